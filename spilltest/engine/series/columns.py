"""The basis columns of all exposures, never held as one n-row matrix.

A basis is stored on its exposure's distinct values. Rows are rebuilt a block at a time, and sums over
clusters or effects are taken straight from the stored values.
"""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from spilltest.engine.model.absorbed import Effects
from spilltest.engine.model.distinct import Support
from spilltest.engine.model.exposures import Exposure
from spilltest.engine.model.sample import Sample
from spilltest.engine.series.basis import polynomials
from spilltest.support.arrays import Floats, Ints, blocks, membership, sparse_rows
from spilltest.support.linalg import BLOCK_NUMBERS, tall_root
from spilltest.support.memory import require_memory
from spilltest.support.progress import tracked

SMALL_NUMBERS = 2**15
LOWER_THE_DEGREE = "Lower degree=, name fewer attributes, or use larger clusters."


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
        support = shared[exposure] = next(filter(own.direction_to, needed), own)
        needed[support] = max(needed.get(support, 0), min(degree, support.highest_degree))
    return shared, needed


class Columns:
    """Weighted columns of unit length: one basis for each support, then any plain columns."""

    def __init__(self, degrees: Mapping[Support, int], root_weights: Floats) -> None:
        self._root_weights, self.width = root_weights, 0
        self._stored: list[Stored] = []
        self._shared: dict[Exposure, Support] = {}
        tables = [len(support.values) * degree for support, degree in degrees.items()]
        require_memory(
            sum(tables) + max(tables, default=0) + 12 * sum(degrees.values()) ** 2,
            f"{sum(degrees.values()):,} basis columns on {len(root_weights):,} rows",
            LOWER_THE_DEGREE,
        )
        self.places = {
            support: self._store(polynomials(support, degree), support.codes)
            for support, degree in tracked(degrees.items(), "Building bases")
        }

    @classmethod
    def of(cls, degrees: Mapping[Exposure, int], sample: Sample) -> "Columns":
        shared, needed = shared_supports(degrees, sample)
        columns = cls(needed, sample.root_weights)
        columns._shared = shared
        return columns

    def _store(self, table: Floats, codes: Ints) -> slice:
        weight = np.bincount(codes, weights=self._root_weights**2, minlength=len(table))
        table /= np.sqrt(np.einsum("v,vp,vp->p", weight, table, table))
        place = slice(self.width, self.width + table.shape[1])
        self._stored.append(Stored(table, codes, place))
        self.width = place.stop
        return place

    def append(self, weighted: Floats) -> list[int]:
        """Add plain columns, and return their positions."""
        if weighted.shape[1] == 0:
            return []
        place = self._store(weighted / self._root_weights[:, None], np.arange(len(weighted)))
        return list(range(place.start, place.stop))

    def positions(self, exposures: Iterable[Exposure], degree: int) -> list[int]:
        """Where these exposures' polynomials up to `degree` are."""
        places = [self.places[self._shared[exposure]] for exposure in exposures]
        return sorted({position for place in places for position in range(place.start, place.stop)[:degree]})

    def _whole_if_small(self) -> Floats | None:
        """On a small table, setting up the sparse products would take longer than the arithmetic."""
        n = len(self._root_weights)
        return self.rows(slice(0, n)) if n * self.width <= SMALL_NUMBERS else None

    def rows(self, piece: slice | Ints) -> Floats:
        root_weights = self._root_weights[piece]
        block = np.empty((len(root_weights), self.width))
        for stored in self._stored:
            block[:, stored.place] = stored.table.take(stored.codes[piece], axis=0)
        block *= root_weights[:, None]
        return block

    def sparse_product(self, operator: sparse.csr_array) -> Floats:
        """`operator @ columns`."""
        if (whole := self._whole_if_small()) is not None:
            return operator @ whole
        product = np.empty((operator.shape[0], self.width))
        weighted = operator.data * self._root_weights[operator.indices]
        for stored in self._stored:
            by_value = (weighted, stored.codes[operator.indices], operator.indptr)
            shape = (operator.shape[0], len(stored.table))
            product[:, stored.place] = sparse.csr_array(by_value, shape=shape) @ stored.table
        return product

    def dense_product(self, matrix: Floats) -> Floats:
        """`matrix.T @ columns`."""
        if (whole := self._whole_if_small()) is not None:
            return matrix.T @ whole
        product = np.empty((matrix.shape[1], self.width))
        for stored in self._stored:
            by_value = membership(stored.codes, self._root_weights, len(stored.table)).T @ matrix
            product[:, stored.place] = by_value.T @ stored.table
        return product


class Partialled:
    """The columns B with the effects removed, less `fitted @ regressors.T @ B`.

    That is B − X̂(X′X̂)⁻¹X′B, and the usual residual when `fitted` is `regressors`.
    """

    def __init__(self, columns: Columns, effects: Effects, fitted: Floats, regressors: Floats) -> None:
        self.width = columns.width
        self._columns, self._design, self._fitted = columns, effects.design, fitted
        self._on_effects = effects.solve(columns.sparse_product(effects.design.T.tocsr()))
        self._on_regressors = columns.dense_product(regressors)

    def rows(self, piece: slice | Ints) -> Floats:
        block = self._columns.rows(piece)
        block -= sparse_rows(self._design, piece) @ self._on_effects
        if self._fitted.size:
            block -= self._fitted[piece] @ self._on_regressors
        return block

    def root(self) -> Floats:
        """A small matrix with the same lengths and angles between its columns."""
        return tall_root(self.rows, self._design.shape[0], self.width)

    def sums(self, operator: sparse.csr_array) -> Floats:
        """`operator @ columns`."""
        product = self._columns.sparse_product(operator)
        for piece in blocks(operator.shape[0], 4 * BLOCK_NUMBERS // max(self.width, 1)):
            part = sparse_rows(operator, piece)
            product[piece] -= (part @ self._design) @ self._on_effects
            product[piece] -= (part @ self._fitted) @ self._on_regressors
        return product

    def energies(self, residuals: Floats, clusters: Ints, basis: Floats) -> Floats:
        """The squared length of each column of A, in this basis. There may be nearly as many clusters as rows."""
        operator = membership(clusters, residuals, int(clusters.max()) + 1).T.tocsr()
        pieces = blocks(operator.shape[0], 16 * BLOCK_NUMBERS // self.width)
        return np.sum(
            [np.sum((self.sums(sparse_rows(operator, piece)) @ basis) ** 2, axis=0) for piece in pieces], axis=0
        )
