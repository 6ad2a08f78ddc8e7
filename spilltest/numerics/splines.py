"""Regression splines in one column. Guards and fitted curves are made of these."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from spilltest.numerics import sizes
from spilltest.numerics.arrays import Bools, Floats, Ints, chunks, consecutive_slices
from spilltest.numerics.distinct import Support
from spilltest.support.threads import map_in_threads, run_in_threads

CUBIC = 3
MOST_COLUMNS = 12


def spline_size(n: int) -> int:
    """Return m, the number of columns that a spline has in a sample of n rows."""
    return min(max(round(n**0.25), CUBIC), MOST_COLUMNS)


def _b_splines(points: Floats, knots: Floats, degree: int) -> Floats:
    """Evaluate B-splines by the Cox-de Boor recursion, giving (points, basis functions).

    SciPy can do this, but importing its interpolation package takes longer than a typical test.
    """
    functions = len(knots) - degree - 1
    # At each point only the degree + 1 functions up to this one differ from zero.
    interior_knots = knots[degree + 1 : functions, None]
    last = degree + np.count_nonzero(points >= interior_knots, axis=0)
    nearby_knots = {offset: knots[last + offset] for offset in range(1 - degree, degree + 1)}
    heights = [np.ones(len(points))]
    for order in range(1, degree + 1):
        next_heights = [np.zeros(len(points))]
        for position, height in enumerate(heights):
            left = nearby_knots[position + 1 - order]
            right = nearby_knots[position + 1]
            rising = height * (points - left) / (right - left)
            next_heights[-1] += height - rising
            next_heights.append(rising)
        heights = next_heights

    columns = np.zeros(len(points) * functions)
    first_entries = functions * np.arange(len(points)) + last - degree
    for position, height in enumerate(heights):
        columns[first_entries + position] = height
    return columns.reshape(len(points), functions)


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
    def width(self) -> int:
        """The number of columns. It is below `size` if values are few, or knots coincide."""
        if self.is_discrete:
            return len(self.support.values) - 1
        return len(self._knots) - self._degree - 2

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

    def at(self, points: Floats) -> Floats:
        """Evaluate the columns, without centring them, giving (points, columns)."""
        if self.is_discrete:
            # Between two values, the dummies are interpolated.
            places = np.interp(points, self.support.values, np.arange(self.width + 1))
            return (1 - np.abs(places[:, None] - np.arange(1, self.width + 1))).clip(0)
        return _b_splines(points, self._knots, self._degree)[:, 1:]

    @cached_property
    def _table(self) -> Floats:
        return self.at(self.support.values)

    def _at_codes(self, codes: slice | Ints) -> Floats:
        """Evaluate the columns at these distinct values, or look them up if there are few."""
        values = self.support.values
        return self._table[codes] if len(values) <= sizes.MOST_TABULATED else self.at(values[codes])

    def fitted_on_support(self, coefficients: Floats) -> Floats:
        """Return the curve with these coefficients at each distinct value, without centring it."""

        def fitted(codes: slice) -> Floats:
            return self._at_codes(codes) @ coefficients

        some_codes = chunks(len(self.support.values), sizes.SPLINE_ROWS)
        return np.concatenate(list(map_in_threads(fitted, some_codes, "Splines")))

    def is_missing_on(self, rows: slice) -> Bools:
        return self.support.codes[rows] == len(self.support.values)

    def on_rows(self, rows: slice) -> Floats:
        """Return these rows of the columns, without centring them. A missing value gives zeros."""
        last_code = len(self.support.values) - 1
        columns = self._at_codes(np.minimum(self.support.codes[rows], last_code))
        columns[self.is_missing_on(rows)] = 0.0
        return columns


class SplineColumns(NamedTuple):
    """Several splines side by side.

    Attributes:
        columns: (n, width), centred, and 0 where a value is missing.
        positions: Where each spline is.
        means: (width,), what was subtracted: each column's mean over the rows that have a value.
    """

    columns: Floats
    positions: list[slice]
    means: Floats


def spline_columns(splines: Sequence[Spline], n: int) -> SplineColumns:
    widths = [spline.width for spline in splines]
    positions = consecutive_slices(widths)
    columns = np.empty((n, sum(widths)))
    some_rows = list(chunks(n, sizes.SPLINE_ROWS))

    def fill_and_add_up(rows: slice) -> Floats:
        for spline, position in zip(splines, positions, strict=True):
            columns[rows, position] = spline.on_rows(rows)
        return np.dot(np.ones(rows.stop - rows.start), columns[rows])

    totals = np.sum(list(map_in_threads(fill_and_add_up, some_rows, "Splines")), axis=0)
    means = totals / np.repeat(
        [spline.support.counts.sum() for spline in splines], np.array(widths, int)
    )

    def centre(rows: slice) -> None:
        columns[rows] -= means
        for spline, position in zip(splines, positions, strict=True):
            columns[rows][spline.is_missing_on(rows), position] = 0.0

    run_in_threads(centre, some_rows, "Centring")
    return SplineColumns(columns, positions, means)
