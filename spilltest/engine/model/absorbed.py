"""Absorbing fixed effects without dummies.

The factor with most levels is eliminated exactly. What is left of the normal equations is factorised once
if it is small, and solved by conjugate gradients if not.
"""

from collections.abc import Sequence

import numpy as np
from scipy import linalg, sparse
from scipy.sparse.linalg import LinearOperator, cg

from spilltest.errors import DataError
from spilltest.frame.labels import renumber
from spilltest.support.arrays import Floats, Ints, blocks, membership, sparse_rows
from spilltest.support.linalg import BLOCK_NUMBERS

MOST_LEVELS_FACTORISED = 4000
NULL_PIVOT = 1e-10


def _unit_dummies(codes: Ints, root_weights: Floats) -> sparse.csr_array:
    codes = renumber(codes)
    lengths = np.sqrt(np.bincount(codes, weights=root_weights**2))
    return membership(codes, root_weights / lengths[codes], len(lengths))


class Effects:
    """The projection on weighted dummies. With no factors it projects on the constant."""

    def __init__(self, factors: Sequence[Ints], root_weights: Floats) -> None:
        factors = factors or [np.zeros(len(root_weights), dtype=np.int64)]
        largest, *others = sorted(
            (_unit_dummies(codes, root_weights) for codes in factors), key=lambda dummies: -dummies.shape[1]
        )
        self.design = sparse.hstack([largest, *others], format="csr") if others else largest
        self.shares: Floats = largest.data**2  # each row's share of its level of the largest factor
        self._eliminated = largest.shape[1]
        self._remaining = self.design.shape[1] - self._eliminated
        self._pivots: Ints | None = None
        # Where the system is too large to factorise, each further factor is taken to lose one level.
        self.rank: int = self.design.shape[1] - len(others)
        if others:
            rest = sparse.hstack(others, format="csr")
            self._overlap = (largest.T @ rest).tocsr()
            self._gram = (rest.T @ rest).tocsr()
            if self._remaining <= MOST_LEVELS_FACTORISED:
                self._factorise()

    def _factorise(self) -> None:
        schur = self._gram.toarray()
        if self._overlap.nnz > 0.05 * self._eliminated * self._remaining:
            for piece in blocks(self._eliminated, 2048):
                dense = self._overlap[piece].toarray()
                schur -= dense.T @ dense
        else:
            schur -= (self._overlap.T @ self._overlap).toarray()
        factor, pivots, rank, _ = linalg.lapack.dpstrf(schur, tol=NULL_PIVOT, lower=1)
        if np.diag(schur).max() <= NULL_PIVOT:  # LAPACK does not test its first pivot.
            rank = 0
        self._factor, self._pivots = np.asfortranarray(factor[:rank, :rank]), pivots[:rank] - 1
        self.rank = self._eliminated + int(rank)

    def _iterate(self, totals: Floats, length: float) -> Floats:
        schur = LinearOperator(
            self._gram.shape, lambda x: self._gram @ x - self._overlap.T @ (self._overlap @ x), dtype=float
        )
        solution, unfinished = cg(schur, totals, rtol=0.0, atol=1e-14 * length, maxiter=50_000)
        if unfinished:
            raise DataError(
                f"The absorbed effects ({self.design.shape[1]:,} levels) are too weakly connected to solve for. "
                "Absorb fewer factors, or keep their largest connected set."
            )
        return solution

    def solve(self, totals: Floats, length: float = 1.0) -> Floats:
        """Coefficients on `design`, given `design.T @ columns` for columns of about this length."""
        if not self._remaining:
            return totals
        first = totals[: self._eliminated]
        reduced = totals[self._eliminated :] - self._overlap.T @ first
        rest = np.zeros_like(reduced)
        if self._pivots is None:
            for place, column in enumerate(reduced.T):
                rest[:, place] = self._iterate(column, length)
        elif len(self._pivots):
            rest[self._pivots] = linalg.cho_solve((self._factor, True), reduced[self._pivots])
        return np.vstack([first - self._overlap @ rest, rest])

    def subtract_from(self, columns: Floats) -> None:
        """Leave the residuals in place of weighted columns of unit length."""
        coefficients = self.solve(self.design.T @ columns)
        for piece in blocks(len(columns), BLOCK_NUMBERS // max(columns.shape[1], 1)):
            columns[piece] -= sparse_rows(self.design, piece) @ coefficients

    def remove_from(self, columns: Floats) -> Floats:
        self.subtract_from(residuals := columns.copy())
        return residuals
