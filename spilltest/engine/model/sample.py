"""The one estimation sample: its rows, weights and clusters."""

from collections.abc import Mapping
from copy import copy
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from spilltest.columns.numbers import as_numbers, require_finite
from spilltest.columns.tables import Names, column
from spilltest.engine.model.absorbed import Effects
from spilltest.engine.model.clusters import Clustering, named_dimensions, resolve_clusters
from spilltest.engine.model.exposures import Exposure
from spilltest.engine.options import Options
from spilltest.errors import DataError, counted
from spilltest.formula.evaluation import Selection, selected_rows
from spilltest.formula.null_model import NullModel
from spilltest.numerics.arrays import Bools, Floats, Ints, dummy_matrix
from spilltest.numerics.distinct import Support
from spilltest.numerics.partitions import is_nested
from spilltest.peers.peers import Networks


@dataclass(frozen=True, eq=False)
class Sample:
    rows: Ints  # positions in the table
    root_weights: Floats
    clustering: Clustering
    isolates: int
    selected: int  # the rows that sample= picks, before any is dropped
    notes: list[str]
    factors: list[Ints]  # the absorbed ones, on the whole table
    _fixed: dict[str, Any] = field(
        default_factory=dict
    )  # Copies of a sample share this, and not the supports.
    _supports: dict[Exposure, Support] = field(default_factory=dict, init=False)

    @property
    def n(self) -> int:
        return len(self.rows)

    @property
    def clusters(self) -> Ints:
        """0 to G − 1, in the dimension whose signs are flipped."""
        return self.clustering.codes[0]

    @property
    def cluster_count(self) -> int:
        return self.clustering.counts[0]

    @property
    def effects(self) -> Effects:
        if "effects" not in self._fixed:
            self._fixed["effects"] = Effects(
                [codes[self.rows] for codes in self.factors], self.root_weights
            )
        return self._fixed["effects"]

    def levels_within(self, clusters: Ints) -> int:
        """The most levels of any absorbed factor whose levels each lie in one of these clusters."""
        factors = (codes[self.rows] for codes in self.factors)
        return max(
            (
                int(np.count_nonzero(np.bincount(own)))
                for own in factors
                if is_nested(own, clusters)
            ),
            default=0,
        )

    def support_of(self, exposure: Exposure) -> Support:
        if exposure not in self._supports:
            self._supports[exposure] = Support.of(exposure.values[self.rows])
        return self._supports[exposure]

    def cluster_sums(self, values: Floats) -> sparse.csr_array:
        """The G × n matrix that sums (column × values) over each cluster."""
        if "members" not in self._fixed:
            self._fixed["members"] = dummy_matrix(
                self.clusters, values, self.cluster_count
            ).T.tocsr()
        operator = copy(self._fixed["members"])
        operator.data = values[operator.indices]
        return operator


def analytic_weights(table: pd.DataFrame, name: str | None, selected: Bools) -> Floats:
    if name is None:
        return np.ones(len(table))
    weights = as_numbers(column(table, name), name)
    if negative := int((require_finite(weights[selected], name) < 0).sum()):
        raise DataError(
            f"The weight {name!r} is negative on {counted(negative, 'row')}. Drop or recode those."
        )
    return weights


def _drop_faulty(selected: Bools, faults: Mapping[str, Bools]) -> tuple[Ints, list[str]]:
    kept, causes = selected.copy(), []
    for cause, faulty in faults.items():
        if count := int((selected & faulty).sum()):
            kept &= ~faulty
            causes.append(f"{cause} ({count:,})")
    because = ", ".join(causes[:8]) + (", and others" if len(causes) > 8 else "")
    if not kept.any():
        raise DataError(
            f"No rows are left: {because or 'sample= selects none'}. Check the sample and the columns."
        )
    dropped = counted(int(selected.sum() - kept.sum()), "row")
    return np.flatnonzero(kept), [
        f"Dropped {dropped}: {because}. They still count as peers."
    ] if causes else []


def select_sample(
    table: pd.DataFrame,
    model: NullModel,
    isolated: Bools,
    networks: Networks,
    selection: Selection,
    weights: str | None,
    cluster: Names,
    options: Options,
) -> Sample:
    selected = selected_rows(table, selection, "sample")
    weight = analytic_weights(table, weights, selected)
    named = named_dimensions(cluster, table, options)

    variables = {
        model.outcome_name: model.outcome,
        **model.exogenous,
        **model.endogenous,
        **model.instruments,
    }
    faults = {
        f"{name.split('[')[0]!r} missing": np.isnan(values) for name, values in variables.items()
    }
    faults |= {f"{name!r} missing": levels < 0 for name, levels in model.fixed_effects.items()}
    faults[f"weight {weights!r} zero or missing"] = ~(weight > 0)
    faults |= {
        f"cluster {own.name} missing": own.codes < 0 for own in named or () if own.codes is not None
    }
    if options.isolates == "drop":
        faults["isolates"] = isolated
    rows, notes = _drop_faulty(selected, faults)

    isolates = int(isolated[selected if options.isolates == "drop" else rows].sum())
    if isolates and options.isolates != "drop":
        fate = (
            "kept, with a basis of 0"
            if options.isolates == "keep"
            else "kept, with an exposure of 0"
        )
        notes.append(
            f"{counted(isolates, 'isolate')} (no observed peer for some exposure): {fate}."
        )

    clustering = resolve_clusters(
        named, table, list(networks.values()), model.fixed_effects, rows, options
    )
    root_weights = np.sqrt(weight[rows] / weight[rows].mean())
    return Sample(
        rows,
        root_weights,
        clustering,
        isolates,
        int(selected.sum()),
        notes,
        list(model.fixed_effects.values()),
    )
