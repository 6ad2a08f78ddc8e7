"""Column names inside formulas and queries.

Each is swapped for a neutral alias before the text is parsed. So any name works (`continue`, `my var`, `C`),
and no name is ever evaluated as code.
"""

import re
from collections.abc import Collection
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
from pandas.api import types

from spilltest.errors import FormulaError, OptionError, SpilltestError, first_line
from spilltest.support.arrays import Bools
from spilltest.table.columns import column, parse_numbers, unknown_column

Selection: TypeAlias = str | pd.Series | np.ndarray | list[bool] | None

TOKEN = re.compile(
    r"""`(?P<ticked>[^`]*)` | Q\((?P<quote>["'])(?P<quoted>.*?)(?P=quote)\) | "[^"]*" | '[^']*'
    | (?<![\w.])(?P<bare>[^\W\d][\w.]*)(?P<not_a_value>\s*(?:\(|=(?!=)))?""",
    re.VERBOSE,
)
ALIAS = re.compile(r"_col\d+_")
OPERATORS = {"and", "or", "not", "in", "is", "if", "else"}


@dataclass(frozen=True)
class Expression:
    """A user's text with aliases in place of column names."""

    original: str
    text: str
    columns: dict[str, str]  # alias -> column
    known: Collection[str]

    @classmethod
    def of(cls, original: str, known: Collection[str]) -> "Expression":
        aliases: dict[str, str] = {}

        def alias(name: str) -> str:
            return aliases.setdefault(name, f"_col{len(aliases)}_")

        def replace(token: re.Match[str]) -> str:
            if (name := token["ticked"] or token["quoted"]) is not None:
                if name not in known:
                    raise unknown_column(name, known)
                return alias(name)
            bare = token["bare"]
            if bare is None or bare in OPERATORS:
                return token[0]
            if bare in known and not token["not_a_value"]:
                return alias(bare)
            owner, dot, _ = bare.partition(".")
            if dot and owner in known and owner != "np":
                return alias(owner) + token[0][len(owner) :]
            return token[0]

        text = TOKEN.sub(replace, original)
        return cls(original, text, {short: name for name, short in aliases.items()}, known)

    def restore(self, text: str) -> str:
        return ALIAS.sub(lambda found: self.columns.get(found[0], found[0]), text)

    def failure(self, error: Exception) -> SpilltestError:
        """Explain why the text could not be evaluated."""
        unknown = re.search(r"name '(.+?)' is not defined|`([^`]+)` is not present", str(error))
        if unknown:
            name = unknown[1] or unknown[2]
            if re.search(rf"\b{re.escape(name)}\s*\(", self.text):
                return FormulaError(
                    f"There is no function {name!r}. Write C(f) for dummies, and np.log(x) or the like."
                )
            return unknown_column(name, self.known)
        return FormulaError(
            f"Cannot evaluate {self.original!r}: {self.restore(first_line(error))} "
            "(a column name with spaces or symbols goes in `backticks`)."
        )


def _query(table: pd.DataFrame, query: str) -> Any:
    expression = Expression.of(query, table.columns)
    compares_text = "'" in expression.text or '"' in expression.text
    values = {}
    for alias, name in expression.columns.items():
        values[alias] = series = column(table, name)
        if types.is_bool_dtype(series) or (compares_text and not types.is_numeric_dtype(series)):
            continue
        parsed, words = parse_numbers(series)
        if not words and not np.any(np.abs(parsed) > 2**53):
            values[alias] = pd.Series(parsed, index=table.index)
    try:
        return pd.eval(expression.text, engine="python", resolvers=[values], local_dict={}, global_dict={})
    except Exception as error:  # The query is the user's code, and may raise anything.
        raise expression.failure(error) from error


def selected_rows(table: pd.DataFrame, selection: Selection, option: str) -> Bools:
    """The rows picked by a query or a mask. A Series is aligned by label, an array by position."""
    if selection is None:
        return np.ones(len(table), dtype=bool)
    mask = _query(table, selection) if isinstance(selection, str) else selection
    if isinstance(mask, pd.Series) and not mask.index.equals(table.index):
        if not mask.index.is_unique or not table.index.isin(mask.index).all():
            raise OptionError(f"The index of the {option} mask does not match the table's. Build it anew.")
        mask = mask.reindex(table.index)
    if np.shape(mask) == (len(table),):
        flags, words = parse_numbers(pd.Series(mask))
        if not words and np.isin(flags[~np.isnan(flags)], (0, 1)).all():
            return flags == 1
    raise OptionError(
        f"{option} must give true or false for each of the {len(table):,} rows, as the query 'year > 2000' does."
    )
