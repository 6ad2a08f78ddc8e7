"""The order of a panel's periods, and what a unit had in the periods before."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd

from spilltest.columns.labels import group_codes, spelled_codes
from spilltest.columns.numbers import holds_dates, parse_numbers
from spilltest.columns.tables import column
from spilltest.errors import ColumnError, listing
from spilltest.numerics.arrays import Bools, Floats, Ints
from spilltest.numerics.partitions import MISSING, count_parts, intersect, is_nested

NUMERAL = re.compile(r"(\d+)")
# With the year last, the other number may also be a week.
YEAR_AND_MONTH = (
    re.compile(r"(?P<month>\d\d?)[./-](?P<year>(?:18|19|20)\d\d)"),
    re.compile(r"(?P<year>(?:18|19|20)\d\d)\.(?P<month>0?[1-9]|1[0-2])"),
)


def _as_months(values: pd.Series) -> Floats | None:
    """Read texts such as "11.2020" or "2020.9", which as numbers would be out of order."""
    if pd.api.types.is_numeric_dtype(values) or values.dtype.kind in "mM":
        return None
    codes, labels = spelled_codes(values)
    for pattern in YEAR_AND_MONTH:
        found = [match for label in labels if (match := pattern.fullmatch(label))]
        if found and len(found) == len(labels):
            times = [int(match["year"]) + int(match["month"]) / 100 for match in found]
            return np.append(times, np.nan)[codes]
    return None


def _as_times(values: pd.Series) -> Floats | None:
    """Read numbers, months or dates, and return None for any other text."""
    months = _as_months(values)
    if months is not None:
        return months
    try:
        times, words = parse_numbers(values)
    except ColumnError:  # These are dates that can be read in two ways.
        return None
    return None if words else times


def _natural_order(label: str) -> list[int | str]:
    """Sort "wave 2" before "wave 10"."""
    parts = NUMERAL.split(label.casefold())
    return [int(part) if position % 2 else part for position, part in enumerate(parts)]


def _note_on_order(name: str, doubt: str, in_order: Sequence[object]) -> str:
    return (
        f"The periods in {name!r} {doubt}, and were taken to run {listing(in_order, most=4)}. "
        "If that is not their order in time, use whole numbers or dates."
    )


def periods_in_order(table: pd.DataFrame, name: str) -> tuple[Ints, tuple[str, ...]]:
    """Number the periods in order of time, with MISSING for a blank.

    Returns:
        Each row's period, and a note if the order had to be guessed.
    """
    values = column(table, name)
    if isinstance(values.dtype, pd.CategoricalDtype) and values.cat.ordered:
        return values.cat.codes.to_numpy(dtype=np.int64), ()
    times = _as_times(values)
    if times is not None:
        periods, distinct = pd.factorize(times, sort=True)
        if (distinct % 1 == 0).all() or values.dtype.kind == "m" or holds_dates(values):
            return periods, ()
        # A month that was read as the number 11.202 or 2020.1 may be out of place.
        in_order = values[periods >= 0].groupby(periods[periods >= 0]).first()
        return periods, (_note_on_order(name, "are not whole numbers", in_order.tolist()),)

    codes, labels = spelled_codes(values)
    in_order = sorted(labels, key=lambda label: (_natural_order(label), label))
    position_of_label = pd.Index(in_order).get_indexer(labels)
    note = _note_on_order(name, "are text", in_order)
    return np.append(position_of_label, MISSING)[codes], (note,)


def period_among(table: pd.DataFrame, group_columns: list[str], units: Ints) -> str | None:
    """Find a group column that tells each unit's rows apart.

    One that identifies the groups on its own holds their ids, unless it is stored as dates.
    """
    groups = group_codes(table, group_columns)
    is_known = groups >= 0
    if count_parts(units) == len(units) or not is_known.any():
        return None
    candidates = {}
    for name in group_columns:
        codes = group_codes(table, [name])[is_known]
        cells = intersect(units[is_known], codes)
        holds_ids = column(table, name).dtype.kind != "M" and is_nested(codes, groups[is_known])
        if cells.max() + 1 == len(cells) and not holds_ids:
            candidates[name] = count_parts(codes)
    return min(candidates, key=lambda name: candidates[name], default=None)


class _Cells(NamedTuple):
    """A cell is one unit in one period. The cells are sorted by unit, and then by time."""

    of_row: Ints
    has_previous: Bools


@dataclass(frozen=True, eq=False)
class History:
    """Looks up a unit's earlier values. Several rows of one unit and period count as their mean.

    Attributes:
        units: (rows,), each row's unit.
        periods: (rows,), each row's period in order of time, or MISSING.
    """

    units: Ints
    periods: Ints

    @cached_property
    def _cells(self) -> _Cells:
        period_count = int(self.periods.max()) + 2
        # Rows without a period form a cell before the unit's first, which nothing looks back to.
        keys, cell_of_row = np.unique(
            self.units * period_count + self.periods + 1, return_inverse=True
        )
        units, periods = np.divmod(keys, period_count)
        has_previous = np.append(False, (units[1:] == units[:-1]) & (periods[:-1] > 0))
        return _Cells(cell_of_row, has_previous)

    def _means_of_cells(self, values: Floats) -> Floats:
        is_known = ~np.isnan(values)
        totals = np.bincount(self._cells.of_row, np.where(is_known, values, 0.0))
        counts = np.bincount(self._cells.of_row, is_known)
        return totals / np.where(counts > 0, counts, np.nan)

    def previous(self, values: Floats) -> Floats:
        """Return the unit's value in its previous period, or NaN if it has none."""
        of_cell_before = np.roll(self._means_of_cells(values), 1)
        return np.where(self._cells.has_previous, of_cell_before, np.nan)[self._cells.of_row]

    def periods_with(self, is_marked: Floats) -> Floats:
        """Count the unit's periods so far, the present one included, in which it was marked."""
        was_marked = pd.Series(self._means_of_cells(is_marked) > 0)
        spells = np.cumsum(~self._cells.has_previous)
        return was_marked.groupby(spells).cumsum().to_numpy(dtype=np.float64)[self._cells.of_row]
