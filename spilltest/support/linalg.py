"""Ranks and spans, resolved down to the tolerance of the method."""

from collections.abc import Callable, Sequence
from functools import lru_cache

import numpy as np
from scipy.linalg import blas, lapack

from spilltest.support.arrays import Floats, blocks
from spilltest.support.threads import over_blocks

RANK_TOLERANCE = 1e-10
BLOCK_NUMBERS = 2**19
CACHED_NUMBERS = 2**16
# Below this many multiplications one Householder QR is quick enough.
SMALL_WORK = 2e7
# Rounding in a Gram matrix is harmless to eigenvalues above this.
TRUSTED_EIGENVALUE = 1e-6


def _svd(matrix: Floats) -> tuple[Floats, Floats, Floats]:
    if 0 < matrix.size < 1000:  # As in _triangle
        left, singular, right, failed = lapack.dgesvd(matrix, full_matrices=0)
        if not failed:
            return left, singular, right
    return np.linalg.svd(matrix, full_matrices=False)


def whitener(matrix: Floats, tolerance: float = RANK_TOLERANCE) -> Floats:
    """The map t for which `matrix @ t` is an orthonormal basis of the span, without its null directions."""
    _, singular, right = _svd(matrix)
    kept = singular > tolerance
    return right[kept].T / singular[kept]


def nested_whitener(matrix: Floats, widths: Sequence[int]) -> tuple[Floats, list[int]]:
    """A whitener whose leading columns serve the matrix's first `width` columns, for each width; and the ranks."""
    directions, ranks = np.zeros((matrix.shape[1], 0)), []
    for width, before in zip(widths, [0, *widths], strict=False):
        if before < matrix.shape[1]:
            own = whitener(matrix[:, :width])
            if 0 < directions.shape[1] < own.shape[1]:
                overlap = (matrix[:, :width] @ own).T @ (matrix @ directions)
                own = own @ np.linalg.qr(overlap, mode="complete")[0]
            new = own[:, directions.shape[1] :]
            directions = np.hstack([directions, np.vstack([new, np.zeros((len(directions) - len(new), new.shape[1]))])])
        ranks.append(directions.shape[1])
    return directions, ranks


def span(matrix: Floats) -> Floats:
    """An orthonormal basis of the span, without its null directions."""
    left, singular, _ = _svd(matrix)
    return left[:, singular > RANK_TOLERANCE]


@lru_cache(maxsize=32)
def _upper(rows: int, columns: int) -> Floats:
    return np.triu(np.ones((rows, columns)))


def _triangle(matrix: Floats) -> Floats:
    """R of a QR factorisation. On a small matrix NumPy's wrapper takes longer than LAPACK."""
    if matrix.size == 0:
        return np.zeros((min(matrix.shape), matrix.shape[1]))
    packed = lapack.dgeqrf(matrix, lwork=32 * matrix.shape[1])[0][: matrix.shape[1]]
    return packed * _upper(*packed.shape)


def orthogonalised(matrix: Floats) -> tuple[Floats, Floats]:
    """Q and R of a tall matrix."""
    if matrix.size == 0:
        return matrix, np.zeros((0, 0))
    packed, scales, *_ = lapack.dgeqrf(matrix, lwork=32 * matrix.shape[1])
    triangle = packed[: matrix.shape[1]] * _upper(matrix.shape[1], matrix.shape[1])
    return np.ascontiguousarray(lapack.dorgqr(packed, scales, lwork=32 * matrix.shape[1], overwrite_a=1)[0]), triangle


def subtract_product(matrix: Floats, left: Floats, right: Floats) -> None:
    """`matrix -= left @ right`, without forming the product."""
    if matrix.flags.c_contiguous and left.flags.c_contiguous and left.size and right.size:
        blas.dgemm(-1.0, right.T, left.T, beta=1.0, c=matrix.T, overwrite_c=True)
    elif left.size:
        for piece in blocks(len(matrix), BLOCK_NUMBERS // max(matrix.shape[1], 1)):
            matrix[piece] -= left[piece] @ right


def independent_columns(matrix: Floats) -> list[int]:
    """The columns that add something to those on their left."""
    root = _triangle(matrix)
    if len(root) == matrix.shape[1] and np.abs(root.diagonal()).min(initial=1) > RANK_TOLERANCE:
        return list(range(len(root)))
    found = np.empty((len(root), 0))
    kept = []
    for place, remainder in enumerate(root.T):
        for _ in range(2):
            remainder = remainder - found @ (found.T @ remainder)
        if (length := np.linalg.norm(remainder)) > RANK_TOLERANCE:
            found = np.column_stack([found, remainder / length])
            kept.append(place)
    return kept


def _lengths(gram: Floats) -> Floats:
    return np.sqrt(np.where(np.diag(gram) > 0, np.diag(gram), 1.0))


def _row_blocks(length: int, width: int) -> list[slice]:
    return list(blocks(length, max(BLOCK_NUMBERS // width, 1024)))


def root_from_gram(
    gram: Floats, rows: Callable[[slice], Floats], length: int, lengths: Floats, trusted: float = TRUSTED_EIGENVALUE
) -> Floats:
    """`tall_root`, given M'M with errors that are small beside `lengths`. Weak directions are measured on M itself."""
    eigenvalues, vectors = np.linalg.eigh(gram / np.outer(lengths, lengths))
    width, weak = len(gram), int((eigenvalues < trusted).sum())
    if not weak:
        return np.sqrt(eigenvalues)[:, None] * vectors.T * lengths
    directions, rotated = vectors / lengths[:, None], np.diag(eigenvalues)

    def with_weak(piece: slice) -> Floats:
        block = rows(piece)
        faint = block @ directions[:, :weak]
        return np.vstack([block.T @ faint, faint.T @ faint])

    by_block = over_blocks(with_weak, _row_blocks(length, width), "Resolving weak directions")
    products = sum(by_block, np.zeros((width + weak, weak)))
    rotated[weak:, :weak] = directions[:, weak:].T @ products[:width]
    rotated[:weak, weak:] = rotated[weak:, :weak].T
    rotated[:weak, :weak] = products[width:]
    sizes = _lengths(rotated)
    inner_values, inner = np.linalg.eigh(rotated / np.outer(sizes, sizes))
    return ((np.sqrt(inner_values.clip(0))[:, None] * inner.T * sizes) @ vectors.T) * lengths


def tall_root(rows: Callable[[slice], Floats], length: int, width: int) -> Floats:
    """A small R with R'R = M'M, for the tall matrix M that `rows` yields block by block.

    R has M's singular values, so ranks and projections can be worked out on R. A Gram matrix alone would blur
    those under 1e-8.
    """
    if length * width**2 <= SMALL_WORK or length <= width:
        return _triangle(rows(slice(0, length)))

    def own_gram(piece: slice) -> Floats:
        block = rows(piece)
        return block.T @ block

    gram = sum(over_blocks(own_gram, _row_blocks(length, width), "Factorising"), np.zeros((width, width)))
    return root_from_gram(gram, rows, length, _lengths(gram))


def root_of(matrix: Floats) -> Floats:
    return tall_root(matrix.__getitem__, *matrix.shape)
