"""Reading one worksheet of a workbook into a table of cells."""

import warnings
from contextlib import closing
from itertools import chain
from pathlib import Path
from typing import Any
from zipfile import ZipFile

import numpy as np
import pandas as pd

from spilltest.errors import FileError, counted, listing, suggestion, warn
from spilltest.readers.compressed import require_memory_to_read
from spilltest.readers.layout import PROBED_ROWS, find_header, table_from_grid
from spilltest.readers.missing import MissingCodes
from spilltest.support.memory import require_memory

COPIES_OF_CELLS = 6


def _open_workbook(path: Path, **options: bool) -> Any:
    from openpyxl import load_workbook  # It is slow to import.

    with warnings.catch_warnings():
        warnings.simplefilter("ignore", UserWarning)  # These are about styles and extensions.
        return load_workbook(path, keep_links=False, **options)


def _grid_of(sheet: Any) -> pd.DataFrame:
    """Return the cells, with "" for a blank and each merged cell's value throughout its range."""
    # The sheet's own size counts cells that are only formatted, which may lie a million rows down.
    filled = [place for place, cell in sheet._cells.items() if cell.value is not None]
    if not filled:
        return pd.DataFrame(dtype=object)
    corners = [(area.max_row, area.max_col) for area in sheet.merged_cells.ranges]
    height, width = np.max(filled + corners, axis=0).tolist()
    remedy = "Delete the stray cells far outside the table."
    require_memory(
        COPIES_OF_CELLS * height * width, f"A sheet of {height:,} × {width:,} cells", remedy
    )
    cells = np.full((height, width), None, dtype=object)
    for row, column in filled:
        cells[row - 1, column - 1] = sheet.cell(row, column).value
    grid = pd.DataFrame(cells, dtype=object)
    for area in sheet.merged_cells.ranges:
        rows = slice(area.min_row - 1, area.max_row)
        columns = slice(area.min_col - 1, area.max_col)
        value = grid.iloc[rows.start, columns.start]
        is_alone_in_row = grid.iloc[rows.start].notna().sum() == 1
        is_title = isinstance(value, str) and is_alone_in_row and area.max_col > area.min_col
        if not is_title:
            grid.iloc[rows, columns] = value
    return grid.where(grid.notna(), "")


def _could_hold_data(grid: pd.DataFrame) -> bool:
    """Notes and codebooks do not have two columns of numbers."""
    numeric_columns = 0
    for _, cells in grid.head(PROBED_ROWS).items():
        if pd.to_numeric(cells.map(str), errors="coerce").count() >= 2:
            numeric_columns += 1
    return numeric_columns >= 2


def _choose_sheet(grids: dict[str, pd.DataFrame]) -> str:
    filled = [name for name, grid in grids.items() if (grid != "").any(axis=None)]
    if not filled:
        raise FileError("it is empty.")
    if len(filled) == 1:
        return filled[0]

    with_data = [name for name in filled if _could_hold_data(grids[name])]
    if len(with_data) != 1:
        raise FileError(
            f"the sheets {listing(with_data or filled)} all hold data. "
            "Choose one with the sheet option."
        )
    chosen = with_data[0]
    filled.remove(chosen)
    warn(f"The sheet {chosen!r} was read, since {listing(filled)} seemed to hold only notes.")
    return chosen


def _formulas_without_values(path: Path, sheet: Any) -> list[Any]:
    """Find formulas that were never computed, as in a workbook that a program wrote."""
    with closing(_open_workbook(path, read_only=True)) as book:
        with_formulas = book[sheet.title]
        with_formulas.reset_dimensions()
        cells = chain.from_iterable(with_formulas.iter_rows())
        formulas = [sheet.cell(cell.row, cell.column) for cell in cells if cell.data_type == "f"]
    return [cell for cell in formulas if cell.value is None and cell.data_type == "n"]


def _warn_of_formulas_without_values(path: Path, sheet: Any, names: pd.Series) -> None:
    cells = [cell for cell in _formulas_without_values(path, sheet) if cell.column <= len(names)]
    if cells:
        columns = dict.fromkeys(names.iloc[cell.column - 1] for cell in cells)
        warn(
            f"{counted(len(cells), 'formula')} in {listing(columns)}, from cell "
            f"{cells[0].coordinate} on, had no stored value and counted as missing. "
            "Open the workbook in a spreadsheet program and save it."
        )


def read_excel(path: Path, sheet_name: str | None, missing: MissingCodes) -> pd.DataFrame:
    with ZipFile(path) as archive:
        require_memory_to_read(sum(part.file_size for part in archive.infolist()), ".xml")
    sheets = {sheet.title: sheet for sheet in _open_workbook(path, data_only=True).worksheets}
    if sheet_name is not None:
        if sheet_name not in sheets:
            raise FileError(f"it has no sheet {sheet_name!r}. {suggestion(sheet_name, sheets)}")
        sheets = {sheet_name: sheets[sheet_name]}
    grids = {name: _grid_of(sheet) for name, sheet in sheets.items()}
    chosen = _choose_sheet(grids)
    grid = grids[chosen]

    used = grid.loc[:, (grid != "").any()]
    first_rows = [list(map(str, row)) for row in used.head(PROBED_ROWS).to_numpy()]
    header = find_header(first_rows, used.shape[1])
    body = used.iloc[header + 1 :]
    if (body == "").any(axis=None):
        _warn_of_formulas_without_values(path, sheets[chosen], grid.iloc[header])
    return table_from_grid(first_rows[header], body, missing)
