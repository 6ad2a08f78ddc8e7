"""The basis columns with the null model partialled out. On a large table they are never formed whole."""

import numpy as np
from scipy import sparse

from spilltest.engine.model.absorbed import Effects
from spilltest.engine.series.columns import Columns
from spilltest.numerics.arrays import CHUNK_NUMBERS, Floats, Ints, chunks, dummy_matrix, sparse_rows
from spilltest.numerics.linalg import root_from_gram, root_of, subtract_product
from spilltest.numerics.tolerances import TRUSTED_EIGENVALUE

SMALL_NUMBERS = 2**16


class Partialled:
    """The columns B with the effects removed, less `fitted @ regressors.T @ B`.

    That is B − X̂(X′X̂)⁻¹X′B, and the usual residual when `fitted` is `regressors`.
    """

    def __init__(
        self, columns: Columns, effects: Effects, fitted: Floats, regressors: Floats
    ) -> None:
        self.width, self._n = columns.width, len(fitted)
        self._columns, self._design, self._fitted = columns, effects.design, fitted
        self._whole: Floats | None = None
        # On a small table, setting up the sparse products would take longer than the arithmetic.
        if self._n * self.width <= SMALL_NUMBERS:
            self._whole = whole = columns.rows(slice(None))
            effects.subtract_from(whole)
            whole -= fitted @ (regressors.T @ whole)
            return
        self._effect_totals = columns.sparse_product(effects.transposed)
        self._on_effects = effects.solve(self._effect_totals)
        self._on_regressors = columns.dense_product(regressors)
        self._on_fitted = (
            self._on_regressors if fitted is regressors else columns.dense_product(fitted)
        )

    def rows(self, piece: slice | Ints) -> Floats:
        if self._whole is not None:
            return self._whole[piece]
        block = self._columns.rows(piece)
        block -= sparse_rows(self._design, piece) @ self._on_effects
        subtract_product(block, self._fitted[piece], self._on_regressors)
        return block

    def root(self, place: slice = slice(None)) -> Floats:
        """A small matrix with the same lengths and angles between these columns, which are whole bases."""
        if self._whole is not None:
            return root_of(self._whole[:, place])
        removed, overlap = (
            self._on_regressors[:, place],
            self._on_fitted[:, place].T @ self._on_regressors[:, place],
        )
        gram = (
            self._columns.gram(place) - self._effect_totals[:, place].T @ self._on_effects[:, place]
        )
        gram += removed.T @ removed - overlap - overlap.T
        trusted = 100 * TRUSTED_EIGENVALUE  # Subtracting Gram matrices costs digits.
        return root_from_gram(
            gram, lambda piece: self.rows(piece)[:, place], self._n, np.ones(len(gram)), trusted
        )

    def sums(self, operator: sparse.csr_array) -> Floats:
        """`operator @ columns`."""
        if self._whole is not None:
            return operator @ self._whole
        product = self._columns.sparse_product(operator)
        for piece in chunks(operator.shape[0], 4 * CHUNK_NUMBERS // max(self.width, 1)):
            part = sparse_rows(operator, piece)
            product[piece] -= (part @ self._design) @ self._on_effects
            if self._fitted.size:
                subtract_product(product[piece], part @ self._fitted, self._on_regressors)
        return product

    def energies(self, residuals: Floats, clusters: Ints, basis: Floats) -> Floats:
        """The squared length of each column of A, in this basis. There may be nearly as many clusters as rows."""
        operator, gram = (
            dummy_matrix(clusters, residuals, int(clusters.max()) + 1).T.tocsr(),
            np.zeros((self.width,) * 2),
        )
        for piece in chunks(operator.shape[0], 8 * CHUNK_NUMBERS // self.width):
            sums = self.sums(sparse_rows(operator, piece))
            # A Gram matrix is quicker, but would square the rounding in a weak direction.
            sums = sums @ basis if (is_weak := np.abs(basis).max() > 100) else sums
            gram[: sums.shape[1], : sums.shape[1]] += sums.T @ sums
        return (
            np.diag(gram)[: basis.shape[1]] if is_weak else np.sum(basis * (gram @ basis), axis=0)
        )
