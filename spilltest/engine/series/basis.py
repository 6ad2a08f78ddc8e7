"""Polynomials that are orthonormal on an observed exposure.

They span what the paper's Hermite polynomials span, and stay accurate at degrees where those do not.
"""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from spilltest.columns.numbers import require_finite
from spilltest.errors import OptionError
from spilltest.numerics.arrays import Bools, Floats
from spilltest.numerics.distinct import Support

LONGEST_BLOCK = 2**15


def _products(first: Floats, second: Floats) -> Floats:
    """Of vectors that are held as supports × blocks × vectors × values."""
    products = first @ second.swapaxes(2, 3)
    return products if products.shape[1] == 1 else products.sum(axis=1, keepdims=True)


def _normalise(vector: Floats, alive: Bools) -> None:
    vector *= alive / np.sqrt(_products(vector, vector) + 1e-300)


def _as_tables(vectors: Floats, roots: Floats) -> Floats:
    """Supports × values × degrees. Each block is turned in place, since a second copy could be a gigabyte."""
    supports, count, degrees, length = vectors[:, :, 1:].shape
    tables = vectors.reshape(-1)[: supports * count * length * degrees].reshape(
        supports, count, length, degrees
    )
    divisors = np.where(roots > 0, roots, 1.0)
    for place in [np.s_[:]] if count == 1 else np.ndindex(supports, count):
        tables[place] = (vectors[place][..., 1:, :] / divisors[place]).swapaxes(-1, -2)
    return tables.reshape(supports, count * length, degrees)


def polynomial_stack(supports: Sequence[Support], degree: int) -> Floats:
    """For each support, degrees 1 to `degree` at each distinct value (Arnoldi), with positive leading coefficients.

    Zeros fill the degrees that a support cannot have, and the rows after its values, as for isolates.
    """
    sizes = [len(support.values) for support in supports]
    count = max(sizes) // LONGEST_BLOCK + 1
    length = max(sizes) // count + 1
    points, roots = np.zeros((2, len(supports), count * length))
    for place, (support, size) in enumerate(zip(supports, sizes, strict=True)):
        if size > 1:
            points[place, :size] = (support.values - support.values[size // 2]) / (
                support.values[-1] - support.values[0]
            )
            roots[place, :size] = np.sqrt(support.counts)
    points, roots = (own.reshape(len(supports), count, 1, length) for own in (points, roots))
    alive = np.array(sizes).reshape(-1, 1, 1, 1) > np.arange(degree + 1).reshape(-1, 1, 1, 1, 1)
    vectors = np.empty((len(supports), count, degree + 1, length))
    vectors[:, :, :1] = roots
    _normalise(vectors[:, :, :1], alive[0])
    for order in range(1, degree + 1):
        vector = np.multiply(
            points, vectors[:, :, order - 1 : order], out=vectors[:, :, order : order + 1]
        )
        recent, earlier = vectors[:, :, max(order - 2, 0) : order], vectors[:, :, :order]
        vector -= _products(vector, recent) @ recent
        _normalise(vector, alive[order])
        # In exact arithmetic the last two would do. Going over all of them removes the rounding.
        for _ in range(2):
            if (largest := np.abs(overlap := _products(vector, earlier)).max()) < 1e-13:
                break
            vector -= overlap @ earlier
            if largest < 1e-8:  # Too little to change its length
                break
            _normalise(vector, alive[order])
    return _as_tables(vectors, roots)[:, : max(sizes) + 1]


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
