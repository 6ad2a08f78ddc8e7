"""Polynomials that are orthonormal on an observed exposure.

They span what the paper's Hermite polynomials span, and stay accurate at degrees where those do not.
"""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from spilltest.engine.model.distinct import Support
from spilltest.errors import OptionError
from spilltest.frame.columns import require_finite
from spilltest.support.arrays import Bools, Floats, blocks
from spilltest.support.linalg import CACHED_NUMBERS


def _normalise(vectors: Floats, alive: Bools) -> None:
    lengths = np.sqrt(vectors @ vectors.transpose(0, 2, 1))
    vectors *= alive / np.maximum(lengths, 1e-300)


def polynomial_stack(supports: Sequence[Support], degree: int) -> Floats:
    """For each support, degrees 1 to `degree` at each distinct value (Arnoldi), with positive leading coefficients.

    Zeros fill the degrees that a support cannot have, and the rows after its values, as for isolates.
    """
    sizes = np.array([len(support.values) for support in supports])[:, None, None]
    points, roots = np.zeros((2, len(supports), 1, sizes.max() + 1))
    for place, support in enumerate(supports):
        if (size := len(values := support.values)) > 1:
            points[place, 0, :size] = (values - values[size // 2]) / (values[-1] - values[0])
            roots[place, 0, :size] = np.sqrt(support.counts)
    vectors = np.empty((len(supports), degree + 1, sizes.max() + 1))
    vectors[:, :1] = roots
    _normalise(vectors[:, :1], sizes > 1)
    for order in range(1, degree + 1):
        vector = np.multiply(points, vectors[:, order - 1 : order], out=vectors[:, order : order + 1])
        recent, earlier, alive = vectors[:, max(order - 2, 0) : order], vectors[:, :order], sizes > order
        vector -= (vector @ recent.transpose(0, 2, 1)) @ recent
        _normalise(vector, alive)
        # In exact arithmetic the last two would do. Going over all of them removes the rounding.
        for _ in range(2):
            overlap = vector @ earlier.transpose(0, 2, 1)
            if (largest := np.abs(overlap).max()) < 1e-13:
                break
            vector -= overlap @ earlier
            if largest < 1e-8:  # Too little to change its length
                break
            _normalise(vector, alive)
    tables, divisors = np.empty((len(supports), sizes.max() + 1, degree)), np.where(roots > 0, roots, 1.0)
    for piece in blocks(sizes.max() + 1, CACHED_NUMBERS // max(degree, 1)):
        tables[:, piece] = (vectors[:, 1:, piece] / divisors[:, :, piece]).transpose(0, 2, 1)
    return tables


def polynomials(support: Support, degree: int) -> Floats:
    """Up to `degree`, or as far as the support allows."""
    return polynomial_stack([support], min(degree, support.highest_degree))[0]


def polynomial_basis(exposure: ArrayLike, degree: int) -> Floats:
    """The test's basis in one exposure: centred orthonormal columns, 0 where the exposure is NaN."""
    values = np.asarray(exposure, dtype=np.float64)
    if values.ndim != 1 or degree < 1:
        raise OptionError("polynomial_basis takes one column of values and a degree of at least 1.")
    support = Support.of(require_finite(values, "exposure"))
    return polynomials(support, degree)[support.codes]
