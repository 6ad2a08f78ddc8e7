"""Evaluating a user's arithmetic or query on a table."""

from collections.abc import Callable
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from spilltest.columns.labels import as_categories
from spilltest.columns.numbers import as_numbers, parse_numbers
from spilltest.columns.tables import column
from spilltest.errors import FormulaError, OptionError, SpilltestError
from spilltest.formula.columns import Column
from spilltest.formula.expressions import Expression
from spilltest.formula.rewriting import FUNCTIONS, compile_expression
from spilltest.numerics.arrays import Bools, Floats

# Computes peers(x) from x and the name of a network.
PeersFunction = Callable[[Column, str | None], Floats]
Selection: TypeAlias = str | pd.Series | np.ndarray | list[bool] | None


def _floats_as_categories(values: Any) -> Any:
    if values.dtype.kind != "f":
        return values
    return pd.Series(as_categories(pd.Series(values)))


class Evaluator:
    """Evaluates pieces of one expression on all the rows of one table."""

    def __init__(
        self,
        expression: Expression,
        table: pd.DataFrame,
        peers_function: PeersFunction | None = None,
    ) -> None:
        self.expression = expression
        self.table = table
        self._peers_function = peers_function
        self._parsed: dict[str, pd.Series] = {}

    def value(self, text: str, more_functions: dict[str, Any] | None = None) -> Any:
        """Evaluate a piece of the aliased text."""
        namespace = (more_functions or {}) | FUNCTIONS | self._views()
        try:
            # The logarithm of zero is reported later, with the name of its column.
            with np.errstate(all="ignore"):
                value = eval(compile_expression(text).code, namespace)
            if callable(value) and text.isidentifier():
                raise NameError(f"name {text!r} is not defined")
        except (SpilltestError, MemoryError, Warning):
            raise
        except Exception as error:  # This is the user's code, which may raise anything.
            raise self.expression.explain(error) from error
        return value

    def missing_rows(self, text: str) -> Bools:
        """Mark the rows that lack a column which the text needs. A comparison would hide that."""
        is_missing = np.zeros(len(self.table), dtype=bool)
        for alias in compile_expression(text).required:
            is_missing |= pd.isna(self._numbers(alias).to_numpy())
        return is_missing

    def require_one_per_row(self, value: Any, text: str) -> pd.Series:
        is_array = isinstance(value, pd.Series | np.ndarray | pd.Categorical)
        if not is_array or value.shape != (len(self.table),):
            name = self.expression.with_names(text)
            raise FormulaError(f"{name!r} does not give one value for each row.")
        return pd.Series(value)

    def numeric_value(self, text: str) -> Floats:
        """Evaluate the text to one number for each row, which is NaN where a column is missing."""
        values = self.require_one_per_row(self.value(text), text)
        parsed = as_numbers(values, self.expression.with_names(text))
        return np.where(self.missing_rows(text), np.nan, parsed)

    def _views(self) -> dict[str, Callable[..., Any]]:
        """Return the helpers that the code from `compile_expression` calls."""
        return {
            "_stored": self._stored,
            "_numbers": self._numbers,
            "_text": self._text,
            "_labels": self._labels,
            "_levels": self._levels,
            "_categories": _floats_as_categories,
            "_peers": self._peers,
        }

    def _stored(self, alias: str) -> pd.Series:
        return column(self.table, self.expression.columns[alias]).reset_index(drop=True)

    def _numbers(self, alias: str) -> pd.Series:
        """Return the column as numbers, or as labels if it holds any words."""
        if alias not in self._parsed:
            parsed, words = parse_numbers(self._stored(alias))
            self._parsed[alias] = self._levels(alias).astype(object) if words else pd.Series(parsed)
        return self._parsed[alias]

    def _text(self, alias: str) -> pd.Series:
        values = self._stored(alias)
        if pd.api.types.is_numeric_dtype(values):
            return self._numbers(alias)
        return values.astype(object)

    def _labels(self, alias: str) -> pd.Series:
        return pd.Series(as_categories(self._stored(alias), read_numerals=False))

    def _levels(self, alias: str) -> pd.Series:
        return pd.Series(as_categories(self._stored(alias)))

    def _peers(self, text: str, network: str | None) -> pd.Series:
        if self._peers_function is None:
            raise FormulaError("peers() can be used in the formula and in exposures, and not here.")
        own = self.expression.as_column(text, self.numeric_value(text))
        return pd.Series(self._peers_function(own, network))


def _aligned_mask(mask: pd.Series, table: pd.DataFrame, option: str) -> pd.Series:
    if mask.index.equals(table.index):
        return mask
    if not mask.index.is_unique or not table.index.isin(mask.index).all():
        raise OptionError(
            f"The index of the {option} mask does not match the table's. Build it anew."
        )
    return mask.reindex(table.index)


def selected_rows(table: pd.DataFrame, selection: Selection, option: str) -> Bools:
    """Mark the rows that a query or a mask selects.

    A Series is matched to the table by its index, and an array or a list by position.
    """
    if selection is None:
        return np.ones(len(table), dtype=bool)
    if isinstance(selection, str):
        expression = Expression.of(selection, table)
        mask = Evaluator(expression, table).value(expression.text.strip())
    elif isinstance(selection, pd.Series):
        mask = _aligned_mask(selection, table, option)
    else:
        mask = selection

    shape = (len(mask),) if isinstance(mask, list | tuple) else getattr(mask, "shape", ())
    if shape == (len(table),):
        flags, words = parse_numbers(pd.Series(np.asarray(mask)))
        if not words and np.isin(flags[~np.isnan(flags)], (0, 1)).all():
            return flags == 1
    raise OptionError(
        f"{option} must give true or false for each of the {len(table):,} rows, "
        "as the query 'year > 2000' does."
    )
