"""Telling a column of categories from one of numbers."""

import numpy as np
import pandas as pd
from pandas.api import types

from spilltest.errors import ColumnError, listing
from spilltest.frame.columns import parse_numbers
from spilltest.frame.labels import spelled_codes, warn_of_rounding
from spilltest.numerics.arrays import Floats

MOST_NUMERALS_IN_A_CATEGORY = 10


def _numbered(values: Floats) -> pd.Categorical:
    """A whole level is labelled 2, not 2.0."""
    categories = pd.Categorical(values)
    levels = [int(level) if level.is_integer() else level for level in categories.categories]
    return categories.rename_categories(pd.Index(levels, dtype=object))


def as_categories(values: pd.Series, numerals: bool = True) -> pd.Categorical:
    """Levels in order. They are numbers where `numerals` allows it and no two labels would merge."""
    if isinstance(values.dtype, pd.CategoricalDtype):
        return values.array
    if types.is_numeric_dtype(values):
        warn_of_rounding(values)
        return (
            pd.Categorical(values)
            if types.is_integer_dtype(values)
            else _numbered(parse_numbers(values)[0])
        )
    codes, spellings = spelled_codes(values)
    as_floats = pd.to_numeric(pd.Series(spellings, dtype=object), errors="coerce").astype(
        np.float64
    )
    if numerals and as_floats.nunique() == len(spellings):
        return _numbered(np.append(as_floats, np.nan)[codes])
    return pd.Categorical.from_codes(codes, spellings).reorder_categories(sorted(spellings))


def numbers_or_categories(values: pd.Series, name: str) -> Floats | pd.Categorical:
    """How a column is read when it stands alone in a model."""
    if isinstance(values.dtype, pd.CategoricalDtype):
        return values.array
    parsed, words = parse_numbers(values)
    if not words:
        return parsed
    if len(np.unique(parsed[~np.isnan(parsed)])) > MOST_NUMERALS_IN_A_CATEGORY:
        raise ColumnError(
            f"{name!r} mixes numbers with text such as {listing(words, most=3)}. "
            f"Set the text to missing, or write C({name}) if the values are categories."
        )
    return as_categories(values)
