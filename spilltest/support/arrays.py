"""Array types, and the cutting of long arrays into blocks."""

from collections.abc import Iterable, Iterator
from itertools import accumulate, pairwise
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

Floats = NDArray[np.floating[Any]]
Ints = NDArray[np.integer[Any]]
Bools = NDArray[np.bool_]


def blocks(length: int, size: int) -> Iterator[slice]:
    size = max(size, 1)
    return (slice(start, min(start + size, length)) for start in range(0, length, size))


def adjoining(widths: Iterable[int]) -> list[slice]:
    """Where parts of these widths lie when set side by side."""
    return [slice(*ends) for ends in pairwise(accumulate(widths, initial=0))]


def membership(codes: Ints, values: Floats, levels: int) -> sparse.csr_array:
    """The rows × levels matrix that holds each row's values in the columns of its codes: one a row, or several."""
    index = np.int32 if max(codes.size, levels) < 2**31 else np.int64
    starts = np.arange(0, codes.size + 1, codes.size // max(len(codes), 1) or 1, dtype=index)
    return sparse.csr_array((values.ravel(), codes.astype(index).ravel(), starts), shape=(len(codes), levels))


def sparse_rows(matrix: sparse.csr_array, piece: slice | Ints) -> sparse.csr_array:
    """`matrix[piece]`, without copying the entries of a slice."""
    if not isinstance(piece, slice):
        return matrix[piece]
    if piece.stop - piece.start == matrix.shape[0]:
        return matrix
    starts = matrix.indptr[piece.start : piece.stop + 1]
    entries = slice(starts[0], starts[-1])
    parts = (matrix.data[entries], matrix.indices[entries], starts - starts[0])
    return sparse.csr_array(parts, shape=(len(starts) - 1, matrix.shape[1]))


def tied_ranks(values: Floats, tolerance: float) -> Ints:
    """Dense ranks from 0, in which neighbours no further apart than `tolerance` share a rank."""
    order = np.argsort(values)
    ranks = np.zeros(len(values), dtype=np.int64)
    ranks[order[1:]] = np.cumsum(np.diff(values[order]) > tolerance)
    return ranks


def runs(values: Ints) -> Iterator[tuple[int, slice]]:
    """Each stretch of equal values in a sorted array, and where it lies."""
    if values[0] == values[-1]:
        return iter([(int(values[0]), slice(0, len(values)))])
    edges = [0, *(np.flatnonzero(values[1:] != values[:-1]) + 1).tolist(), len(values)]
    return ((int(values[start]), slice(start, stop)) for start, stop in pairwise(edges))
