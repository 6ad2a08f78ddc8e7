"""T in every draw of the wild cluster bootstrap, with or without refitting the null model."""

import math
from collections.abc import Iterator

import numpy as np
import pandas as pd
from scipy import sparse

from spilltest.engine.inference.signs import Signs
from spilltest.engine.inference.statistic import Scores
from spilltest.engine.model.null_fit import NullFit
from spilltest.engine.model.sample import Sample
from spilltest.engine.series.columns import LOWER_THE_DEGREE, Partialled
from spilltest.support.arrays import Floats, Ints, blocks, membership
from spilltest.support.linalg import BLOCK_NUMBERS, whitener
from spilltest.support.memory import require_memory
from spilltest.support.progress import tracked
from spilltest.support.threads import over_blocks

FEWEST_CLUSTERS_TO_FLIP = 500
LARGEST_SHIFT_TO_FLIP = 0.2
WORKING_NUMBERS = 2**22
RIDGE = 1e-14


def flipping_is_enough(parameters: int, clusters: int, df: int) -> bool:
    """Whether the refit can be skipped.

    Estimating k parameters shrinks the clusters' sums by up to about k/G and inflates T by as much, which
    only a refit reproduces. In standard deviations of T that is (k/G)·√(df/2).
    """
    shift = parameters / clusters * math.sqrt(df / 2)
    return clusters >= FEWEST_CLUSTERS_TO_FLIP and shift <= LARGEST_SHIFT_TO_FLIP


def flipped_quadratics(scores: Scores, rungs: list[Floats], signs: Signs) -> Floats:
    """T (rungs × draws) when the rows of A change sign: A′A stays, and A′1 becomes A′v."""
    clusters, width = scores.cluster_sums.shape
    require_memory(3 * signs.count * width, f"{signs.count:,} draws of {width:,} columns", "Lower draws=.")
    totals = np.zeros((signs.count, width))
    for piece in tracked(blocks(clusters, 2 * BLOCK_NUMBERS // signs.count), "Bootstrap"):
        totals += signs.matrix(piece, slice(0, signs.count)).T @ scores.cluster_sums[piece]
    return np.array([np.sum((totals @ scores.whitened(directions)) ** 2, axis=1) for directions in rungs])


class RefittedScores:
    """A for any signs v. The refitted residuals are linear in θ = (v, the refit's coefficients).

    So row g of A is a sum of fixed vectors, each times a linear form in θ. These *items* are the cluster's
    rows or, where that is fewer, the sums of its rows for each entry of θ that reaches it.
    """

    def __init__(self, partialled: Partialled, basis: Floats, fit: NullFit, sample: Sample) -> None:
        self._effects, self._length = fit.effects, sample.n**0.5
        by_sign = membership(sample.clusters, fit.residuals, sample.cluster_count)
        self._effect_totals = (by_sign.T @ fit.effects.design).T.tocsr()
        self._coordinates = (by_sign.T @ fit.fitted).T
        residuals = sparse.hstack([by_sign, -fit.effects.design, -sparse.csr_array(fit.regressors)], format="csr")
        clusters, operator, forms = self._items(residuals, sample.clusters)
        require_memory(
            len(clusters) * basis.shape[1],
            f"Refitting {basis.shape[1]:,} basis columns on {sample.n:,} rows",
            LOWER_THE_DEGREE,
        )
        # Clusters with equally many items sit together, so that one batched product serves them all.
        sizes = np.bincount(clusters)
        order = np.lexsort((clusters, sizes[clusters]))
        self._sizes = np.sort(sizes)
        self._starts = np.concatenate([[0], np.cumsum(self._sizes)])
        self._forms = forms[order]
        self._vectors = np.empty((len(order), basis.shape[1]))
        pieces = list(blocks(len(order), BLOCK_NUMBERS // partialled.width))
        summed = over_blocks(lambda piece: partialled.sums(operator[order[piece]]) @ basis, pieces, "Summing")
        for vectors, piece in zip(summed, pieces, strict=True):
            self._vectors[piece] = vectors

    @staticmethod
    def _items(residuals: sparse.csr_array, clusters: Ints) -> tuple[Ints, sparse.csr_array, sparse.csr_array]:
        """Each item's cluster, the operator that sums rows into items, and the items' linear forms."""
        n, entries = residuals.shape
        items, keys = pd.factorize(np.repeat(clusters, np.diff(residuals.indptr)) * entries + residuals.indices)
        if len(keys) >= n:
            return clusters, sparse.eye_array(n, format="csr"), residuals
        by_item = sparse.csr_array((residuals.data, items, residuals.indptr), shape=(n, len(keys)))
        return keys // entries, by_item.T.tocsr(), membership(keys % entries, np.ones(len(keys)), entries)

    def rows(self, signs: Floats) -> Iterator[Floats]:
        """A for these signs, in arrays of clusters × draws × columns."""
        on_effects = self._effects.solve(self._effect_totals @ signs, self._length)
        theta = np.vstack([signs, on_effects, self._coordinates @ signs])
        draws, width = signs.shape[1], self._vectors.shape[1]
        per_block = WORKING_NUMBERS // (draws * max(width, len(self._vectors) // len(self._sizes)))
        for piece in blocks(len(self._sizes), per_block):
            first = self._starts[piece.start]
            weights = self._forms[first : self._starts[piece.stop]] @ theta
            scores = np.empty((piece.stop - piece.start, draws, width))
            for size, start, count in zip(*np.unique(self._sizes[piece], True, False, True), strict=True):
                low, high = self._starts[[piece.start + start, piece.start + start + count]]
                np.matmul(
                    weights[low - first : high - first].reshape(count, size, draws).transpose(0, 2, 1),
                    self._vectors[low:high].reshape(count, size, width),
                    out=scores[start : start + count],
                )
            yield scores


def _quadratics(grams: Floats, totals: Floats, clusters: int) -> Floats:
    """T in each draw: the last row of the Cholesky factor of [A 1]′[A 1] holds the projection of the ones."""
    draws, df = totals.shape
    bordered = np.empty((draws, df + 1, df + 1))
    bordered[:, :df, :df] = grams
    bordered[:, df, :df] = bordered[:, :df, df] = totals
    bordered[:, df, df] = 2 * clusters
    # A draw in which A loses rank must not stop the factorisation.
    diagonal = np.arange(df)
    bordered[:, diagonal, diagonal] += RIDGE * (1 + np.trace(grams, axis1=1, axis2=2))[:, None]
    return np.sum(np.linalg.cholesky(bordered)[:, df, :df] ** 2, axis=1)


def refitted_quadratics(
    partialled: Partialled, root: Floats, rungs: list[Floats], fit: NullFit, sample: Sample, signs: Signs
) -> Floats:
    """T (rungs × draws) when the residuals change sign by cluster and the null model is fitted again."""
    used = np.any([directions.any(axis=1) for directions in rungs], axis=0)
    basis = used[:, None] * whitener(root * used, tolerance=1e-13)
    # In an orthonormal basis of all the rungs' columns, Gram matrices lose no accuracy that matters.
    in_basis = [(root @ basis).T @ (root @ directions) for directions in rungs]
    refitted = RefittedScores(partialled, basis, fit, sample)
    clusters, width = sample.cluster_count, basis.shape[1]

    def quadratics(draws: slice) -> list[Floats]:
        grams = np.zeros((draws.stop - draws.start, width, width))
        totals = np.zeros(grams.shape[:2])
        for scores in refitted.rows(signs.matrix(slice(0, clusters), draws)):
            by_draw = scores.transpose(1, 0, 2)
            grams += by_draw.transpose(0, 2, 1) @ by_draw
            totals += scores.sum(axis=0)
        return [_quadratics(own.T @ grams @ own, totals @ own, clusters) for own in in_basis]

    at_once = min(256, WORKING_NUMBERS // 2 // width**2, 4 * WORKING_NUMBERS // (clusters + fit.parameters))
    return np.hstack(list(over_blocks(quadratics, blocks(signs.count, at_once), "Bootstrap")))
