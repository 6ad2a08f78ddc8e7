"""Numbers as people write them: with thousands marks, a decimal comma, or an accountant's minus."""

import pandas as pd

SPACES = " \u00a0\u202f'’"
FULL_WIDTH = str.maketrans("０１２３４５６７８９．，－＋", "0123456789.,-+")


def pattern(decimal: str) -> str:
    groups = ("," if decimal == "." else ".") + SPACES
    whole = rf"(?:[0-9]+|[1-9][0-9]{{0,2}}(?:[{groups}][0-9]{{3}})+)"
    return rf"[-+−]?(?:(?:{whole}(?:[{decimal}][0-9]*)?|[{decimal}][0-9]+)(?:[eE][-+]?[0-9]+)?|[iI]nf(?:inity)?)"


ANY_NUMERAL = f"(?:{pattern('.')})|(?:{pattern(',')})"


def regularised(texts: pd.Series) -> pd.Series:
    """Plain digits and a leading minus, in place of full-width ones, (12.5) and 12.5-."""
    texts = texts.map(lambda text: text.translate(FULL_WIDTH)).astype(texts.dtype)
    return texts.str.replace(r"^\(([0-9][^()]*)\)$", r"-\1", regex=True).str.replace(
        r"^([0-9].*)-$", r"-\1", regex=True
    )


def plain(texts: pd.Series, decimal: str) -> pd.Series:
    """As Python writes numbers."""
    texts = texts.str.replace(f"[{',' if decimal == '.' else '.'}{SPACES}]", "", regex=True)
    return texts.str.replace(decimal, ".", regex=False).str.replace("−", "-", regex=False)
