"""Solving the sparse, singular normal equations of fixed effects for many right-hand sides.

Think of the unknowns as the nodes of a graph, with a link wherever the matrix is not zero. Unknowns
with few neighbours, such as firms with few movers, are eliminated exactly, round by round. The core
that remains is factorized if it is small. A large core is well connected, and that is where
conjugate gradients converge quickly.
"""

from dataclasses import dataclass

import numpy as np
from scipy import linalg, sparse

from spilltest.errors import DataError
from spilltest.numerics import sizes
from spilltest.numerics.arrays import Bools, Floats, Ints, chunks, column_sums_of_squares
from spilltest.numerics.tolerances import GRAM_RANK_TOLERANCE, SOLVER_TOLERANCE

# A core of up to this many unknowns is factorized as a dense matrix.
MOST_FACTORIZED = 4000
# A core this small is factorized so quickly that further elimination does not pay.
QUICKLY_FACTORIZED = 1500
# Eliminating an unknown links all its neighbours to each other, so it may have only a few.
MOST_NEIGHBOURS = 24
SMALLEST_SHARE_WORTH_A_ROUND = 0.005
MOST_ITERATIONS = 50_000


@dataclass(frozen=True, eq=False)
class _Elimination:
    """One round of Gaussian elimination.

    Attributes:
        eliminated: The unknowns that were eliminated. No two of them are neighbours.
        remaining: The other unknowns.
        pivots: (eliminated,), their diagonal entries.
        multipliers: (remaining, eliminated), the entries between the two sets over the pivots.
    """

    eliminated: Ints
    remaining: Ints
    pivots: Floats
    multipliers: sparse.csr_array


def _easy_to_eliminate(matrix: sparse.csr_array) -> Bools:
    """Mark the unknowns that have fewer neighbours than any of their neighbours has."""
    neighbours = np.diff(matrix.indptr)
    # The random fraction breaks ties, so that two neighbours are never both chosen.
    priority = neighbours + np.random.default_rng(0).random(len(neighbours))
    lowest_nearby = np.minimum.reduceat(priority[matrix.indices], matrix.indptr[:-1])
    return (priority == lowest_nearby) & (neighbours <= MOST_NEIGHBOURS)


class NormalEquations:
    """A solver for `matrix @ x = b`, where the matrix is positive semidefinite.

    The diagonal of the matrix must be at most 1.

    Attributes:
        is_factorized: Whether the core was factorized, and is not solved by iteration.
        rank: The rank of the matrix if `is_factorized`, and otherwise an upper bound on it.
    """

    def __init__(self, matrix: sparse.csr_array) -> None:
        self._eliminations: list[_Elimination] = []
        self._core_matrix = matrix
        self._core = np.arange(matrix.shape[0])
        self._eliminate()

        self.is_factorized = len(self._core) <= MOST_FACTORIZED
        if self.is_factorized and len(self._core):
            self._factorize_core()
        eliminated = sum(len(step.eliminated) for step in self._eliminations)
        self.rank = eliminated + len(self._core)

    def _eliminate(self) -> None:
        while True:
            # An unknown whose diagonal entry has vanished is redundant, and is set to zero.
            identified = np.flatnonzero(self._core_matrix.diagonal() > GRAM_RANK_TOLERANCE)
            matrix = self._core_matrix = self._core_matrix[identified][:, identified]
            self._core = self._core[identified]
            if len(identified) <= QUICKLY_FACTORIZED:
                return
            is_chosen = _easy_to_eliminate(matrix)
            if is_chosen.mean() < SMALLEST_SHARE_WORTH_A_ROUND:
                return

            chosen = np.flatnonzero(is_chosen)
            others = np.flatnonzero(~is_chosen)
            pivots = matrix.diagonal()[chosen]
            links = matrix[others][:, chosen]
            multipliers = sparse.csr_array(links / pivots)
            self._eliminations.append(
                _Elimination(self._core[chosen], self._core[others], pivots, multipliers)
            )
            schur_complement = matrix[others][:, others] - multipliers @ links.T
            self._core_matrix = sparse.csr_array(schur_complement)
            self._core = self._core[others]

    def _factorize_core(self) -> None:
        """Find the rank by pivoted Cholesky factorization, for which SciPy has no wrapper."""
        dense = self._core_matrix.toarray(order="F")
        factor, pivot_order, rank, _ = linalg.lapack.dpstrf(
            dense, tol=GRAM_RANK_TOLERANCE, lower=1, overwrite_a=1
        )
        self._factor = np.asfortranarray(factor[:rank, :rank])
        self._core = self._core[pivot_order[:rank] - 1]  # LAPACK counts from 1.

    def _conjugate_gradients(self, right_sides: Floats, tolerance: float) -> Floats:
        """Solve the core for all columns at once, with the diagonal as the preconditioner."""
        inverse_diagonal = 1 / self._core_matrix.diagonal()[:, None]
        solution = np.zeros_like(right_sides)
        residual = right_sides.copy()
        direction = np.zeros_like(right_sides)
        previous_norm = np.ones(right_sides.shape[1])
        for _ in range(MOST_ITERATIONS):
            # A column that has converged takes steps of zero from then on.
            is_active = column_sums_of_squares(residual) > tolerance**2
            if not is_active.any():
                return solution
            preconditioned = inverse_diagonal * residual
            norm = np.where(is_active, np.einsum("ij,ij->j", residual, preconditioned), 1.0)
            direction = preconditioned + direction * (is_active * norm / previous_norm)
            image = self._core_matrix @ direction
            curvature = np.where(is_active, np.einsum("ij,ij->j", direction, image), 1.0)
            step = is_active * norm / curvature
            solution += step * direction
            residual -= step * image
            previous_norm = norm
        raise DataError(
            "The fixed effects are too weakly connected to be estimated. "
            "Absorb fewer of them, or keep only their largest connected set."
        )

    def solve(self, right_sides: Floats, length: float) -> Floats:
        """Return one solution for each column of `right_sides`, of shape (unknowns, columns).

        `length` is about the length of the data columns behind the right-hand sides. It sets the
        accuracy of the iterative solver.
        """
        right_sides = right_sides.copy()
        for step in self._eliminations:
            right_sides[step.remaining] -= step.multipliers @ right_sides[step.eliminated]

        solution = np.zeros_like(right_sides)
        if not self.is_factorized:
            for columns in chunks(right_sides.shape[1], sizes.SOLVED_COLUMNS):
                solution[self._core, columns] = self._conjugate_gradients(
                    right_sides[self._core, columns], SOLVER_TOLERANCE * length
                )
        elif len(self._core):
            solution[self._core] = linalg.cho_solve(
                (self._factor, True), right_sides[self._core], check_finite=False
            )

        for step in reversed(self._eliminations):
            direct = right_sides[step.eliminated] / step.pivots[:, None]
            solution[step.eliminated] = direct - step.multipliers.T @ solution[step.remaining]
        return solution
