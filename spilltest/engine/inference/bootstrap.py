"""The clusters' sums in every draw of the wild cluster bootstrap, with or without refitting the null model."""

import math
from collections.abc import Iterator

import numpy as np
import pandas as pd
from scipy import sparse

from spilltest.engine.inference.problem import Problem
from spilltest.engine.inference.signs import Signs
from spilltest.engine.model.null_fit import NullFit
from spilltest.engine.model.sample import Sample
from spilltest.engine.series.partialled import Partialled
from spilltest.engine.series.room import LOWER_THE_DEGREE
from spilltest.numerics.arrays import CHUNK_NUMBERS, Floats, Ints, chunks, dummy_matrix, runs
from spilltest.support.memory import require_memory
from spilltest.support.progress import with_progress
from spilltest.support.threads import map_in_threads

FEWEST_CLUSTERS_TO_FLIP = 500
LARGEST_SHIFT_TO_FLIP = 0.2
GUARD_LEVERAGE = 5
WORKING_NUMBERS = 2**22


def flipping_is_enough(problem: Problem, df: int) -> bool:
    """Whether the refit can be skipped.

    Estimating k parameters shrinks the clusters' sums by up to about k/G and inflates T by as much, which
    only a refit reproduces. In standard deviations of T that is (k/G)·√(df/2). Guards count for more, since
    splines lean on the rows in the tails, where errors are often largest.
    """
    fit, clusters = problem.fit, problem.sample.cluster_count
    guards = fit.fitted.shape[1] - len(fit.coefficients)
    shift = (fit.parameters / clusters + GUARD_LEVERAGE * guards / problem.sample.n) * math.sqrt(
        df / 2
    )
    return clusters >= FEWEST_CLUSTERS_TO_FLIP and shift <= LARGEST_SHIFT_TO_FLIP


def choose_bootstrap(problem: Problem, highest_df: int) -> str:
    if problem.options.bootstrap != "auto":
        return problem.options.bootstrap
    return "flip" if flipping_is_enough(problem, highest_df) else "refit"


def flipped_totals(cluster_sums: Floats, signs: Signs) -> Floats:
    """A′v (draws × columns). A refit does not change it, since the columns are partialled."""
    clusters, width = cluster_sums.shape
    require_memory(
        3 * signs.count * width, f"{signs.count:,} draws of {width:,} columns", "Lower draws=."
    )
    totals = np.zeros((signs.count, width))
    for piece in with_progress(chunks(clusters, 2 * CHUNK_NUMBERS // signs.count), "Bootstrap"):
        totals += signs.matrix(piece, slice(0, signs.count)).T @ cluster_sums[piece]
    return totals


class RefittedScores:
    """A for any signs v. The refitted residuals are linear in θ = (v, the refit's effects, its coefficients).

    So row g of A is a sum of fixed vectors, each times a linear form in θ. These *items* are the cluster's
    rows or, where that is fewer, the sums of its rows for each entry of θ that reaches it.
    """

    def __init__(self, partialled: Partialled, basis: Floats, fit: NullFit, sample: Sample) -> None:
        self._effects, self._length, self._count = fit.effects, sample.n**0.5, sample.cluster_count
        by_sign = dummy_matrix(sample.clusters, fit.residuals, self._count)
        self._effect_totals = (by_sign.T @ fit.effects.design).T.tocsr()
        self._coordinates = (by_sign.T @ fit.fitted).T
        self.draws_at_once = min(256, 4 * WORKING_NUMBERS // (self._count + fit.parameters))

        forms = sparse.hstack([by_sign, -fit.effects.design], format="csr")
        entries, k = forms.shape[1], fit.regressors.shape[1]
        cells, keys = pd.factorize(
            np.repeat(sample.clusters, np.diff(forms.indptr)) * entries + forms.indices
        )
        summed = len(keys) + self._count * k < sample.n
        owners = (
            np.concatenate([keys // entries, np.arange(self._count).repeat(k)])
            if summed
            else sample.clusters
        )
        require_memory(
            len(owners) * (basis.shape[1] + k),
            f"Refitting {basis.shape[1]:,} basis columns on {sample.n:,} rows",
            LOWER_THE_DEGREE,
        )
        # Clusters with equally many items sit together, so that one batched product serves them all.
        sizes = np.bincount(owners)
        order = np.lexsort((owners, sizes[owners]))
        self._sizes = np.sort(sizes)
        self._starts = np.concatenate([[0], np.cumsum(self._sizes)])
        if summed:
            by_cell = sparse.csr_array(
                (forms.data, cells, forms.indptr), shape=(sample.n, len(keys))
            )
            self._vectors = _summed_items(
                partialled, basis, by_cell, fit.regressors, sample.clusters, order
            )
            of_cells = dummy_matrix(keys % entries, np.ones(len(keys)), entries)
            self._sparse = sparse.vstack(
                [of_cells, sparse.csr_array((self._count * k, entries))], format="csr"
            )[order]
            self._dense = np.vstack(
                [np.zeros((len(keys), k)), np.tile(np.eye(k), (self._count, 1))]
            )[order]
        else:
            self._vectors = np.empty((sample.n, basis.shape[1]))
            for piece in chunks(sample.n, CHUNK_NUMBERS // partialled.width):
                np.matmul(partialled.rows(order[piece]), basis, out=self._vectors[piece])
            self._sparse, self._dense = forms[order], fit.regressors[order]

    def rows(self, signs: Signs, draws: slice, numbers: int) -> Iterator[Floats]:
        """A in these draws, in arrays of clusters × draws × columns that hold about so many numbers."""
        flips = signs.matrix(slice(0, self._count), draws)
        theta = np.vstack([flips, self._effects.solve(self._effect_totals @ flips, self._length)])
        coefficients = self._coordinates @ flips
        count, width = flips.shape[1], self._vectors.shape[1]
        for large in chunks(
            self._count, WORKING_NUMBERS // 8 * self._count // (count * len(self._vectors))
        ):
            items = slice(self._starts[large.start], self._starts[large.stop])
            weights = self._sparse[items] @ theta
            if len(coefficients):
                weights -= self._dense[items] @ coefficients
            vectors, sizes, low = self._vectors[items], self._sizes[large], 0
            for piece in chunks(len(sizes), numbers // (count * width)):
                scores = np.empty((piece.stop - piece.start, count, width))
                for size, run in runs(sizes[piece]):
                    high = low + size * (run.stop - run.start)
                    np.matmul(
                        weights[low:high].reshape(-1, size, count).transpose(0, 2, 1),
                        vectors[low:high].reshape(-1, size, width),
                        out=scores[run],
                    )
                    low = high
                yield scores


def _summed_items(
    partialled: Partialled,
    basis: Floats,
    by_cell: sparse.csr_array,
    regressors: Floats,
    clusters: Ints,
    order: Ints,
) -> Floats:
    """The columns' sums in each cell, then their products with the regressors in each cluster; in this order."""
    rows, k = np.argsort(clusters, kind="stable"), regressors.shape[1]
    places, vectors = np.argsort(order), np.zeros((len(order), basis.shape[1]))

    def sums(piece: slice) -> tuple[Ints, Floats]:
        own = rows[piece]
        block, cells, on_own = partialled.rows(own), by_cell[own], regressors[own]
        local, items = pd.factorize(cells.indices)
        targets = [items]
        found = [
            sparse.csr_array((cells.data, local, cells.indptr), shape=(len(own), len(items))).T
            @ block
        ]
        for cluster, run in runs(clusters[own]) if k else ():
            targets.append(by_cell.shape[1] + cluster * k + np.arange(k))
            found.append(on_own[run].T @ block[run])
        return places[np.concatenate(targets)], np.vstack(found) @ basis

    for targets, found in map_in_threads(
        sums, chunks(len(rows), CHUNK_NUMBERS // partialled.width), "Summing"
    ):
        vectors[targets] += found
    return vectors
