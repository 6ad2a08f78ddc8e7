"""The two ways in which W is held: group codes, or a sparse matrix."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from spilltest.numerics.arrays import Floats, Ints
from spilltest.numerics.partitions import fill_with_singletons, intersect, is_nested


def _totals(codes: Ints, values: Floats) -> Floats:
    """For each row, the total over the rows that share its code."""
    return np.asarray(np.bincount(codes, weights=values), dtype=np.float64)[codes]


@dataclass(frozen=True, eq=False)
class GroupLinks:
    """Each row is linked to the rows of its group, except those of its own unit."""

    groups: Ints
    units: Ints | None  # unit-in-group codes; None when each row is a unit

    def total(self, values: Floats) -> Floats:
        own = values if self.units is None else _totals(self.units, values)
        return _totals(self.groups, values) - own

    @cached_property
    def total_weights(self) -> Floats:
        return self.total(np.ones(len(self.groups)))

    def unweighted(self) -> "GroupLinks":
        return self

    def undirected(self) -> "GroupLinks":
        return self

    def within(self, clusters: Ints) -> "GroupLinks":
        """The links whose two ends share a cluster."""
        units = None if self.units is None else intersect(self.units, clusters)
        return GroupLinks(intersect(self.groups, clusters), units)

    def reordered(self, rows: Ints) -> "GroupLinks":
        return GroupLinks(self.groups[rows], None if self.units is None else self.units[rows])

    @property
    def components(self) -> Ints:
        return self.groups


@dataclass(frozen=True, eq=False)
class MatrixLinks:
    """Row i holds the weights of i's peers."""

    matrix: sparse.csr_array

    def total(self, values: Floats) -> Floats:
        return self.matrix @ values

    @cached_property
    def total_weights(self) -> Floats:
        return self.total(np.ones(self.matrix.shape[0]))

    def _with_weights(self, weights: Floats) -> "MatrixLinks":
        matrix = self.matrix
        return MatrixLinks(
            sparse.csr_array((weights, matrix.indices, matrix.indptr), shape=matrix.shape)
        )

    @cached_property
    def _unweighted(self) -> "MatrixLinks":
        return self._with_weights(np.ones(self.matrix.nnz))

    def unweighted(self) -> "MatrixLinks":
        return self._unweighted

    def undirected(self) -> "MatrixLinks":
        pattern = self.unweighted().matrix
        return MatrixLinks(pattern.maximum(pattern.T).tocsr())

    def within(self, clusters: Ints) -> "MatrixLinks":
        """The links whose two ends share a cluster; the others get a weight of 0."""
        sources = np.repeat(clusters, np.diff(self.matrix.indptr))
        return self._with_weights(self.matrix.data * (sources == clusters[self.matrix.indices]))

    def reordered(self, rows: Ints) -> "MatrixLinks":
        return MatrixLinks(self.matrix[rows][:, rows])

    @property
    def components(self) -> Ints:
        return connected_components(self.matrix, directed=False)[1].astype(np.int64)


Links = GroupLinks | MatrixLinks


def group_links(groups: Ints, units: Ints | None) -> GroupLinks:
    """Links from group codes. A row without a group is alone in one."""
    groups = fill_with_singletons(groups)
    return GroupLinks(groups, None if units is None else intersect(groups, units))


def peer_mean(links: Links, values: Floats) -> Floats:
    """The mean over the peers whose value is observed, and NaN where there are none."""
    missing = np.isnan(values)
    if complete := not missing.any():
        centre, weight = values.mean(), links.total_weights
    else:
        centre, weight = (
            (0.0 if missing.all() else values[~missing].mean()),
            links.total(1.0 - missing),
        )
    # Centring keeps a large common level from costing digits.
    total = links.total(values - centre if complete else np.where(missing, 0.0, values - centre))
    return centre + total / np.where(weight > 0, weight, np.nan)


def sum_across_clusters(links: Links, values: Floats, dimensions: Sequence[Ints]) -> float:
    """The sum of w_ij · values_i · values_j over the links whose ends share a cluster in neither dimension."""
    codes = [fill_with_singletons(own) for own in dimensions]
    if isinstance(links, GroupLinks) and any(is_nested(links.groups, own) for own in codes):
        return 0.0
    across = links.total(values) - sum(links.within(own).total(values) for own in codes)
    if len(codes) == 2:
        across += links.within(intersect(*codes)).total(values)
    return float(values @ across)
