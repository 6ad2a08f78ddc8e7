"""Finding rows by their ids."""

import numpy as np
import pandas as pd

from spilltest.columns.labels import spelled_codes, warn_of_rounding
from spilltest.columns.tables import column
from spilltest.errors import PeersError, counted, listing
from spilltest.numerics.arrays import Ints
from spilltest.numerics.partitions import MISSING

# The row of an id that is not in the table.
UNKNOWN = -2


def _without_leading_zeros(spellings: list[str]) -> list[str]:
    stripped = []
    for text in spellings:
        if text.isdigit():
            text = text.lstrip("0") or "0"
        stripped.append(text)
    return stripped


class IdIndex:
    """An index of ids, none of which may be blank or repeated.

    Args:
        ids: One id for each row.
        what: What errors call the ids, such as "The column 'pupil'".
    """

    def __init__(self, ids: pd.Series, what: str) -> None:
        warn_of_rounding(ids)
        codes, spellings = spelled_codes(ids)
        blank = int((codes == MISSING).sum())
        if blank:
            raise PeersError(f"{what} is blank on {counted(blank, 'row')}. Every unit needs an id.")
        if len(spellings) < len(ids):
            repeated = [spellings[code] for code in np.flatnonzero(np.bincount(codes) > 1)]
            raise PeersError(
                f"{what} has {counted(len(repeated), 'duplicate id')}: "
                f"{listing(repeated, most=3)}. "
                "Give each row an id of its own; in a panel, pass period=."
            )
        # Spreadsheets turn "007" into 7, so leading zeros count only if they tell two ids apart.
        self._ignores_leading_zeros = len(set(_without_leading_zeros(spellings))) == len(spellings)
        self._index = self._keys(spellings)

    @classmethod
    def of_column(cls, table: pd.DataFrame, name: str) -> "IdIndex":
        return cls(column(table, name), f"The column {name!r}")

    def _keys(self, spellings: list[str]) -> pd.Index:
        if self._ignores_leading_zeros:
            spellings = _without_leading_zeros(spellings)
        return pd.Index(spellings, dtype=object)

    def rows_of(self, wanted: pd.Series) -> Ints:
        """Return the row of each wanted id: MISSING if it is blank, UNKNOWN if it has no row."""
        codes, spellings = spelled_codes(wanted)
        rows = self._index.get_indexer(self._keys(spellings))
        rows = np.where(rows < 0, UNKNOWN, rows)
        return np.append(rows, MISSING)[codes]
