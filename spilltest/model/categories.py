"""Writing out `C(x)` where it stands for peers' shares of each level of a column."""

import re
from collections.abc import Iterable

import pandas as pd

from spilltest.columns.labels import as_categories, spelling
from spilltest.columns.tables import column
from spilltest.errors import ColumnError, counted

MOST_LEVELS = 50
CATEGORY = r"C\(\s*(?P<name>`[^`]+`|[^\W\d][\w.]*)\s*\)"
PEERS_OF_CATEGORY = re.compile(rf"(?<![\w.])peers\(\s*{CATEGORY}(?P<network>\s*,[^()]*)?\s*\)")


def column_in_category(text: str, table: pd.DataFrame) -> str | None:
    """Return "race" for "C(race)", unless the table has a column of that very name."""
    match = None if text in table.columns else re.fullmatch(CATEGORY, text.strip())
    return match["name"].strip("`") if match else None


def levels_of(values: pd.Series, name: str) -> pd.Categorical:
    categories = as_categories(values).remove_unused_categories()
    count = len(categories.categories)
    if not 2 <= count <= MOST_LEVELS:
        raise ColumnError(
            f"The attribute {name!r} is a category with {counted(count, 'level')}. Peers' shares "
            f"take 2 to {MOST_LEVELS}: combine levels, or recode it as numbers."
        )
    return categories


def _shares(match: re.Match[str], table: pd.DataFrame) -> list[str]:
    name = match["name"].strip("`")
    shares = []
    for level in levels_of(column(table, name), name).categories[1:]:
        value = spelling(level) if pd.api.types.is_number(level) else repr(str(level))
        shares.append(f"peers({match['name']} == {value}{match['network'] or ''})")
    return shares


def formula_with_shares(formula: str, table: pd.DataFrame) -> str:
    """Turn peers(C(race)) into (peers(race == 2) + peers(race == 3))."""
    if not isinstance(formula, str):
        return formula
    return PEERS_OF_CATEGORY.sub(lambda match: f"({' + '.join(_shares(match, table))})", formula)


def exposures_with_shares(texts: Iterable[str], table: pd.DataFrame) -> list[str]:
    """Give an exposure with peers(C(race)) one version for each level but the first."""
    written_out = []
    for text in texts:
        match = None if text in table.columns else PEERS_OF_CATEGORY.search(text)
        if match is None:
            written_out.append(text)
            continue
        versions = [
            text[: match.start()] + share + text[match.end() :] for share in _shares(match, table)
        ]
        written_out += exposures_with_shares(versions, table)
    return written_out


def columns_in_shares(texts: Iterable[str]) -> list[str]:
    matches = [match for text in texts for match in PEERS_OF_CATEGORY.finditer(str(text))]
    return [match["name"].strip("`") for match in matches]
