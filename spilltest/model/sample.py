"""The estimation sample: its rows, weights, clusters and fixed effects."""

from collections.abc import Mapping, Sequence
from copy import copy
from dataclasses import dataclass, field, replace
from functools import cached_property
from weakref import WeakKeyDictionary

import numpy as np
import pandas as pd
from scipy import sparse

from spilltest.columns.numbers import as_numbers, refuse_infinite
from spilltest.columns.tables import column
from spilltest.errors import DataError, OptionError, counted
from spilltest.formula.null_model import NullModel
from spilltest.model.clusters import Clustering, named_dimensions, notes_on_list_of_columns
from spilltest.model.default_clusters import ClusterRule, unit_dimension
from spilltest.model.design import Design
from spilltest.model.exposures import Exposure
from spilltest.model.fixed_effects import FixedEffects
from spilltest.model.levels import LevelColumn, Levels
from spilltest.model.request import Request
from spilltest.numerics.arrays import Bools, Floats, Ints, dummy_matrix
from spilltest.numerics.distinct import Support
from spilltest.numerics.partitions import count_parts, is_nested, renumber
from spilltest.peers.blocks import Blocks
from spilltest.peers.peers import Peers

MOST_CAUSES_SHOWN = 8


@dataclass(frozen=True, eq=False)
class Sample:
    """The rows that the null model is fitted on, and that the test uses.

    Attributes:
        rows: (n,), the rows' positions in the table.
        root_weights: (n,), the square roots of the weights, which have a mean of 1.
        clustering: The clusters.
        factors: For each set of fixed effects, the level of each row of the whole table.
        isolates: The number of rows with no observed peer for some exposure.
        selected: The number of rows that `sample=` selects, before any is dropped.
        notes: Which rows were dropped, and what happened to the isolates.
        blocks: The blocks of a connected network or a map, whether or not they are the clusters.
        levels: The levels of `by=`, if it was given.
        has_default_clusters: Whether the user left the choice of clusters to the library.
    """

    rows: Ints
    root_weights: Floats
    clustering: Clustering
    factors: list[Ints]
    isolates: int
    selected: int
    notes: list[str]
    blocks: Blocks | None
    levels: Levels | None
    has_default_clusters: bool
    _supports: dict[Exposure, Support] = field(default_factory=dict, init=False)

    @property
    def n(self) -> int:
        return len(self.rows)

    @property
    def clusters(self) -> Ints:
        """(n,), each row's cluster, from 0 to G - 1, in the dimension whose signs are flipped."""
        return self.clustering.codes[0]

    @property
    def cluster_count(self) -> int:
        return self.clustering.counts[0]

    @property
    def is_clustered_on_blocks(self) -> bool:
        return self.has_default_clusters and self.blocks is not None and self.blocks.can_be_formed

    @cached_property
    def fixed_effects(self) -> FixedEffects:
        return FixedEffects([codes[self.rows] for codes in self.factors], self.root_weights)

    @cached_property
    def moments_of_resemblance(self) -> WeakKeyDictionary[Peers, tuple[float, float]]:
        """What `resemblance.py` has worked out for each network so far."""
        return WeakKeyDictionary()

    @cached_property
    def _cluster_members(self) -> sparse.csr_array:
        return dummy_matrix(self.clusters, np.ones(self.n), self.cluster_count).T.tocsr()

    def cluster_sums(self, values: Floats) -> sparse.csr_array:
        """Return the (G, n) matrix that adds up (a column * values) within each cluster."""
        matrix = copy(self._cluster_members)
        matrix.data = values[matrix.indices]
        return matrix

    @cached_property
    def finest_factors(self) -> list[Ints]:
        """(n,) codes of each set of fixed effects that no finer one implies, or of the constant."""
        in_sample = [codes[self.rows] for codes in self.factors]
        finest_first = sorted(in_sample, key=lambda codes: -count_parts(codes))
        needed: list[Ints] = []
        for codes in finest_first or [np.zeros(self.n, dtype=np.int64)]:
            if not any(is_nested(finer, codes) for finer in needed):
                needed.append(codes)
        return needed

    def on_table(self, values: np.ndarray, length: int, outside: float = 0) -> np.ndarray:
        """Spread the sample's values over a table of this length."""
        whole = np.full(length, outside, dtype=values.dtype)
        whole[self.rows] = values
        return whole

    def levels_nested_in(self, clusters: Ints) -> int:
        """Return the most levels of any set of fixed effects that is nested in these clusters."""
        most = 0
        for codes in self.factors:
            in_sample = codes[self.rows]
            if is_nested(in_sample, clusters):
                most = max(most, count_parts(in_sample))
        return most

    def support_of(self, exposure: Exposure) -> Support:
        """Return the exposure's distinct values in the sample, which are found only once."""
        if exposure not in self._supports:
            self._supports[exposure] = Support.of(exposure.values[self.rows])
        return self._supports[exposure]

    def with_clusters(self, clustering: Clustering) -> "Sample":
        """Return the same rows and fixed effects, with other clusters."""
        if clustering is self.clustering:
            return self
        other = replace(self, clustering=clustering)
        object.__setattr__(other, "fixed_effects", self.fixed_effects)
        return other

    def restricted_to(self, is_kept: Bools) -> "Sample":
        """Return some of the rows, given an (n,) mask."""
        codes = tuple(renumber(of_dimension[is_kept]) for of_dimension in self.clustering.codes)
        root_weights = self.root_weights[is_kept]
        return replace(
            self,
            rows=self.rows[is_kept],
            root_weights=root_weights / np.sqrt(np.mean(root_weights**2)),
            clustering=Clustering(self.clustering.dimensions, codes),
        )

    def for_other_exposures(self) -> "Sample":
        """Return a copy that shares the costly matrices, but does not pile up supports here."""
        other = replace(self)
        object.__setattr__(other, "fixed_effects", self.fixed_effects)
        object.__setattr__(other, "_cluster_members", self._cluster_members)
        return other


def analytic_weights(table: pd.DataFrame, name: str | None, is_selected: Bools) -> Floats:
    if name is None:
        return np.ones(len(table))
    weights = as_numbers(column(table, name), name)
    negative = int((refuse_infinite(weights[is_selected], name) < 0).sum())
    if negative:
        raise DataError(
            f"The weight {name!r} is negative on {counted(negative, 'row')}. Drop or recode those."
        )
    return weights


def _missing_in_model(model: NullModel) -> dict[str, Bools]:
    faults = {f"{model.outcome_name!r} missing": np.isnan(model.outcome)}
    for regressor in (model.exogenous | model.endogenous | model.instruments).values():
        faults[f"{regressor.variable!r} missing"] = np.isnan(regressor.values)
    for name, codes in model.fixed_effects.items():
        faults[f"{name!r} missing"] = codes < 0
    return faults


def _usable_rows(is_selected: Bools, faults: Mapping[str, Bools]) -> tuple[Ints, list[str]]:
    """Drop the rows that have a fault, and say in a note how many have each."""
    is_kept = is_selected.copy()
    causes = []
    for cause, is_faulty in faults.items():
        count = int((is_selected & is_faulty).sum())
        if count:
            is_kept &= ~is_faulty
            causes.append(f"{cause} ({count:,})")
    because = ", ".join(causes[:MOST_CAUSES_SHOWN])
    if len(causes) > MOST_CAUSES_SHOWN:
        because += ", and others"

    if not is_kept.any():
        raise DataError(
            f"No rows are left: {because or 'sample= selects none'}. "
            "Check the sample and the columns."
        )
    notes = []
    if causes:
        dropped = int(is_selected.sum() - is_kept.sum())
        notes.append(f"Dropped {counted(dropped, 'row')}: {because}. They still count as peers.")
    return np.flatnonzero(is_kept), notes


def _blocks(
    rule: ClusterRule, design: Design, rows: Ints, seed: int, known: Blocks | None
) -> Blocks | None:
    if known is not None and np.array_equal(known.rows, rows):
        return known
    return rule.blocks(design, rows, seed) if design.networks else None


def _note_on_isolates(count: int, request: Request) -> str:
    if request.treatment is not None:
        fate = "They count as not exposed."
    elif request.zeroes_isolates:
        fate = "They were given an exposure of 0."
    else:
        fate = "They help to fit the regression, and add no evidence about that exposure."
    return (
        f"The sample has {counted(count, 'isolate')}, with no observed peer for some exposure. "
        f"{fate}"
    )


def select_sample(
    request: Request,
    table: pd.DataFrame,
    design: Design,
    model: NullModel,
    is_isolated: Bools,
    further_faults: Mapping[str, Bools],
    cluster_rule: ClusterRule,
    known_blocks: Blocks | None,
) -> Sample:
    """Choose the rows and their clusters. `known_blocks` are used again if the rows are theirs."""
    is_selected = design.is_selected
    weights = analytic_weights(table, request.weights, is_selected)
    dimensions = named_dimensions(request.cluster, table)

    faults = _missing_in_model(model) | dict(further_faults)
    faults[f"weight {request.weights!r} zero or missing"] = ~(weights > 0)
    for dimension in dimensions or []:
        if dimension.codes is not None:
            faults[f"cluster {dimension.name} missing"] = dimension.codes < 0
    by = None if request.by is None else LevelColumn(request.by, table, model)
    if by:
        faults[f"{by.name!r} missing"] = by.is_missing
    if request.isolates == "drop":
        faults["isolates, who have no observed peer"] = is_isolated
    rows, notes = _usable_rows(is_selected, faults)

    if request.isolates == "drop":
        isolates = int(is_isolated[is_selected].sum())
    else:
        isolates = int(is_isolated[rows].sum())
        if isolates:
            notes.append(_note_on_isolates(isolates, request))

    blocks = _blocks(cluster_rule, design, rows, request.seed, known_blocks)
    has_default_clusters = dimensions is None
    cluster_notes: Sequence[str] = ()
    if dimensions is None and design.networks:
        dimensions, cluster_notes = cluster_rule.dimensions(design, rows, request.seed, blocks)
    elif dimensions is None:
        units = unit_dimension(design)
        if units is None:
            raise OptionError(
                "Without peers there are no clusters to follow. Name cluster=, or pass None for "
                "rows."
            )
        dimensions = [units]
    else:
        cluster_notes = notes_on_list_of_columns(dimensions[0], table, rows)
    levels = by.levels_in(rows) if by else None
    if levels:
        notes += levels.notes
    return Sample(
        rows=rows,
        root_weights=np.sqrt(weights[rows] / weights[rows].mean()),
        clustering=Clustering.of(dimensions, rows, cluster_notes),
        factors=list(model.fixed_effects.values()),
        isolates=isolates,
        selected=int(is_selected.sum()),
        notes=notes,
        blocks=blocks,
        levels=levels,
        has_default_clusters=has_default_clusters,
    )
