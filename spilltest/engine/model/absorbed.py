"""Absorbing fixed effects without dummies.

The factor with most levels is eliminated exactly, and what is left of the normal equations goes to a solver.
"""

from collections.abc import Sequence
from functools import cached_property

import numpy as np
from scipy import sparse

from spilltest.numerics.arrays import CHUNK_NUMBERS, Floats, Ints, chunks, dummy_matrix, sparse_rows
from spilltest.numerics.normal_equations import MOST_FACTORIZED, NormalEquations
from spilltest.numerics.partitions import renumber

DENSE_SHARE = 0.05


def _unit_dummies(codes: Ints, root_weights: Floats) -> tuple[Ints, Floats]:
    """Each row's level, and its entry in that level's column of unit length."""
    codes = renumber(codes)
    return codes, root_weights / np.sqrt(np.bincount(codes, weights=root_weights**2))[codes]


class Effects:
    """The projection on weighted dummies. With no factors it projects on the constant."""

    def __init__(self, factors: Sequence[Ints], root_weights: Floats) -> None:
        factors = factors or [np.zeros(len(root_weights), dtype=np.int64)]
        dummies = sorted(
            (_unit_dummies(codes, root_weights) for codes in factors), key=lambda own: -own[0].max()
        )
        starts = np.cumsum([0, *(codes.max() + 1 for codes, _ in dummies)])
        levels = np.column_stack(
            [codes + start for (codes, _), start in zip(dummies, starts, strict=False)]
        )
        self.design = dummy_matrix(
            levels, np.column_stack([entries for _, entries in dummies]), int(starts[-1])
        )
        self.shares: Floats = (
            dummies[0][1] ** 2
        )  # each row's share of its level of the largest factor
        self._eliminated = self.rank = int(starts[1])
        self._solver: NormalEquations | None = None
        if len(dummies) > 1:
            gram = (self.transposed @ self.design)[:, self._eliminated :]
            overlap, rest = gram[: self._eliminated], gram[self._eliminated :]
            is_dense = (
                overlap.nnz > DENSE_SHARE * np.prod(overlap.shape)
                and rest.shape[0] <= MOST_FACTORIZED
            )
            self._overlap = overlap.toarray() if is_dense else overlap
            self._solver = NormalEquations(sparse.csr_array(rest - self._overlap.T @ self._overlap))
            # Where the rank is not known, each further factor is taken to lose one level.
            self.rank += self._solver.rank - (0 if self._solver.is_factorized else len(dummies) - 1)

    @cached_property
    def transposed(self) -> sparse.csr_array:
        return self.design.T.tocsr()

    def solve(self, totals: Floats, length: float = 1.0) -> Floats:
        """Coefficients on `design`, given `design.T @ columns` for columns of about this length."""
        if self._solver is None:
            return totals
        first = totals[: self._eliminated]
        rest = self._solver.solve(totals[self._eliminated :] - self._overlap.T @ first, length)
        return np.vstack([first - self._overlap @ rest, rest])

    def subtract_from(self, columns: Floats) -> None:
        """Leave the residuals in place of weighted columns of unit length."""
        if self.design.shape[1] == 1:
            columns -= self.design.data[:, None] * (self.design.data @ columns)
            return
        coefficients = self.solve(self.transposed @ columns)
        for piece in chunks(len(columns), CHUNK_NUMBERS // max(columns.shape[1], 1)):
            columns[piece] -= sparse_rows(self.design, piece) @ coefficients

    def remove_from(self, columns: Floats) -> Floats:
        self.subtract_from(residuals := columns.copy())
        return residuals
