"""Running a user's arithmetic on a table."""

import warnings
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from spilltest.errors import FormulaError, SpilltestError
from spilltest.frame.categories import as_categories
from spilltest.frame.columns import as_numbers, column, parse_numbers
from spilltest.frame.expressions import Expression
from spilltest.frame.rewriting import FUNCTIONS, compiled
from spilltest.numerics.arrays import Bools, Floats

# Takes own values, their name, the columns behind them and a network's name. Gives the peers' values.
OfPeers = Callable[[Floats, str, frozenset[str], str | None], Floats]


class Evaluator:
    """Evaluates pieces of one expression on the whole of one table."""

    def __init__(
        self, expression: Expression, table: pd.DataFrame, of_peers: OfPeers | None = None
    ) -> None:
        self.expression, self.table, self._of_peers = expression, table, of_peers
        self._parsed: dict[str, pd.Series] = {}

    def stored(self, alias: str) -> pd.Series:
        return column(self.table, self.expression.columns[alias]).reset_index(drop=True)

    def _text(self, alias: str) -> pd.Series:
        values = self.stored(alias)
        return (
            self._numbers(alias) if pd.api.types.is_numeric_dtype(values) else values.astype(object)
        )

    def _numbers(self, alias: str) -> pd.Series:
        if alias not in self._parsed:
            parsed, words = parse_numbers(values := self.stored(alias))
            self._parsed[alias] = (
                pd.Series(as_categories(values)).astype(object) if words else pd.Series(parsed)
            )
        return self._parsed[alias]

    def _peers(self, text: str, network: str | None) -> pd.Series:
        if self._of_peers is None:
            raise FormulaError("peers() can be used in the formula and in exposures, and not here.")
        behind = frozenset(self.expression.columns_in(text))
        return pd.Series(
            self._of_peers(self.numbers(text), self.expression.restore(text), behind, network)
        )

    def value(self, text: str, functions: dict[str, Any] | None = None) -> Any:
        views = {
            "_stored": self.stored,
            "_text": self._text,
            "_numbers": self._numbers,
            "_labels": lambda alias: pd.Series(as_categories(self.stored(alias), numerals=False)),
            "_levels": lambda alias: pd.Series(as_categories(self.stored(alias))),
            "_categories": lambda values: (
                values if values.dtype.kind != "f" else pd.Series(as_categories(pd.Series(values)))
            ),
            "_peers": self._peers,
        }
        try:
            with warnings.catch_warnings():
                warnings.simplefilter(
                    "ignore", RuntimeWarning
                )  # The log of a zero is reported by name, later.
                value = eval(compiled(text).code, (functions or {}) | FUNCTIONS | views)
            if callable(value) and text.isidentifier():
                raise NameError(f"name {text!r} is not defined")
        except (SpilltestError, MemoryError, Warning):
            raise
        except Exception as error:  # It is the user's code, and may raise anything.
            raise self.expression.failure(error) from error
        return value

    def missing(self, text: str) -> Bools:
        """The rows that lack a column which the expression needs. A comparison would hide that."""
        missing = np.zeros(len(self.table), dtype=bool)
        for alias in compiled(text).needed:
            missing |= pd.isna(self._numbers(alias).to_numpy())
        return missing

    def one_per_row(self, value: Any, text: str) -> pd.Series:
        if not isinstance(value, pd.Series | np.ndarray | pd.Categorical) or value.shape != (
            len(self.table),
        ):
            raise FormulaError(
                f"{self.expression.restore(text)!r} does not give one value for each row."
            )
        return pd.Series(value)

    def numbers(self, text: str) -> Floats:
        values = as_numbers(self.one_per_row(self.value(text), text), self.expression.restore(text))
        return np.where(self.missing(text), np.nan, values)
