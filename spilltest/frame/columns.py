"""Looking a column up, and reading it as numbers whatever its storage type."""

from collections.abc import Iterable

import numpy as np
import pandas as pd
from pandas.api import types

from spilltest.errors import ColumnError, DataError, OptionError, counted, listing, suggestion, warn
from spilltest.frame.dates import days, days_of_labels
from spilltest.frame.tables import TYPED_HEADER
from spilltest.numerics.arrays import Floats, Ints

BLANKS = ("", ".")  # Stata writes a missing value as a dot, in text too.
Names = str | Iterable[str] | None


def as_names(names: Names, option: str) -> list[str]:
    """One name or several, as a list without repeats."""
    if names is None:
        return []
    if isinstance(names, str):
        return [names]
    if isinstance(names, Iterable) and not isinstance(names, pd.Series | pd.DataFrame):
        listed = list(names)
        if all(isinstance(name, str) for name in listed):
            return list(dict.fromkeys(listed))
    raise OptionError(
        f"{option} takes column names. Put the values in the table and pass their name."
    )


def unknown_column(name: str, known: Iterable[str]) -> ColumnError:
    return ColumnError(f"There is no column {name!r}. {suggestion(name, known)}")


def find_name(table: pd.DataFrame, name: str) -> str | None:
    """The column's own name. A header that was typed into a sheet may differ in case, if only one fits."""
    if name in table.columns:
        return name
    if table.attrs.get(TYPED_HEADER):
        alike = [own for own in table.columns if str(own).casefold() == name.casefold()]
        if len(alike) == 1:
            warn(f"There is no column {name!r}, so {alike[0]!r} was taken for it.")
            return str(alike[0])
    return None


def require_name(table: pd.DataFrame, name: str) -> str:
    if (found := find_name(table, name)) is None:
        raise unknown_column(name, table.columns)
    return found


def column(table: pd.DataFrame, name: str) -> pd.Series:
    if not isinstance(name, str):
        raise OptionError(
            f"Expected the name of one column, not a value of type {type(name).__name__}."
        )
    found = table[require_name(table, name)]
    if isinstance(found, pd.DataFrame):
        raise ColumnError(f"{found.shape[1]} columns are called {name!r}. Rename all but one.")
    return found


def factorised(values: pd.Series) -> tuple[Ints, pd.Index]:
    """Each row's code, or -1 if it is missing, and the distinct values."""
    try:
        return pd.factorize(values)
    except (TypeError, NotImplementedError) as error:
        where = "An expression" if values.name is None else repr(values.name)
        raise DataError(
            f"{where} has cells that hold several values, such as lists. Give each a column."
        ) from error


def parse_numbers(values: pd.Series) -> tuple[Floats, list[object]]:
    """The values as float64, dates as days, and the distinct ones that are neither numbers nor blank."""
    if types.is_numeric_dtype(values) and not types.is_complex_dtype(values):
        return values.to_numpy(dtype=np.float64, na_value=np.nan), []
    if values.dtype.kind in "mM":
        return days(values), []
    codes, distinct = factorised(values)
    parsed = np.full(len(distinct) + 1, np.nan)
    words = []
    for position, value in enumerate(distinct.tolist()):
        try:
            # Python would read the label "1_2" as twelve.
            parsed[position] = float(value.replace("_", "?") if isinstance(value, str) else value)
        except (TypeError, ValueError):
            if str(value).strip() not in BLANKS:
                words.append(value)
    if (
        words
        and np.isnan(parsed).all()
        and (dated := days_of_labels(words, str(values.name))) is not None
    ):
        parsed[:-1][pd.Index(distinct, dtype=object).isin(words)], words = dated, []
    return parsed[codes], words


def require_finite(values: Floats, name: str) -> Floats:
    if infinite := int(np.isinf(values).sum()):
        raise DataError(
            f"{name!r} is infinite on {counted(infinite, 'row')}. Set those values to missing."
        )
    return values


def as_numbers(values: pd.Series, name: str) -> Floats:
    parsed, words = parse_numbers(values)
    if words:
        raise ColumnError(
            f"{name!r} must hold numbers, but has {counted(len(words), 'other value')}: "
            f"{listing(words, most=3)}. Recode those, or set them to missing."
        )
    return parsed


def numbers(table: pd.DataFrame, name: str) -> Floats:
    """A column as finite float64 values, with NaN where it is missing."""
    return require_finite(as_numbers(column(table, name), name), name)
