"""Solving a sparse, singular system of normal equations for many right-hand sides.

Unknowns with few neighbours, such as firms with few movers, are eliminated exactly, round by round. The core that is
left is factorised if it is small. A large core is well connected, which is where conjugate gradients are quick.
"""

from dataclasses import dataclass

import numpy as np
from scipy import linalg, sparse

from spilltest.errors import DataError
from spilltest.support.arrays import Bools, Floats, Ints, blocks

MOST_FACTORISED = 4000
QUICKLY_FACTORISED = 1500
MOST_NEIGHBOURS = 24
NULL_PIVOT = 1e-10
MOST_ITERATIONS = 50_000
COLUMNS_AT_ONCE = 32


@dataclass(frozen=True, eq=False)
class _Round:
    gone: Ints
    left: Ints
    pivots: Floats
    links: sparse.csr_array  # left × gone, divided by the pivots


def _unrelated(matrix: sparse.csr_array) -> Bools:
    """Unknowns with fewer neighbours than any of those has, so that no two of them are neighbours."""
    neighbours = np.diff(matrix.indptr)
    keys = neighbours + np.random.default_rng(0).random(len(neighbours))
    return (keys == np.minimum.reduceat(keys[matrix.indices], matrix.indptr[:-1])) & (neighbours <= MOST_NEIGHBOURS)


class Semidefinite:
    """The matrix's diagonal is at most 1. `rank` is exact if `is_factorised`, and else an upper bound."""

    def __init__(self, matrix: sparse.csr_array) -> None:
        self._rounds: list[_Round] = []
        self._core, self.rank = np.arange(matrix.shape[0]), 0
        while True:
            alive = np.flatnonzero(matrix.diagonal() > NULL_PIVOT)
            matrix, self._core = matrix[alive][:, alive], self._core[alive]
            if len(alive) <= QUICKLY_FACTORISED or (chosen := _unrelated(matrix)).mean() < 0.005:
                break
            gone, left = np.flatnonzero(chosen), np.flatnonzero(~chosen)
            pivots, links = matrix.diagonal()[gone], matrix[left][:, gone]
            self._rounds.append(_Round(self._core[gone], self._core[left], pivots, sparse.csr_array(links / pivots)))
            matrix, self._core = (
                sparse.csr_array(matrix[left][:, left] - self._rounds[-1].links @ links.T),
                self._core[left],
            )
            self.rank += len(gone)
        self.is_factorised = len(self._core) <= MOST_FACTORISED
        self._matrix = matrix
        if self.is_factorised and len(self._core):
            factor, order, rank, _ = linalg.lapack.dpstrf(
                matrix.toarray(order="F"), tol=NULL_PIVOT, lower=1, overwrite_a=1
            )
            self._factor, self._core = np.asfortranarray(factor[:rank, :rank]), self._core[order[:rank] - 1]
        self.rank += len(self._core)

    def _iterate(self, totals: Floats, tolerance: float) -> Floats:
        """Conjugate gradients on all the columns at once, with the diagonal as the preconditioner."""
        inverse, solution, residual = 1 / self._matrix.diagonal()[:, None], np.zeros_like(totals), totals.copy()
        direction, before = np.zeros_like(totals), np.ones(totals.shape[1])
        for _ in range(MOST_ITERATIONS):
            if not (open_ := np.einsum("ij,ij->j", residual, residual) > tolerance**2).any():
                return solution
            scaled = inverse * residual
            now = np.where(open_, np.einsum("ij,ij->j", residual, scaled), 1.0)
            direction = scaled + direction * (open_ * now / before)
            image = self._matrix @ direction
            step = open_ * now / np.where(open_, np.einsum("ij,ij->j", direction, image), 1.0)
            solution += step * direction
            residual -= step * image
            before = now
        raise DataError(
            "The absorbed effects are too weakly connected to solve for. "
            "Absorb fewer factors, or keep their largest connected set."
        )

    def solve(self, totals: Floats, length: float) -> Floats:
        """One solution for each column, to within rounding of numbers of about this length."""
        totals, solution = totals.copy(), np.zeros_like(totals)
        for own in self._rounds:
            totals[own.left] -= own.links @ totals[own.gone]
        if not self.is_factorised:
            for piece in blocks(totals.shape[1], COLUMNS_AT_ONCE):
                solution[self._core, piece] = self._iterate(totals[self._core, piece], 1e-14 * length)
        elif len(self._core):
            solution[self._core] = linalg.cho_solve((self._factor, True), totals[self._core], check_finite=False)
        for own in reversed(self._rounds):
            solution[own.gone] = totals[own.gone] / own.pivots[:, None] - own.links.T @ solution[own.left]
        return solution
