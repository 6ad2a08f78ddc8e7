"""Reading a column as numbers, whatever type it is stored in."""

from typing import Any

import numpy as np
import pandas as pd
from pandas.api import types

from spilltest.columns.dates import as_days, days_if_dates
from spilltest.columns.tables import BLANKS, column, factorize
from spilltest.errors import ColumnError, DataError, counted, listing
from spilltest.numerics.arrays import Floats

# Nothing larger can be stored in single precision.
LARGEST_SINGLE = 1e38
# The square of this, added up over any table, still fits in double precision.
LARGEST_USABLE = 1e145


def _to_float(value: Any) -> float:
    if isinstance(value, str) and "_" in value:
        raise ValueError  # Python would read the label "1_2" as twelve.
    return float(value)


def parse_numbers(values: pd.Series) -> tuple[Floats, list[object]]:
    """Read whatever can be read as a number. Dates become days.

    Returns:
        The numbers, with NaN for anything else, and the distinct values that are neither numbers
        nor blank.
    """
    if types.is_numeric_dtype(values) and not types.is_complex_dtype(values):
        return values.to_numpy(dtype=np.float64, na_value=np.nan), []
    if values.dtype.kind in "mM":
        return as_days(values), []

    codes, distinct = factorize(values)
    # The extra NaN at the end is what the code -1 of a missing value picks.
    parsed = np.full(len(distinct) + 1, np.nan)
    words = []
    word_positions = []
    for position, value in enumerate(distinct.tolist()):
        try:
            parsed[position] = _to_float(value)
        except (TypeError, ValueError):
            if str(value).strip() not in BLANKS:
                words.append(value)
                word_positions.append(position)

    if words and np.isnan(parsed).all():
        days = days_if_dates(words, str(values.name))
        if days is not None:
            parsed[word_positions] = days
            words = []
    return parsed[codes], words


def holds_dates(values: pd.Series) -> bool:
    """Tell whether a column holds dates, stored as such or as text."""
    if types.is_numeric_dtype(values) or values.dtype.kind in "mM":
        return values.dtype.kind == "M"
    distinct = [value for value in factorize(values)[1] if str(value).strip() not in BLANKS]
    return bool(distinct) and days_if_dates(distinct, str(values.name)) is not None


def numerals_in(texts: list[str] | pd.Series) -> Floats:
    """Return the value of each text that is a plain numeral, and NaN for the others."""
    parsed = pd.to_numeric(pd.Series(texts, dtype=object), errors="coerce")
    return parsed.to_numpy(dtype=np.float64)


def is_single_precision(values: Floats) -> bool:
    with np.errstate(over="ignore"):
        return np.array_equal(values.astype(np.float32), values, equal_nan=True)


def refuse_infinite(values: Floats, name: str) -> Floats:
    infinite = int(np.isinf(values).sum())
    if infinite:
        raise DataError(
            f"{name!r} is infinite on {counted(infinite, 'row')}. If that is the log of 0, use the "
            "level or np.arcsinh, since dropping those rows would select on their value. Set only "
            "true errors to missing."
        )
    return values


def require_finite(values: Floats, name: str) -> Floats:
    """Refuse infinite values, and a scale on which squares would be infinite or zero."""
    largest = max(np.fmax.reduce(values, None, initial=0), -np.fmin.reduce(values, None, initial=0))
    if largest > LARGEST_USABLE or 0 < largest < 1 / LARGEST_USABLE:
        refuse_infinite(values, name)
        raise DataError(
            f"The largest value of {name!r} has the size {largest:.1e}, which is too far from 1 "
            "to compute with. Rescale it, or check that it was read as the right type."
        )
    return values


def as_numbers(values: pd.Series, name: str) -> Floats:
    """Read the values as numbers, and refuse any that is neither a number nor blank."""
    parsed, words = parse_numbers(values)
    if words:
        raise ColumnError(
            f"{name!r} must hold numbers, but has {counted(len(words), 'other value')}: "
            f"{listing(words, most=3)}. Recode those, or set them to missing."
        )
    return parsed


def numeric_column(table: pd.DataFrame, name: str) -> Floats:
    """Return a column as finite numbers, with NaN where it is missing."""
    values = as_numbers(column(table, name), name)
    return require_finite(values, name)
