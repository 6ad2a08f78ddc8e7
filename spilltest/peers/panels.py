"""Panels, in which a row is found by its unit and its period."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import sparse

from spilltest.columns.ids import UNKNOWN, IdIndex, ids_in
from spilltest.columns.labels import group_codes
from spilltest.columns.numbers import holds_dates, parse_numbers
from spilltest.columns.tables import column
from spilltest.errors import PeersError, counted, listing
from spilltest.numerics.arrays import Ints, dummy_matrix
from spilltest.numerics.partitions import MISSING, intersect, renumber
from spilltest.support.memory import require_memory

# While links are multiplied out, each takes about this many numbers.
NUMBERS_PER_LINK = 4


def codes_without_blanks(table: pd.DataFrame, names: list[str], role: str) -> Ints:
    """Number the labels in order of appearance. `role` says in an error what they are."""
    codes = renumber(group_codes(table, names))
    blank = int((codes == MISSING).sum())
    if blank:
        raise PeersError(
            f"The {role} {listing(names)} is blank on {counted(blank, 'row')}. Fill it in."
        )
    return codes


def notes_on_repeats(units: Ints, periods: Ints, unit: list[str], period: str) -> tuple[str, ...]:
    cells = intersect(units, periods)
    repeated = int((cells >= 0).sum() - cells.max() - 1)
    if not repeated:
        return ()
    return (
        f"{listing(unit)} is repeated within one {period!r} on {counted(repeated, 'row')}. Each of "
        "them counts as a peer of its own. If they are duplicates, drop them.",
    )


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

    def reordered(self, rows: Ints) -> "Units":
        periods = None if self.periods is None else self.periods[rows]
        return Units(self.names, self.codes[rows], periods)


class Panel:
    """The rows of a table by unit and period. One unit in one period is a cell.

    Attributes:
        units: (rows,), each row's unit.
        periods: (rows,), each row's period.
        ids: (units,), the id of each unit.
        unit_index: Finds a unit by its id.
        cell_count: The number of cells.
        notes: A remark if some cell has several rows.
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
        self._cell_of_row, cells = pd.factorize(self.units * self._period_count + self.periods)
        self._cells = pd.Index(cells)
        self.cell_count = len(cells)
        self.notes = notes_on_repeats(self.units, self.periods, id, period)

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

    def cells_of(self, ids: pd.Series, periods: pd.Series) -> Ints:
        """Return the cell of each id in its period, or MISSING for a blank, or UNKNOWN."""
        unit_codes = self.unit_index.rows_of(ids)
        period_codes = self._codes_of_periods(periods)
        cells = self._cells.get_indexer(unit_codes * self._period_count + period_codes)
        cells[(unit_codes < 0) | (period_codes < 0) | (cells < 0)] = UNKNOWN
        cells[(unit_codes == MISSING) | (period_codes == MISSING)] = MISSING
        return cells

    def among_rows(self, among_cells: sparse.csr_array) -> sparse.csr_array:
        """Turn links between cells into links from every row of one to every row of the other."""
        if self.cell_count == len(self.units):
            return among_cells
        sizes = np.bincount(self._cell_of_row).astype(np.float64)
        links = float(sizes @ (abs(among_cells.sign()) @ sizes))
        remedy = "Average the rows of each unit and period first."
        require_memory(NUMBERS_PER_LINK * links, f"Linking {links:,.0f} pairs of rows", remedy)
        members = dummy_matrix(self._cell_of_row, np.ones(len(self.units)), self.cell_count)
        return sparse.csr_array(members @ among_cells @ members.T)

    def in_every_period(self, among_units: sparse.csr_array) -> sparse.csr_array:
        """Turn (units, units) links into (rows, rows) links that hold within each period."""
        links = among_units.tocoo()
        unit_of_cell, period_of_cell = np.divmod(self._cells.to_numpy(), self._period_count)
        weights, sources, targets = [], [], []
        for period in range(self._period_count):
            cells = np.flatnonzero(period_of_cell == period)
            cell_of_unit = np.full(among_units.shape[0], MISSING)
            cell_of_unit[unit_of_cell[cells]] = cells
            both_are_present = (cell_of_unit[links.row] >= 0) & (cell_of_unit[links.col] >= 0)
            weights.append(links.data[both_are_present])
            sources.append(cell_of_unit[links.row[both_are_present]])
            targets.append(cell_of_unit[links.col[both_are_present]])
        entries = (np.concatenate(weights), (np.concatenate(sources), np.concatenate(targets)))
        return self.among_rows(sparse.csr_array(entries, shape=(self.cell_count, self.cell_count)))
