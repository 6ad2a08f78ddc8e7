"""One worksheet, as a table of cells."""

from pathlib import Path

import pandas as pd

from spilltest.errors import FileError, listing, suggestion
from spilltest.readers.layout import header_row, table_from_grid


def read_excel(path: Path, sheet: str | None) -> pd.DataFrame:
    with pd.ExcelFile(path, engine="openpyxl") as book:
        if sheet is not None and sheet not in book.sheet_names:
            raise FileError(f"it has no sheet {sheet!r}. {suggestion(sheet, book.sheet_names)}")
        names = book.sheet_names if sheet is None else [sheet]
        grids = pd.read_excel(book, names, header=None, dtype=object, na_filter=False)
    filled = {name: grid for name, grid in grids.items() if grid.size}
    if len(filled) != 1:
        several = f"the sheets {listing(filled)} all hold data. Choose one with the sheet option."
        raise FileError(several if filled else "it is empty.")
    [grid] = filled.values()
    grid = grid.fillna("")
    grid = grid.loc[:, (grid != "").any()]
    rows = [[str(cell) for cell in row] for row in grid.head(200).to_numpy()]
    header = header_row(rows, grid.shape[1])
    return table_from_grid(rows[header], grid.iloc[header + 1 :])
