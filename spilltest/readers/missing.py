"""What counts as a missing value, in every file format."""

from collections.abc import Iterable
from dataclasses import dataclass
from numbers import Real
from string import ascii_lowercase
from typing import Any

import numpy as np
import pandas as pd
from pandas.api import types

from spilltest.columns.numbers import LARGEST_SINGLE
from spilltest.columns.tables import BLANKS, LARGEST_EXACT
from spilltest.errors import OptionError

STATA_MISSING = (".", *(f".{letter}" for letter in ascii_lowercase))
MISSING_TOKENS = (
    *("NA", "N/A", "n/a", "NaN", "nan", "NULL", "null", "<NA>", "#N/A", "#NULL!"),
    *STATA_MISSING,
)
SPREADSHEET_ERRORS = (
    *("#DIV/0!", "#VALUE!", "#REF!", "#NAME?", "#NUM!", "#SPILL!", "#CALC!", "#ERROR!"),
    *("#N/A", "#NULL!", "#WERT!", "#BEZUG!", "#ZAHL!", "#NV", "#VALEUR!", "#¡DIV/0!", "#¡VALOR!"),
    *("Err:502", "Err:503"),
)


@dataclass(frozen=True)
class MissingCodes:
    """The values that stand for a missing one.

    Attributes:
        texts: All the codes, as text.
        numbers: Those that are numerals. They match by value, so -99 also matches "-99.0".
        are_from_user: False if these are the default MISSING_TOKENS.
    """

    texts: tuple[str, ...]
    numbers: tuple[int | float, ...]
    are_from_user: bool

    @classmethod
    def of(cls, missing: Any) -> "MissingCodes":
        if missing is None:
            codes = []
        elif isinstance(missing, Iterable) and not isinstance(missing, str):
            codes = list(missing)
        else:
            codes = [missing]
        if not all(isinstance(code, str | Real) for code in codes):
            raise OptionError("missing takes the texts or numbers that stand for a missing value.")

        texts = tuple(str(code).strip() for code in codes)
        with_plain_minus = pd.Series([text.replace("−", "-") for text in texts], dtype=object)
        numbers = pd.to_numeric(with_plain_minus, errors="coerce").dropna()
        return cls(texts, tuple(numbers.tolist()), missing is not MISSING_TOKENS)

    @property
    def absent_cells(self) -> list[str]:
        """The cells of a text file or a worksheet that hold no value."""
        return ["", *self.texts, *SPREADSHEET_ERRORS]

    def matches_by_value(self, texts: pd.Series) -> pd.Series:
        if not self.numbers:
            return pd.Series(False, texts.index)
        return pd.to_numeric(texts.astype(object), errors="coerce").isin(self.numbers)

    def blank_out(self, values: pd.Series) -> pd.Series:
        """Set the codes to missing in a column that has a type already.

        In such a column "NA" is a text like any other, unless the user has named it.
        """
        if types.is_bool_dtype(values) or values.dtype.kind in "mM":
            return values
        if types.is_numeric_dtype(values):
            return self._blank_out_numbers(values) if self.numbers else values
        if isinstance(values.dtype, pd.CategoricalDtype) or types.infer_dtype(values) == "string":
            return self._blank_out_texts(values)
        return values

    def _blank_out_numbers(self, values: pd.Series) -> pd.Series:
        codes = list(self.numbers)
        for code in self.numbers:
            if abs(code) < LARGEST_SINGLE and code % 1:
                codes.append(float(np.float32(code)))  # Single precision holds -9.9 as -9.8999996.
        is_code = values.isin(codes)
        if not is_code.any():
            return values
        if values.abs().max() >= LARGEST_EXACT:
            values = values.convert_dtypes()  # Otherwise a missing value turns long ids to floats.
        return values.mask(is_code)

    def _blank_out_texts(self, values: pd.Series) -> pd.Series:
        positions, distinct = pd.factorize(values)
        texts = pd.Series([str(label).strip() for label in distinct], dtype=object)
        tokens = [*BLANKS, *self.texts] if self.are_from_user else BLANKS
        is_code = (texts.isin(tokens) | self.matches_by_value(texts)).to_numpy()
        if not is_code.any():
            return values
        values = values.mask(np.append(is_code, False)[positions])
        if isinstance(values.dtype, pd.CategoricalDtype):
            return values.cat.remove_unused_categories()
        return values
