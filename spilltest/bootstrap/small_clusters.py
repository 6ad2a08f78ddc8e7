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
from spilltest.model.null_fit import NullFit
from spilltest.model.problem import Problem
from spilltest.model.sample import Sample
from spilltest.numerics import sizes
from spilltest.numerics.arrays import Floats, chunks, column_sums_of_squares
from spilltest.series.partialled import Partialled
from spilltest.support.threads import map_in_threads


def has_many_small_clusters(fit: NullFit, sample: Sample, bands: int) -> bool:
    """Tell whether the forms are quicker than the scores, and small enough to hold."""
    pairs = np.sum(np.bincount(sample.clusters) ** 2)
    numbers = sample.cluster_count * fit.regressors.shape[1] * bands
    return bool(
        sample.cluster_count >= sizes.FEWEST_CLUSTERS_FOR_FORMS
        and pairs <= sizes.MOST_PAIRS_PER_ROW_FOR_FORMS * sample.n
        and numbers <= sizes.MOST_NUMBERS_FOR_FORMS
    )


class _Form(NamedTuple):
    """One band of the columns B~, and the blocks of N'KN for it. They hold for any outcome."""

    columns: Floats
    dummies_dummies: sparse.csr_array
    dummies_regressors: Floats
    regressors_regressors: Floats


class QuadraticForms:
    """Does what `RefittedScores.scores_and_squares` does."""

    def __init__(self, problem: Problem) -> None:
        self._problem = problem
        self._fit, self._sample = problem.fit, problem.sample

    def _forms(self, partialled: Partialled, rotation: Floats, bands: list[slice]) -> list[_Form]:
        x, fixed_effects = self._fit.regressors, self._fit.fixed_effects
        all_columns = partialled.rows(slice(0, self._sample.n)) @ rotation
        members = self._sample.cluster_sums(np.ones(self._sample.n))
        pairs = members.T.tocsr() @ members  # (n, n), 1 where two rows share a cluster.
        forms = []
        for band in bands:
            columns = np.ascontiguousarray(all_columns[:, band])
            of_first = np.repeat(columns, np.diff(pairs.indptr), axis=0)
            products = np.einsum("pc,pc->p", of_first, columns.take(pairs.indices, axis=0))
            k = sparse.csr_array((products, pairs.indices, pairs.indptr), shape=pairs.shape)
            on_dummies, k_x = fixed_effects.dummies_transposed, k @ x
            forms.append(
                _Form(columns, on_dummies @ k @ fixed_effects.dummies, on_dummies @ k_x, x.T @ k_x)
            )
        return forms

    def scores_and_squares(
        self, partialled: Partialled, rotation: Floats, signs: Signs, bands: list[slice]
    ) -> tuple[Floats, Floats]:
        fit, sample = self._fit, self._sample
        forms = self._problem.for_any_outcome(
            partialled.supports, lambda: self._forms(partialled, rotation, bands)
        )
        summing = sample.cluster_sums(fit.residuals)  # E'
        scores = [summing @ form.columns for form in forms]
        observed = np.hstack(scores)
        # Entry i of row g of E'K is the product of B~_i and the scores of its cluster g.
        e_k = [
            sample.cluster_sums(np.einsum("ic,ic->i", form.columns, of_band[sample.clusters]))
            for form, of_band in zip(forms, scores, strict=True)
        ]
        # One product with the signs serves θ and all the bands. It only corrects the observed
        # squares by a few per cent, so that single precision leaves the variances seven digits.
        with_x = [summing @ fit.fitted_regressors, *(part @ fit.regressors for part in e_k)]
        dense = np.hstack(with_x, dtype=np.float32).T
        with_d = [part @ fit.fixed_effects.dummies for part in (summing, *e_k)]
        thin = sparse.hstack(with_d, "csr", np.float32).T

        def changes(draws: slice) -> Floats:
            v = signs.matrix(slice(0, len(observed)), draws, np.float32)
            b, *with_regressors = np.split((dense @ v).astype(np.float64), len(forms) + 1)
            totals, *with_dummies = np.split((thin @ v).astype(np.float64), len(forms) + 1)
            a = fit.fixed_effects.solve(totals, sample.n**0.5)
            by_band = []
            for form, x_v, d_v in zip(forms, with_regressors, with_dummies, strict=True):
                on_a = form.dummies_dummies @ a + 2 * (form.dummies_regressors @ b - d_v)
                on_b = form.regressors_regressors @ b - 2 * x_v
                by_band.append(np.sum(a * on_a, axis=0) + np.sum(b * on_b, axis=0))
            return np.column_stack(by_band)

        some_draws = chunks(signs.count, sizes.DRAWS_AT_ONCE_FOR_FORMS)
        squares = column_sums_of_squares(observed)
        drawn = np.vstack(list(map_in_threads(changes, some_draws, "Bootstrap")))
        return observed, np.maximum(drawn + [squares[band].sum() for band in bands], 0)
