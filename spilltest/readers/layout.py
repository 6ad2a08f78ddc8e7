"""Finding the table in a grid of cells, past titles, blank rows, a row of units and totals."""

import re
from collections import Counter

import numpy as np
import pandas as pd

from spilltest.columns.numbers import numerals_in
from spilltest.errors import FileError, listing, warn
from spilltest.numerics.tolerances import TOTAL_TOLERANCE
from spilltest.readers.missing import MissingCodes
from spilltest.readers.numerals import as_python_numerals, is_number

SUMMARY_LABEL = re.compile(r"(grand )?(totals?|sum|summe|gesamt|average|mean):?", re.IGNORECASE)
ROUGH_NUMERAL = re.compile(r"[-+]?[\d.,]*\d([eE][-+]?\d+)?")
# The layout of a file is judged from this many of its first rows.
PROBED_ROWS = 200


def _only_groups_columns(row: list[str], rows_below: list[list[str]]) -> bool:
    """Tell whether a row with gaps or repeats only groups the distinct names in the next row."""
    if len(rows_below) < 2 or len(rows_below[0]) != len(row):
        return False
    names, first_data = rows_below
    has_gaps_or_repeats = not all(row[1:]) or len(set(row)) < len(row)
    are_distinct = all(names) and len(set(names)) == len(names)
    are_names = are_distinct and not any(map(ROUGH_NUMERAL.fullmatch, names))
    return has_gaps_or_repeats and are_names and any(map(ROUGH_NUMERAL.fullmatch, first_data))


def find_header(rows: list[list[str]], width: int) -> int:
    """Return the position of the first row that fills most of the width and is no comment."""
    trimmed = [list(map(str.strip, row)) for row in rows]
    filled = [sum(map(bool, row)) for row in trimmed]
    fullest = min(max(filled, default=0), width)
    for position, row in enumerate(trimmed):
        if filled[position] <= fullest / 2 or len(row) < width - 1:
            continue
        if rows[position][0].startswith("#") and len(row) != width:
            continue
        if all(ROUGH_NUMERAL.fullmatch(cell) for cell in row if cell):
            raise FileError(
                f"row {position + 1} holds numbers where the column names should be. "
                "Add a header row, or pass header=False."
            )
        if _only_groups_columns(row, trimmed[position + 1 : position + 3]):
            return position + 1
        return position
    raise FileError("no header row was found. Put the column names in one row above the data.")


def _trimmed(cells: pd.Series) -> pd.Series:
    if cells.dtype != object:
        return cells.str.strip()
    return cells.map(lambda cell: cell.strip() if isinstance(cell, str) else cell).astype(object)


def _with_column_names(names: list[str], body: pd.DataFrame) -> pd.DataFrame:
    """Name and trim the columns, and drop those that have neither a name nor a value."""
    kept_names = []
    kept_cells = []
    for position, name in enumerate(names):
        cells = _trimmed(body.iloc[:, position])
        if name or (cells != "").any():
            kept_names.append(name or f"unnamed_{position + 1}")
            kept_cells.append(cells)
    repeated = [name for name, count in Counter(kept_names).items() if count > 1]
    if repeated:
        raise FileError(f"more than one column is called {listing(repeated)}. Rename them.")
    return pd.DataFrame(dict(zip(kept_names, kept_cells, strict=True)))


def _without_blank_rows_and_headers(table: pd.DataFrame, names: list[str]) -> pd.DataFrame:
    suspects = table
    first_name = table.columns[0]
    if first_name in names:  # Then the first cell of such a row is blank or is this name.
        suspects = table[table[first_name].isin(["", first_name])]
    is_blank = (suspects == "").all(axis=1)
    equals_name = [suspects[name] == name for name in table if name in names]
    repeats_header = pd.concat(equals_name, axis=1).all(axis=1)
    dropped = suspects.index[is_blank | repeats_header]
    return table.drop(index=dropped) if len(dropped) else table


def _without_row_of_units(table: pd.DataFrame, missing: MissingCodes) -> pd.DataFrame:
    """Drop a first row that has no number, but has words in at least two numeric columns."""
    first_row = table.iloc[0]
    if any(map(is_number, first_row)):
        return table
    absent = set(missing.absent_cells)
    words_above_numbers = 0
    for name in table:
        below = [cell for cell in table[name].iloc[1:PROBED_ROWS] if cell not in absent]
        if first_row[name] not in absent and below and all(map(is_number, below)):
            words_above_numbers += 1
    if words_above_numbers < 2:
        return table
    words = listing(filter(None, first_row), most=4)
    warn(f"The row under the header ({words}) was taken for units, and left out.")
    return table.iloc[1:]


def _ends_in_sum_or_mean(cells: pd.Series) -> bool:
    texts = cells.map(str).astype(object)
    for decimal in ".,":
        numerals = as_python_numerals(texts, decimal)
        values = pd.Series(numerals_in(numerals))
        rounding = 0.0
        if isinstance(cells.iloc[-1], str):
            decimals = len(numerals.iloc[-1].partition(".")[2])
            rounding = 0.5 * 10.0**-decimals
        summaries = [values.iloc[:-1].sum(), values.iloc[:-1].mean()]
        if np.isclose(values.iloc[-1], summaries, rtol=TOTAL_TOLERANCE, atol=rounding).any():
            return True
    return False


def _ends_in_exact_sum(cells: pd.Series) -> bool:
    values = pd.Series(numerals_in(cells))
    above = values.iloc[:-1]
    is_sum = np.isclose(values.iloc[-1], above.sum(), rtol=TOTAL_TOLERANCE, atol=0)
    return bool(is_sum and above.nunique() > 2)


def _without_summary_rows(table: pd.DataFrame) -> pd.DataFrame:
    last_row = table.iloc[-1]
    numeric = [table[name] for name in table if is_number(last_row[name])]
    first_filled = next(name for name in table if last_row[name] != "")
    label = last_row[first_filled]

    is_summary_label = isinstance(label, str) and SUMMARY_LABEL.fullmatch(label)
    if is_summary_label and (table[first_filled] == label).sum() == 1:
        if len(table) == 1 or (numeric and not any(map(_ends_in_sum_or_mean, numeric))):
            raise FileError(
                f"its last row starts with {label!r}, which looks like a summary and not data. "
                "Remove it."
            )
        warn(f"The last row, {label!r}, sums up the others and was left out.")
        return _without_summary_rows(table.iloc[:-1])

    if len(numeric) > 1 and last_row.iloc[0] == "" and all(map(_ends_in_exact_sum, numeric)):
        warn("The last row holds the columns' totals, and was left out.")
        return table.iloc[:-1]
    return table


def table_from_grid(header: list[str], body: pd.DataFrame, missing: MissingCodes) -> pd.DataFrame:
    """Name and trim the cells, and drop the rows and columns that hold no data."""
    names = [name.strip() for name in header]
    table = _with_column_names(names, body)
    table = _without_blank_rows_and_headers(table, names)
    if table.empty:
        raise FileError("it has a header but no rows.")
    table = _without_row_of_units(table, missing)
    return _without_summary_rows(table).reset_index(drop=True)
