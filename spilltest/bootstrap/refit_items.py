"""The items of which the refitted scores are sums. `RefittedScores` has the formula.

Each item belongs to a cluster. It has a vector, which is fixed, and a weight, which is linear in a
draw's parameters (theta, b). The items of one cluster are together, and the clusters are in order
of their number of items, so that those with equally many can be handled at once.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import sparse

from spilltest.numerics import sizes
from spilltest.numerics.arrays import (
    Floats,
    Ints,
    chunks,
    row_chunks,
    runs,
    sparse_rows,
    without_empty_columns,
)
from spilltest.numerics.partitions import rows_in_order
from spilltest.series.memory import LOWER_THE_DEGREE
from spilltest.series.partialled import Partialled
from spilltest.support.memory import require_memory
from spilltest.support.threads import map_in_threads, run_in_threads


def _order_by_size_of_cluster(clusters: Ints) -> tuple[Ints, Ints]:
    """Given each item's cluster, return the order of the items, and each cluster's count."""
    counts = np.bincount(clusters)
    return np.lexsort((clusters, counts[clusters])), counts


def _require_memory(items: int, columns: int, n: int) -> None:
    what = f"Refitting {columns:,} columns on {n:,} rows"
    require_memory(items * columns, what, LOWER_THE_DEGREE)


class RowItems:
    """Each row is an item, whose vector is B~_i and whose weight is its residual in the draw.

    Args:
        on_theta: (n, G + levels). The residuals are `on_theta @ theta - regressors @ b`.
        regressors: (n, k).
        clusters: (n,).

    Attributes:
        counts: (G,), the number of items of each cluster.
    """

    def __init__(self, on_theta: sparse.csr_array, regressors: Floats, clusters: Ints) -> None:
        self._order, self.counts = _order_by_size_of_cluster(clusters)
        _require_memory(len(clusters), regressors.shape[1], len(clusters))
        self._on_theta = on_theta[self._order]
        self._regressors = regressors[self._order]

    def vectors(self, partialled: Partialled, rotation: Floats) -> Floats:
        """Return the (items, columns) vectors for the columns B~ @ rotation."""
        n, width = len(self._order), rotation.shape[1]
        _require_memory(n, width, n)
        vectors = np.empty((n, width))

        def fill(items: slice) -> None:
            np.matmul(partialled.rows(self._order[items]), rotation, out=vectors[items])

        run_in_threads(fill, row_chunks(n, partialled.width), "Partialling")
        return vectors

    def weights(self, items: slice, parameters: Floats) -> Floats:
        """Return the (items, draws) weights, given theta and b one above the other."""
        theta, b = np.split(parameters, [self._on_theta.shape[1]])
        on_theta = sparse_rows(self._on_theta, items)
        if on_theta.dtype != theta.dtype:  # SciPy would otherwise convert all of theta each time.
            on_theta = sparse.csr_array(on_theta, dtype=theta.dtype)
        weights = on_theta @ theta
        if len(b):
            weights -= self._regressors[items].astype(b.dtype, copy=False) @ b
        return weights


@dataclass(frozen=True, eq=False)
class _Chunk:
    """Some rows, in order of their cluster, and the sums that they enter.

    Attributes:
        rows: Their numbers.
        cells: (cells, rows), what each row is multiplied by in each cell that these rows touch.
        runs: Where each of their clusters is among them.
        items: The position of each of the cells among the items, and then of each cluster's sums
            with the regressors.
    """

    rows: Ints
    cells: sparse.csr_array
    runs: list[slice]
    items: Ints


class SummedItems:
    """Each item is a sum over a cluster's rows, and its weight is one of the parameters.

    A *cell* is a cluster together with an entry of theta that one of its rows depends on. There is
    an item for each cell, and one for each cluster and regressor.

    Args:
        rows_by_cell: (n, cells), what a row's residual gains from a unit of its cell's parameter.
        cell_keys: For each cell, its cluster times the length of theta plus its entry of theta.
        thetas: The length of theta.
        regressors: (n, k).
        clusters: (n,).

    Attributes:
        counts: (G,), the number of items of each cluster.
    """

    def __init__(
        self,
        rows_by_cell: sparse.csr_array,
        cell_keys: Ints,
        thetas: int,
        regressors: Floats,
        clusters: Ints,
    ) -> None:
        self._regressors = regressors
        cells, k = len(cell_keys), regressors.shape[1]
        cluster_count = int(clusters.max()) + 1
        cluster_of_cell, theta_of_cell = np.divmod(cell_keys, thetas)
        cluster_of_item = np.concatenate([cluster_of_cell, np.arange(cluster_count).repeat(k)])
        parameter_of_item = np.append(theta_of_cell, np.tile(thetas + np.arange(k), cluster_count))
        order, self.counts = _order_by_size_of_cluster(cluster_of_item)
        self._parameter_of_item = parameter_of_item[order]

        position_of_item = np.argsort(order)
        sorted_rows = rows_in_order(clusters)

        def describe(some: slice) -> _Chunk:
            rows = sorted_rows[some]
            in_touched_cells, touched_cells = without_empty_columns(rows_by_cell[rows])
            run_by_cluster = dict(runs(clusters[rows])) if k else {}
            with_regressors = [cells + cluster * k + np.arange(k) for cluster in run_by_cluster]
            items = position_of_item[np.concatenate([touched_cells, *with_regressors])]
            return _Chunk(rows, in_touched_cells.T.tocsr(), list(run_by_cluster.values()), items)

        self._chunks = list(
            map_in_threads(describe, chunks(len(clusters), sizes.SUMMED_ROWS), "Cells")
        )

    def vectors(self, partialled: Partialled, rotation: Floats) -> Floats:
        """Return the (items, columns) vectors for the columns B~ @ rotation."""

        def sums_over(chunk: _Chunk) -> Floats:
            regressors = self._regressors.take(chunk.rows, axis=0)
            fitted = regressors if partialled.is_fitted_on(self._regressors) else None
            columns = partialled.rows(chunk.rows, fitted)
            # A regressor enters the residuals with a minus sign.
            with_regressors = [-np.dot(regressors[run].T, columns[run]) for run in chunk.runs]
            return np.vstack([chunk.cells @ columns, *with_regressors]) @ rotation

        shape = (len(self._parameter_of_item), rotation.shape[1])
        _require_memory(*shape, len(self._regressors))
        vectors = np.zeros(shape)
        all_sums = map_in_threads(sums_over, self._chunks, "Summing")
        for chunk, sums in zip(self._chunks, all_sums, strict=True):
            vectors[chunk.items] += sums
        return vectors

    def weights(self, items: slice, parameters: Floats) -> Floats:
        """Return the (items, draws) weights, given theta and b one above the other."""
        return parameters.take(self._parameter_of_item[items], axis=0)


def fewest_items(
    on_theta: sparse.csr_array, regressors: Floats, clusters: Ints
) -> RowItems | SummedItems:
    """Use sums as the items if there are fewer of them than rows."""
    n, thetas = on_theta.shape
    sums_with_regressors = (int(clusters.max()) + 1) * regressors.shape[1]
    cluster_of_entry = np.repeat(clusters, np.diff(on_theta.indptr))
    cell_of_entry, cell_keys = pd.factorize(cluster_of_entry * thetas + on_theta.indices)
    if len(cell_keys) + sums_with_regressors >= n:
        return RowItems(on_theta, regressors, clusters)
    entries = (on_theta.data, cell_of_entry.astype(on_theta.indptr.dtype), on_theta.indptr)
    rows_by_cell = sparse.csr_array(entries, shape=(n, len(cell_keys)))
    return SummedItems(rows_by_cell, cell_keys, thetas, regressors, clusters)
