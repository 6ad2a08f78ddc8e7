"""Numbers as people write them: with thousands marks, a decimal comma or an accountant's minus."""

import re

import pandas as pd

# Besides the point and the comma, these can separate thousands.
OTHER_THOUSANDS_MARKS = " \u00a0\u202f'’"
FULL_WIDTH_TO_ASCII = str.maketrans("０１２３４５６７８９．，－＋", "0123456789.,-+")


def _thousands_marks(decimal: str) -> str:
    return ("," if decimal == "." else ".") + OTHER_THOUSANDS_MARKS


def numeral_pattern(decimal: str) -> str:
    """Return a regular expression for a number that is written with this decimal mark."""
    grouped = rf"[1-9][0-9]{{0,2}}(?:[{_thousands_marks(decimal)}][0-9]{{3}})+"
    whole = rf"(?:[0-9]+|{grouped})"
    mantissa = rf"(?:{whole}(?:[{decimal}][0-9]*)?|[{decimal}][0-9]+)"
    exponent = r"(?:[eE][-+]?[0-9]+)?"
    return rf"[-+−]?(?:{mantissa}{exponent}|[iI]nf(?:inity)?)"


ANY_NUMERAL = re.compile(f"(?:{numeral_pattern('.')})|(?:{numeral_pattern(',')})")


def is_number(cell: object) -> bool:
    """Tell whether a cell holds a number, or a text that is one under either decimal mark."""
    if not isinstance(cell, str):
        return isinstance(cell, int | float)
    unsigned = cell.translate(FULL_WIDTH_TO_ASCII).strip("()-")
    return ANY_NUMERAL.fullmatch(unsigned) is not None


def with_usual_signs(texts: pd.Series) -> pd.Series:
    """Replace full-width digits, and write the negative numbers (12.5) and 12.5- as -12.5."""
    texts = texts.map(lambda text: text.translate(FULL_WIDTH_TO_ASCII)).astype(texts.dtype)
    texts = texts.str.replace(r"^\(([0-9][^()]*)\)$", r"-\1", regex=True)
    return texts.str.replace(r"^([0-9].*)-$", r"-\1", regex=True)


def as_python_numerals(texts: pd.Series, decimal: str) -> pd.Series:
    texts = texts.str.replace(f"[{_thousands_marks(decimal)}]", "", regex=True)
    texts = texts.str.replace(decimal, ".", regex=False)
    return texts.str.replace("−", "-", regex=False)
