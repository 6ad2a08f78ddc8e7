"""Array types, and helpers for working through long arrays in chunks."""

import math
from collections.abc import Callable, Iterable, Iterator
from itertools import accumulate, pairwise
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy import sparse

from spilltest.numerics import sizes

Floats = NDArray[np.floating[Any]]
Ints = NDArray[np.integer[Any]]
Bools = NDArray[np.bool_]
# Returns an array of a given shape, to be filled.
Allocator = Callable[[tuple[int, ...]], Floats]


class Workspace:
    """Memory for one large array after another, since new memory takes long to get."""

    def __init__(self) -> None:
        self._memory = np.empty(0)

    def allocate(self, shape: tuple[int, ...]) -> Floats:
        """Return an array to be filled. It overwrites the one that was returned before."""
        size = math.prod(shape)
        if size > len(self._memory):
            # With a little to spare, which costs nothing until it is used, the next array fits too.
            self._memory = np.empty(size + size // 16)
        return self._memory[:size].reshape(shape)


def chunks(length: int, size: int) -> Iterator[slice]:
    """Cut `range(length)` into consecutive slices of this size, or of size 1 if it is smaller."""
    size = max(size, 1)
    for start in range(0, length, size):
        yield slice(start, min(start + size, length))


def row_chunks(rows: int, columns: int) -> list[slice]:
    """Cut the rows of a tall matrix into chunks of about sizes.ROW_CHUNK_NUMBERS."""
    return list(
        chunks(rows, max(sizes.ROW_CHUNK_NUMBERS // max(columns, 1), sizes.FEWEST_ROWS_IN_A_CHUNK))
    )


def consecutive_slices(widths: Iterable[int]) -> list[slice]:
    """Return the positions of parts of these widths when they are set side by side."""
    edges = accumulate(widths, initial=0)
    return [slice(start, stop) for start, stop in pairwise(edges)]


def runs(values: Ints) -> Iterator[tuple[int, slice]]:
    """Yield each distinct value of a sorted array, with the slice that it fills."""
    if values[0] == values[-1]:
        yield int(values[0]), slice(0, len(values))
        return
    changes = np.flatnonzero(values[1:] != values[:-1]) + 1
    for start, stop in pairwise([0, *changes.tolist(), len(values)]):
        yield int(values[start]), slice(start, stop)


def dummy_matrix(codes: Ints, values: Floats, levels: int) -> sparse.csr_array:
    """Build sparse dummies that hold `values` in place of ones.

    Args:
        codes: (rows,), or (rows, entries) for several entries in each row.
        values: The same shape as `codes`.
        levels: The number of columns.

    Returns:
        (rows, levels), with `values[i]` in column `codes[i]` of row i.
    """
    index_type = np.int32 if max(codes.size, levels) < 2**31 else np.int64
    entries_per_row = codes.shape[1] if codes.ndim == 2 else 1
    row_starts = np.arange(0, codes.size + 1, entries_per_row, dtype=index_type)
    columns = codes.astype(index_type).ravel()
    return sparse.csr_array((values.ravel(), columns, row_starts), shape=(len(codes), levels))


def sparse_rows(matrix: sparse.csr_array, rows: slice | Ints) -> sparse.csr_array:
    """Return `matrix[rows]`, without copying any entries if `rows` is a slice."""
    if not isinstance(rows, slice):
        return matrix[rows]
    if rows.stop - rows.start == matrix.shape[0]:
        return matrix
    row_starts = matrix.indptr[rows.start : rows.stop + 1]
    entries = slice(row_starts[0], row_starts[-1])
    # The constructor would check the entries and copy them, while holding up the other threads.
    part = sparse.csr_array((len(row_starts) - 1, matrix.shape[1]), dtype=matrix.dtype)
    part.data = matrix.data[entries]
    part.indices = matrix.indices[entries]
    part.indptr = row_starts - row_starts[0]
    return part


def without_empty_columns(matrix: sparse.csr_array) -> tuple[sparse.csr_array, Ints]:
    """Return the columns that have an entry, in any order, and their positions in the matrix."""
    columns, positions = pd.factorize(matrix.indices)
    entries = (matrix.data, columns.astype(matrix.indptr.dtype), matrix.indptr)
    return sparse.csr_array(entries, shape=(matrix.shape[0], len(positions))), positions


def sparse_row_chunks(matrix: sparse.csr_array) -> list[slice]:
    """Cut the rows of a sparse matrix into chunks with about equally many entries."""
    if matrix.nnz <= sizes.SPARSE_CHUNK_ENTRIES:
        return [slice(0, matrix.shape[0])]
    starts = matrix.indptr.searchsorted(np.arange(0, matrix.nnz, sizes.SPARSE_CHUNK_ENTRIES))
    edges = np.unique([*starts, matrix.shape[0]]).tolist()
    return [slice(start, stop) for start, stop in pairwise(edges)]


def column_sums_of_squares(matrix: Floats) -> Floats:
    """Return `(matrix**2).sum(axis=0)` without making a copy of the matrix."""
    return np.einsum("ij,ij->j", matrix, matrix)


def ranks_with_ties(values: Floats, tolerance: float) -> Ints:
    """Rank the values 0, 1, 2, ..., giving neighbours within `tolerance` the same rank."""
    order = np.argsort(values)
    is_new_rank = np.diff(values[order]) > tolerance
    ranks = np.zeros(len(values), dtype=np.int64)
    ranks[order[1:]] = np.cumsum(is_new_rank)
    return ranks
