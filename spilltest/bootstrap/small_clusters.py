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
    """The blocks of N'KE and N'KN for one band of columns."""

    dummies_signs: sparse.csr_array
    regressors_signs: Floats
    dummies_dummies: sparse.csr_array
    dummies_regressors: Floats
    regressors_regressors: Floats


class QuadraticForms:
    """Does what `RefittedScores.scores_and_squares` does."""

    def __init__(self, fit: NullFit, sample: Sample) -> None:
        self._fit = fit
        self._residual_length = sample.n**0.5
        self._summing = sample.cluster_sums(fit.residuals)  # E', (G, n)
        self._dummy_totals = (self._summing @ fit.fixed_effects.dummies).T.tocsr()  # (levels, G)
        self._coefficients = (self._summing @ fit.fitted_regressors).T  # (k, G)
        members = sample.cluster_sums(np.ones(sample.n))
        self._pairs = members.T.tocsr() @ members  # (n, n), 1 where two rows share a cluster.

    def _form(self, columns: Floats) -> _Form:
        pairs, x, fixed_effects = self._pairs, self._fit.regressors, self._fit.fixed_effects
        of_first = np.repeat(columns, np.diff(pairs.indptr), axis=0)
        products = np.einsum("pc,pc->p", of_first, columns.take(pairs.indices, axis=0))
        k = sparse.csr_array((products, pairs.indices, pairs.indptr), shape=pairs.shape)
        k_x, k_d = k @ x, k @ fixed_effects.dummies
        return _Form(
            dummies_signs=(self._summing @ k_d).T.tocsr(),
            regressors_signs=(self._summing @ k_x).T,
            dummies_dummies=fixed_effects.dummies_transposed @ k_d,
            dummies_regressors=fixed_effects.dummies_transposed @ k_x,
            regressors_regressors=x.T @ k_x,
        )

    def scores_and_squares(
        self, partialled: Partialled, rotation: Floats, signs: Signs, bands: list[slice]
    ) -> tuple[Floats, Floats]:
        columns = partialled.rows(slice(0, len(self._fit.residuals))) @ rotation
        observed = self._summing @ columns
        forms = [self._form(np.ascontiguousarray(columns[:, band])) for band in bands]
        # One product with the signs then serves θ and all the bands.
        dense = np.vstack([self._coefficients, *(form.regressors_signs for form in forms)])
        thin = sparse.vstack([self._dummy_totals, *(form.dummies_signs for form in forms)], "csc")
        # The products only correct the observed squares by a few per cent, so single precision
        # leaves the variances seven digits.
        dense, thin = dense.astype(np.float32), thin.astype(np.float32)

        def changes(draws: slice) -> Floats:
            v = signs.matrix(slice(0, len(observed)), draws, np.float32)
            b, *with_regressors = np.split((dense @ v).astype(np.float64), len(forms) + 1)
            totals, *with_dummies = np.split((thin @ v).astype(np.float64), len(forms) + 1)
            a = self._fit.fixed_effects.solve(totals, self._residual_length)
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
