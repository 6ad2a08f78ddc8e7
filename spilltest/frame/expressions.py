"""Column names inside formulas and queries.

Each is swapped for a neutral alias before the text is parsed. So any name works (`continue`, `my var`, `C`),
and no name is ever evaluated as code.
"""

import re
from collections.abc import Collection
from dataclasses import dataclass

import pandas as pd

from spilltest.errors import FormulaError, SpilltestError, first_line
from spilltest.frame.columns import find_name, require_name, unknown_column

STRING = "|".join(rf"{quote}(?:[^{quote}\\]|\\.)*{quote}" for quote in "\"'")
TOKEN = re.compile(
    rf"""`(?P<ticked>[^`]*)` | Q\((?P<quote>["'])(?P<quoted>.*?)(?P=quote)\) | {STRING}
    | (?<![\w.])(?P<bare>[^\W\d][\w.]*)(?P<not_a_value>\s*(?:\(|=(?!=)))?""",
    re.VERBOSE,
)
ALIAS = re.compile(r"_col\d+_")
OPERATORS = {"and", "or", "not", "in", "is", "if", "else", "True", "False", "None"}
STATA_PREFIX = re.compile(r"(?<![\w.])(i|ib\d+|ibn|c|[LFD]\d*)\.(\w+)")


@dataclass(frozen=True)
class Expression:
    """A user's text with aliases in place of column names."""

    original: str
    text: str
    columns: dict[str, str]  # alias -> column
    known: Collection[str]

    @classmethod
    def of(cls, original: str, table: pd.DataFrame) -> "Expression":
        aliases: dict[str, str] = {}

        def alias(name: str) -> str:
            return aliases.setdefault(name, f"_col{len(aliases)}_")

        def replace(token: re.Match[str]) -> str:
            if (name := token["ticked"] or token["quoted"]) is not None:
                return alias(require_name(table, name))
            bare = token["bare"]
            if bare is None or (
                bare in OPERATORS and (bare.islower() or bare not in table.columns)
            ):
                return token[0]
            if ALIAS.search(bare) and bare not in table.columns:
                raise unknown_column(bare, table.columns)
            if not token["not_a_value"] and (name := find_name(table, bare)):
                return alias(name)
            owner, dot, _ = bare.partition(".")
            if dot and owner not in ("np", "contr") and (name := find_name(table, owner)):
                return alias(name) + token[0][len(owner) :]
            return token[0]

        text = TOKEN.sub(replace, original)
        return cls(original, text, {short: name for name, short in aliases.items()}, table.columns)

    def refuse_stata_notation(self) -> None:
        """Show our spelling of i.school or c.age#c.age."""
        outside = re.sub(rf"{STRING}|`[^`]*`", "", self.original)
        prefixed = [
            own
            for own in STATA_PREFIX.finditer(outside)
            if own[0] not in self.known and own[2] in self.known
        ]
        if any(own[1][0] in "LFD" for own in prefixed):
            raise FormulaError(
                "Stata's lags and differences are not known here. Make them as columns, within each unit."
            )
        if prefixed or "#" in outside:
            ours = re.sub(r"c\.(\w+)##c\.\1\b", r"\1 + I(\1**2)", self.original)
            ours = (
                re.sub(r"c\.(\w+)#c\.\1\b", r"I(\1**2)", ours).replace("##", "*").replace("#", ":")
            )
            ours = STATA_PREFIX.sub(lambda own: own[2] if own[1] == "c" else f"C({own[2]})", ours)
            raise FormulaError(f"{self.original!r} is in Stata's notation. Write it as {ours!r}.")

    def columns_in(self, *texts: str) -> list[str]:
        return [self.columns[alias] for text in texts for alias in ALIAS.findall(text)]

    def restore(self, text: str) -> str:
        return ALIAS.sub(lambda found: self.columns.get(found[0], found[0]), text)

    def failure(self, error: Exception) -> SpilltestError:
        """Explain why the text could not be evaluated."""
        unknown = re.search(r"name '(.+?)' is not defined", str(error))
        if unknown:
            name = unknown[1]
            if re.search(rf"\b{re.escape(name)}\s*\(", self.text):
                return FormulaError(
                    f"There is no function {name!r}. Write C(f) for dummies, and np.log(x) or the like."
                )
            return unknown_column(name, self.known)
        return FormulaError(
            f"Cannot evaluate {self.original!r}: {self.restore(first_line(error))} "
            "(a column name with spaces or symbols goes in `backticks`)."
        )
