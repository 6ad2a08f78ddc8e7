"""Column names inside formulas and queries.

Each name is replaced by a neutral alias before the text is parsed. Any name then works, even
`continue`, `my var` or `C`, and no name is ever evaluated as code.
"""

import re
from collections.abc import Collection
from dataclasses import dataclass

import pandas as pd

from spilltest.columns.tables import find_name, require_name, unknown_column
from spilltest.errors import FormulaError, SpilltestError, first_line
from spilltest.formula.columns import Column
from spilltest.numerics.arrays import Floats

STRING = r""""(?:[^"\\]|\\.)*"|'(?:[^'\\]|\\.)*\'"""
TOKEN = re.compile(
    rf"""
      `(?P<in_backticks>[^`]*)`
    | Q\((?P<quote>["'])(?P<in_quotes>.*?)(?P=quote)\)
    | {STRING}
    | (?<![\w.])(?P<bare>[^\W\d][\w.]*) (?P<is_call_or_keyword>\s*(?:\(|=(?!=)))?
    """,
    re.VERBOSE,
)
ALIAS = re.compile(r"_col\d+_")
PEERS_CALL = re.compile(r"(?<![\w.])peers\(")
PYTHON_OPERATORS = {"and", "or", "not", "in", "is", "if", "else"}
PYTHON_CONSTANTS = {"True", "False", "None"}
MODULES = ("np", "contr")
STATA_PREFIX = re.compile(r"(?<![\w.])(?P<prefix>i|ib\d+|ibn|c|[LFD]\d*)\.(?P<name>\w+)")


class _Aliases:
    """Hands out an alias for each column that a text mentions."""

    def __init__(self, table: pd.DataFrame) -> None:
        self._table = table
        self.by_column: dict[str, str] = {}

    def _alias(self, name: str) -> str:
        return self.by_column.setdefault(name, f"_col{len(self.by_column)}_")

    def replace(self, token: re.Match[str]) -> str:
        table = self._table
        quoted = token["in_backticks"] or token["in_quotes"]
        if quoted is not None:
            return self._alias(require_name(table, quoted))

        bare = token["bare"]
        if bare is None or bare in PYTHON_OPERATORS:
            return token[0]
        if bare not in table.columns:
            if bare in PYTHON_CONSTANTS:
                return token[0]
            if ALIAS.search(bare):
                raise unknown_column(bare, table.columns)

        if not token["is_call_or_keyword"]:
            name = find_name(table, bare)
            if name:
                return self._alias(name)

        # What remains may be a method of a column, as in x.isna().
        owner, dot, _ = bare.partition(".")
        if dot and owner not in MODULES:
            name = find_name(table, owner)
            if name:
                return self._alias(name) + token[0].removeprefix(owner)
        return token[0]


def _translate_from_stata(formula: str) -> str:
    def without_prefix(match: re.Match[str]) -> str:
        return match["name"] if match["prefix"] == "c" else f"C({match['name']})"

    formula = re.sub(r"c\.(\w+)##c\.\1\b", r"\1 + I(\1**2)", formula)
    formula = re.sub(r"c\.(\w+)#c\.\1\b", r"I(\1**2)", formula)
    formula = formula.replace("##", "*").replace("#", ":")
    return STATA_PREFIX.sub(without_prefix, formula)


@dataclass(frozen=True)
class Expression:
    """A user's formula or query, with aliases in place of the column names.

    Attributes:
        original: The text as the user wrote it.
        text: The same text with aliases.
        columns: The column behind each alias.
        known: All the columns of the table.
    """

    original: str
    text: str
    columns: dict[str, str]
    known: Collection[str]

    @classmethod
    def of(cls, original: str, table: pd.DataFrame) -> "Expression":
        aliases = _Aliases(table)
        text = TOKEN.sub(aliases.replace, original)
        columns = {alias: name for name, alias in aliases.by_column.items()}
        return cls(original, text, columns, table.columns)

    def refuse_stata_notation(self) -> None:
        """Raise an error that shows our spelling of terms such as i.school or c.age#c.age."""
        outside_quotes = re.sub(rf"{STRING}|`[^`]*`", "", self.original)
        prefixes = []
        for match in STATA_PREFIX.finditer(outside_quotes):
            if match[0] not in self.known and match["name"] in self.known:
                prefixes.append(match["prefix"])
        if any(prefix.startswith(("L", "F", "D")) for prefix in prefixes):
            raise FormulaError(
                "Stata's lags and differences are not known here. "
                "Make them as columns, within each unit."
            )
        if prefixes or "#" in outside_quotes:
            translated = _translate_from_stata(self.original)
            raise FormulaError(
                f"{self.original!r} is in Stata's notation. Write it as {translated!r}."
            )

    def columns_in(self, *texts: str) -> list[str]:
        """Return the columns that these pieces of the aliased text mention."""
        return [self.columns[alias] for alias in ALIAS.findall(" ".join(texts))]

    @property
    def uses_peers(self) -> bool:
        return bool(PEERS_CALL.search(self.text))

    def as_column(self, text: str, values: Floats) -> Column:
        """Describe the values of a piece of the aliased text."""
        name = self.with_names(text)
        sources = tuple(dict.fromkeys(self.columns_in(text)))
        return Column(name, values, name, sources, uses_peers=bool(PEERS_CALL.search(text)))

    def with_names(self, text: str) -> str:
        """Put the user's column names back into a piece of the aliased text."""
        return ALIAS.sub(lambda alias: self.columns.get(alias[0], alias[0]), text)

    def explain(self, error: Exception) -> SpilltestError:
        """Turn an error from parsing or evaluating the text into one that the user can act on."""
        undefined = re.search(r"name '(.+?)' is not defined", str(error))
        if not undefined:
            return FormulaError(
                f"Cannot evaluate {self.original!r}: {self.with_names(first_line(error))} "
                "(a column name with spaces or symbols goes in `backticks`)."
            )
        name = undefined[1]
        is_called = re.search(rf"\b{re.escape(name)}\s*\(", self.text)
        if is_called:
            return FormulaError(
                f"There is no function {name!r}. Write C(f) for dummies, and np.log(x) or the like."
            )
        return unknown_column(name, self.known)
