"""Comparisons and logic inside formulas and queries. Each means the same however its columns are stored."""

import operator
from collections.abc import Callable
from functools import reduce
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd
from pandas.api import types

from spilltest.errors import FormulaError
from spilltest.frame.columns import parse_numbers
from spilltest.frame.labels import spelled_codes, spelling
from spilltest.frame.tables import LARGEST_EXACT

ORDERS: dict[str, Callable[[Any, Any], Any]] = {
    "Lt": operator.lt,
    "LtE": operator.le,
    "Gt": operator.gt,
    "GtE": operator.ge,
}


def _spelled(values: pd.Series) -> pd.Series:
    codes, spellings = spelled_codes(values)
    return pd.Series(np.array([*spellings, np.nan], dtype=object)[codes])


def is_single_precision(values: np.ndarray) -> bool:
    with np.errstate(over="ignore"):
        return np.array_equal(values.astype(np.float32), values, equal_nan=True)


def _beside_number(values: pd.Series, number: Any) -> tuple[Any, Any]:
    if types.is_integer_dtype(values):
        return values, number
    if (
        isinstance(number, int)
        and abs(number) >= LARGEST_EXACT
        and not types.is_float_dtype(values)
    ):
        return _spelled(values).map(
            lambda text: int(text) if str(text).lstrip("-").isdigit() else np.nan
        ), number
    parsed = parse_numbers(values)[0]
    # A column that was stored in single precision holds 0.1 as 0.10000000149.
    if (
        abs(number) < 1e38
        and float(str(single := np.float32(number))) == number
        and is_single_precision(parsed)
    ):
        number = float(single)
    return pd.Series(parsed), number


def _beside(values: pd.Series, other: Any, ordered: bool) -> tuple[Any, Any]:
    """A column and what it is compared with, in forms that compare rightly."""
    if isinstance(other, Real | np.bool_):
        return _beside_number(values, other)
    if isinstance(other, pd.Series):
        if types.is_integer_dtype(values) and types.is_integer_dtype(other):
            return values, other
        (left, words), (right, more) = parse_numbers(values), parse_numbers(other)
        inexact = not types.is_float_dtype(values) and np.any(np.abs(left) >= LARGEST_EXACT)
        return (
            (_spelled(values), _spelled(other))
            if words or more or inexact
            else (pd.Series(left), pd.Series(right))
        )
    if isinstance(other, str) and types.is_numeric_dtype(values):
        number, words = parse_numbers(pd.Series([other], dtype=object))
        return (
            (values, other)
            if words
            else _beside_number(values, int(other) if other.isdigit() else number[0])
        )
    if isinstance(other, str) and types.infer_dtype(values) in ("date", "datetime"):
        return pd.to_datetime(values), other
    if isinstance(other, str) and not ordered and not types.is_datetime64_any_dtype(values):
        label = spelling(other)
        return (_spelled(values).isna(), True) if label is None else (_spelled(values), label)
    return values, other


def _as_flags(outcome: Any) -> Any:
    return outcome.fillna(False).astype(bool) if isinstance(outcome, pd.Series) else outcome


def compare(kind: str, left: Any, right: Any) -> Any:
    """`kind` names a comparison of Python's syntax tree. A missing value equals nothing, and is in no order."""
    if kind in ("NotEq", "NotIn"):
        return np.logical_not(compare("Eq", left, right))
    left, right = (
        pd.Series(side) if isinstance(side, np.ndarray) else side for side in (left, right)
    )
    if kind in ("Eq", "In") and isinstance(left, pd.Series):
        if types.is_list_like(right) and not isinstance(right, pd.Series):
            return reduce(
                operator.or_,
                (compare("Eq", left, item) for item in right),
                pd.Series(False, left.index),
            )
        if kind == "In":
            return left.isin(right)
    if isinstance(left, pd.Series):
        left, right = _beside(left, right, kind in ORDERS)
    elif isinstance(right, pd.Series):
        right, left = _beside(right, left, kind in ORDERS)
    return _as_flags(ORDERS.get(kind, operator.eq)(left, right))


def _truth(value: Any) -> np.ndarray:
    """0, 1, or NaN where it is missing."""
    flags = np.asarray(value, dtype=np.float64)
    if not np.isin(flags[~np.isnan(flags)], (0, 1)).all():
        raise FormulaError(
            "&, |, ~, and, or and not need true/false or 0/1 values. Compare first, as in (x > 0)."
        )
    return flags


def _is_boolean(value: Any) -> bool:
    return np.asarray(value).dtype == bool


def connect(kind: str, left: Any, right: Any) -> pd.Series:
    """And, Or or BitXor. Two whole numbers that are not flags are joined bit by bit, as in Python."""
    join = {"And": operator.and_, "Or": operator.or_, "BitXor": operator.xor}[kind]
    if not (_is_boolean(left) and _is_boolean(right)) and kind == "BitXor":
        raise FormulaError("Write a power as x**2: in Python's arithmetic, ^ is not one.")
    sides = [np.nan_to_num(np.asarray(side, dtype=np.float64)) for side in (left, right)]
    whole = not (_is_boolean(left) or _is_boolean(right)) and all(
        (side % 1 == 0).all() for side in sides
    )
    if whole and max(side.max() for side in sides) > 1:
        return pd.Series(join(*(side.astype(np.int64) for side in sides)))
    return pd.Series(join(_truth(left) == 1, _truth(right) == 1))


def negate(value: Any) -> pd.Series:
    return pd.Series(_truth(value) == 0)


def as_number(value: Any) -> Any:
    """NumPy would add two truths to one truth."""
    return (
        value.astype(np.float64)
        if isinstance(value, pd.Series | np.ndarray) and value.dtype == bool
        else value
    )
