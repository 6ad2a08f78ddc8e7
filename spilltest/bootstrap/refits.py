"""The scores in each draw of a wild cluster bootstrap that fits the null model again."""

import math
from collections.abc import Iterator

import numpy as np
from scipy import sparse

from spilltest.bootstrap.refit_items import fewest_items
from spilltest.bootstrap.signs import Signs
from spilltest.model.null_fit import NullFit
from spilltest.model.problem import Problem
from spilltest.model.sample import Sample
from spilltest.numerics import sizes
from spilltest.numerics.arrays import Floats, Ints, chunks, dummy_matrix, row_chunks, runs
from spilltest.numerics.linalg import sparse_product
from spilltest.series.partialled import Partialled
from spilltest.support.threads import map_in_threads

FEWEST_CLUSTERS_TO_FLIP = 500
LARGEST_SHIFT_TO_FLIP = 0.2
GUARD_LEVERAGE = 5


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


def totals_by_band(by_column: Floats, bands: list[slice]) -> Floats:
    """Add up the last axis within each of the bands, which follow one another."""
    return np.add.reduceat(by_column, [band.start for band in bands], axis=-1)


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
        fit: The null model.
        sample: The sample.

    Attributes:
        items: The items. They serve every set of columns, and compute the vectors for each.
        draws_at_once: How many draws `by_cluster` should be given at a time.
    """

    def __init__(self, fit: NullFit, sample: Sample) -> None:
        self._fixed_effects = fit.fixed_effects
        self._residual_length = sample.n**0.5
        self._clusters = sample.cluster_count
        numbers_per_draw = self._clusters + fit.parameters
        self.draws_at_once = min(
            sizes.MOST_REFITS_AT_ONCE, 4 * sizes.REFIT_NUMBERS // numbers_per_draw
        )

        dummies = fit.fixed_effects.dummies
        summing = sample.cluster_sums(fit.residuals)  # (G, n)
        self._dummy_totals = (summing @ dummies).T.tocsr()  # (levels, G)
        self._coefficients = sparse_product(summing, fit.fitted_regressors).T  # (k, G)

        on_signs = dummy_matrix(sample.clusters, fit.residuals, self._clusters)  # (n, G)
        on_theta = sparse.hstack([on_signs, -dummies], format="csr")
        self.items = fewest_items(on_theta, fit.regressors, sample.clusters)
        self._order_of_clusters = np.argsort(self.items.counts, kind="stable")
        self._counts = self.items.counts[self._order_of_clusters]
        self._first_item = np.concatenate([[0], np.cumsum(self._counts)])
        self._parameter_count = on_theta.shape[1] + len(self._coefficients)

    def scores_and_squares(
        self, partialled: Partialled, rotation: Floats, signs: Signs, bands: list[slice]
    ) -> tuple[Floats, Floats]:
        """Summarize the scores of the columns B~ @ rotation.

        Returns:
            The observed A, of shape (G, columns), and the sum of squares of each band of A's
            columns in each draw, of shape (draws, bands).
        """
        vectors = self.items.vectors(partialled, rotation)
        observed = self._observed(vectors)
        vectors = _in_precision_for_draws(vectors, self._clusters)
        return observed, totals_by_band(self._sums_of_squares(vectors, signs), bands)

    def _sums_of_squares(self, vectors: Floats, signs: Signs) -> Floats:
        def in_draws(draws: slice) -> Floats:
            squares = np.zeros((draws.stop - draws.start, vectors.shape[1]))
            for scores in self.by_cluster(vectors, signs, draws, sizes.CACHED_NUMBERS):
                squares += np.einsum("gdc,gdc->dc", scores, scores)
            return squares

        draw_chunks = chunks(signs.count, self.draws_at_once // 2)
        return np.vstack(list(map_in_threads(in_draws, draw_chunks, "Bootstrap")))

    def _observed(self, vectors: Floats) -> Floats:
        """Return A in the observed sample, of shape (G, columns), in order of the clusters' codes.

        There every sign is positive, and a refit changes nothing.
        """
        parameters = np.zeros((self._parameter_count, 1))
        parameters[: self._clusters] = 1.0
        weights = self.items.weights(slice(0, len(vectors)), parameters)
        in_order = np.vstack(
            list(_weighted_sums(weights, vectors, self._counts, sizes.REFIT_NUMBERS))
        )
        return in_order[np.argsort(self._order_of_clusters), 0]

    def by_cluster(
        self, vectors: Floats, signs: Signs, draws: slice, numbers: int
    ) -> Iterator[Floats]:
        """Yield A as arrays of shape (clusters, draws, columns) with about this many numbers.

        `vectors` comes from `items.vectors`, and A has its precision. Every cluster appears once,
        but not in the order of its code.
        """
        v = signs.matrix(slice(0, self._clusters), draws)
        a = self._fixed_effects.solve(self._dummy_totals @ v, self._residual_length)
        b = self._coefficients @ v
        parameters = np.vstack([v, a, b], dtype=vectors.dtype)

        weights_per_draw = v.shape[1] * len(vectors)
        clusters_at_once = sizes.REFIT_NUMBERS // 16 * self._clusters // weights_per_draw
        for clusters in chunks(self._clusters, clusters_at_once):
            chosen = slice(self._first_item[clusters.start], self._first_item[clusters.stop])
            weights = self.items.weights(chosen, parameters)
            yield from _weighted_sums(weights, vectors[chosen], self._counts[clusters], numbers)


def _in_precision_for_draws(vectors: Floats, clusters: int) -> Floats:
    """Single precision halves the time that the draws' variances take, and keeps five digits.

    With few clusters it will not do, since a draw may repeat the sample and must then tie with it.
    The vectors are overwritten.
    """
    is_large = vectors.size >= sizes.FEWEST_NUMBERS_FOR_SINGLE_PRECISION
    has_many_clusters = clusters >= sizes.FEWEST_CLUSTERS_FOR_SINGLE_PRECISION
    if not (is_large and has_many_clusters):
        return vectors
    # The shorter numbers take the place of the long ones, and never overtake those still unread.
    single = vectors.reshape(-1).view(np.float32)[: vectors.size].reshape(vectors.shape)
    for rows in row_chunks(*vectors.shape):
        single[rows] = vectors[rows].astype(np.float32)
    return single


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
        scores = np.empty((clusters.stop - clusters.start, draws, width), dtype=vectors.dtype)
        # One batched product serves all the clusters that have equally many items.
        for count, run in runs(counts[clusters]):
            stop = start + count * (run.stop - run.start)
            weights_by_cluster = weights[start:stop].reshape(-1, count, draws).transpose(0, 2, 1)
            vectors_by_cluster = vectors[start:stop].reshape(-1, count, width)
            np.matmul(weights_by_cluster, vectors_by_cluster, out=scores[run])
            start = stop
        yield scores
