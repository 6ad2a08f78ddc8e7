"""What counts as missing, the same in every format."""

from collections.abc import Iterable
from dataclasses import dataclass
from numbers import Real
from string import ascii_lowercase
from typing import Any

import numpy as np
import pandas as pd
from pandas.api import types

from spilltest.errors import OptionError
from spilltest.frame.columns import BLANKS

MISSING_TOKENS = (
    *("NA", "N/A", "n/a", "NaN", "nan", "NULL", "null", "<NA>", "#N/A", "#NULL!", "."),
    *(f".{letter}" for letter in ascii_lowercase),
)
SPREADSHEET_ERRORS = (
    *(
        "#DIV/0!",
        "#VALUE!",
        "#REF!",
        "#NAME?",
        "#NUM!",
        "#SPILL!",
        "#CALC!",
        "#ERROR!",
        "#N/A",
        "#NULL!",
    ),
    *(
        "#WERT!",
        "#BEZUG!",
        "#ZAHL!",
        "#NV",
        "#VALEUR!",
        "#¡DIV/0!",
        "#¡VALOR!",
        "Err:502",
        "Err:503",
    ),
)


@dataclass(frozen=True)
class Missing:
    texts: tuple[str, ...]
    numbers: tuple[int | float, ...]  # those that are numerals, and so match by value
    chosen: bool  # by the user

    @classmethod
    def of(cls, missing: Any) -> "Missing":
        several = isinstance(missing, Iterable) and not isinstance(missing, str)
        listed = [] if missing is None else list(missing) if several else [missing]
        if not all(isinstance(code, str | Real) for code in listed):
            raise OptionError("missing takes the texts or numbers that stand for a missing value.")
        texts = tuple(str(code).strip() for code in listed)
        values = pd.to_numeric(
            pd.Series([text.replace("−", "-") for text in texts], dtype=object), errors="coerce"
        )
        return cls(texts, tuple(values.dropna().tolist()), missing is not MISSING_TOKENS)

    def among_numbers(self, values: pd.Series) -> pd.Series:
        # A file in single precision holds -9.9 as -9.8999996.
        codes = [
            *self.numbers,
            *(float(np.float32(code)) for code in self.numbers if abs(code) < 1e38 and code % 1),
        ]
        return values.isin(codes)

    def among_texts(self, texts: pd.Series, tokens: Iterable[str]) -> pd.Series:
        coded = texts.isin([*tokens])
        return (
            coded | pd.to_numeric(texts.astype(object), errors="coerce").isin(self.numbers)
            if self.numbers
            else coded
        )

    def applied_to(self, values: pd.Series) -> pd.Series:
        """A column of a file that records its types. There "NA" is text like any other, unless the user says so."""
        if types.is_bool_dtype(values) or values.dtype.kind in "mM":
            return values
        if types.is_numeric_dtype(values):
            if not self.numbers or not (coded := self.among_numbers(values)).any():
                return values
            return (values.convert_dtypes() if values.abs().max() >= 2**53 else values).mask(coded)
        if (
            not isinstance(values.dtype, pd.CategoricalDtype)
            and types.infer_dtype(values) != "string"
        ):
            return values
        codes, distinct = pd.factorize(values)
        texts = pd.Series([str(label).strip() for label in distinct], dtype=object)
        coded = self.among_texts(texts, (*BLANKS, *(self.texts if self.chosen else ()))).to_numpy()
        if not coded.any():
            return values
        values = values.mask(np.append(coded, False)[codes])
        return (
            values.cat.remove_unused_categories()
            if isinstance(values.dtype, pd.CategoricalDtype)
            else values
        )
