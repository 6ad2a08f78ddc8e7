"""Turning one side of a formula into named columns of numbers, with formulaic."""

import math
import warnings
from functools import lru_cache
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd
from formulaic import Formula
from formulaic.parser.algos.tokenize import tokenize
from formulaic.parser.types import Token
from formulaic.transforms import TRANSFORMS

from spilltest.errors import ColumnError, FormulaError, SpilltestError, listing
from spilltest.support.arrays import Floats
from spilltest.support.memory import require_memory
from spilltest.table.columns import column, parse_numbers, require_finite
from spilltest.table.expressions import ALIAS, Expression
from spilltest.table.labels import spelled_codes

MOST_NUMERALS_IN_A_CATEGORY = 10


def _centre(values: pd.Series) -> pd.Series:
    return values - np.nanmean(values)


def _scale(values: pd.Series) -> pd.Series:
    return _centre(values) / np.nanstd(values, ddof=1)


# Formulaic's own versions turn the whole column into NaN when one value is missing.
FUNCTIONS = {"center": _centre, "scale": _scale, "standardize": _scale}


@lru_cache(maxsize=256)
def _parse(text: str) -> Any:
    return Formula(text)


class Terms:
    """Evaluates pieces of one formula on the whole of one table."""

    def __init__(self, expression: Expression, table: pd.DataFrame) -> None:
        self._expression = expression
        self._table = table

    def factors(self, text: str) -> list[list[str]]:
        """The factors of each term. The constant is the term ["1"]."""
        try:
            return [[factor.expr for factor in term.factors] for term in _parse(text)]
        except Exception as error:
            raise self._expression.failure(error) from error

    def evaluate(self, text: str) -> dict[str, Floats]:
        """The columns without the constant; each is NaN where a variable behind it is missing."""
        terms = [term for term in self.factors(text) if term != ["1"]]
        self._refuse_bare_powers(text)
        factors = {factor for term in terms for factor in term}
        variables = {alias: self._variable(alias, alias in factors) for alias in set(ALIAS.findall(text))}
        plain = {alias for alias, values in variables.items() if isinstance(values, np.ndarray)}
        if all(len(term) == 1 and term[0] in plain for term in terms):
            columns = {term[0]: variables[term[0]] for term in terms}
        else:
            frame = pd.DataFrame(variables, index=pd.RangeIndex(len(self._table)))
            self._require_room(terms, frame, plain)
            columns = self._materialise(text, frame)
        named = {self._expression.restore(label): values for label, values in columns.items()}
        return {name: require_finite(values, name) for name, values in named.items()}

    def _refuse_bare_powers(self, text: str) -> None:
        """Formulaic reads x^2 as x crossed with itself, which is x."""
        for base, operator in pairwise(tokenize(text) if "^" in text or "**" in text else ()):
            if operator.token in ("^", "**") and base.kind in (Token.Kind.NAME, Token.Kind.PYTHON):
                name = self._expression.restore(base.token)
                raise FormulaError(f"Write a power as I({name}**2), and an interaction of regressors as a:b.")

    def _variable(self, alias: str, bare: bool) -> Any:
        """Float64 where the values are numbers, so that small integer types cannot overflow."""
        name = self._expression.columns[alias]
        values = column(self._table, name)
        if isinstance(values.dtype, pd.CategoricalDtype):
            return values.array
        if pd.api.types.is_datetime64_any_dtype(values):  # A number of days, as in Stata.
            values = (values - values.min()) / pd.Timedelta(days=1)
        parsed, words = parse_numbers(values)
        if pd.api.types.is_numeric_dtype(values):
            return parsed
        codes, spellings = spelled_codes(values)
        numerals = len(np.unique(parsed[~np.isnan(parsed)]))
        if not words and (bare or numerals == len(spellings)):
            return parsed
        if bare and numerals > MOST_NUMERALS_IN_A_CATEGORY:
            raise ColumnError(
                f"{name!r} mixes numbers with text such as {listing(words, most=3)}. "
                f"Set the text to missing, or write C({name}) if the values are categories."
            )
        return pd.Categorical.from_codes(codes, spellings).reorder_categories(sorted(spellings))

    def _require_room(self, terms: list[list[str]], frame: pd.DataFrame, plain: set[str]) -> None:
        def width(factor: str) -> int:
            categorical = factor.startswith("C(") or (factor in frame and factor not in plain)
            return math.prod(frame[alias].nunique() for alias in ALIAS.findall(factor)) if categorical else 1

        columns = sum(math.prod(map(width, term)) for term in terms)
        require_memory(
            6 * len(frame) * columns,
            f"{columns:,} regressors on {len(frame):,} rows",
            "Absorb large sets of dummies by naming them after a | in the formula.",
        )

    def _materialise(self, text: str, frame: pd.DataFrame) -> dict[str, Floats]:
        try:
            with warnings.catch_warnings():
                # The log of a zero is reported below, with the column's name.
                warnings.simplefilter("ignore", RuntimeWarning)
                matrix = _parse(text).get_model_matrix(
                    frame, context=TRANSFORMS | FUNCTIONS, na_action="ignore", output="numpy"
                )
            values = np.array(matrix, dtype=np.float64, order="F")
        except (SpilltestError, MemoryError):
            raise
        except Exception as error:  # A formula is the user's code, and may raise anything.
            raise self._expression.failure(error) from error
        for term, positions in matrix.model_spec.term_indices.items():
            missing = frame[ALIAS.findall(str(term))].isna().any(axis=1).to_numpy()
            values[np.ix_(missing, positions)] = np.nan
        labels = [label.replace(".0]", "]") for label in matrix.model_spec.column_names]  # C(year)[T.2], not 2.0
        if len(set(labels)) < len(labels):
            raise FormulaError(f"{self._expression.original!r} makes two columns of the same name.")
        return {label: values[:, place] for place, label in enumerate(labels) if label != "Intercept"}
