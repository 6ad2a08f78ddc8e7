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
from spilltest.numerics import sizes
from spilltest.numerics.arrays import Allocator, Bools, Floats, Ints
from spilltest.numerics.distinct import Support
from spilltest.numerics.tolerances import NEGLIGIBLE_OVERLAP, ORTHOGONAL_OVERLAP, TINY
from spilltest.support.threads import map_in_threads


def _inner_products(first: Floats, second: Floats) -> Floats:
    """Return (supports, 1, degrees of first, degrees of second), added up over the blocks."""
    by_block = first @ second.swapaxes(2, 3)
    return by_block if by_block.shape[1] == 1 else by_block.sum(axis=1, keepdims=True)


def _normalize(vector: Floats, exists: Bools) -> None:
    """Scale to unit length, or to zero for a support with too few values for this degree."""
    vector *= exists / np.sqrt(_inner_products(vector, vector) + TINY)


def _remove_overlap(vector: Floats, others: Floats) -> float:
    """Subtract the vector's projection on the others, and return its largest coefficient."""
    overlap = _inner_products(vector, others)
    vector -= overlap @ others
    return float(np.abs(overlap).max())


def _reorthogonalize(vector: Floats, earlier: Floats, exists: Bools) -> None:
    for _ in range(2):
        if _remove_overlap(vector, earlier) < NEGLIGIBLE_OVERLAP:
            return
        _normalize(vector, exists)


def _fill_in_higher_degrees(vectors: Floats, points: Floats, value_counts: Ints) -> None:
    """Compute each vector from the constant, which is the first.

    In exact arithmetic a new vector is orthogonal to all but the last two. Rounding undoes that
    step by step, but a pass over all the earlier vectors takes long. So it is made only when the
    overlap with their sum shows the need, and in the next step, which builds on the last two.
    """
    sum_of_earlier = np.zeros_like(points)
    had_drifted = False
    for order in range(1, vectors.shape[2]):
        earlier, vector = vectors[:, :, :order], vectors[:, :, order : order + 1]
        exists = value_counts > order
        np.multiply(points, earlier[:, :, -1:], out=vector)
        _remove_overlap(vector, earlier[:, :, -2:])
        _normalize(vector, exists)

        sum_of_earlier += earlier[:, :, -1:]
        has_drifted = np.abs(_inner_products(vector, sum_of_earlier)).max() > ORTHOGONAL_OVERLAP
        if has_drifted or had_drifted:
            _reorthogonalize(vector, earlier, exists)
        had_drifted = has_drifted and not had_drifted


def _points_and_root_counts(supports: Sequence[Support]) -> tuple[Floats, Floats]:
    """Lay out each support's values, scaled to a range of 1, with at least one zero after them."""
    longest = max(len(support.values) for support in supports)
    blocks = longest // sizes.POLYNOMIAL_BLOCK + 1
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
    """Drop the constant, undo the weighting, and rearrange to (supports, values, degrees)."""
    polynomials = vectors[:, :, 1:]
    supports, blocks, degrees, block_length = polynomials.shape
    divisors = np.where(root_counts > 0, root_counts, 1.0)

    def rearranged(part: slice | tuple[int, ...]) -> Floats:
        by_value = polynomials[part].swapaxes(-1, -2)
        return np.divide(by_value, divisors[part].swapaxes(-1, -2), order="C")

    if blocks == 1:
        return rearranged(slice(None))[:, 0]
    # A copy could take a gigabyte, so the result takes the memory of `vectors`, block by block.
    memory = vectors.reshape(-1)[: polynomials.size]
    tables = memory.reshape(supports, blocks, block_length, degrees)
    parts = list(np.ndindex(supports, blocks))
    for part, table in zip(parts, map_in_threads(rearranged, parts, "Rearranging"), strict=True):
        tables[part] = table
    return tables.reshape(supports, blocks * block_length, degrees)


def polynomial_tables(
    supports: Sequence[Support], degree: int, allocate: Allocator = np.empty
) -> Floats:
    """Evaluate the polynomials of degree 1 to `degree` at each distinct value of each support.

    `allocate` provides the working array, whose memory the result may take.

    Returns:
        (supports, most values + 1, degree). Zeros fill the degrees that a support cannot have,
        and the rows after its values, which is where an isolate's code points. The leading
        coefficients are positive.
    """
    points, root_counts = _points_and_root_counts(supports)
    value_counts = np.array([len(support.values) for support in supports]).reshape(-1, 1, 1, 1)
    _, blocks, _, block_length = points.shape

    # Each vector is a polynomial times the root of the counts, so that plain sums weight the rows.
    vectors = allocate((len(supports), blocks, degree + 1, block_length))
    vectors[:, :, :1] = root_counts
    _normalize(vectors[:, :, :1], exists=value_counts > 0)
    _fill_in_higher_degrees(vectors, points, value_counts)
    return _as_lookup_tables(vectors, root_counts)[:, : value_counts.max() + 1]


def polynomial_table(support: Support, degree: int, allocate: Allocator = np.empty) -> Floats:
    """Do the same for one support, up to `degree` or as far as its values allow."""
    return polynomial_tables([support], min(degree, support.highest_degree), allocate)[0]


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
