"""The matrix B of all the exposures' polynomials, which is never held with all its n rows.

Each exposure's polynomials are stored once for each distinct value. Rows of B are looked up a chunk
at a time, and sums over clusters or fixed effects are taken straight from the stored values.
"""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import combinations
from typing import TypeVar

import numpy as np
from scipy import sparse

from spilltest.model.exposures import Exposure
from spilltest.model.sample import Sample
from spilltest.numerics import sizes
from spilltest.numerics.arrays import (
    Allocator,
    Floats,
    Ints,
    Workspace,
    chunks,
    row_chunks,
    sparse_row_chunks,
    sparse_rows,
    without_empty_columns,
)
from spilltest.numerics.distinct import Support
from spilltest.series.basis import polynomial_table, polynomial_tables
from spilltest.support.memory import return_freed_memory
from spilltest.support.progress import with_progress
from spilltest.support.threads import map_in_threads, run_in_threads

Finding = TypeVar("Finding")


@dataclass(frozen=True, eq=False)
class _Lookup:
    """Some columns of B, in which row i is `table[codes[i]]` times the root of its weight.

    Attributes:
        table: (distinct values, columns).
        codes: (n,).
        position: Where these columns are in B.
        is_orthonormal: Whether they are orthonormal, as polynomials without weights are.
    """

    table: Floats
    codes: Ints
    position: slice
    is_orthonormal: bool

    def chunks_of_table(self) -> Iterator[slice]:
        return chunks(len(self.table), sizes.CACHED_NUMBERS // max(self.table.shape[1], 1))

    def gram(self, weights: Floats) -> Floats:
        """Return the Gram matrix of these columns, given the (n,) weights of the rows."""
        if self.is_orthonormal:
            return np.eye(self.table.shape[1])
        root_weight_of_value = np.sqrt(np.bincount(self.codes, weights, len(self.table)))

        def gram_of(values: slice) -> Floats:
            weighted = self.table[values] * root_weight_of_value[values, None]
            return weighted.T @ weighted

        grams = map_in_threads(gram_of, row_chunks(*self.table.shape), "Multiplying")
        return sum(grams, np.zeros((self.table.shape[1],) * 2))


def shared_supports(
    degrees: Mapping[Exposure, int], sample: Sample
) -> tuple[dict[Exposure, Support], dict[Support, int]]:
    """Let exposures that are the same up to their units share one support, and so one basis.

    Returns:
        Each exposure's support, and the highest degree that each distinct support needs.
    """
    support_of: dict[Exposure, Support] = {}
    highest: dict[Support, int] = {}
    for exposure, degree in degrees.items():
        support = sample.support_of(exposure)
        support = next(filter(support.affine_sign, highest), support)
        support_of[exposure] = support
        highest[support] = max(highest.get(support, 0), min(degree, support.highest_degree))
    return support_of, highest


def _tables(degrees: Mapping[Support, int], n: int, allocate: Allocator) -> Iterator[Floats]:
    if (
        degrees and n * sum(degrees.values()) <= sizes.CACHED_NUMBERS
    ):  # Small ones are quicker together.
        tables = polynomial_tables(list(degrees), max(degrees.values()))
        for table, (support, degree) in zip(tables, degrees.items(), strict=True):
            yield table[: len(support.values) + 1, :degree]
    else:
        for support, degree in with_progress(degrees.items(), "Building bases"):
            yield polynomial_table(support, degree, allocate)
            allocate = np.empty  # The first table may still be in that memory.


class BasisColumns:
    """The matrix B, of shape (n, width), whose columns are weighted and of unit length.

    Args:
        degrees: The highest degree for each support.
        root_weights: (n,), the square roots of the weights.
        allocate: Provides the memory for the first support's polynomials.

    Attributes:
        width: The number of columns.
        positions: Where each support's polynomials are.
    """

    def __init__(
        self, degrees: Mapping[Support, int], root_weights: Floats, allocate: Allocator = np.empty
    ) -> None:
        self._root_weights = root_weights
        self._is_weighted = bool((root_weights != 1).any())
        self._lookups: list[_Lookup] = []
        self._support_of: dict[Exposure, Support] = {}
        self.width = 0
        self.positions: dict[Support, slice] = {}
        tables = _tables(degrees, len(root_weights), allocate)
        for support, table in zip(degrees, tables, strict=True):
            # Without weights, the polynomials have unit length already.
            self.positions[support] = self._add(table, support.codes, rescale=self._is_weighted)

    @classmethod
    def of(cls, degrees: Mapping[Exposure, int], sample: Sample) -> "BasisColumns":
        support_of, highest = shared_supports(degrees, sample)
        columns = cls(highest, sample.root_weights)
        columns._support_of = support_of
        return columns

    def _add(self, table: Floats, codes: Ints, rescale: bool) -> slice:
        position = slice(self.width, self.width + table.shape[1])
        lookup = _Lookup(table, codes, position, is_orthonormal=not rescale)
        if rescale:
            weight_of_value = np.bincount(codes, self._root_weights**2, minlength=len(table))
            squares = np.zeros(table.shape[1])
            for values in lookup.chunks_of_table():
                squares += weight_of_value[values] @ table[values] ** 2
            table /= np.sqrt(squares)
        self._lookups.append(lookup)
        self.width = lookup.position.stop
        return lookup.position

    def append(self, weighted: Floats) -> list[int]:
        """Add ordinary weighted columns, and return their positions."""
        if weighted.shape[1] == 0:
            return []
        unweighted = weighted / self._root_weights[:, None]
        position = self._add(unweighted, np.arange(len(weighted)), rescale=True)
        return list(range(position.start, position.stop))

    def positions_of(self, exposures: Iterable[Exposure], degree: int) -> list[int]:
        """Return the positions of these exposures' polynomials up to `degree`."""
        positions: set[int] = set()
        for exposure in exposures:
            whole = self.positions[self._support_of[exposure]]
            positions.update(range(whole.start, whole.stop)[:degree])
        return sorted(positions)

    def rows(self, rows: slice | Ints) -> Floats:
        """Return B[rows]."""
        root_weights = self._root_weights[rows]
        if not self._lookups:
            return np.empty((len(root_weights), 0))
        parts = [lookup.table.take(lookup.codes[rows], axis=0) for lookup in self._lookups]
        part = parts[0] if len(parts) == 1 else np.hstack(parts)
        if self._is_weighted:
            part *= root_weights[:, None]
        return part

    def sparse_product(self, matrix: sparse.csr_array) -> Floats:
        """Return `matrix @ B` for a sparse (m, n) matrix."""
        product = np.empty((matrix.shape[0], self.width))

        def fill(rows: slice) -> None:
            part = sparse_rows(matrix, rows)
            entries = part.data * self._root_weights[part.indices]
            for lookup in self._lookups:
                # Each entry moves from its row's column to the column of that row's value.
                by_value = sparse.csr_array(
                    (entries, lookup.codes[part.indices], part.indptr),
                    shape=(part.shape[0], len(lookup.table)),
                )
                product[rows, lookup.position] = by_value @ lookup.table

        run_in_threads(fill, sparse_row_chunks(matrix), "Summing")
        return product

    def cross_products(
        self, dummies: sparse.csr_array, matrices: Sequence[Floats]
    ) -> tuple[Floats, list[Floats]]:
        """Return D'B for sparse dummies D, and M'B for each dense matrix M, all with n rows."""
        with_dummies = np.zeros((dummies.shape[1], self.width))
        with_matrices: list[Floats] = [
            np.zeros((matrix.shape[1], self.width)) for matrix in matrices
        ]

        def products_on(rows: slice) -> tuple[Ints, Floats, list[Floats]]:
            part = self.rows(rows)
            present_dummies, levels = without_empty_columns(sparse_rows(dummies, rows))
            return levels, present_dummies.T @ part, [matrix[rows].T @ part for matrix in matrices]

        some_rows = row_chunks(dummies.shape[0], self.width)
        for levels, totals, products in map_in_threads(products_on, some_rows, "Multiplying"):
            with_dummies[levels] += totals
            for total, product in zip(with_matrices, products, strict=True):
                total += product
        return with_dummies, with_matrices

    def gram(self, position: slice) -> Floats:
        """Return B'B for the columns at `position`, which may not cut through a basis."""
        wanted = range(self.width)[position]
        lookups = [one for one in self._lookups if one.position.start in wanted and one.table.size]
        weights = self._root_weights**2
        gram = np.zeros((self.width, self.width))
        if len(lookups) > sizes.MOST_BASES_MULTIPLIED_IN_PAIRS:
            for rows in row_chunks(len(weights), self.width):
                part = self.rows(rows)
                gram += part.T @ part
            return gram[position, position]

        for lookup in lookups:
            gram[lookup.position, lookup.position] = lookup.gram(weights)

        lookups.sort(key=lambda lookup: len(lookup.table))
        for short, long in combinations(lookups, 2):
            shape = (len(short.table), len(long.table))
            weight_of_pair = sparse.coo_array((weights, (short.codes, long.codes)), shape=shape)
            between = short.table.T @ (weight_of_pair @ long.table)
            gram[short.position, long.position] = between
            gram[long.position, short.position] = between.T
        return gram[position, position]


def _batches(degrees: Mapping[Support, int], sample: Sample) -> Iterator[dict[Support, int]]:
    batch: dict[Support, int] = {}
    numbers_in_batch = 0
    for support, degree in degrees.items():
        numbers = degree * max(len(support.values), sample.cluster_count, sample.n // 16)
        if batch and numbers_in_batch + numbers > sizes.EXPOSURE_BATCH_NUMBERS:
            yield batch
            batch = {}
            numbers_in_batch = 0
        batch[support] = degree
        numbers_in_batch += numbers
    yield batch


def in_batches(
    function: Callable[[BasisColumns], dict[Support, Finding]],
    degrees: Mapping[Support, int],
    sample: Sample,
) -> dict[Support, Finding]:
    """Call the function on as many supports' columns at a time as fit in memory.

    It may not keep the columns, whose memory the next batch takes.
    """
    findings: dict[Support, Finding] = {}
    workspace = Workspace()
    for batch in with_progress(_batches(degrees, sample), "Exposures"):
        if sum(len(one.values) * batch[one] for one in batch) > sizes.EXPOSURE_BATCH_NUMBERS // 2:
            return_freed_memory()
        findings |= function(BasisColumns(batch, sample.root_weights, workspace.allocate))
    return findings
