"""Polynomials that are orthonormal on the observed values of an exposure.

They span what the paper's Hermite polynomials span, and the test depends only on the span. Unlike
Hermite polynomials, they stay accurate at high degrees. They are built by Arnoldi's process:
multiply the last polynomial by the exposure, and orthogonalize that against the earlier ones.

The working arrays have the shape (supports, blocks, degrees, values in a block). Several supports
are handled at once, and a long support is cut into blocks that fit in the processor's cache.
"""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from spilltest.columns.numbers import require_finite
from spilltest.errors import OptionError
from spilltest.numerics.arrays import Bools, Floats
from spilltest.numerics.distinct import Support
from spilltest.numerics.tolerances import NEGLIGIBLE_OVERLAP, ORTHOGONAL_OVERLAP, TINY

LONGEST_BLOCK = 2**15


def _inner_products(first: Floats, second: Floats) -> Floats:
    """Return (supports, 1, degrees of first, degrees of second), added up over the blocks."""
    by_block = first @ second.swapaxes(2, 3)
    return by_block if by_block.shape[1] == 1 else by_block.sum(axis=1, keepdims=True)


def _normalize(vector: Floats, exists: Bools) -> None:
    """Scale to unit length, or to zero for a support with too few values for this degree."""
    vector *= exists / np.sqrt(_inner_products(vector, vector) + TINY)


def _orthonormalize(vector: Floats, earlier: Floats, exists: Bools) -> None:
    last_two = earlier[:, :, -2:]
    vector -= _inner_products(vector, last_two) @ last_two
    _normalize(vector, exists)
    # In exact arithmetic the last two would be enough. A pass over all removes the rounding.
    for _ in range(2):
        overlap = _inner_products(vector, earlier)
        largest = np.abs(overlap).max()
        if largest < ORTHOGONAL_OVERLAP:
            return
        vector -= overlap @ earlier
        if largest < NEGLIGIBLE_OVERLAP:
            return
        _normalize(vector, exists)


def _points_and_root_counts(supports: Sequence[Support]) -> tuple[Floats, Floats]:
    """Lay out each support's values, scaled to a range of 1, with at least one zero after them."""
    longest = max(len(support.values) for support in supports)
    blocks = longest // LONGEST_BLOCK + 1
    block_length = longest // blocks + 1
    points = np.zeros((len(supports), blocks * block_length))
    root_counts = np.zeros_like(points)
    for position, support in enumerate(supports):
        if support.varies:
            values = support.values
            middle = values[len(values) // 2]
            points[position, : len(values)] = (values - middle) / (values[-1] - values[0])
            root_counts[position, : len(values)] = np.sqrt(support.counts)
    shape = (len(supports), blocks, 1, block_length)
    return points.reshape(shape), root_counts.reshape(shape)


def _as_lookup_tables(vectors: Floats, root_counts: Floats) -> Floats:
    """Drop the constant, undo the weighting, and rearrange to (supports, values, degrees).

    The result takes the memory of `vectors`, block by block, since a copy could take a gigabyte.
    """
    supports, blocks, degrees, block_length = vectors[:, :, 1:].shape
    memory = vectors.reshape(-1)[: supports * blocks * block_length * degrees]
    tables = memory.reshape(supports, blocks, block_length, degrees)
    divisors = np.where(root_counts > 0, root_counts, 1.0)
    parts = [np.s_[:]] if blocks == 1 else np.ndindex(supports, blocks)
    for part in parts:
        tables[part] = (vectors[part][..., 1:, :] / divisors[part]).swapaxes(-1, -2)
    return tables.reshape(supports, blocks * block_length, degrees)


def polynomial_tables(supports: Sequence[Support], degree: int) -> Floats:
    """Evaluate the polynomials of degree 1 to `degree` at each distinct value of each support.

    Returns:
        (supports, most values + 1, degree). Zeros fill the degrees that a support cannot have,
        and the rows after its values, which is where an isolate's code points. The leading
        coefficients are positive.
    """
    points, root_counts = _points_and_root_counts(supports)
    sizes = np.array([len(support.values) for support in supports]).reshape(-1, 1, 1, 1)
    _, blocks, _, block_length = points.shape

    # Each vector is a polynomial times the root of the counts, so that plain sums weight the rows.
    vectors = np.empty((len(supports), blocks, degree + 1, block_length))
    vectors[:, :, :1] = root_counts
    _normalize(vectors[:, :, :1], exists=sizes > 0)
    for order in range(1, degree + 1):
        vector = vectors[:, :, order : order + 1]
        np.multiply(points, vectors[:, :, order - 1 : order], out=vector)
        _orthonormalize(vector, vectors[:, :, :order], exists=sizes > order)
    return _as_lookup_tables(vectors, root_counts)[:, : sizes.max() + 1]


def polynomial_table(support: Support, degree: int) -> Floats:
    """Do the same for one support, up to `degree` or as far as its values allow."""
    return polynomial_tables([support], min(degree, support.highest_degree))[0]


def polynomial_basis(exposure: ArrayLike, degree: int) -> Floats:
    """Compute the polynomials in one exposure that the test adds to the null model.

    Args:
        exposure: A value for each row, which is NaN for an isolate.
        degree: The highest degree.

    Returns:
        A column for each degree from 1 up, but fewer than the exposure has distinct values. The
        columns have mean zero and are orthonormal, and an isolate's row is zero.

    Examples:
        >>> st.polynomial_basis([1, 2, 3, np.nan], degree=2).round(2) + 0.0
        array([[-0.71,  0.41],
               [ 0.  , -0.82],
               [ 0.71,  0.41],
               [ 0.  ,  0.  ]])
    """
    values = np.asarray(exposure, dtype=np.float64)
    if values.ndim != 1 or degree < 1:
        raise OptionError("polynomial_basis takes one column of values and a degree of at least 1.")
    support = Support.of(require_finite(values, "exposure"))
    return polynomial_table(support, degree)[support.codes]
