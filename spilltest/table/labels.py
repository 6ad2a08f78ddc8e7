"""Ids and group labels, matched by what they say and not by how they are stored."""

import re
import unicodedata
from collections.abc import Sequence

import numpy as np
import pandas as pd
from pandas.api import types

from spilltest.errors import PeersError, counted, listing
from spilltest.support.arrays import Ints
from spilltest.table.columns import column

MISSING = -1
UNKNOWN = -2
WHOLE_NUMBER = re.compile(r"(-?\d+)\.0*")


def spelling(value: object) -> str | None:
    """One spelling for 12, 12.0 and " 12", and for texts that look the same; None for a blank."""
    if isinstance(value, float | np.floating) and float(value).is_integer():
        return str(int(value))
    text = unicodedata.normalize("NFC", " ".join(str(value).split()))
    whole = WHOLE_NUMBER.fullmatch(text)
    return whole[1] if whole else text or None


def spelled_codes(values: pd.Series) -> tuple[Ints, list[str]]:
    """A code for each row, MISSING for blanks, and the spelling of each code."""
    codes, distinct = pd.factorize(values)
    merged, spellings = pd.factorize(np.array([spelling(value) for value in distinct.tolist()], dtype=object))
    return np.append(merged, MISSING)[codes], list(spellings)


def renumber(codes: Ints) -> Ints:
    """Codes 0, 1, … in order of appearance; negative ones become MISSING."""
    known = codes >= 0
    compact = np.full(len(codes), MISSING, dtype=np.int64)
    compact[known] = pd.factorize(codes[known])[0]
    return compact


def cross(first: Ints, second: Ints) -> Ints:
    """A code for each pair of codes that occurs."""
    return renumber(np.where((first < 0) | (second < 0), MISSING, first * (second.max() + 1) + second))


def is_nested(inner: Ints, outer: Ints) -> bool:
    """Whether each code of `inner` lies within one of `outer`."""
    seen = np.zeros(inner.max() + 1, dtype=outer.dtype)
    seen[inner] = outer
    return bool(np.array_equal(seen[inner], outer))


def fill_with_singletons(codes: Ints) -> Ints:
    """Give each row without a code one of its own."""
    return np.where(codes < 0, codes.max() + np.cumsum(codes < 0), codes)


def encode(table: pd.DataFrame, names: Sequence[str]) -> Ints:
    """A code for each combination of the columns' labels, MISSING where any is blank."""
    combined = None
    for name in names:
        values = column(table, name)
        codes = pd.factorize(values)[0] if types.is_numeric_dtype(values) else spelled_codes(values)[0]
        combined = codes if combined is None else cross(combined, codes)
    assert combined is not None
    return combined


def _unpadded(spellings: list[str]) -> list[str]:
    return [(text.lstrip("0") or "0") if text.isdigit() else text for text in spellings]


class IdIndex:
    """Finds rows by their id."""

    def __init__(self, ids: pd.Series, what: str) -> None:
        codes, spellings = spelled_codes(ids)
        if blank := int((codes == MISSING).sum()):
            raise PeersError(f"{what} is blank on {counted(blank, 'row')}. Every unit needs an id.")
        if len(spellings) < len(ids):
            repeated = [spellings[code] for code in np.flatnonzero(np.bincount(codes) > 1)]
            raise PeersError(
                f"{what} has {counted(len(repeated), 'duplicate id')}: {listing(repeated, most=3)}. "
                "Give each row an id of its own."
            )
        # Spreadsheets turn "007" into 7, so padding is ignored unless it tells two ids apart.
        self._ignore_padding = len(set(_unpadded(spellings))) == len(spellings)
        self._index = self._keys(spellings)

    def _keys(self, spellings: list[str]) -> pd.Index:
        return pd.Index(_unpadded(spellings) if self._ignore_padding else spellings, dtype=object)

    def rows_of(self, wanted: pd.Series) -> Ints:
        """The row of each wanted id, or MISSING for a blank, or UNKNOWN."""
        codes, spellings = spelled_codes(wanted)
        rows = self._index.get_indexer(self._keys(spellings))
        return np.append(np.where(rows < 0, UNKNOWN, rows), MISSING)[codes]
