"""Absorbing fixed effects without forming their dummies as a dense matrix.

Write D = [D1 D2] for the dummies, weighted and scaled to unit length, where D1 is the set with the
most levels. Then D1'D1 is the identity, and with O = D1'D2 the normal equations reduce to

    (D2'D2 - O'O) b2 = D2'y - O'D1'y,        b1 = D1'y - O b2.

Only the first of these needs a solver.
"""

from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import sparse

from spilltest.numerics.arrays import (
    Floats,
    Ints,
    consecutive_slices,
    dummy_matrix,
    row_chunks,
    sparse_rows,
)
from spilltest.numerics.linalg import sparse_product
from spilltest.numerics.normal_equations import MOST_FACTORIZED, NormalEquations
from spilltest.numerics.partitions import renumber
from spilltest.support.threads import run_in_threads

# If more than these shares of O are filled, dense products are quicker: O'O, and O times columns.
DENSE_SHARE_TO_SQUARE = 0.05
DENSE_SHARE_TO_APPLY = 0.2


class _DummySet(NamedTuple):
    """Each row's level, its entry in that level's column, and the number of levels."""

    codes: Ints
    entries: Floats
    levels: int


def _dummy_set(codes: Ints, root_weights: Floats) -> _DummySet:
    codes = renumber(codes)
    lengths = np.sqrt(np.bincount(codes, weights=root_weights**2))
    return _DummySet(codes, root_weights / lengths[codes], len(lengths))


class FixedEffects:
    """The projection on one or more sets of fixed effects, or on the constant if there are none.

    Args:
        factors: For each set, each row's level.
        root_weights: (rows,), the square roots of the weights.

    Attributes:
        dummies: (rows, levels), the matrix D.
        level_shares: (rows,), each row's share of its level's weight in D1. With one set of fixed
            effects this is the row's leverage.
        rank: The number of parameters that the fixed effects use, the constant included.
    """

    def __init__(self, factors: Sequence[Ints], root_weights: Floats) -> None:
        if not factors:
            factors = [np.zeros(len(root_weights), dtype=np.int64)]
        sets = [_dummy_set(codes, root_weights) for codes in factors]
        self._order = sorted(range(len(sets)), key=lambda position: -sets[position].levels)
        sets = [sets[position] for position in self._order]

        positions = consecutive_slices(one.levels for one in sets)
        columns = [one.codes + where.start for one, where in zip(sets, positions, strict=True)]
        entries = [one.entries for one in sets]
        levels = positions[-1].stop
        self.dummies = dummy_matrix(np.column_stack(columns), np.column_stack(entries), levels)
        self.level_shares: Floats = sets[0].entries ** 2
        self.rank = sets[0].levels

        self._first_levels = sets[0].levels
        self._solver: NormalEquations | None = None
        if len(sets) > 1:
            self._solver = self._reduced_equations()
            self.rank += self._solver.rank
            if not self._solver.is_factorized:
                self.rank -= len(sets) - 1  # Each further set has at least one redundant level.

    def _reduced_equations(self) -> NormalEquations:
        first = self._first_levels
        with_others = (self.dummies_transposed @ self.dummies)[:, first:]
        overlap, among_others = with_others[:first], with_others[first:]
        self._overlap = overlap
        share_filled = overlap.nnz / np.prod(overlap.shape)
        if share_filled > DENSE_SHARE_TO_SQUARE and among_others.shape[0] <= MOST_FACTORIZED:
            overlap = overlap.toarray()
            if share_filled > DENSE_SHARE_TO_APPLY:
                self._overlap = overlap
        return NormalEquations(sparse.csr_array(among_others - overlap.T @ overlap))

    @cached_property
    def dummies_transposed(self) -> sparse.csr_array:
        return self.dummies.T.tocsr()

    def solve(self, totals: Floats, length: float = 1.0) -> Floats:
        """Return the coefficients on D, given `totals` = D'Y for columns Y of about this length."""
        if self._solver is None:
            return totals
        first_totals = totals[: self._first_levels]
        other_totals = totals[self._first_levels :]
        others = self._solver.solve(other_totals - self._overlap.T @ first_totals, length)
        return np.vstack([first_totals - self._overlap @ others, others])

    def residualize(self, columns: Floats) -> None:
        """Replace weighted columns of unit length, of shape (rows, columns), by their residuals."""
        if self.dummies.shape[1] == 1:
            constant = self.dummies.data[:, None]
            columns -= np.dot(constant, np.dot(constant.T, columns))
            return
        coefficients = self.solve(sparse_product(self.dummies_transposed, columns))

        def subtract(rows: slice) -> None:
            columns[rows] -= sparse_rows(self.dummies, rows) @ coefficients

        run_in_threads(subtract, row_chunks(*columns.shape), "Absorbing")

    def effects_of_rows(self, columns: Floats, root_weights: Floats) -> dict[int, Floats]:
        """Fit weighted columns, and return each row's unweighted effects, by the set's position."""
        coefficients = self.solve(sparse_product(self.dummies_transposed, columns))
        levels = self.dummies.indices.reshape(len(columns), -1)
        entries = self.dummies.data.reshape(len(columns), -1) / root_weights[:, None]
        effects = {}
        for place, position in enumerate(self._order):
            effects[position] = entries[:, [place]] * coefficients[levels[:, place]]
        return effects

    def residuals_of(self, columns: Floats) -> Floats:
        residuals = columns.copy()
        self.residualize(residuals)
        return residuals
