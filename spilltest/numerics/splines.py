"""Regression splines in one column. Guards and fitted curves are made of these."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from spilltest.numerics.arrays import Floats, Ints, chunks, consecutive_slices, dummy_matrix
from spilltest.numerics.distinct import Support

CUBIC = 3
MOST_COLUMNS = 12
ROWS_AT_ONCE = 2**14


def spline_size(n: int) -> int:
    """Return m, the number of columns that a spline has in a sample of n rows."""
    return min(max(round(n**0.25), CUBIC), MOST_COLUMNS)


def _b_splines(points: Floats, knots: Floats, degree: int) -> sparse.csr_array:
    """Evaluate B-splines by the Cox-de Boor recursion, giving (points, basis functions).

    SciPy can do this, but importing its interpolation package takes longer than a typical test.
    """
    functions = len(knots) - degree - 1
    # At each point only the degree + 1 functions up to this one differ from zero.
    last = np.clip(knots.searchsorted(points, "right") - 1, degree, functions - 1)
    heights = [np.ones(len(points))]
    for order in range(1, degree + 1):
        next_heights = [np.zeros(len(points))]
        for position, height in enumerate(heights):
            left = knots[last + position + 1 - order]
            right = knots[last + position + 1]
            rising = height * (points - left) / (right - left)
            next_heights[-1] += height - rising
            next_heights.append(rising)
        heights = next_heights
    columns = last[:, None] + np.arange(-degree, 1)
    return dummy_matrix(columns, np.column_stack(heights), functions)


@dataclass(frozen=True, eq=False)
class Spline:
    """A flexible function of one column, with up to `size` coefficients.

    A column with at most `size + 1` values gets a dummy for each. Any other gets a polynomial of
    degree `size` if that is at most 3, and otherwise a cubic spline with `size - 3` knots at
    equally spaced quantiles. The first basis function is left out, since the model has a constant.
    """

    support: Support
    size: int

    @property
    def is_discrete(self) -> bool:
        return len(self.support.values) <= self.size + 1

    @property
    def _degree(self) -> int:
        return min(self.size, CUBIC)

    @cached_property
    def _knots(self) -> Floats:
        lowest, highest = self.support.values[[0, -1]]
        segments = self.size - self._degree + 1
        interior = np.unique(self.support.quantiles(np.arange(1, segments) / segments))
        interior = interior[(interior > lowest) & (interior < highest)]
        repeats = self._degree + 1
        return np.concatenate([[lowest] * repeats, interior, [highest] * repeats])

    def _all_functions(self, points: Floats) -> sparse.csr_array:
        if self.is_discrete:
            values = self.support.values
            return dummy_matrix(values.searchsorted(points), np.ones(len(points)), len(values))
        return _b_splines(points, self._knots, self._degree)

    @cached_property
    def _on_support(self) -> sparse.csr_array:
        return self._all_functions(self.support.values)

    @cached_property
    def means(self) -> Floats:
        """(columns,), each column's mean over the rows that have a value."""
        totals = self.support.counts @ self._on_support
        return totals[1:] / self.support.counts.sum()

    def at(self, points: Floats) -> Floats:
        """Evaluate the columns, without centring them, giving (points, columns)."""
        return self._all_functions(points).toarray()[:, 1:]

    def fitted_on_support(self, coefficients: Floats) -> Floats:
        """Return the centred curve with these coefficients at each distinct value."""
        return self._on_support @ np.append(0.0, coefficients) - self.means @ coefficients

    def _centred_at_codes(self, codes: Ints) -> Floats:
        last_code = len(self.support.values) - 1
        columns = self._on_support[np.minimum(codes, last_code)].toarray()[:, 1:] - self.means
        columns[codes > last_code] = 0.0
        return columns

    def write_columns(self, out: Floats) -> None:
        """Fill `out`, of shape (rows, columns), with the centred columns; 0 where missing."""
        distinct = len(self.support.values)
        lookup = None
        if distinct <= len(out) // 3:  # Where values repeat often, looking them up is quicker.
            lookup = self._centred_at_codes(np.arange(distinct + 1))
        for rows in chunks(len(out), ROWS_AT_ONCE):
            codes = self.support.codes[rows]
            if lookup is None:
                out[rows] = self._centred_at_codes(codes)
            else:
                out[rows] = lookup.take(codes, axis=0)


def spline_columns(splines: Sequence[Spline], n: int) -> tuple[Floats, list[slice]]:
    """Return the splines' centred columns side by side, and the position of each spline."""
    widths = [len(spline.means) for spline in splines]
    positions = consecutive_slices(widths)
    columns = np.empty((n, sum(widths)))
    for spline, position in zip(splines, positions, strict=True):
        spline.write_columns(columns[:, position])
    return columns, positions
