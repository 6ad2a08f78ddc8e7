"""Rows found by their id and, in a panel, their period."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import sparse

from spilltest.errors import PeersError, counted, listing
from spilltest.frame.columns import column
from spilltest.frame.labels import UNKNOWN, IdIndex, encode
from spilltest.numerics.arrays import Ints
from spilltest.numerics.partitions import MISSING, renumber


def filled_codes(table: pd.DataFrame, names: list[str], role: str) -> Ints:
    codes = renumber(encode(table, names))
    if blank := int((codes == MISSING).sum()):
        raise PeersError(
            f"The {role} {listing(names)} is blank on {counted(blank, 'row')}. Fill it in."
        )
    return codes


def _distinct(values: pd.Series, codes: Ints) -> pd.Series:
    return values.iloc[np.unique(codes, return_index=True)[1]]


@dataclass(frozen=True, eq=False)
class Units:
    """Which rows of a panel belong to one unit."""

    names: tuple[str, ...]
    codes: Ints


class Panel:
    """A table with at most one row for each unit and period."""

    def __init__(self, table: pd.DataFrame, id: str, period: str) -> None:
        self.units, self.periods = (
            filled_codes(table, [id], "id"),
            filled_codes(table, [period], "period"),
        )
        self.ids, self._count = (
            _distinct(column(table, id), self.units),
            int(self.periods.max()) + 1,
        )
        self.unit_index = IdIndex(self.ids, f"The column {id!r}")
        self.period_index = IdIndex(
            _distinct(column(table, period), self.periods), f"The column {period!r}"
        )
        self._cells = pd.Index(self.units * self._count + self.periods)
        if repeated := int(self._cells.duplicated().sum()):
            raise PeersError(
                f"{counted(repeated, 'row')} repeat an {id!r} within one {period!r}. Keep one row a unit and period."
            )

    def rows_of(self, ids: pd.Series, periods: pd.Series) -> Ints:
        """The row of each id in its period, or MISSING for a blank, or UNKNOWN."""
        units, times = self.unit_index.rows_of(ids), self.period_index.rows_of(periods)
        rows = self._cells.get_indexer(units * self._count + times)
        known = np.where((units < 0) | (times < 0) | (rows < 0), UNKNOWN, rows)
        return np.where((units == MISSING) | (times == MISSING), MISSING, known)

    def in_every_period(self, among_units: sparse.csr_array) -> sparse.csr_array:
        """Links between units, as links between their rows of each period."""
        links, parts = among_units.tocoo(), []
        for period in range(self._count):
            row_of = np.full(among_units.shape[0], MISSING)
            row_of[self.units[self.periods == period]] = np.flatnonzero(self.periods == period)
            both = (row_of[links.row] >= 0) & (row_of[links.col] >= 0)
            parts.append((links.data[both], row_of[links.row[both]], row_of[links.col[both]]))
        weights, sources, targets = map(np.concatenate, zip(*parts, strict=True))
        return sparse.csr_array((weights, (sources, targets)), shape=(len(self.units),) * 2)
