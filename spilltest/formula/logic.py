"""Comparisons and logic in formulas and queries, with one meaning however a column is stored."""

import operator
from collections.abc import Callable
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd
from pandas.api import types

from spilltest.columns.labels import spelled_codes, spelling, warn_of_look_alikes
from spilltest.columns.numbers import LARGEST_SINGLE, is_single_precision, parse_numbers
from spilltest.columns.tables import LARGEST_EXACT
from spilltest.errors import FormulaError
from spilltest.numerics.arrays import Bools, Floats

# The keys are the names that Python's syntax tree gives to the operators.
INEQUALITIES: dict[str, Callable[[Any, Any], Any]] = {
    "Lt": operator.lt,
    "LtE": operator.le,
    "Gt": operator.gt,
    "GtE": operator.ge,
}
CONNECTIVES = {"And": operator.and_, "Or": operator.or_, "BitXor": operator.xor}


def _spelled(values: pd.Series) -> pd.Series:
    codes, spellings = spelled_codes(values)
    warn_of_look_alikes(spellings, values.name)
    return pd.Series(np.array([*spellings, np.nan], dtype=object)[codes])


def _as_exact_integer(text: object) -> int | float:
    return int(str(text)) if str(text).lstrip("-").isdigit() else np.nan


def _comparable_with_number(values: pd.Series, number: Any) -> tuple[Any, Any]:
    if types.is_integer_dtype(values):
        return values, number
    is_long_id = isinstance(number, int) and abs(number) >= LARGEST_EXACT
    if is_long_id and not types.is_float_dtype(values):
        return _spelled(values).map(_as_exact_integer), number

    parsed, _ = parse_numbers(values)
    if abs(number) < LARGEST_SINGLE:
        # A column that was stored in single precision holds 0.1 as 0.10000000149.
        single = np.float32(number)
        if float(str(single)) == number and is_single_precision(parsed):
            number = float(single)
    return pd.Series(parsed), number


def _comparable_columns(first: pd.Series, second: pd.Series) -> tuple[pd.Series, pd.Series]:
    if types.is_integer_dtype(first) and types.is_integer_dtype(second):
        return first, second
    first_numbers, first_words = parse_numbers(first)
    second_numbers, second_words = parse_numbers(second)
    is_long = np.abs(first_numbers) >= LARGEST_EXACT
    has_long_ids = not types.is_float_dtype(first) and is_long.any()
    if first_words or second_words or has_long_ids:
        return _spelled(first), _spelled(second)
    return pd.Series(first_numbers), pd.Series(second_numbers)


def _comparable_with_text(values: pd.Series, text: str, is_inequality: bool) -> tuple[Any, Any]:
    if types.is_numeric_dtype(values):
        parsed, words = parse_numbers(pd.Series([text], dtype=object))
        if words:
            return values, text
        return _comparable_with_number(values, int(text) if text.isdigit() else parsed[0])
    if types.infer_dtype(values) in ("date", "datetime"):
        return pd.to_datetime(values), text
    if is_inequality or types.is_datetime64_any_dtype(values):
        return values, text
    label = spelling(text)
    if label is None:
        return _spelled(values).isna(), True  # Comparing with "" asks which values are blank.
    return _spelled(values), label


def _comparable(values: pd.Series, other: Any, is_inequality: bool) -> tuple[Any, Any]:
    """Return a column and what it is compared with, in forms that compare correctly."""
    if isinstance(other, Real | np.bool_):
        return _comparable_with_number(values, other)
    if isinstance(other, pd.Series):
        return _comparable_columns(values, other)
    if isinstance(other, str):
        return _comparable_with_text(values, other, is_inequality)
    return values, other


def _equals_any(values: pd.Series, candidates: Any) -> pd.Series:
    matches = pd.Series(False, values.index)
    for candidate in candidates:
        matches |= compare("Eq", values, candidate)
    return matches


def compare(kind: str, left: Any, right: Any) -> Any:
    """Compare two values. A missing value equals nothing, and is neither smaller nor larger.

    Args:
        kind: "Eq", "NotEq", "In", "NotIn", or one of the INEQUALITIES.
        left: A column or a single value.
        right: A column, a single value, or a list of values.
    """
    if kind in ("NotEq", "NotIn"):
        return np.logical_not(compare("Eq", left, right))
    if isinstance(left, np.ndarray):
        left = pd.Series(left)
    if isinstance(right, np.ndarray):
        right = pd.Series(right)

    is_inequality = kind in INEQUALITIES
    if isinstance(left, pd.Series):
        if not is_inequality and types.is_list_like(right) and not isinstance(right, pd.Series):
            return _equals_any(left, right)
        if kind == "In":
            return left.isin(right)
        left, right = _comparable(left, right, is_inequality)
    elif isinstance(right, pd.Series):
        right, left = _comparable(right, left, is_inequality)

    holds = INEQUALITIES.get(kind, operator.eq)(left, right)
    return holds.fillna(False).astype(bool) if isinstance(holds, pd.Series) else holds


def _is_boolean(value: Any) -> bool:
    return np.asarray(value).dtype == bool


def _zeros_and_ones(value: Any) -> Floats:
    flags = np.asarray(value, dtype=np.float64)
    if not np.isin(flags[~np.isnan(flags)], (0, 1)).all():
        raise FormulaError(
            "&, |, ~, and, or and not need true/false or 0/1 values. Compare first, as in (x > 0)."
        )
    return flags


def connect(kind: str, left: Any, right: Any) -> pd.Series:
    """Apply one of the CONNECTIVES. Whole numbers above 1 are joined bit by bit, as in Python."""
    if kind == "BitXor" and not (_is_boolean(left) and _is_boolean(right)):
        raise FormulaError("Write a power as x**2: in Python's arithmetic, ^ is not one.")
    join = CONNECTIVES[kind]

    if not _is_boolean(left) and not _is_boolean(right):
        first = np.nan_to_num(np.asarray(left, dtype=np.float64))
        second = np.nan_to_num(np.asarray(right, dtype=np.float64))
        are_whole = (first % 1 == 0).all() and (second % 1 == 0).all()
        if are_whole and max(first.max(), second.max()) > 1:
            return pd.Series(join(first.astype(np.int64), second.astype(np.int64)))

    left_holds: Bools = _zeros_and_ones(left) == 1
    right_holds: Bools = _zeros_and_ones(right) == 1
    return pd.Series(join(left_holds, right_holds))


def negate(value: Any) -> pd.Series:
    return pd.Series(_zeros_and_ones(value) == 0)


def as_number(value: Any) -> Any:
    """Turn true and false into 1 and 0 before arithmetic, since in NumPy True + True is True."""
    if isinstance(value, pd.Series | np.ndarray) and value.dtype == bool:
        return value.astype(np.float64)
    return value
