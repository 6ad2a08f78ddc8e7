"""Labels of groups and categories, compared by what they say and not by how they are stored."""

import re
import unicodedata
from collections.abc import Sequence

import numpy as np
import pandas as pd
from pandas.api import types

from spilltest.columns.numbers import is_single_precision, numerals_in, parse_numbers
from spilltest.columns.tables import BLANKS, LARGEST_EXACT, column, factorize
from spilltest.errors import ColumnError, listing, warn
from spilltest.numerics.arrays import Floats, Ints
from spilltest.numerics.partitions import MISSING, intersect

WHOLE_NUMBER_WITH_POINT = re.compile(r"(-?\d+)\.0*")
# R writes 100000 like this. A spreadsheet's 1.23457E+11 has a capital, and has lost digits.
WHOLE_NUMBER_FROM_R = re.compile(r"-?\d(\.\d{1,13})?e\+(0\d|1[0-4])")
ID_SEPARATOR = " / "
# What a missing value becomes when a column is turned into text.
MISSING_AS_TEXT = ("nan", "NaN", "<NA>", "None", "NaT")
STRAY_PUNCTUATION = ".,;:!?'\"*` "
# HTML tags, and a terminal's colour codes.
MARKUP = re.compile(r"</?[a-zA-Z][^<>]*>|&nbsp;|\x1b\[[\d;]*m")
LOOK_ALIKE_SIGNS = str.maketrans("‐‑‒–—−‘’“”_", "------''\"\" ")
LARGEST_EXACT_IN_SINGLE = 2**24
# From here on a spreadsheet shows a number with six digits, as in 1.23457E+11.
SMALLEST_SHORTENED = 1e11
# A text column with more distinct numerals than this is a numeric one with stray text.
MOST_NUMERALS_IN_A_CATEGORY = 10


def spelling(value: object) -> str | None:
    """Give 12, 12.0 and " 12" one spelling, and likewise texts that look the same.

    A blank has the spelling None. A tuple is an id in several parts, and is blank if any part is.
    """
    if isinstance(value, tuple):
        parts = [None if pd.isna(part) else spelling(part) for part in value]
        return None if None in parts else ID_SEPARATOR.join(map(str, parts))
    if isinstance(value, float | np.floating) and float(value).is_integer():
        return str(int(value))
    single_spaced = " ".join(str(value).split())
    text = unicodedata.normalize("NFC", single_spaced)
    whole_number = WHOLE_NUMBER_WITH_POINT.fullmatch(text)
    if whole_number:
        return whole_number[1]
    if WHOLE_NUMBER_FROM_R.fullmatch(text) and float(text).is_integer():
        return str(int(float(text)))
    return None if text in BLANKS else text


def spelled_codes(values: pd.Series) -> tuple[Ints, list[str]]:
    """Return a code for each row, which is MISSING for a blank, and the spelling of each code."""
    codes, distinct = factorize(values)
    if types.is_integer_dtype(values):  # Each has only one spelling, which saves time on many ids.
        return codes, list(map(str, distinct.tolist()))
    spelled = np.array([spelling(value) for value in distinct.tolist()], dtype=object)
    merged_codes, spellings = pd.factorize(spelled)
    return np.append(merged_codes, MISSING)[codes], list(spellings)


def _bare_form(label: str) -> str:
    """Drop the letter case, accents, width, spaces, markup and any punctuation at the ends."""
    label = MARKUP.sub("", label) or label
    if not label.isascii():
        decomposed = unicodedata.normalize("NFKD", label)
        kept = [sign for sign in decomposed if unicodedata.category(sign) not in ("Mn", "Cf")]
        label = "".join(kept)
    return label.translate(LOOK_ALIKE_SIGNS).casefold().replace(" ", "").strip(STRAY_PUNCTUATION)


def warn_of_look_alikes(spellings: Sequence[str], name: object) -> None:
    """Warn of labels that are probably meant as one, or as missing. They are left as they are."""
    subject = "An expression" if name is None else repr(name)
    by_bare_form: dict[str, list[str]] = {}
    for label in spellings:
        by_bare_form.setdefault(_bare_form(label), []).append(label)
    alike = sorted(sorted(labels) for labels in by_bare_form.values() if len(labels) > 1)
    if alike:
        others = f", and {len(alike) - 1:,} more such sets" if len(alike) > 1 else ""
        warn(
            f"{subject} has {listing(alike[0])} as separate levels{others}. "
            "If they are meant as one, spell them alike."
        )
    as_text = [
        label for label in MISSING_AS_TEXT if label in by_bare_form.get(label.casefold(), ())
    ]
    if as_text:
        warn(
            f"{subject} has the text {listing(as_text)}, which counts as a level like any other. "
            "If it stands for a missing value, set it to missing."
        )


def _checked_codes(values: pd.Series) -> tuple[Ints, list[str]]:
    codes, spellings = spelled_codes(values)
    warn_of_look_alikes(spellings, values.name)
    return codes, spellings


def _cause_of_rounding(ids: pd.Series) -> str | None:
    if not types.is_numeric_dtype(ids) or types.is_bool_dtype(ids):
        return None
    sizes = np.abs(ids.to_numpy(dtype=np.float64, na_value=0.0))
    if not LARGEST_EXACT_IN_SINGLE < sizes.max() < np.inf:
        return None

    large = np.unique(sizes[sizes > LARGEST_EXACT_IN_SINGLE])
    if types.is_float_dtype(ids):
        if large[-1] > LARGEST_EXACT:
            return "as floats, which hold about 16 digits"
        if is_single_precision(large):
            return "in single precision, which holds about 7 digits"
    could_be_shortened = large[0] >= SMALLEST_SHORTENED and large[-1] < LARGEST_EXACT
    if could_be_shortened and all(float(f"{value:.5e}") == value for value in large):
        return "by a spreadsheet as 1.23457E+11"
    return None


def warn_of_rounding(ids: pd.Series) -> None:
    """Warn if numeric ids seem to have lost their last digits, since some may then have merged."""
    cause = _cause_of_rounding(ids)
    if cause:
        warn(
            f"The ids in {ids.name!r} seem to have been stored {cause}, so some may have merged. "
            "Keep ids as text."
        )


def _codes_in_order_of_appearance(values: pd.Series) -> Ints:
    warn_of_rounding(values)
    if types.is_numeric_dtype(values):
        return pd.factorize(values)[0]
    return _checked_codes(values)[0]


def group_codes(table: pd.DataFrame, names: Sequence[str]) -> Ints:
    """Give a code to each combination of these columns' labels, and MISSING where one is blank."""
    codes = _codes_in_order_of_appearance(column(table, names[0]))
    for name in names[1:]:
        codes = intersect(codes, _codes_in_order_of_appearance(column(table, name)))
    return codes


def _codes_in_order_of_labels(values: pd.Series) -> Ints:
    if types.is_numeric_dtype(values):
        return pd.factorize(values, sort=True)[0]
    codes, spellings = spelled_codes(values)
    # Numerals come first, in order of value, so that numbers stored as text sort as numbers do.
    order = np.lexsort((np.array(spellings, dtype=str), numerals_in(spellings)))
    return np.append(np.argsort(order), MISSING)[codes]


def sorted_group_codes(table: pd.DataFrame, names: Sequence[str]) -> Ints:
    """Do as `group_codes`, but number the groups in an order that the rows' order cannot change.

    With no names, all rows share one code.
    """
    combined = np.zeros(len(table), dtype=np.int64)
    for name in names:
        codes = _codes_in_order_of_labels(column(table, name))
        is_known = (combined >= 0) & (codes >= 0)
        pairs = combined[is_known] * (codes.max() + 1) + codes[is_known]
        combined[is_known] = np.unique(pairs, return_inverse=True)[1]
        combined[~is_known] = MISSING
    return combined


def _numeric_categories(values: Floats) -> pd.Categorical:
    """Make categories of numbers, in which a whole level is labelled 2 and not 2.0."""
    categories = pd.Categorical(values)
    levels = [int(level) if level.is_integer() else level for level in categories.categories]
    return categories.rename_categories(pd.Index(levels, dtype=object))


def _tidied_categories(values: pd.Series) -> pd.Categorical:
    """Keep the user's order of levels, but merge texts that look the same, and drop blanks."""
    categories = values.array
    if not all(isinstance(level, str) for level in categories.categories):
        return categories
    _checked_codes(values)
    new_codes, spellings = spelled_codes(pd.Series(categories.categories))
    if len(spellings) == len(categories.categories):
        return categories
    codes = np.append(new_codes, MISSING)[categories.codes]
    return pd.Categorical.from_codes(codes, spellings, ordered=categories.ordered)


def as_categories(values: pd.Series, read_numerals: bool = True) -> pd.Categorical:
    """Read the values as categories with sorted levels.

    With `read_numerals`, texts become numbers if all are numerals and no two would merge.
    """
    if isinstance(values.dtype, pd.CategoricalDtype):
        return _tidied_categories(values)
    if types.is_numeric_dtype(values):
        warn_of_rounding(values)
        if types.is_integer_dtype(values):
            return pd.Categorical(values)
        return _numeric_categories(parse_numbers(values)[0])

    codes, spellings = _checked_codes(values)
    numerals = numerals_in(spellings)
    if read_numerals and pd.Series(numerals).nunique() == len(spellings):
        return _numeric_categories(np.append(numerals, np.nan)[codes])
    return pd.Categorical.from_codes(codes, spellings).reorder_categories(sorted(spellings))


def numbers_or_categories(values: pd.Series, name: str) -> Floats | pd.Categorical:
    """Read a column that stands alone in a model: as numbers if it holds them, else as dummies."""
    if isinstance(values.dtype, pd.CategoricalDtype):
        return _tidied_categories(values)
    parsed, words = parse_numbers(values)
    if not words:
        return parsed
    if len(np.unique(parsed[~np.isnan(parsed)])) > MOST_NUMERALS_IN_A_CATEGORY:
        raise ColumnError(
            f"{name!r} mixes numbers with text such as {listing(words, most=3)}. "
            f"Set the text to missing, or write C({name}) if the values are categories."
        )
    return as_categories(values)
