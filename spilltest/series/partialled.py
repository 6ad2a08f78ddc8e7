"""The basis columns with the null model partialled out. On a large table they are never formed."""

import numpy as np
from scipy import sparse

from spilltest.model.fixed_effects import FixedEffects
from spilltest.model.null_fit import NullFit
from spilltest.numerics import sizes
from spilltest.numerics.arrays import (
    Floats,
    Ints,
    chunks,
    column_sums_of_squares,
    dummy_matrix,
    sparse_rows,
)
from spilltest.numerics.linalg import root_from_gram, root_of, sparse_product, subtract_product
from spilltest.numerics.tolerances import TRUSTED_EIGENVALUE_OF_DIFFERENCE, WEAK_BASIS_SCALE
from spilltest.series.basis_columns import BasisColumns


class Partialled:
    """The matrix B~ = B - D a - X^ X'B, of shape (n, width).

    Here D holds the dummies of the fixed effects, and a the coefficients of B on them. X^ and X
    are the `fitted_regressors` and `regressors` of a `NullFit`. For least squares the two are the
    same, and B~ is the residual of B. For 2SLS this is the form under which the scores B~'e do not
    depend on the estimated coefficients.
    """

    def __init__(
        self,
        columns: BasisColumns,
        fixed_effects: FixedEffects,
        fitted_regressors: Floats,
        regressors: Floats,
    ) -> None:
        self.width = columns.width
        self._n = len(regressors)
        self._columns = columns
        self._dummies = fixed_effects.dummies
        self._fitted = fitted_regressors

        self._whole: Floats | None = None
        if self._n * self.width <= sizes.MOST_NUMBERS_FORMED_WHOLE:
            whole = columns.rows(slice(None))
            fixed_effects.residualize(whole)
            whole -= fitted_regressors @ (regressors.T @ whole)
            self._whole = whole
            return

        matrices = [regressors]
        if fitted_regressors is not regressors:
            matrices.append(fitted_regressors)
        self._dummy_totals, products = columns.cross_products(self._dummies, matrices)  # D'B
        self._on_dummies = fixed_effects.solve(self._dummy_totals)  # a
        self._on_regressors = products[0]  # X'B
        self._on_fitted = products[-1]  # X^'B

    def is_fitted_on(self, regressors: Floats) -> bool:
        return regressors is self._fitted

    @classmethod
    def of(cls, columns: BasisColumns, fit: NullFit) -> "Partialled":
        return cls(columns, fit.fixed_effects, fit.fitted_regressors, fit.regressors)

    def rows(self, rows: slice | Ints, fitted: Floats | None = None) -> Floats:
        """Return B~[rows]. A caller that has these rows of X^ already can pass them."""
        if self._whole is not None:
            return self._whole[rows]
        part = self._columns.rows(rows)
        part -= sparse_rows(self._dummies, rows) @ self._on_dummies
        if fitted is None:
            fitted = (
                self._fitted[rows] if isinstance(rows, slice) else self._fitted.take(rows, axis=0)
            )
        subtract_product(part, fitted, self._on_regressors)
        return part

    def root(self, position: slice = slice(None)) -> Floats:
        """Return a root of the columns at `position`, which may not cut through a basis."""
        if self._whole is not None:
            return root_of(self._whole[:, position])
        on_regressors = self._on_regressors[:, position]
        cross_term = self._on_fitted[:, position].T @ on_regressors
        explained_by_dummies = self._dummy_totals[:, position].T @ self._on_dummies[:, position]
        gram = self._columns.gram(position) - explained_by_dummies
        gram += on_regressors.T @ on_regressors - cross_term - cross_term.T

        def read_rows(rows: slice) -> Floats:
            return self.rows(rows)[:, position]

        lengths = np.ones(len(gram))
        return root_from_gram(gram, read_rows, self._n, lengths, TRUSTED_EIGENVALUE_OF_DIFFERENCE)

    def sums(self, matrix: sparse.csr_array) -> Floats:
        """Return `matrix @ B~` for a sparse (m, n) matrix, such as `Sample.cluster_sums`."""
        if self._whole is not None:
            return matrix @ self._whole
        product = self._columns.sparse_product(matrix)
        for rows in chunks(matrix.shape[0], 4 * sizes.CHUNK_NUMBERS // max(self.width, 1)):
            part = sparse_rows(matrix, rows)
            product[rows] -= (part @ self._dummies) @ self._on_dummies
            if self._fitted.size:
                subtract_product(
                    product[rows], sparse_product(part, self._fitted), self._on_regressors
                )
        return product

    def score_sums_of_squares(self, residuals: Floats, clusters: Ints, rotation: Floats) -> Floats:
        """Return the sum of squares of each column of the scores, without holding them all.

        Args:
            residuals: (n,).
            clusters: (n,). There may be nearly as many clusters as rows.
            rotation: (width, columns). The scores are the sums of (B~ @ rotation) * residuals
                within each cluster.
        """
        summing = dummy_matrix(clusters, residuals, int(clusters.max()) + 1).T
        if self._whole is not None:
            return column_sums_of_squares(summing @ self._whole @ rotation)
        summing = summing.tocsr()
        # Rotating the Gram matrix afterwards is quicker, but squares the error in weak directions.
        rotates_first = np.abs(rotation).max() > WEAK_BASIS_SCALE
        size = rotation.shape[1] if rotates_first else self.width
        gram = np.zeros((size, size))
        for rows in chunks(summing.shape[0], 8 * sizes.CHUNK_NUMBERS // self.width):
            scores = self.sums(sparse_rows(summing, rows))
            if rotates_first:
                scores = scores @ rotation
            gram += scores.T @ scores
        if rotates_first:
            return np.diag(gram)
        return np.sum(rotation * (gram @ rotation), axis=0)
