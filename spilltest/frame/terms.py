"""Turning the terms of one side of a formula into named columns of numbers."""

import ast
import math
import re
from collections import Counter
from dataclasses import dataclass
from functools import cache, reduce
from typing import Any

import numpy as np
import pandas as pd

from spilltest.errors import FormulaError, SpilltestError
from spilltest.frame.algebra import Term, tidy
from spilltest.frame.categories import numbers_or_categories
from spilltest.frame.columns import column, require_finite
from spilltest.frame.evaluation import Evaluator
from spilltest.frame.rewriting import FUNCTIONS, parse
from spilltest.numerics.arrays import Bools, Floats
from spilltest.support.memory import require_memory

Columns = dict[str, Floats]


@cache
def _transforms() -> dict[str, Any]:
    from formulaic.transforms import TRANSFORMS  # Slow to load, and plain regressors do without it.

    return dict(TRANSFORMS)


def _needs_formulaic(text: str) -> bool:
    called = (node.func for node in ast.walk(parse(text)) if isinstance(node, ast.Call))
    return any(
        isinstance(own, ast.Name) and own.id not in (*FUNCTIONS, "peers", "abs") for own in called
    )


@dataclass(frozen=True, eq=False)
class Factor:
    values: Any  # an array of numbers; or categories or a basis, for formulaic to encode
    missing: Bools

    @property
    def is_plain(self) -> bool:
        return type(self.values) is np.ndarray

    @property
    def width(self) -> int:
        inner = getattr(self.values, "__wrapped__", self.values)
        return 1 if self.is_plain or not isinstance(inner, pd.Series) else inner.nunique()


class Terms:
    """Evaluates terms on the whole of one table."""

    def __init__(self, evaluator: Evaluator) -> None:
        self._evaluator, self._restore = evaluator, evaluator.expression.restore
        self._factors: dict[str, Factor] = {}
        self.readings: list[str] = []

    def _evaluate(self, text: str) -> Factor:
        evaluator, name = self._evaluator, self._restore(text)
        if text in evaluator.expression.columns:
            values, missing = (
                column(evaluator.table, name),
                np.zeros(len(evaluator.table), dtype=bool),
            )
        else:
            try:
                functions = _transforms() if _needs_formulaic(text) else None
            except SyntaxError as error:
                raise evaluator.expression.failure(error) from error
            values, missing = evaluator.value(text, functions), evaluator.missing(text)
            inner = getattr(values, "__wrapped__", values)
            if (
                hasattr(values, "__formulaic_metadata__")
                or np.ndim(inner) == 2
                or isinstance(inner, dict)
            ):
                return Factor(
                    values,
                    missing
                    | (pd.isna(inner).to_numpy() if isinstance(inner, pd.Series) else False),
                )
            values = evaluator.one_per_row(values, text)
        read = numbers_or_categories(values, name)
        if isinstance(read, np.ndarray):
            read = np.where(missing, np.nan, read) if missing.any() else read
            return Factor(require_finite(read, name), np.isnan(read))
        return Factor(pd.Series(read), missing | read.isna())

    def factor(self, text: str) -> Factor:
        if text not in self._factors:
            self._factors[text] = self._evaluate(text)
        return self._factors[text]

    def _with_powers(self, term: Term) -> Term:
        """A number times itself is its square. A category crossed with itself is itself."""
        factors = []
        for text, count in Counter(term).items():
            power = (
                tidy(f"I(({text}) ** {count})")
                if count > 1 and self.factor(text).is_plain
                else text
            )
            if power != text:
                self.readings.append(self._restore(f"{text} times itself was read as {power}."))
            factors.append(power)
        return tuple(factors)

    def evaluate(self, terms: list[Term]) -> dict[Term, Columns]:
        """Each term's columns, without the constant. They are NaN where the term is missing."""
        distinct: dict[frozenset[str], Term] = {}
        for term in map(self._with_powers, filter(None, terms)):
            distinct.setdefault(frozenset(term), term)
        ordered = sorted(distinct.values(), key=len)
        if all(self.factor(text).is_plain for term in ordered for text in term):
            found = {
                term: {
                    ":".join(term): reduce(np.multiply, (self.factor(own).values for own in term))
                }
                for term in ordered
            }
        else:
            found = self._encode(ordered, constant=() in terms)
        named = {
            term: {
                (name := self._restore(label)): require_finite(values, name)
                for label, values in own.items()
            }
            for term, own in found.items()
        }
        if len({name for own in named.values() for name in own}) < sum(map(len, found.values())):
            raise FormulaError(
                f"{self._evaluator.expression.original!r} makes two columns of the same name."
            )
        return named

    def _encode(self, terms: list[Term], constant: bool) -> dict[Term, Columns]:
        """Formulaic chooses the dummies, leaving out those that lower terms make redundant."""
        from formulaic import Formula

        n, width = (
            len(self._evaluator.table),
            sum(math.prod(self.factor(own).width for own in term) for term in terms),
        )
        remedy = "Absorb large sets of dummies by naming them after a | in the formula."
        require_memory(6 * n * width, f"{width:,} regressors on {n:,} rows", remedy)
        texts = list(dict.fromkeys(text for term in terms for text in term))
        short = {text: f"_factor{place}_" for place, text in enumerate(texts)}
        written = {":".join(short[text] for text in term): term for term in terms}
        try:
            matrix = Formula(" + ".join([str(int(constant)), *written])).get_model_matrix(
                pd.DataFrame(index=pd.RangeIndex(n)),
                context={short[text]: self.factor(text).values for text in texts},
                na_action="ignore",
                output="numpy",
            )
            values = np.array(matrix, dtype=np.float64, order="F")
        except (SpilltestError, MemoryError):
            raise
        except Exception as error:  # Contrasts and bases are the user's code too.
            raise self._evaluator.expression.failure(error) from error
        labels = [
            re.sub(r"_factor(\d+)_", lambda own: texts[int(own[1])], label)
            for label in matrix.model_spec.column_names
        ]
        found: dict[Term, Columns] = {}
        for encoded, places in matrix.model_spec.term_indices.items():
            if term := written.get(str(encoded)):
                values[
                    np.ix_(np.any([self.factor(text).missing for text in term], axis=0), places)
                ] = np.nan
                found[term] = {labels[place]: values[:, place] for place in places}
        return found
