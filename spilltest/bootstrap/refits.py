"""The scores in each draw of a wild cluster bootstrap that fits the null model again."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import sparse

from spilltest.bootstrap.signs import Signs
from spilltest.model.null_fit import NullFit
from spilltest.model.problem import Problem
from spilltest.model.sample import Sample
from spilltest.numerics.arrays import CHUNK_NUMBERS, Floats, Ints, chunks, dummy_matrix, runs
from spilltest.series.memory import LOWER_THE_DEGREE
from spilltest.series.partialled import Partialled
from spilltest.support.memory import require_memory
from spilltest.support.threads import map_in_threads

FEWEST_CLUSTERS_TO_FLIP = 500
LARGEST_SHIFT_TO_FLIP = 0.2
GUARD_LEVERAGE = 5
WORKING_NUMBERS = 2**22
MOST_DRAWS_AT_ONCE = 256


def flipping_is_enough(problem: Problem, df: int) -> bool:
    """Tell whether the draws can flip the signs of the scores, without refitting.

    Estimating k parameters shrinks the clusters' scores by up to about k/G, and inflates T by as
    much. Only a refit reproduces that. In standard deviations of T it is (k/G) * sqrt(df/2).
    Guards count for more, because splines lean on the rows in the tails, where errors are often
    largest.
    """
    fit, sample = problem.fit, problem.sample
    guard_columns = fit.fitted_regressors.shape[1] - len(fit.coefficients)
    shrinkage = fit.parameters / sample.cluster_count + GUARD_LEVERAGE * guard_columns / sample.n
    shift = shrinkage * math.sqrt(df / 2)
    return sample.cluster_count >= FEWEST_CLUSTERS_TO_FLIP and shift <= LARGEST_SHIFT_TO_FLIP


def choose_bootstrap(problem: Problem, highest_df: int) -> str:
    if problem.request.bootstrap != "auto":
        return problem.request.bootstrap
    return "flip" if flipping_is_enough(problem, highest_df) else "refit"


@dataclass(frozen=True, eq=False)
class _Items:
    """The fixed vectors that the refitted scores are made of. See `RefittedScores`.

    The items of one cluster are together, and the clusters are in order of their number of items.

    Attributes:
        vectors: (items, columns).
        on_theta: (items, G + levels), sparse. Item j has the weight
            `on_theta[j] @ theta - on_coefficients[j] @ b`.
        on_coefficients: (items, k).
        counts: (G,), the number of items of each cluster, in increasing order.
    """

    vectors: Floats
    on_theta: sparse.csr_array
    on_coefficients: Floats
    counts: Ints


def _order_by_size_of_cluster(clusters: Ints, columns: int, sample: Sample) -> tuple[Ints, Ints]:
    """Given each item's cluster, return the order of the items, and the clusters' counts."""
    what = f"Refitting {columns:,} basis columns and controls on {sample.n:,} rows"
    require_memory(len(clusters) * columns, what, LOWER_THE_DEGREE)
    counts = np.bincount(clusters)
    return np.lexsort((clusters, counts[clusters])), np.sort(counts)


def _rows_as_items(
    partialled: Partialled,
    rotation: Floats,
    on_theta: sparse.csr_array,
    regressors: Floats,
    sample: Sample,
) -> _Items:
    width = rotation.shape[1]
    order, counts = _order_by_size_of_cluster(sample.clusters, width + regressors.shape[1], sample)
    vectors = np.empty((sample.n, width))
    for rows in chunks(sample.n, CHUNK_NUMBERS // partialled.width):
        np.matmul(partialled.rows(order[rows]), rotation, out=vectors[rows])
    return _Items(vectors, on_theta[order], regressors[order], counts)


def _summed_vectors(
    partialled: Partialled,
    rotation: Floats,
    rows_by_cell: sparse.csr_array,
    regressors: Floats,
    clusters: Ints,
    order: Ints,
) -> Floats:
    """Sum the columns within each cell, and then times each regressor within each cluster."""
    cells, k = rows_by_cell.shape[1], regressors.shape[1]
    sorted_rows = np.argsort(clusters, kind="stable")
    position_of_item = np.argsort(order)

    def sums_over(chunk: slice) -> tuple[Ints, Floats]:
        rows = sorted_rows[chunk]
        columns = partialled.rows(rows)
        in_cells = rows_by_cell[rows]
        local_cells, touched_cells = pd.factorize(in_cells.indices)
        entries = (in_cells.data, local_cells, in_cells.indptr)
        in_touched_cells = sparse.csr_array(entries, shape=(len(rows), len(touched_cells)))
        items = [touched_cells]
        sums = [in_touched_cells.T @ columns]
        if k:
            regressors_of_rows = regressors[rows]
            for cluster, run in runs(clusters[rows]):
                items.append(cells + cluster * k + np.arange(k))
                sums.append(regressors_of_rows[run].T @ columns[run])
        return position_of_item[np.concatenate(items)], np.vstack(sums) @ rotation

    vectors = np.zeros((len(order), rotation.shape[1]))
    row_chunks = chunks(len(sorted_rows), CHUNK_NUMBERS // partialled.width)
    for positions, sums in map_in_threads(sums_over, row_chunks, "Summing"):
        vectors[positions] += sums
    return vectors


def _fewest_items(
    partialled: Partialled,
    rotation: Floats,
    on_theta: sparse.csr_array,
    regressors: Floats,
    sample: Sample,
) -> _Items:
    """Use sums as the items if there are fewer of them than rows.

    A cell is a cluster together with an entry of theta that one of its rows depends on.
    """
    clusters, k = sample.cluster_count, regressors.shape[1]
    thetas = on_theta.shape[1]
    cluster_of_entry = np.repeat(sample.clusters, np.diff(on_theta.indptr))
    cell_of_entry, cell_keys = pd.factorize(cluster_of_entry * thetas + on_theta.indices)
    cells = len(cell_keys)
    if cells + clusters * k >= sample.n:
        return _rows_as_items(partialled, rotation, on_theta, regressors, sample)

    cluster_of_cell, theta_of_cell = np.divmod(cell_keys, thetas)
    cluster_of_item = np.concatenate([cluster_of_cell, np.arange(clusters).repeat(k)])
    order, counts = _order_by_size_of_cluster(cluster_of_item, rotation.shape[1] + k, sample)
    entries = (on_theta.data, cell_of_entry, on_theta.indptr)
    rows_by_cell = sparse.csr_array(entries, shape=(sample.n, cells))
    vectors = _summed_vectors(
        partialled, rotation, rows_by_cell, regressors, sample.clusters, order
    )

    # A cell's weight is its entry of theta, and a regressor's is minus its coefficient.
    cells_on_theta = dummy_matrix(theta_of_cell, np.ones(cells), thetas)
    regressors_on_theta = sparse.csr_array((clusters * k, thetas))
    items_on_theta = sparse.vstack([cells_on_theta, regressors_on_theta], format="csr")
    on_coefficients = np.vstack([np.zeros((cells, k)), np.tile(np.eye(k), (clusters, 1))])
    return _Items(vectors, items_on_theta[order], on_coefficients[order], counts)


class RefittedScores:
    """The scores A after the residuals change sign by cluster and the null model is fitted again.

    With signs v, the outcome of a draw is e_i v_g(i) plus fitted values, and its residuals are

        e*_i = e_i v_g(i) - D_i a - X_i b,

    where a and b are the coefficients of e * v on the fixed effects D and the regressors X. Row g
    of A is the sum over cluster g of e*_i B~_i. Since e*_i is linear in theta = (v, a) and in b,

        A_g = sum over the *items* j of cluster g of weight_j(theta, b) * vector_j.

    The items can simply be the rows, with vector B~_i and weight e*_i. Where clusters are large
    there is a shorter list: one item for each entry of theta and b that reaches the cluster, whose
    vector is summed over the rows in advance. The cost of a draw then does not grow with n.

    Args:
        partialled: The columns B~.
        rotation: (width, columns). The scores are those of B~ @ rotation.
        fit: The null model.
        sample: The sample.

    Attributes:
        draws_at_once: How many draws `by_cluster` should be given at a time.
    """

    def __init__(
        self, partialled: Partialled, rotation: Floats, fit: NullFit, sample: Sample
    ) -> None:
        self._fixed_effects = fit.fixed_effects
        self._residual_length = sample.n**0.5
        self._clusters = sample.cluster_count
        numbers_per_draw = self._clusters + fit.parameters
        self.draws_at_once = min(MOST_DRAWS_AT_ONCE, 4 * WORKING_NUMBERS // numbers_per_draw)

        dummies = fit.fixed_effects.dummies
        on_signs = dummy_matrix(sample.clusters, fit.residuals, self._clusters)  # (n, G)
        self._dummy_totals = (on_signs.T @ dummies).T.tocsr()  # (levels, G)
        self._coefficients = (on_signs.T @ fit.fitted_regressors).T  # (k, G)

        on_theta = sparse.hstack([on_signs, -dummies], format="csr")
        self._items = _fewest_items(partialled, rotation, on_theta, fit.regressors, sample)
        self._first_item = np.concatenate([[0], np.cumsum(self._items.counts)])

    def by_cluster(self, signs: Signs, draws: slice, numbers: int) -> Iterator[Floats]:
        """Yield A as arrays of shape (clusters, draws, columns) with about this many numbers.

        Every cluster appears once, but not in the order of its code.
        """
        items = self._items
        v = signs.matrix(slice(0, self._clusters), draws)
        a = self._fixed_effects.solve(self._dummy_totals @ v, self._residual_length)
        b = self._coefficients @ v
        theta = np.vstack([v, a])

        weights_per_draw = v.shape[1] * len(items.vectors)
        clusters_at_once = WORKING_NUMBERS // 8 * self._clusters // weights_per_draw
        for clusters in chunks(self._clusters, clusters_at_once):
            chosen = slice(self._first_item[clusters.start], self._first_item[clusters.stop])
            weights = items.on_theta[chosen] @ theta
            if len(b):
                weights -= items.on_coefficients[chosen] @ b
            yield from _weighted_sums(
                weights, items.vectors[chosen], items.counts[clusters], numbers
            )


def _weighted_sums(
    weights: Floats, vectors: Floats, counts: Ints, numbers: int
) -> Iterator[Floats]:
    """Yield each cluster's sum of weight * vector, as arrays of shape (clusters, draws, columns).

    Args:
        weights: (items, draws).
        vectors: (items, columns).
        counts: The number of items of each cluster, in increasing order.
        numbers: About how large each array may be.
    """
    draws, width = weights.shape[1], vectors.shape[1]
    start = 0
    for clusters in chunks(len(counts), numbers // (draws * width)):
        scores = np.empty((clusters.stop - clusters.start, draws, width))
        # One batched product serves all the clusters that have equally many items.
        for count, run in runs(counts[clusters]):
            stop = start + count * (run.stop - run.start)
            weights_by_cluster = weights[start:stop].reshape(-1, count, draws).transpose(0, 2, 1)
            vectors_by_cluster = vectors[start:stop].reshape(-1, count, width)
            np.matmul(weights_by_cluster, vectors_by_cluster, out=scores[run])
            start = stop
        yield scores
