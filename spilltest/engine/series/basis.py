"""Polynomials that are orthonormal on an observed exposure.

They span what the paper's Hermite polynomials span, and stay accurate at degrees where those do not.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from spilltest.errors import OptionError
from spilltest.support.arrays import Floats, Ints, tied_ranks
from spilltest.table.columns import require_finite


@dataclass(frozen=True, eq=False)
class Support:
    """An exposure's distinct values in order, their counts, and each row's code. Isolates have the last code."""

    values: Floats
    counts: Floats
    codes: Ints

    @classmethod
    def of(cls, exposure: Floats) -> "Support":
        linked = ~np.isnan(exposure)
        observed = exposure[linked]
        if len(observed) == 0:
            return cls(np.empty(0), np.empty(0), np.zeros(len(exposure), dtype=np.int32))
        # Equal peer means can differ in their last bits, and must not pass for distinct values.
        rounding = 1e-12 * np.ptp(observed) + 16 * np.spacing(np.abs(observed).max())
        ranks = tied_ranks(observed, rounding)
        counts = np.bincount(ranks).astype(np.float64)
        values = np.full(len(counts), np.inf)
        np.minimum.at(values, ranks, observed)
        codes = np.full(len(exposure), len(counts), dtype=np.int32)
        codes[linked] = ranks
        return cls(values, counts, codes)

    @property
    def highest_degree(self) -> int:
        return max(len(self.values) - 1, 0)

    def same_polynomials(self, other: "Support") -> bool:
        """Whether one exposure is a rescaled, shifted or mirrored copy of the other."""
        size = len(self.values)
        if size != len(other.values) or size < 2:
            return False
        mine, theirs = ((side.values - side.values[0]) / np.ptp(side.values) for side in (self, other))
        if np.abs(mine - theirs).max() < 1e-12 and np.array_equal(self.codes, other.codes):
            return True
        mirrored = np.where(other.codes < size, size - 1 - other.codes, size)
        return bool(np.abs(mine + theirs[::-1] - 1).max() < 1e-12 and np.array_equal(self.codes, mirrored))

    def polynomials(self, degree: int) -> Floats:
        """Degrees 1 to `degree` at each distinct value, and a last row of zeros for isolates (Arnoldi)."""
        size, degree = len(self.values), min(degree, self.highest_degree)
        table = np.zeros((size + 1, degree))
        if degree == 0:
            return table
        points = (self.values - self.values[size // 2]) / np.ptp(self.values)
        roots = np.sqrt(self.counts)
        vectors = np.empty((degree + 1, size))
        vectors[0] = roots / np.linalg.norm(roots)
        for order in range(1, degree + 1):
            vector = np.multiply(points, vectors[order - 1], out=vectors[order])
            # In exact arithmetic the last two would do; going over all of them removes the rounding.
            for earlier in (vectors[max(order - 2, 0) : order], vectors[:order], vectors[:order]):
                vector /= np.linalg.norm(vector)
                overlap = earlier @ vector
                if len(earlier) > 2 and np.abs(overlap).max() < 1e-13:
                    break
                vector -= overlap @ earlier
                if len(earlier) > 2 and np.abs(overlap).max() < 1e-3:
                    break
            vector /= np.linalg.norm(vector)
        np.divide(vectors[1:].T, roots[:, None], out=table[:size])
        return table


def polynomial_basis(exposure: ArrayLike, degree: int) -> Floats:
    """The test's basis in one exposure: centred orthonormal columns, 0 where the exposure is NaN."""
    values = np.asarray(exposure, dtype=np.float64)
    if values.ndim != 1 or degree < 1:
        raise OptionError("polynomial_basis takes one column of values and a degree of at least 1.")
    support = Support.of(require_finite(values, "exposure"))
    return support.polynomials(degree)[support.codes]
