"""The variances of refitted draws as quadratic forms, which is quicker with many small clusters.

In a draw with signs v the residuals are e* = E v - N θ. Here E spreads each cluster's sign over its
residuals, N = [D, X] holds the fixed effects and the regressors, and θ their coefficients on E v.
For some of the columns B~, let K have the entry B~_i'B~_j if i and j share a cluster, and else 0.
Then the sum of the squared scores of those columns is

    e*'K e* = trace(E'KE) - 2 v'(E'KN) θ + θ'(N'KN) θ.

Neither matrix changes with the draw, so no draw has to pass over the rows.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from spilltest.bootstrap.signs import Signs
from spilltest.model.problem import Problem
from spilltest.numerics import sizes
from spilltest.numerics.arrays import Floats, chunks, column_sums_of_squares
from spilltest.series.partialled import Partialled
from spilltest.support.threads import map_in_threads


def forms_are_quicker(problem: Problem, bands: int) -> bool:
    """They are with many small clusters, and if they serve many outcomes. They must also fit."""
    sample = problem.sample
    pairs = np.sum(np.bincount(sample.clusters) ** 2)
    numbers = sample.cluster_count * problem.fit.regressors.shape[1] * bands
    if numbers > sizes.MOST_NUMBERS_FOR_FORMS:
        return False
    if problem.is_one_of_many and pairs <= sizes.MOST_PAIRS_FOR_KEPT_FORMS:
        return True
    are_small = pairs <= sizes.MOST_PAIRS_PER_ROW_FOR_FORMS * sample.n
    return bool(are_small and sample.cluster_count >= sizes.FEWEST_CLUSTERS_FOR_FORMS)


class _Forms(NamedTuple):
    """What holds for any outcome. The blocks of N'KN for all the bands stand above each other.

    Attributes:
        columns: Each band of the columns B~.
        dummies_dummies: (bands × levels, levels).
        dummies_regressors: (bands × levels, regressors).
        regressors_regressors: (bands × regressors, regressors).
        cells: (levels, clusters), with an entry where a cluster has rows of a level.
        cell_sums: (entries of `cells`, n), which adds up a column times the level's dummy.
    """

    columns: list[Floats]
    dummies_dummies: sparse.csr_array
    dummies_regressors: Floats
    regressors_regressors: Floats
    cells: sparse.csr_array
    cell_sums: sparse.csr_array

    def with_dummies(self, columns: Floats, precision: type) -> sparse.csr_array:
        """Return D' diag(column) for each column, added up by cluster, above each other."""
        cells, count = self.cells, columns.shape[1]
        values = (self.cell_sums @ columns).T.astype(precision, order="C").ravel()
        starts = np.concatenate([[0], np.cumsum(np.tile(np.diff(cells.indptr), count))])
        shape = (count * cells.shape[0], cells.shape[1])
        return sparse.csr_array((values, np.tile(cells.indices, count), starts), shape=shape)


class QuadraticForms:
    """Does what `RefittedScores.scores_and_squares` does."""

    def __init__(self, problem: Problem) -> None:
        self._problem = problem
        self._fit, self._sample = problem.fit, problem.sample

    def _cells(self) -> tuple[sparse.csr_array, sparse.csr_array]:
        entries, count = self._fit.fixed_effects.dummies.tocoo(), self._sample.cluster_count
        keys = entries.col.astype(np.int64) * count + self._sample.clusters[entries.row]
        distinct, cell_of_entry = np.unique(keys, return_inverse=True)
        places = np.divmod(distinct, count)
        cells = sparse.csr_array((np.ones(len(distinct)), places), (entries.shape[1], count))
        shape = (len(distinct), self._sample.n)
        return cells, sparse.csr_array((entries.data, (cell_of_entry, entries.row)), shape)

    def _forms(self, partialled: Partialled, rotation: Floats, bands: list[slice]) -> _Forms:
        x, fixed_effects = self._fit.regressors, self._fit.fixed_effects
        all_columns = partialled.rows(slice(0, self._sample.n)) @ rotation
        by_band: list[Floats] = [np.ascontiguousarray(all_columns[:, band]) for band in bands]
        members = self._sample.cluster_sums(np.ones(self._sample.n))
        pairs = members.T.tocsr() @ members  # (n, n), 1 where two rows share a cluster.
        blocks = []
        for columns in by_band:
            products = np.zeros(pairs.nnz)
            for column in columns.T:
                products += np.repeat(column, np.diff(pairs.indptr)) * column[pairs.indices]
            k = sparse.csr_array((products, pairs.indices, pairs.indptr), shape=pairs.shape)
            on_dummies, k_x = fixed_effects.dummies_transposed, k @ x
            blocks.append((on_dummies @ k @ fixed_effects.dummies, on_dummies @ k_x, x.T @ k_x))
        d_k_d, d_k_x, x_k_x = zip(*blocks, strict=True)
        stacked = (sparse.vstack(d_k_d, "csr"), np.vstack(d_k_x), np.vstack(x_k_x))
        return _Forms(by_band, *stacked, *self._cells())

    def scores_and_squares(
        self, partialled: Partialled, rotation: Floats, signs: Signs, bands: list[slice]
    ) -> tuple[Floats, Floats]:
        fit, sample = self._fit, self._sample
        forms = self._problem.for_any_outcome(
            partialled, lambda: self._forms(partialled, rotation, bands)
        )
        summing = sample.cluster_sums(fit.residuals)  # E'
        scores = [summing @ columns for columns in forms.columns]
        observed = np.hstack(scores)
        # Entry i of row g of E'K is the product of B~_i and the scores of its cluster g.
        e_k = [
            np.einsum("ic,ic->i", columns, of_band.take(sample.clusters, axis=0))
            for columns, of_band in zip(forms.columns, scores, strict=True)
        ]
        # One product with the signs serves θ and all the bands. It only corrects the observed
        # squares by a few per cent, so that single precision leaves the variances seven digits.
        # With few clusters a draw may repeat the sample, and must then tie with it.
        has_many = sample.cluster_count >= sizes.FEWEST_CLUSTERS_FOR_SINGLE_PRECISION
        precision: type = np.float32 if has_many else np.float64
        with_x = [summing @ fit.fitted_regressors]
        with_x += [sample.cluster_sums(entries) @ fit.regressors for entries in e_k]
        dense: Floats = np.hstack(with_x, dtype=precision).T
        thin = forms.with_dummies(np.column_stack([fit.residuals, *e_k]), precision)
        regressors, levels = fit.regressors.shape[1], forms.cells.shape[0]

        def changes(draws: slice) -> Floats:
            v = signs.matrix(slice(0, len(observed)), draws, precision)
            x_v, d_v = dense @ v, thin @ v
            b = x_v[:regressors].astype(np.float64)
            a = fit.fixed_effects.solve(d_v[:levels].astype(np.float64), sample.n**0.5)
            on_a = forms.dummies_dummies @ a + forms.dummies_regressors @ (2 * b)
            on_a -= 2 * d_v[levels:]
            on_b = forms.regressors_regressors @ b
            on_b -= 2 * x_v[regressors:]
            from_a = np.einsum("ld,bld->db", a, on_a.reshape(len(bands), *a.shape))
            return from_a + np.einsum("kd,bkd->db", b, on_b.reshape(len(bands), *b.shape))

        tallest = max(*dense.shape, thin.shape[0])
        at_once = max(sizes.DRAWS_AT_ONCE_FOR_FORMS, sizes.ROW_CHUNK_NUMBERS // tallest)
        squares = column_sums_of_squares(observed)
        drawn = np.vstack(list(map_in_threads(changes, chunks(signs.count, at_once), "Bootstrap")))
        return observed, np.maximum(drawn + [squares[band].sum() for band in bands], 0)
