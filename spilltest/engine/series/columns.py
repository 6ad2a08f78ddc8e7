"""The basis columns of all exposures, never held as one n-row matrix.

A basis is stored on its exposure's distinct values. Rows are rebuilt a block at a time, and sums over
clusters or effects are taken straight from the stored values.
"""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from itertools import combinations

import numpy as np
from scipy import sparse

from spilltest.engine.model.exposures import Exposure
from spilltest.engine.model.sample import Sample
from spilltest.engine.series.basis import polynomial_stack, polynomials
from spilltest.numerics.arrays import (
    CACHED_NUMBERS,
    Floats,
    Ints,
    chunks,
    dummy_matrix,
    sparse_rows,
)
from spilltest.numerics.distinct import Support
from spilltest.support.progress import with_progress
from spilltest.support.threads import map_in_threads

ENTRIES_AT_ONCE = 2**16


@dataclass(frozen=True, eq=False)
class Stored:
    """Columns whose row i is `table[codes[i]]`, at `place` among all the columns."""

    table: Floats
    codes: Ints
    place: slice


def shared_supports(
    degrees: Mapping[Exposure, int], sample: Sample
) -> tuple[dict[Exposure, Support], dict[Support, int]]:
    """Exposures that are copies of one another share a basis. Also returns the degree that each basis needs."""
    shared: dict[Exposure, Support] = {}
    needed: dict[Support, int] = {}
    for exposure, degree in degrees.items():
        own = sample.support_of(exposure)
        support = shared[exposure] = next(filter(own.affine_sign, needed), own)
        needed[support] = max(needed.get(support, 0), min(degree, support.highest_degree))
    return shared, needed


class Columns:
    """Weighted columns of unit length: one basis for each support, then any plain columns."""

    def __init__(self, degrees: Mapping[Support, int], root_weights: Floats) -> None:
        self._root_weights, self.width = root_weights, 0
        self._weighted = bool((root_weights != 1).any())
        self._stored: list[Stored] = []
        self._shared: dict[Exposure, Support] = {}
        if (
            degrees and len(root_weights) * sum(degrees.values()) <= CACHED_NUMBERS
        ):  # Together is quicker when small.
            stack = polynomial_stack(list(degrees), max(degrees.values()))
            tables = (
                table[: len(own.values) + 1, :degree]
                for table, (own, degree) in zip(stack, degrees.items(), strict=True)
            )
        else:
            tables = (
                polynomials(support, degree)
                for support, degree in with_progress(degrees.items(), "Building bases")
            )
        self.places = {
            support: self._store(table, support.codes)
            for support, table in zip(degrees, tables, strict=True)
        }

    @classmethod
    def of(cls, degrees: Mapping[Exposure, int], sample: Sample) -> "Columns":
        shared, needed = shared_supports(degrees, sample)
        columns = cls(needed, sample.root_weights)
        columns._shared = shared
        return columns

    def _store(self, table: Floats, codes: Ints, is_basis: bool = True) -> slice:
        if self._weighted or not is_basis:  # Without weights a basis has unit length already.
            weight = np.bincount(codes, weights=self._root_weights**2, minlength=len(table))
            pieces = chunks(len(table), CACHED_NUMBERS // max(table.shape[1], 1))
            table /= np.sqrt(sum(weight[piece] @ table[piece] ** 2 for piece in pieces))
        place = slice(self.width, self.width + table.shape[1])
        self._stored.append(Stored(table, codes, place))
        self.width = place.stop
        return place

    def append(self, weighted: Floats) -> list[int]:
        """Add plain columns, and return their positions."""
        if weighted.shape[1] == 0:
            return []
        place = self._store(
            weighted / self._root_weights[:, None], np.arange(len(weighted)), is_basis=False
        )
        return list(range(place.start, place.stop))

    def positions(self, exposures: Iterable[Exposure], degree: int) -> list[int]:
        """Where these exposures' polynomials up to `degree` are."""
        places = [self.places[self._shared[exposure]] for exposure in exposures]
        return sorted(
            {position for place in places for position in range(place.start, place.stop)[:degree]}
        )

    def rows(self, piece: slice | Ints) -> Floats:
        root_weights = self._root_weights[piece]
        block = np.empty((len(root_weights), self.width))
        for stored in self._stored:
            block[:, stored.place] = stored.table.take(stored.codes[piece], axis=0)
        if self._weighted:
            block *= root_weights[:, None]
        return block

    def sparse_product(self, operator: sparse.csr_array) -> Floats:
        """`operator @ columns`."""
        product = np.empty((operator.shape[0], self.width))

        def fill(piece: slice) -> None:
            part = sparse_rows(operator, piece)
            weighted = part.data * self._root_weights[part.indices]
            for stored in self._stored:
                by_value = (weighted, stored.codes[part.indices], part.indptr)
                shape = (part.shape[0], len(stored.table))
                product[piece, stored.place] = (
                    sparse.csr_array(by_value, shape=shape) @ stored.table
                )

        rows_at_once = len(product) * ENTRIES_AT_ONCE // max(operator.nnz, 1)
        list(map_in_threads(fill, chunks(len(product), rows_at_once), "Summing"))
        return product

    def dense_product(self, matrix: Floats) -> Floats:
        """`matrix.T @ columns`."""
        product = np.empty((matrix.shape[1], self.width))
        for stored in self._stored if matrix.size else ():
            by_value = dummy_matrix(stored.codes, self._root_weights, len(stored.table)).T @ matrix
            product[:, stored.place] = by_value.T @ stored.table
        return product

    def gram(self, place: slice) -> Floats:
        """`columns.T @ columns`, for the whole bases at `place`."""
        wanted = range(self.width)[place]
        inside = [
            stored for stored in self._stored if stored.place.start in wanted and stored.table.size
        ]
        gram, weights = np.zeros((self.width, self.width)), self._root_weights**2
        for own in inside:
            roots = np.sqrt(np.bincount(own.codes, weights, len(own.table)))
            for piece in chunks(len(roots), CACHED_NUMBERS // own.table.shape[1]):
                block = own.table[piece] * roots[piece, None]
                gram[own.place, own.place] += block.T @ block
        for few, many in combinations(sorted(inside, key=lambda stored: len(stored.table)), 2):
            pairs = sparse.coo_array(
                (weights, (few.codes, many.codes)), shape=(len(few.table), len(many.table))
            )
            gram[few.place, many.place] = few.table.T @ (pairs @ many.table)
            gram[many.place, few.place] = gram[few.place, many.place].T
        return gram[place, place]
