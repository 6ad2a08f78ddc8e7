"""The two ways in which W is held: as group codes, or as a sparse matrix.

Both offer the same methods. Groups are never expanded into a matrix, which would have as many
entries as the squares of the group sizes.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from spilltest.numerics.arrays import Floats, Ints, dummy_matrix
from spilltest.numerics.partitions import fill_with_singletons, intersect, is_nested
from spilltest.support.memory import require_memory

# While the peers of peers are found, each takes about this many numbers.
NUMBERS_PER_PATH = 8


def _total_of_own_part(codes: Ints, values: Floats) -> Floats:
    """For each row, add up the values of all the rows that share its code, column by column."""
    if values.ndim == 2:
        members = dummy_matrix(codes, np.ones(len(codes)), int(codes.max()) + 1)
        return (members.T @ values).take(codes, axis=0)
    totals = np.asarray(np.bincount(codes, weights=values), dtype=np.float64)
    return totals[codes]


@dataclass(frozen=True, eq=False)
class GroupLinks:
    """Each row is linked to all the rows of its group, except those of its own unit.

    Attributes:
        groups: (rows,), each row's group.
        units: (rows,), a code for each unit within each group, or None if every row is a unit.
    """

    groups: Ints
    units: Ints | None

    @classmethod
    def of(cls, groups: Ints, units: Ints | None) -> "GroupLinks":
        """Build the links from any codes. A row whose group is MISSING has no peers."""
        groups = fill_with_singletons(groups)
        if units is None:
            return cls(groups, None)
        units = intersect(groups, units)
        return cls(groups, None if units.max() + 1 == len(units) else units)

    def total(self, values: Floats) -> Floats:
        """Return W @ values, with the weights as given."""
        of_own_unit = values if self.units is None else _total_of_own_part(self.units, values)
        return _total_of_own_part(self.groups, values) - of_own_unit

    @cached_property
    def total_weights(self) -> Floats:
        return self.total(np.ones(len(self.groups)))

    @property
    def components(self) -> Ints:
        return self.groups

    def unweighted(self) -> "GroupLinks":
        return self

    def undirected(self) -> "GroupLinks":
        return self

    def squared(self) -> "GroupLinks":
        return self

    def reciprocated(self) -> "GroupLinks":
        return self

    def within(self, clusters: Ints) -> "GroupLinks":
        """Keep only the links whose two ends share a cluster."""
        units = None if self.units is None else intersect(self.units, clusters)
        return GroupLinks(intersect(self.groups, clusters), units)

    def reordered(self, rows: Ints) -> "GroupLinks":
        units = None if self.units is None else self.units[rows]
        return GroupLinks(self.groups[rows], units)


@dataclass(frozen=True, eq=False)
class MatrixLinks:
    """Row i of the matrix holds the weights of i's peers."""

    matrix: sparse.csr_array

    def total(self, values: Floats) -> Floats:
        """Return W @ values, with the weights as given."""
        return self.matrix @ values

    @cached_property
    def total_weights(self) -> Floats:
        return self.total(np.ones(self.matrix.shape[0]))

    @property
    def components(self) -> Ints:
        _, labels = connected_components(self.matrix, directed=False)
        return labels.astype(np.int64)

    def _with_weights(self, weights: Floats) -> "MatrixLinks":
        entries = (weights, self.matrix.indices, self.matrix.indptr)
        return MatrixLinks(sparse.csr_array(entries, shape=self.matrix.shape))

    @cached_property
    def _unweighted(self) -> "MatrixLinks":
        return self._with_weights(np.ones(self.matrix.nnz))

    def unweighted(self) -> "MatrixLinks":
        return self._unweighted

    def undirected(self) -> "MatrixLinks":
        """Link two rows, with weight 1, if either is a peer of the other."""
        pattern = self.unweighted().matrix
        return MatrixLinks(pattern.maximum(pattern.T).tocsr())

    def squared(self) -> "MatrixLinks":
        return self._with_weights(self.matrix.data**2)

    def reciprocated(self) -> "MatrixLinks":
        """Give each link the product of its weights in the two directions."""
        return MatrixLinks(self.matrix.multiply(self.matrix.T).tocsr())

    def within(self, clusters: Ints) -> "MatrixLinks":
        """Keep only the links whose two ends share a cluster. The others get a weight of 0."""
        source_clusters = np.repeat(clusters, np.diff(self.matrix.indptr))
        target_clusters = clusters[self.matrix.indices]
        return self._with_weights(self.matrix.data * (source_clusters == target_clusters))

    def reordered(self, rows: Ints) -> "MatrixLinks":
        return MatrixLinks(self.matrix[rows][:, rows])


Links = GroupLinks | MatrixLinks


def peer_mean(links: Links, values: Floats) -> Floats:
    """Average over the peers whose value is observed. The mean is NaN where there are none."""
    is_missing = np.isnan(values)
    # The values are centred first, so that a large common level costs no digits. Any with a zero
    # among them are not, so that peers(treated) > 0 cannot hold by rounding.
    has_zero = (values == 0).any()
    if is_missing.any():
        centre = 0.0 if has_zero or is_missing.all() else values[~is_missing].mean()
        totals = links.total(np.where(is_missing, 0.0, values - centre))
        weights = links.total(1.0 - is_missing)
    else:
        centre = 0.0 if has_zero else values.mean()
        totals = links.total(values - centre)
        weights = links.total_weights
    return centre + totals / np.where(weights > 0, weights, np.nan)


def sum_across_clusters(links: Links, values: Floats, dimensions: Sequence[Ints]) -> float:
    """Add up w_ij * values_i * values_j over the links whose ends share no cluster.

    `dimensions` holds the cluster codes of one or two dimensions.
    """
    dimensions = [fill_with_singletons(codes) for codes in dimensions]
    if isinstance(links, GroupLinks):
        for codes in dimensions:
            if is_nested(links.groups, codes):
                return 0.0
    within = sum(links.within(codes).total(values) for codes in dimensions)
    across = links.total(values) - within
    if len(dimensions) == 2:  # Links within a cluster of both dimensions were subtracted twice.
        across += links.within(intersect(*dimensions)).total(values)
    return float(values @ across)


def at_two_steps(links: MatrixLinks, units: Ints | None) -> MatrixLinks:
    """Link each row, with weight 1, to its peers' peers who are neither its peers nor itself."""
    one_step = links.unweighted().matrix
    rows = one_step.shape[0]
    paths = np.minimum(one_step @ np.diff(one_step.indptr), rows).sum()
    remedy = "Use a network with fewer links, or a band of distance."
    require_memory(NUMBERS_PER_PATH * paths, f"Up to {paths:,.0f} peers of peers", remedy)

    reached = (one_step @ one_step).sign()
    pairs = (reached - reached.multiply(one_step)).tocoo()
    units = np.arange(rows) if units is None else units
    is_kept = (pairs.data != 0) & (units[pairs.row] != units[pairs.col])
    entries = (pairs.data[is_kept], (pairs.row[is_kept], pairs.col[is_kept]))
    return MatrixLinks(sparse.csr_array(entries, shape=one_step.shape))


def share_a_link(first: Links, second: Links) -> bool:
    """Tell whether some row is another's peer in both."""
    if isinstance(first, GroupLinks):
        return bool(second.unweighted().within(first.groups).total_weights.any())
    if isinstance(second, GroupLinks):
        return share_a_link(second, first)
    return first.matrix.multiply(second.matrix).nnz > 0
