"""Ranks and column spans, resolved down to `RANK_TOLERANCE`.

Two terms recur here and in the code that builds on it.

A *root* of a tall matrix M is a small matrix R with R'R = M'M. Its columns have the same lengths
and angles as those of M, so ranks and projections can be computed on R alone.

A *rotation* of M is a matrix T for which M @ T is an orthonormal basis of the span of M. It has one
column for each direction that M really has.
"""

from collections.abc import Callable, Sequence
from functools import lru_cache

import numpy as np
from scipy import sparse
from scipy.linalg import lapack

from spilltest.numerics import sizes
from spilltest.numerics.arrays import Floats, row_chunks, sparse_row_chunks, sparse_rows
from spilltest.numerics.tolerances import RANK_TOLERANCE, TRUSTED_EIGENVALUE
from spilltest.support.threads import map_in_threads, run_in_threads

RowReader = Callable[[slice], Floats]


def _truncated_svd(matrix: Floats, tolerance: float) -> tuple[Floats, Floats, Floats]:
    """Return U, the singular values above the tolerance, and V', with only their directions.

    A small matrix goes straight to LAPACK, for the reason that `_householder` gives.
    """
    has_failed = True
    if 0 < matrix.size <= sizes.MOST_NUMBERS_FOR_DIRECT_SVD:
        left, singular_values, right, has_failed = lapack.dgesvd(matrix, full_matrices=False)
    if has_failed:
        left, singular_values, right = np.linalg.svd(matrix, full_matrices=False)
    rank = np.count_nonzero(singular_values > tolerance)
    return left[:, :rank], singular_values[:rank], right[:rank]


def orthonormal_basis(matrix: Floats) -> Floats:
    """Return an orthonormal basis of the column span, of shape (rows, rank)."""
    return _truncated_svd(matrix, RANK_TOLERANCE)[0]


def orthonormal_rotation(matrix: Floats, tolerance: float = RANK_TOLERANCE) -> Floats:
    """Return a rotation of the matrix, of shape (columns, rank)."""
    _, singular_values, right = _truncated_svd(matrix, tolerance)
    return right.T / singular_values


def nested_rotation(matrix: Floats, widths: Sequence[int]) -> tuple[Floats, list[int]]:
    """Find one rotation that serves several leading sets of columns.

    Args:
        matrix: (rows, columns).
        widths: Increasing numbers of leading columns.

    Returns:
        The rotation, and the rank for each width. The first `rank` columns of the rotation span
        what the first `width` columns of the matrix span.
    """
    columns = matrix.shape[1]
    rotation: Floats = np.zeros((columns, 0))
    ranks = []
    previous_width = 0
    for width in widths:
        if previous_width < columns:
            rotation = _extend_rotation(matrix, width, rotation)
        ranks.append(rotation.shape[1])
        previous_width = width
    return rotation, ranks


def _extend_rotation(matrix: Floats, width: int, rotation: Floats) -> Floats:
    """Append the directions that the first `width` columns add to those of `rotation`."""
    leading = matrix[:, :width]
    wider = orthonormal_rotation(leading)
    known = rotation.shape[1]
    if 0 < known < wider.shape[1]:
        # Turn the wider basis so that its first columns span the known directions.
        overlap = (leading @ wider).T @ (matrix @ rotation)
        wider = wider @ np.linalg.qr(overlap, mode="complete")[0]
    new_directions = wider[:, known:]
    padded = np.zeros((matrix.shape[1], new_directions.shape[1]))
    padded[: len(new_directions)] = new_directions
    return np.hstack([rotation, padded])


@lru_cache(maxsize=32)
def _upper_triangle_mask(rows: int, columns: int) -> Floats:
    return np.triu(np.ones((rows, columns)))


def _householder(matrix: Floats) -> tuple[Floats, Floats, Floats]:
    """Return LAPACK's packed QR factorization, its scale factors, and R.

    On a small matrix NumPy's and SciPy's wrappers take five to ten times as long as LAPACK, which
    a simulation of many thousands of small tests would feel.
    """
    columns = matrix.shape[1]
    packed, scales, *_ = lapack.dgeqrf(matrix, lwork=32 * columns)
    top = packed[:columns]
    return packed, scales, top * _upper_triangle_mask(*top.shape)


def _r_factor(matrix: Floats) -> Floats:
    if matrix.size == 0:
        return np.zeros((min(matrix.shape), matrix.shape[1]))
    return _householder(matrix)[2]


def thin_qr(matrix: Floats) -> tuple[Floats, Floats]:
    """Return Q, of shape (rows, columns), and R, of shape (columns, columns), of a tall matrix."""
    if matrix.size == 0:
        return matrix, np.zeros((0, 0))
    packed, scales, r = _householder(matrix)
    q = lapack.dorgqr(packed, scales, lwork=32 * matrix.shape[1], overwrite_a=1)[0]
    return np.ascontiguousarray(q), r


def subtract_product(matrix: Floats, left: Floats, right: Floats) -> None:
    """Do `matrix -= left @ right` without holding the product, which may take a gigabyte."""
    if left.size == 0 or right.size == 0:
        return

    def subtract(rows: slice) -> None:
        matrix[rows] -= left[rows] @ right

    run_in_threads(subtract, row_chunks(*matrix.shape), "Partialling")


def cross_product(left: Floats, right: Floats) -> Floats:
    """Return `left.T @ right` for two tall matrices, which BLAS does not share among cores well."""
    some_rows = row_chunks(len(left), max(left.shape[1], right.shape[1]))

    def product_on(rows: slice) -> Floats:
        return np.dot(left[rows].T, right[rows])

    products = map_in_threads(product_on, some_rows, "Multiplying")
    return sum(products, np.zeros((left.shape[1], right.shape[1])))


def sparse_product(matrix: sparse.csr_array, columns: Floats) -> Floats:
    """Return `matrix @ columns`, for which SciPy would use only one core."""
    some_rows = sparse_row_chunks(matrix)
    if len(some_rows) == 1:
        return matrix @ columns
    columns = np.ascontiguousarray(columns)  # SciPy would otherwise copy them for each chunk.
    product = np.empty((matrix.shape[0], columns.shape[1]))

    def fill(rows: slice) -> None:
        product[rows] = sparse_rows(matrix, rows) @ columns

    run_in_threads(fill, some_rows, "Summing")
    return product


def weight_to_unit_length(columns: Floats, root_weights: Floats) -> Floats:
    """Weight the rows and scale the columns to unit length, in place. Return the divisors."""
    some_rows = row_chunks(*columns.shape)

    def sums_of_squares(rows: slice) -> Floats:
        return np.dot(root_weights[rows] ** 2, columns[rows] ** 2)

    lengths = np.sqrt(np.sum(list(map_in_threads(sums_of_squares, some_rows, "Scaling")), axis=0))

    def scale(rows: slice) -> None:
        columns[rows] *= np.outer(root_weights[rows], 1 / lengths)

    run_in_threads(scale, some_rows, "Scaling")
    return lengths


def independent_columns(matrix: Floats) -> list[int]:
    """Return the positions of the columns that are not collinear with those to their left."""
    root = _r_factor(matrix)
    is_square = len(root) == matrix.shape[1]
    if is_square and np.abs(root.diagonal()).min(initial=1) > RANK_TOLERANCE:
        return list(range(len(root)))

    basis = np.empty((len(root), 0))
    positions = []
    for position, remainder in enumerate(root.T):
        for _ in range(2):  # The second pass of Gram-Schmidt removes the rounding of the first.
            remainder = remainder - basis @ (basis.T @ remainder)
        length = np.linalg.norm(remainder)
        if length > RANK_TOLERANCE:
            basis = np.column_stack([basis, remainder / length])
            positions.append(position)
    return positions


def _column_lengths(gram: Floats) -> Floats:
    squares = np.diag(gram)
    return np.sqrt(np.where(squares > 0, squares, 1.0))


def root_from_gram(
    gram: Floats,
    read_rows: RowReader,
    rows: int,
    lengths: Floats,
    trusted_eigenvalue: float = TRUSTED_EIGENVALUE,
) -> Floats:
    """Return a root of a tall matrix M, given its Gram matrix.

    The Gram matrix squares the singular values, and so blurs those below about 1e-8. Such weak
    directions are measured again in one pass over the rows of M.

    Args:
        gram: M'M, of shape (columns, columns).
        read_rows: Returns a slice of the rows of M.
        rows: The number of rows of M.
        lengths: (columns,), sizes beside which the errors in `gram` are small.
        trusted_eigenvalue: Directions with a smaller eigenvalue count as weak.
    """
    eigenvalues, eigenvectors = np.linalg.eigh(gram / np.outer(lengths, lengths))
    weak = int((eigenvalues < trusted_eigenvalue).sum())  # They come first.
    if weak == 0:
        return np.sqrt(eigenvalues)[:, None] * eigenvectors.T * lengths

    columns = len(gram)
    directions = eigenvectors / lengths[:, None]

    def products_with_weak(chunk: slice) -> tuple[Floats, Floats]:
        part = read_rows(chunk)
        weak_part = part @ directions[:, :weak]
        return np.dot(part.T, weak_part), np.dot(weak_part.T, weak_part)

    all_with_weak = np.zeros((columns, weak))
    weak_with_weak = np.zeros((weak, weak))
    label = "Resolving weak directions"
    for with_all, with_weak in map_in_threads(products_with_weak, row_chunks(rows, columns), label):
        all_with_weak += with_all
        weak_with_weak += with_weak

    # This is the Gram matrix of M @ directions, with the weak rows and columns now accurate.
    rotated = np.diag(eigenvalues)
    rotated[weak:, :weak] = directions[:, weak:].T @ all_with_weak
    rotated[:weak, weak:] = rotated[weak:, :weak].T
    rotated[:weak, :weak] = weak_with_weak

    scales = _column_lengths(rotated)
    inner_values, inner_vectors = np.linalg.eigh(rotated / np.outer(scales, scales))
    rotated_root = np.sqrt(inner_values.clip(0))[:, None] * inner_vectors.T * scales
    return (rotated_root @ eigenvectors.T) * lengths


def root_by_chunks(read_rows: RowReader, rows: int, columns: int) -> Floats:
    """Return a root of the (rows, columns) matrix that `read_rows` gives a chunk at a time."""
    if rows * columns**2 <= sizes.MOST_WORK_FOR_QR or rows <= columns:
        return _r_factor(read_rows(slice(0, rows)))

    def gram_of_chunk(chunk: slice) -> Floats:
        part = read_rows(chunk)
        return np.dot(part.T, part)

    gram = np.zeros((columns, columns))
    for part in map_in_threads(gram_of_chunk, row_chunks(rows, columns), "Factorizing"):
        gram += part
    return root_from_gram(gram, read_rows, rows, _column_lengths(gram))


def root_of(matrix: Floats) -> Floats:
    """Return a root of a matrix that is held in memory."""
    rows, columns = matrix.shape
    return root_by_chunks(lambda chunk: matrix[chunk], rows, columns)
