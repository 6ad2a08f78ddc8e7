"""Ids and group labels, matched by what they say and not by how they are stored."""

import re
import unicodedata
from collections.abc import Sequence

import numpy as np
import pandas as pd
from pandas.api import types

from spilltest.errors import PeersError, counted, listing, warn
from spilltest.frame.columns import BLANKS, column, factorised
from spilltest.frame.tables import LARGEST_EXACT
from spilltest.numerics.arrays import Ints
from spilltest.numerics.partitions import MISSING, intersect

UNKNOWN = -2
WHOLE_NUMBER = re.compile(r"(-?\d+)\.0*")


def spelling(value: object) -> str | None:
    """One spelling for 12, 12.0 and " 12", and for texts that look the same; None for a blank."""
    if isinstance(value, float | np.floating) and float(value).is_integer():
        return str(int(value))
    text = unicodedata.normalize("NFC", " ".join(str(value).split()))
    whole = WHOLE_NUMBER.fullmatch(text)
    return whole[1] if whole else None if text in BLANKS else text


def warn_of_rounding(ids: pd.Series) -> None:
    """Ids that were held as floats may have lost their last digits, and so have merged."""
    if not types.is_numeric_dtype(ids) or types.is_bool_dtype(ids):
        return
    sizes = np.abs(ids.to_numpy(dtype=np.float64, na_value=0.0))
    if not 2**24 < sizes.max() < np.inf:
        return
    large = np.unique(sizes[sizes > 2**24])
    if types.is_float_dtype(ids) and large[-1] > LARGEST_EXACT:
        cause = "as floats, which hold about 16 digits"
    elif types.is_float_dtype(ids) and np.array_equal(large.astype(np.float32), large):
        cause = "in single precision, which holds about 7 digits"
    elif 1e11 <= large[0] <= large[-1] < LARGEST_EXACT and all(
        float(f"{value:.5e}") == value for value in large
    ):
        cause = "by a spreadsheet as 1.23457E+11"
    else:
        return
    warn(
        f"The ids in {ids.name!r} seem to have been stored {cause}, so some may have merged. Keep ids as text."
    )


def spelled_codes(values: pd.Series) -> tuple[Ints, list[str]]:
    """A code for each row, MISSING for blanks, and the spelling of each code."""
    codes, distinct = factorised(values)
    merged, spellings = pd.factorize(
        np.array([spelling(value) for value in distinct.tolist()], dtype=object)
    )
    return np.append(merged, MISSING)[codes], list(spellings)


def encode(table: pd.DataFrame, names: Sequence[str]) -> Ints:
    """A code for each combination of the columns' labels, MISSING where any is blank."""
    combined = None
    for name in names:
        warn_of_rounding(values := column(table, name))
        codes = (
            pd.factorize(values)[0] if types.is_numeric_dtype(values) else spelled_codes(values)[0]
        )
        combined = codes if combined is None else intersect(combined, codes)
    assert combined is not None
    return combined


def ranked(table: pd.DataFrame, names: Sequence[str]) -> Ints:
    """As `encode`, but in an order that depends on the labels alone. With no names, all rows share a code."""
    combined = np.zeros(len(table), dtype=np.int64)
    for values in (column(table, name) for name in names):
        if types.is_numeric_dtype(values):
            codes = pd.factorize(values, sort=True)[0]
        else:
            codes, spellings = spelled_codes(values)
            numerals = pd.to_numeric(pd.Series(spellings, dtype=object), errors="coerce").astype(
                np.float64
            )
            order = np.lexsort((np.array(spellings, dtype=str), numerals))
            codes = np.append(np.argsort(order), MISSING)[codes]
        known = (combined >= 0) & (codes >= 0)
        combined[known] = np.unique(
            combined[known] * (codes.max() + 1) + codes[known], return_inverse=True
        )[1]
        combined[~known] = MISSING
    return combined


def _unpadded(spellings: list[str]) -> list[str]:
    return [(text.lstrip("0") or "0") if text.isdigit() else text for text in spellings]


class IdIndex:
    """Finds rows by their id."""

    def __init__(self, ids: pd.Series, what: str) -> None:
        warn_of_rounding(ids)
        codes, spellings = spelled_codes(ids)
        if blank := int((codes == MISSING).sum()):
            raise PeersError(f"{what} is blank on {counted(blank, 'row')}. Every unit needs an id.")
        if len(spellings) < len(ids):
            repeated = [spellings[code] for code in np.flatnonzero(np.bincount(codes) > 1)]
            raise PeersError(
                f"{what} has {counted(len(repeated), 'duplicate id')}: {listing(repeated, most=3)}. "
                "Give each row an id of its own; in a panel, pass period=."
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
