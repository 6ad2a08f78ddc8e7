"""Finding rows by their ids."""

import re
from collections.abc import Sequence
from functools import cached_property

import numpy as np
import pandas as pd

from spilltest.columns.labels import ID_SEPARATOR, spelled_codes, warn_of_rounding
from spilltest.columns.numbers import numerals_in
from spilltest.columns.tables import LARGEST_EXACT, column
from spilltest.errors import OptionError, PeersError, counted, listing, warn
from spilltest.numerics.arrays import Ints
from spilltest.numerics.partitions import MISSING

# The row of an id that is not in the table.
UNKNOWN = -2
# The zeros before a whole number, which is the id or one of its parts.
LEADING_ZEROS = re.compile(rf"(?:^|(?<={ID_SEPARATOR}))0+(?=\d+(?:$|{ID_SEPARATOR}))")
MIDNIGHT = re.compile(r"(?<=\d{4}-\d\d-\d\d)[ T]00:00(:00(\.0+)?)?(Z|\+00:00)?$")


def _without_leading_zeros(spellings: list[str]) -> list[str]:
    stripped = []
    for text in spellings:
        stripped.append(LEADING_ZEROS.sub("", text) if "0" in text else text)
    return stripped


def ids_in(table: pd.DataFrame, names: Sequence[str]) -> pd.Series:
    """Return a column of ids, or tuples for an id that takes several columns."""
    if not names:
        raise OptionError("Name at least one column as the id.")
    if len(names) == 1:
        return column(table, names[0])
    return joined_ids([column(table, name) for name in names])


def joined_ids(parts: Sequence[pd.Series]) -> pd.Series:
    name = ", ".join(str(part.name) for part in parts)
    tuples = list(zip(*(part.tolist() for part in parts), strict=True))
    return pd.Series(tuples, dtype=object, name=name)


def _are_plain_integers(ids: pd.Series) -> bool:
    """Such ids can be matched without spelling them out, which is far quicker."""
    return isinstance(ids.dtype, np.dtype) and ids.dtype.kind == "i"


class IdIndex:
    """An index of ids, none of which may be blank or repeated.

    Args:
        ids: One id for each row.
        what: What errors call the ids, such as "The column 'pupil'".
    """

    def __init__(self, ids: pd.Series, what: str) -> None:
        warn_of_rounding(ids)
        self._ids = ids
        if _are_plain_integers(ids) and ids.is_unique:
            return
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
        self._spellings = spellings

    @cached_property
    def _spellings(self) -> list[str]:
        return spelled_codes(self._ids)[1]

    @cached_property
    def _ignores_leading_zeros(self) -> bool:
        """Spreadsheets turn "007" into 7, so leading zeros count only if they tell ids apart."""
        return len(set(_without_leading_zeros(self._spellings))) == len(self._spellings)

    @cached_property
    def _index(self) -> pd.Index:
        return self._keys(self._spellings)

    @classmethod
    def of_columns(cls, table: pd.DataFrame, names: Sequence[str]) -> "IdIndex":
        return cls(ids_in(table, names), f"The column {listing(names)}")

    def _keys(self, spellings: list[str]) -> pd.Index:
        # A date is the same whether it is stored as one or as text, with a time of day or without.
        spellings = [MIDNIGHT.sub("", text) if ":" in text else text for text in spellings]
        if self._ignores_leading_zeros:
            spellings = _without_leading_zeros(spellings)
        return pd.Index(spellings, dtype=object)

    def rows_of(self, wanted: pd.Series) -> Ints:
        """Return the row of each wanted id: MISSING if it is blank, UNKNOWN if it has no row."""
        if _are_plain_integers(wanted) and _are_plain_integers(self._ids):
            rows = pd.Index(self._ids).get_indexer(wanted)
            rows[rows < 0] = UNKNOWN
            return rows
        codes, spellings = spelled_codes(wanted)
        rows = self._index.get_indexer(self._keys(spellings))
        rows = np.where(rows < 0, UNKNOWN, rows)
        return np.append(rows, MISSING)[codes]

    def warn_of_shift(self, ends: pd.Series) -> None:
        """Warn if the links' ids would all be known with one added, or with one taken away.

        Python counts from 0, and Stata and R from 1. All links but a few then join the wrong units.
        """
        spellings = spelled_codes(ends.drop_duplicates())[1]
        if not spellings:
            return
        # In an id of several parts, it is the last that counts the units.
        parts = pd.Series(spellings, dtype=object).str.rpartition(ID_SEPARATOR)
        numbers = numerals_in(parts[2])
        if not (numbers % 1 == 0).all() or np.abs(numbers).max() >= LARGEST_EXACT:
            return
        for shift, remedy in ((1, "add 1 to"), (-1, "subtract 1 from")):
            shifted = pd.Series(numbers.astype(np.int64) + shift)
            if parts[0].any():
                shifted = parts[0] + parts[1] + shifted.astype(str).astype(object)
            if (self.rows_of(shifted) >= 0).all():
                warn(
                    f"The links' ids run from {numbers.min():.0f} to {numbers.max():.0f}. Some are "
                    f"unknown, but none would be after a shift by {shift:+}. If one file counts "
                    f"from 0 and the other from 1, {remedy} the links' ids, or every link joins "
                    "the wrong units."
                )
