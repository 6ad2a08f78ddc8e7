"""Turning the terms of one side of a formula into named columns of numbers."""

import ast
import math
import re
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cache, reduce
from itertools import chain
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from spilltest.columns.labels import numbers_or_categories
from spilltest.columns.numbers import require_finite
from spilltest.columns.tables import column
from spilltest.errors import FormulaError, SpilltestError, TooLargeError
from spilltest.formula.algebra import CONSTANT, Term, standard_spelling
from spilltest.formula.columns import Column, Columns
from spilltest.formula.evaluation import Evaluator
from spilltest.formula.rewriting import FUNCTIONS, parse_python
from spilltest.numerics.arrays import Bools
from spilltest.support.memory import require_memory

# Building and fitting a matrix of regressors holds about this many copies of it.
COPIES_OF_REGRESSORS = 6
MOST_REGRESSORS = 2500
BASES = {"poly", "bs", "cr", "cs", "cc"}
MOST_BASIS_COLUMNS = 200
# Formulaic labels a column as in _factor0_[T.a]:_factor1_, with our names for the factors.
PLAIN_FACTOR = re.compile(r"_factor(\d+)_")


def all_columns(by_term: dict[Term, Columns]) -> Columns:
    merged: Columns = {}
    for columns in by_term.values():
        merged |= columns
    return merged


def _with_limited_size(name: str, basis: Callable[..., Any]) -> Callable[..., Any]:
    def limited(values: Any, *arguments: Any, **options: Any) -> Any:
        sizes = [*arguments[:1], options.get("degree"), options.get("df")]
        largest = max((float(size) for size in sizes if isinstance(size, Real)), default=0.0)
        if largest > MOST_BASIS_COLUMNS:
            raise TooLargeError(
                f"{name}() asks for {largest:,.0f} columns, and its limit is {MOST_BASIS_COLUMNS}."
            )
        return basis(values, *arguments, **options)

    return limited


@cache
def _formulaic_functions() -> dict[str, Any]:
    # Formulaic is slow to import, and plain regressors do not need it.
    from formulaic.transforms import TRANSFORMS

    functions = dict(TRANSFORMS)
    for name in BASES & functions.keys():
        functions[name] = _with_limited_size(name, functions[name])
    return functions


def _needs_formulaic(text: str) -> bool:
    nodes = ast.walk(parse_python(text))
    called = [node.func for node in nodes if isinstance(node, ast.Call)]
    names = {function.id for function in called if isinstance(function, ast.Name)}
    return not names <= {*FUNCTIONS, "peers", "abs"}


def _unwrapped(values: Any) -> Any:
    """Return what is inside the wrapper in which formulaic's functions return their values."""
    return getattr(values, "__wrapped__", values)


@dataclass(frozen=True, eq=False)
class Factor:
    """The values of one factor.

    Attributes:
        values: A NumPy array of numbers, or else categories or a basis for formulaic to encode.
        is_missing: (rows,).
    """

    values: Any
    is_missing: Bools

    @property
    def is_numeric(self) -> bool:
        return type(self.values) is np.ndarray

    @property
    def levels(self) -> int:
        """The number of categories, or 1 if the factor has none."""
        values = _unwrapped(self.values)
        return values.nunique() if isinstance(values, pd.Series) else 1


def _plain_factor(values: pd.Series, is_missing: Bools, name: str) -> Factor:
    parsed = numbers_or_categories(values, name)
    if not isinstance(parsed, np.ndarray):
        return Factor(pd.Series(parsed), is_missing | parsed.isna())
    if is_missing.any():
        parsed = np.where(is_missing, np.nan, parsed)
    return Factor(require_finite(parsed, name), np.isnan(parsed))


class TermEvaluator:
    """Evaluates terms on all the rows of one table, and each factor only once.

    Attributes:
        notes: How terms with an unusual meaning were read.
    """

    def __init__(self, evaluator: Evaluator) -> None:
        self._evaluator = evaluator
        self._expression = evaluator.expression
        self._factors: dict[str, Factor] = {}
        self.notes: list[str] = []

    def evaluate(self, terms: list[Term]) -> dict[Term, Columns]:
        """Return the columns of each term but the constant, with NaN where a factor is missing."""
        distinct: dict[frozenset[str], Term] = {}
        for term in terms:
            if term != CONSTANT:
                term = self._with_repeats_as_powers(term)
                distinct.setdefault(frozenset(term), term)
        ordered = sorted(distinct.values(), key=len)

        self._require_room_for(ordered)
        if all(self.factor(text).is_numeric for text in chain.from_iterable(ordered)):
            by_term = {term: self._multiply(term) for term in ordered}
        else:
            by_term = self._encode(ordered, has_constant=CONSTANT in terms)
        return self._by_name(by_term)

    def factor(self, text: str) -> Factor:
        if text not in self._factors:
            self._factors[text] = self._evaluate_factor(text)
        return self._factors[text]

    def _evaluate_factor(self, text: str) -> Factor:
        evaluator = self._evaluator
        name = self._expression.with_names(text)
        if text in self._expression.columns:
            none_missing = np.zeros(len(evaluator.table), dtype=bool)
            return _plain_factor(column(evaluator.table, name), none_missing, name)

        try:
            functions = _formulaic_functions() if _needs_formulaic(text) else None
        except SyntaxError as error:
            raise self._expression.explain(error) from error
        values = evaluator.value(text, functions)
        is_missing = evaluator.missing_rows(text)

        inner = _unwrapped(values)
        has_several_columns = np.ndim(inner) == 2 or isinstance(inner, dict)
        if not has_several_columns and not hasattr(values, "__formulaic_metadata__"):
            return _plain_factor(evaluator.require_one_per_row(values, text), is_missing, name)
        if isinstance(inner, pd.Series):
            is_missing = is_missing | inner.isna().to_numpy()
        return Factor(values, is_missing)

    def _with_repeats_as_powers(self, term: Term) -> Term:
        """Read x:x as the square of a number. A category crossed with itself is just itself."""
        factors = []
        for text, count in Counter(term).items():
            if count > 1 and self.factor(text).is_numeric:
                power = standard_spelling(f"I(({text}) ** {count})")
                note = f"{text} times itself was read as {power}."
                self.notes.append(self._expression.with_names(note))
                factors.append(power)
            else:
                factors.append(text)
        return tuple(factors)

    def _multiply(self, term: Term) -> list[Column]:
        factors = [self.factor(text).values for text in term]
        return [self._expression.as_column(":".join(term), reduce(np.multiply, factors))]

    def _by_name(self, by_term: dict[Term, list[Column]]) -> dict[Term, Columns]:
        """Key the columns by their names, and check their values."""
        named: dict[Term, Columns] = {}
        for term, columns in by_term.items():
            named[term] = {one.name: one for one in columns}
            for one in columns:
                require_finite(one.values, one.name)
        if len(all_columns(named)) < sum(map(len, by_term.values())):
            raise FormulaError(f"{self._expression.original!r} makes two columns of the same name.")
        return named

    def _require_room_for(self, terms: list[Term]) -> None:
        rows = len(self._evaluator.table)
        widths = {term: math.prod(self.factor(text).levels for text in term) for term in terms}
        width = sum(widths.values())
        remedy = "Use fewer terms."
        if width > len(terms):
            columns = self._expression.columns_in(*max(widths, key=lambda term: widths[term]))
            remedy = (
                "Absorb large sets of dummies as fixed effects, "
                f"as in 'y ~ x | {'^'.join(columns)}'."
            )
        if width > MOST_REGRESSORS:
            raise TooLargeError(
                f"The formula has {width:,} regressors, and the limit is {MOST_REGRESSORS:,}. "
                + remedy
            )
        what = f"{width:,} regressors on {rows:,} rows"
        require_memory(COPIES_OF_REGRESSORS * rows * width, what, remedy)

    def _encode(self, terms: list[Term], has_constant: bool) -> dict[Term, list[Column]]:
        """Let formulaic choose the dummies, leaving out those that lower terms make redundant."""
        from formulaic import Formula

        # Formulaic gets the factors' values under plain names, so that it evaluates nothing itself.
        texts = list(dict.fromkeys(chain.from_iterable(terms)))
        plain_names = {text: f"_factor{position}_" for position, text in enumerate(texts)}
        plain_terms = {":".join(map(plain_names.__getitem__, term)): term for term in terms}
        formula = " + ".join(["1" if has_constant else "0", *plain_terms])
        try:
            matrix = Formula(formula).get_model_matrix(
                pd.DataFrame(index=pd.RangeIndex(len(self._evaluator.table))),
                context={plain_names[text]: self.factor(text).values for text in texts},
                na_action="ignore",
                output="numpy",
            )
            values = np.array(matrix, dtype=np.float64, order="F")
        except (SpilltestError, MemoryError):
            raise
        except Exception as error:  # Contrasts and bases are the user's code too.
            raise self._expression.explain(error) from error

        def column_at(position: int, term: Term) -> Column:
            plain_label = matrix.model_spec.column_names[position]
            label = PLAIN_FACTOR.sub(lambda match: texts[int(match[1])], plain_label)
            level = PLAIN_FACTOR.sub("", plain_label).strip(":") or None
            whole = self._expression.as_column(":".join(term), values[:, position])
            return replace(whole, name=self._expression.with_names(label), level=level)

        by_term: dict[Term, list[Column]] = {}
        for encoded, positions in matrix.model_spec.term_indices.items():
            term = plain_terms.get(str(encoded))
            if term is not None:
                is_missing = np.any([self.factor(text).is_missing for text in term], axis=0)
                values[np.ix_(is_missing, positions)] = np.nan
                by_term[term] = [column_at(position, term) for position in positions]
        return by_term
