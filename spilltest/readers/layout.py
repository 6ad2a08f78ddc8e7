"""Finding the table inside a grid of cells: past titles, blank rows and blank columns."""

import re
from collections import Counter

import pandas as pd

from spilltest.errors import FileError, listing

SUMMARY_ROW = re.compile(r"(grand )?(totals?|sum|summe|gesamt|average):?", re.IGNORECASE)
NUMERAL = re.compile(r"[-+]?[\d.,]*\d([eE][-+]?\d+)?")


def header_row(rows: list[list[str]], width: int) -> int:
    """The first row that fills most of the table's width and is no comment."""
    filled = [sum(bool(cell.strip()) for cell in row) for row in rows]
    fullest = min(max(filled, default=0), width)
    for place, row in enumerate(rows):
        comment = bool(row) and row[0].startswith("#") and len(row) != width
        if filled[place] > fullest / 2 and not comment and len(row) >= width - 1:
            if all(NUMERAL.fullmatch(cell.strip()) for cell in row if cell.strip()):
                raise FileError(f"row {place + 1} holds numbers where the column names should be. Add a header row.")
            return place
    raise FileError("no header row was found. Put the column names in one row above the data.")


def _is_text(cell: object, pattern: re.Pattern[str]) -> bool:
    return isinstance(cell, str) and pattern.fullmatch(cell) is not None


def _trimmed(cells: pd.Series) -> pd.Series:
    if cells.dtype == object:
        return cells.map(lambda cell: cell.strip() if isinstance(cell, str) else cell).astype(object)
    return cells.str.strip()


def table_from_grid(header: list[str], body: pd.DataFrame) -> pd.DataFrame:
    """Name and trim the cells, drop what is blank, and refuse rows that are not data."""
    names = [name.strip() for name in header]
    columns = [
        (name or f"unnamed_{place + 1}", cells)
        for place, (name, cells) in enumerate(zip(names, (_trimmed(body[key]) for key in body), strict=True))
        if name or (cells != "").any()
    ]
    if repeated := [name for name, count in Counter(name for name, _ in columns).items() if count > 1]:
        raise FileError(f"more than one column is called {listing(repeated)}. Rename them.")
    table = pd.DataFrame(dict(columns))
    repeats_header = pd.concat([table[name] == name for name in table if name in names], axis=1).all(axis=1)
    table = table[(table != "").any(axis=1) & ~repeats_header].reset_index(drop=True)
    if table.empty:
        raise FileError("it has a header but no rows.")
    name = next(name for name in table if table[name].iloc[-1] != "")
    if _is_text(last := table[name].iloc[-1], SUMMARY_ROW) and (table[name] == last).sum() == 1:
        raise FileError(f"its last row starts with {last!r}, which looks like a summary and not data. Remove it.")
    return table
