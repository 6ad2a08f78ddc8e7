"""Finding the table inside a grid of cells: past titles, blank rows and columns, a row of units and one of totals."""

import re
from collections import Counter

import numpy as np
import pandas as pd

from spilltest.errors import FileError, listing, warn
from spilltest.readers import numerals
from spilltest.readers.missing import SPREADSHEET_ERRORS, Missing

SUMMARY_ROW = re.compile(r"(grand )?(totals?|sum|summe|gesamt|average|mean):?", re.IGNORECASE)
NUMERAL = re.compile(r"[-+]?[\d.,]*\d([eE][-+]?\d+)?")
ROWS_COMPARED = 200


def header_row(rows: list[list[str]], width: int) -> int:
    """The first row that fills most of the table's width and is no comment."""
    filled = [sum(bool(cell.strip()) for cell in row) for row in rows]
    fullest = min(max(filled, default=0), width)
    for place, row in enumerate(rows):
        comment = bool(row) and row[0].startswith("#") and len(row) != width
        if filled[place] > fullest / 2 and not comment and len(row) >= width - 1:
            if all(NUMERAL.fullmatch(cell.strip()) for cell in row if cell.strip()):
                raise FileError(
                    f"row {place + 1} holds numbers where the column names should be. Add a header row."
                )
            return place + _heads_groups(row, rows[place + 1 : place + 3])
    raise FileError("no header row was found. Put the column names in one row above the data.")


def _heads_groups(row: list[str], below: list[list[str]]) -> bool:
    """Whether a row with gaps or repeats only groups the distinct names in the row under it."""
    if len(below) < 2 or len(below[0]) != len(row):
        return False
    own, names = ([cell.strip() for cell in cells] for cells in (row, below[0]))
    are_names = (
        all(names) and len(set(names)) == len(names) and not any(map(NUMERAL.fullmatch, names))
    )
    has_gaps = not all(own[1:]) or len(set(own)) < len(own)
    return has_gaps and are_names and any(NUMERAL.fullmatch(cell.strip()) for cell in below[1])


def _trimmed(cells: pd.Series) -> pd.Series:
    if cells.dtype == object:
        return cells.map(lambda cell: cell.strip() if isinstance(cell, str) else cell).astype(
            object
        )
    return cells.str.strip()


def _is_numeral(cell: object) -> bool:
    if not isinstance(cell, str):
        return isinstance(cell, int | float)
    return (
        re.fullmatch(numerals.ANY_NUMERAL, cell.translate(numerals.FULL_WIDTH).strip("()-"))
        is not None
    )


def _without_units(table: pd.DataFrame, missing: Missing) -> pd.DataFrame:
    """A first row with words in at least two columns of numbers, and a number in none, names their units."""
    absent, first = {"", *missing.texts, *SPREADSHEET_ERRORS}, table.iloc[0]
    if any(map(_is_numeral, first)):
        return table
    below = {
        name: [cell for cell in table[name].iloc[1:ROWS_COMPARED] if cell not in absent]
        for name in table
    }
    units = [first[name] for name, cells in below.items() if cells and all(map(_is_numeral, cells))]
    if sum(unit not in absent for unit in units) < 2:
        return table
    warn(
        f"The row under the header ({listing(filter(None, first), most=4)}) was taken for units, and left out."
    )
    return table.iloc[1:]


def _summarises(cells: pd.Series) -> bool | None:
    """Whether the last cell is the sum or mean of the others; None if it is no number."""
    if not _is_numeral(last := cells.iloc[-1]):
        return None
    texts = cells.map(str).astype(object)
    for decimal in ".,":
        plain = numerals.plain(texts, decimal)
        values = pd.to_numeric(plain, errors="coerce").astype(np.float64)
        rounding = (
            0.5 * 10.0 ** -len(plain.iloc[-1].partition(".")[2]) if isinstance(last, str) else 0.0
        )
        summaries = [values.iloc[:-1].sum(), values.iloc[:-1].mean()]
        if np.isclose(values.iloc[-1], summaries, rtol=1e-6, atol=rounding).any():
            return True
    return False


def _is_total(cells: pd.Series) -> bool:
    values = pd.to_numeric(cells.astype(object), errors="coerce").astype(np.float64)
    return bool(
        values.iloc[:-1].nunique() > 2
        and np.isclose(values.iloc[-1], values.iloc[:-1].sum(), rtol=1e-6, atol=0)
    )


def _without_summary(table: pd.DataFrame) -> pd.DataFrame:
    last = table.iloc[-1]
    name = next(name for name in table if last[name] != "")
    if (
        isinstance(label := last[name], str)
        and SUMMARY_ROW.fullmatch(label)
        and (table[name] == label).sum() == 1
    ):
        checks = [_summarises(table[other]) for other in table if other != name]
        if len(table) == 1 or (False in checks and True not in checks):
            raise FileError(
                f"its last row starts with {label!r}, which looks like a summary and not data. Remove it."
            )
        warn(f"The last row, {label!r}, sums up the others and was left out.")
        return _without_summary(table.iloc[:-1])
    numeric = [other for other in table if _is_numeral(last[other])]
    if (
        len(numeric) > 1
        and last.iloc[0] == ""
        and all(_is_total(table[other]) for other in numeric)
    ):
        warn("The last row holds the columns' totals, and was left out.")
        return table.iloc[:-1]
    return table


def table_from_grid(header: list[str], body: pd.DataFrame, missing: Missing) -> pd.DataFrame:
    """Name and trim the cells, and drop what is blank or is no data."""
    names = [name.strip() for name in header]
    columns = [
        (name or f"unnamed_{place + 1}", cells)
        for place, (name, cells) in enumerate(
            zip(names, (_trimmed(body[key]) for key in body), strict=True)
        )
        if name or (cells != "").any()
    ]
    if repeated := [
        name for name, count in Counter(name for name, _ in columns).items() if count > 1
    ]:
        raise FileError(f"more than one column is called {listing(repeated)}. Rename them.")
    table = pd.DataFrame(dict(columns))
    # Only a row whose first cell is blank or is the column's name can be blank or repeat the header.
    suspects = (
        table[table.iloc[:, 0].isin(["", table.columns[0]])] if table.columns[0] in names else table
    )
    repeats_header = pd.concat(
        [suspects[name] == name for name in table if name in names], axis=1
    ).all(axis=1)
    if len(dropped := suspects.index[(suspects == "").all(axis=1) | repeats_header]):
        table = table.drop(index=dropped)
    if table.empty:
        raise FileError("it has a header but no rows.")
    return _without_summary(_without_units(table, missing)).reset_index(drop=True)
