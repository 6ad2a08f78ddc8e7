"""The one estimation sample: its rows, weights and clusters."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import sparse

from spilltest.engine.model.clusters import default_clusters
from spilltest.engine.model.exposures import Exposures, Networks
from spilltest.engine.options import Options
from spilltest.errors import DataError, OptionError, counted, listing
from spilltest.support.arrays import Bools, Floats, Ints, membership
from spilltest.table.columns import Names, as_names, as_numbers, column, require_finite
from spilltest.table.expressions import Selection, selected_rows
from spilltest.table.formula import Model
from spilltest.table.labels import encode, renumber


@dataclass(frozen=True, eq=False)
class Sample:
    rows: Ints  # positions in the table
    root_weights: Floats
    clusters: Ints  # 0 to G - 1
    table_clusters: Ints | None  # for every row of the table; None when each row is a cluster
    clustered_by: str
    isolates: int
    notes: list[str]

    @property
    def n(self) -> int:
        return len(self.rows)

    @property
    def cluster_count(self) -> int:
        return int(self.clusters.max()) + 1

    def cluster_sums(self, values: Floats) -> sparse.csr_array:
        """The G × n matrix that sums (column × values) over each cluster."""
        return membership(self.clusters, values, self.cluster_count).T.tocsr()


def analytic_weights(table: pd.DataFrame, name: str | None, selected: Bools) -> Floats:
    if name is None:
        return np.ones(len(table))
    weights = as_numbers(column(table, name), name)
    if negative := int((require_finite(weights[selected], name) < 0).sum()):
        raise DataError(f"The weight {name!r} is negative on {counted(negative, 'row')}. Drop or recode those.")
    return weights


def _drop_faulty(selected: Bools, faults: Mapping[str, Bools]) -> tuple[Ints, list[str]]:
    kept, causes = selected.copy(), []
    for cause, faulty in faults.items():
        if count := int((selected & faulty).sum()):
            kept &= ~faulty
            causes.append(f"{cause} ({count:,})")
    because = ", ".join(causes[:8]) + (", and others" if len(causes) > 8 else "")
    if not kept.any():
        raise DataError(f"No rows are left: {because or 'sample= selects none'}. Check the sample and the columns.")
    dropped = counted(int(selected.sum() - kept.sum()), "row")
    return np.flatnonzero(kept), [f"Dropped {dropped}: {because}. They still count as peers."] if causes else []


def select_sample(
    table: pd.DataFrame,
    model: Model,
    exposures: Exposures,
    networks: Networks,
    selection: Selection,
    weights: str | None,
    cluster: Names,
    options: Options,
) -> Sample:
    selected = selected_rows(table, selection, "sample")
    weight = analytic_weights(table, weights, selected)
    automatic = isinstance(cluster, str) and cluster == "auto"
    named = [] if automatic else as_names(cluster, "cluster")
    if cluster is not None and not automatic and not named:
        raise OptionError("cluster takes column names, 'auto', or None for one cluster a row.")
    codes = encode(table, named) if named else None
    isolated = exposures.isolated

    variables = {model.outcome_name: model.outcome, **model.exogenous, **model.endogenous, **model.instruments}
    faults = {f"{name.split('[')[0]!r} missing": np.isnan(values) for name, values in variables.items()}
    faults |= {f"{name!r} missing": levels < 0 for name, levels in model.effects.items()}
    faults[f"weight {weights!r} zero or missing"] = ~(weight > 0)
    if codes is not None:
        faults[f"cluster {listing(named)} missing"] = codes < 0
    if options.isolates == "drop":
        faults["isolates"] = isolated
    rows, notes = _drop_faulty(selected, faults)

    isolates = int(isolated[selected if options.isolates == "drop" else rows].sum())
    if isolates and options.isolates != "drop":
        fate = "kept, with a basis of 0" if options.isolates == "keep" else "kept, with an exposure of 0"
        notes.append(f"{counted(isolates, 'isolate')} (no observed peer for some exposure): {fate}.")

    clustered_by = listing(named) or "rows"
    if automatic:
        codes, clustered_by = default_clusters(list(networks.values()), rows, options.seed)
    clusters = np.arange(len(rows)) if codes is None else renumber(codes[rows])
    root_weights = np.sqrt(weight[rows] / weight[rows].mean())
    return Sample(rows, root_weights, clusters, codes, clustered_by, isolates, notes)
