"""Panels, in which a row is found by its unit and its period."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd
from scipy import sparse

from spilltest.columns.ids import UNKNOWN, IdIndex, ids_in
from spilltest.columns.labels import group_codes
from spilltest.columns.numbers import holds_dates, parse_numbers
from spilltest.columns.tables import column
from spilltest.errors import PeersError, counted, listing
from spilltest.numerics.arrays import Ints
from spilltest.numerics.partitions import MISSING, renumber
from spilltest.peers.history import History


def codes_without_blanks(table: pd.DataFrame, names: list[str], role: str) -> Ints:
    """Number the labels in order of appearance. `role` says in an error what they are."""
    codes = renumber(group_codes(table, names))
    blank = int((codes == MISSING).sum())
    if blank:
        raise PeersError(
            f"The {role} {listing(names)} is blank on {counted(blank, 'row')}. Fill it in."
        )
    return codes


def _label_of_each_code(values: pd.Series, codes: Ints) -> pd.Series:
    _, first_rows = np.unique(codes, return_index=True)
    return values.iloc[first_rows]


@dataclass(frozen=True, eq=False)
class Units:
    """Which rows of a panel belong to the same unit.

    Attributes:
        names: The columns that identify a unit.
        codes: (rows,), each row's unit.
        periods: (rows,), each row's period in order of time, if the periods are known.
    """

    names: tuple[str, ...]
    codes: Ints
    periods: Ints | None = None

    @cached_property
    def history(self) -> History | None:
        return None if self.periods is None else History(self.codes, self.periods)

    def reordered(self, rows: Ints) -> "Units":
        periods = None if self.periods is None else self.periods[rows]
        return Units(self.names, self.codes[rows], periods)


class Panel:
    """A table with at most one row for each unit and period.

    Attributes:
        units: (rows,), each row's unit.
        periods: (rows,), each row's period.
        ids: (units,), the id of each unit.
        unit_index: Finds a unit by its id.
    """

    def __init__(self, table: pd.DataFrame, id: list[str], period: str) -> None:
        self.units = codes_without_blanks(table, id, "id")
        self.periods = codes_without_blanks(table, [period], "period")
        self.ids = _label_of_each_code(ids_in(table, id), self.units)
        self.unit_index = IdIndex(self.ids, f"The column {listing(id)}")

        period_labels = _label_of_each_code(column(table, period), self.periods)
        self._period_index = IdIndex(period_labels, f"The column {period!r}")
        self._period_labels = period_labels
        self._period_count = len(period_labels)
        self._cells = pd.Index(self.units * self._period_count + self.periods)
        repeated = int(self._cells.duplicated().sum())
        if repeated:
            raise PeersError(
                f"{counted(repeated, 'row')} repeat an {listing(id)} within one {period!r}. "
                "Keep one row for each unit and period."
            )

    def _codes_of_periods(self, periods: pd.Series) -> Ints:
        """Match by label or, for dates that are written in another way, by day."""
        codes, known = self._period_index.rows_of(periods), self._period_labels
        if (codes == UNKNOWN).any() and holds_dates(known) and holds_dates(periods):
            days = IdIndex(pd.Series(parse_numbers(known)[0]), f"The column {known.name!r}")
            codes = days.rows_of(pd.Series(parse_numbers(periods)[0]))
        if (codes == UNKNOWN).any() and not (codes >= 0).any():
            raise PeersError(
                f"No period of the links ({listing(periods.dropna().unique(), most=3)}) is one of "
                f"the table's ({listing(known, most=3)}). Write {known.name!r} alike in both."
            )
        return codes

    def rows_of(self, ids: pd.Series, periods: pd.Series) -> Ints:
        """Return the row of each id in its period, or MISSING for a blank, or UNKNOWN."""
        unit_codes = self.unit_index.rows_of(ids)
        period_codes = self._codes_of_periods(periods)
        rows = self._cells.get_indexer(unit_codes * self._period_count + period_codes)
        rows[(unit_codes < 0) | (period_codes < 0) | (rows < 0)] = UNKNOWN
        rows[(unit_codes == MISSING) | (period_codes == MISSING)] = MISSING
        return rows

    def in_every_period(self, among_units: sparse.csr_array) -> sparse.csr_array:
        """Turn (units, units) links into (rows, rows) links that hold within each period."""
        links = among_units.tocoo()
        weights, sources, targets = [], [], []
        for period in range(self._period_count):
            rows = np.flatnonzero(self.periods == period)
            row_of_unit = np.full(among_units.shape[0], MISSING)
            row_of_unit[self.units[rows]] = rows
            both_are_present = (row_of_unit[links.row] >= 0) & (row_of_unit[links.col] >= 0)
            weights.append(links.data[both_are_present])
            sources.append(row_of_unit[links.row[both_are_present]])
            targets.append(row_of_unit[links.col[both_are_present]])
        entries = (np.concatenate(weights), (np.concatenate(sources), np.concatenate(targets)))
        n = len(self.units)
        return sparse.csr_array(entries, shape=(n, n))
