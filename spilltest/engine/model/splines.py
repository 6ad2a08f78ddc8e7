"""The flexible functions of one column that guards and curves are made of."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from spilltest.engine.model.distinct import Support
from spilltest.support.arrays import Floats, Ints, adjoining, blocks, membership

CUBIC = 3
ROWS_AT_ONCE = 2**14


def flexibility(n: int) -> int:
    """m: how many columns a spline has on a sample of n rows."""
    return min(max(round(n**0.25), 3), 12)


def _b_splines(points: Floats, knots: Floats, degree: int) -> sparse.csr_array:
    """Cox and de Boor's recursion. SciPy's interpolation package takes longer to load than a test to run."""
    width = len(knots) - degree - 1
    last = np.clip(knots.searchsorted(points, "right") - 1, degree, width - 1)
    parts = [np.ones(len(points))]
    for order in range(1, degree + 1):
        raised = [np.zeros(len(points))]
        for place, part in enumerate(parts):
            left, right = knots[last + place + 1 - order], knots[last + place + 1]
            rising = part * (points - left) / (right - left)
            raised[-1] += part - rising
            raised.append(rising)
        parts = raised
    return membership(last[:, None] + np.arange(-degree, 1), np.column_stack(parts), width)


@dataclass(frozen=True, eq=False)
class Spline:
    """Indicators for few values; else a polynomial up to a cubic; else a cubic spline with knots at quantiles."""

    support: Support
    size: int  # m

    @property
    def is_discrete(self) -> bool:
        return len(self.support.values) <= self.size + 1

    @cached_property
    def _knots(self) -> Floats:
        values, degree, pieces = self.support.values, min(self.size, CUBIC), max(self.size - CUBIC, 0) + 1
        inner = np.unique(self.support.quantiles(np.arange(1, pieces) / pieces))
        inner = inner[(inner > values[0]) & (inner < values[-1])]
        return np.concatenate([[values[0]] * (degree + 1), inner, [values[-1]] * (degree + 1)])

    def _sparse(self, points: Floats) -> sparse.csr_array:
        if self.is_discrete:
            return membership(self.support.values.searchsorted(points), np.ones(len(points)), len(self.support.values))
        return _b_splines(points, self._knots, min(self.size, CUBIC))

    @cached_property
    def _on_support(self) -> sparse.csr_array:
        return self._sparse(self.support.values)

    @cached_property
    def means(self) -> Floats:
        """Of each column, over the rows that have a value."""
        return (self.support.counts @ self._on_support)[1:] / self.support.counts.sum()

    def at(self, points: Floats) -> Floats:
        """The columns, without the first, which the constant makes redundant."""
        return self._sparse(points).toarray()[:, 1:]

    def combined(self, coefficients: Floats) -> Floats:
        """The centred curve at each distinct value."""
        return self._on_support @ np.append(0.0, coefficients) - self.means @ coefficients

    def fill(self, columns: Floats) -> None:
        """Write the centred columns, which are 0 where the value is missing."""
        last = len(self.support.values) - 1

        def centred(codes: Ints) -> Floats:
            block = self._on_support[np.minimum(codes, last)].toarray()[:, 1:] - self.means
            block[codes > last] = 0.0
            return block

        table = centred(np.arange(last + 2)) if last < len(columns) // 3 else None  # Quicker where values repeat
        for piece in blocks(len(columns), ROWS_AT_ONCE):
            codes = self.support.codes[piece]
            columns[piece] = centred(codes) if table is None else table.take(codes, axis=0)


def stacked(splines: Sequence[Spline], n: int) -> tuple[Floats, list[slice]]:
    """The splines' centred columns side by side, and where each one's are."""
    places = adjoining(len(own.means) for own in splines)
    columns = np.empty((n, places[-1].stop if places else 0))
    for spline, place in zip(splines, places, strict=True):
        spline.fill(columns[:, place])
    return columns, places
