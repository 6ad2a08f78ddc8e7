"""Polynomials that are orthonormal on an observed exposure.

They span what the paper's Hermite polynomials span, and stay accurate at degrees where those do not.
"""

import numpy as np
from numpy.typing import ArrayLike

from spilltest.engine.model.distinct import Support
from spilltest.errors import OptionError
from spilltest.support.arrays import Floats
from spilltest.table.columns import require_finite


def polynomials(support: Support, degree: int) -> Floats:
    """Degrees 1 to `degree` at each distinct value, and a last row of zeros for isolates (Arnoldi)."""
    values = support.values
    size, degree = len(values), min(degree, support.highest_degree)
    table = np.zeros((size + 1, degree))
    if degree == 0:
        return table
    points = (values - values[size // 2]) / np.ptp(values)
    roots = np.sqrt(support.counts)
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
    return polynomials(support, degree)[support.codes]
