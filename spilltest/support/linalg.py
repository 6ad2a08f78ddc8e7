"""Ranks and spans, resolved down to the tolerance of the method."""

from collections.abc import Callable, Sequence
from functools import lru_cache

import numpy as np
from scipy.linalg import lapack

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


def tall_root(rows: Callable[[slice], Floats], length: int, width: int) -> Floats:
    """A small R with R'R = M'M, for the tall matrix M that `rows` yields block by block.

    R has M's singular values, so ranks and projections can be worked out on R. A Gram matrix alone blurs
    those under 1e-8; when it shows weak directions, a second pass measures them on M itself.
    """
    if length * width**2 <= SMALL_WORK or length <= width:
        return _triangle(rows(slice(0, length)))
    pieces = list(blocks(length, max(BLOCK_NUMBERS // width, 1024)))

    def own_gram(piece: slice) -> Floats:
        block = rows(piece)
        return block.T @ block

    gram = sum(over_blocks(own_gram, pieces, "Factorising"), np.zeros((width, width)))
    lengths = _lengths(gram)
    eigenvalues, vectors = np.linalg.eigh(gram / np.outer(lengths, lengths))
    weak = int((eigenvalues < TRUSTED_EIGENVALUE).sum())
    rotated = np.diag(eigenvalues)
    if weak:
        directions = vectors / lengths[:, None]

        def with_weak(piece: slice) -> Floats:
            block = rows(piece)
            faint = block @ directions[:, :weak]
            return np.vstack([block.T @ faint, faint.T @ faint])

        products = sum(over_blocks(with_weak, pieces, "Resolving weak directions"), np.zeros((width + weak, weak)))
        with_all, among_weak = products[:width], products[width:]
        rotated[weak:, :weak] = directions[:, weak:].T @ with_all
        rotated[:weak, weak:] = rotated[weak:, :weak].T
        rotated[:weak, :weak] = among_weak
    sizes = _lengths(rotated)
    inner_values, inner = np.linalg.eigh(rotated / np.outer(sizes, sizes))
    return ((np.sqrt(inner_values.clip(0))[:, None] * inner.T * sizes) @ vectors.T) * lengths


def root_of(matrix: Floats) -> Floats:
    return tall_root(matrix.__getitem__, *matrix.shape)
