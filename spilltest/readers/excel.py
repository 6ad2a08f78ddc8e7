"""One worksheet, as a table of cells."""

import warnings
from pathlib import Path
from typing import Any

import pandas as pd

from spilltest.errors import FileError, counted, listing, suggestion, warn
from spilltest.readers.layout import ROWS_COMPARED, header_row, table_from_grid
from spilltest.readers.missing import Missing


def _open(path: Path, **options: bool) -> Any:
    from openpyxl import load_workbook  # Slow to load.

    with warnings.catch_warnings():
        warnings.simplefilter(
            "ignore", UserWarning
        )  # about styles and extensions, which do not matter here
        return load_workbook(path, keep_links=False, **options)


def _cells(sheet: Any) -> pd.DataFrame:
    """With "" for a blank, and each merged cell's value throughout its range."""
    grid = pd.DataFrame(sheet.iter_rows(min_row=1, min_col=1, values_only=True), dtype=object)
    for area in sheet.merged_cells.ranges:
        rows, columns = slice(area.min_row - 1, area.max_row), slice(area.min_col - 1, area.max_col)
        value = grid.iloc[rows.start, columns.start]
        # A title or a remark, merged across the table, is not a row of equal cells.
        alone = (
            isinstance(value, str)
            and grid.iloc[rows.start].notna().sum() == 1
            and area.max_col > area.min_col
        )
        if not alone:
            grid.iloc[rows, columns] = value
    return grid.where(grid.notna(), "")


def _holds_numbers(grid: pd.DataFrame) -> bool:
    """Whether it could be a table of data: notes and codebooks have no two columns of numbers."""
    numeric = (
        grid.head(ROWS_COMPARED)
        .apply(lambda cells: pd.to_numeric(cells.map(str), errors="coerce"))
        .notna()
    )
    return bool((numeric.sum() >= 2).sum() >= 2)


def _choose(grids: dict[str, pd.DataFrame]) -> str:
    filled = [name for name, grid in grids.items() if (grid != "").any(axis=None)]
    if not filled:
        raise FileError("it is empty.")
    tables = [name for name in filled if len(filled) == 1 or _holds_numbers(grids[name])]
    if len(tables) != 1:
        raise FileError(
            f"the sheets {listing(tables or filled)} all hold data. Choose one with the sheet option."
        )
    if others := [name for name in filled if name not in tables]:
        warn(
            f"The sheet {tables[0]!r} was read, since {listing(others)} seemed to hold only notes."
        )
    return tables[0]


def _uncomputed(path: Path, name: str, sheet: Any) -> list[Any]:
    """The cells whose formula has no stored value, as in a workbook that a program wrote."""
    book = _open(path, read_only=True)
    try:
        book[name].reset_dimensions()
        formulas = [cell for row in book[name].iter_rows() for cell in row if cell.data_type == "f"]
    finally:
        book.close()
    stored = (sheet.cell(cell.row, cell.column) for cell in formulas)
    return [cell for cell in stored if cell.value is None and cell.data_type == "n"]


def read_excel(path: Path, sheet: str | None, missing: Missing) -> pd.DataFrame:
    sheets = {own.title: own for own in _open(path, data_only=True).worksheets}
    if sheet is not None and sheet not in sheets:
        raise FileError(f"it has no sheet {sheet!r}. {suggestion(sheet, sheets)}")
    grids = {name: _cells(own) for name, own in sheets.items() if sheet in (None, name)}
    grid = grids[name := _choose(grids)]
    used = grid.loc[:, (grid != "").any()]
    rows = [[str(cell) for cell in row] for row in used.head(ROWS_COMPARED).to_numpy()]
    header = header_row(rows, used.shape[1])
    if (used.iloc[header + 1 :] == "").any(axis=None) and (
        cells := _uncomputed(path, name, sheets[name])
    ):
        columns = dict.fromkeys(grid.iloc[header, cell.column - 1] for cell in cells)
        warn(
            f"{counted(len(cells), 'formula')} in {listing(columns)}, from cell {cells[0].coordinate} on, had no "
            "stored value and counted as missing. Open the workbook in a spreadsheet program and save it."
        )
    return table_from_grid(rows[header], used.iloc[header + 1 :], missing)
