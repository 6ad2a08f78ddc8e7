"""Writing a data frame as a workbook, in which no text becomes a formula."""

from io import BytesIO

import numpy as np
import pandas as pd

from spilltest.support.files import Destination, SavedBytes, write_bytes


def write_workbook(frame: pd.DataFrame, notes: list[str], path: Destination) -> bytes:
    """Return a workbook of the frame and the notes, after writing it to any `path`."""
    from openpyxl import Workbook  # It is slow to import.
    from openpyxl.cell.cell import ILLEGAL_CHARACTERS_RE

    book = Workbook()
    book.active.title = "Results"
    values = np.where(frame.isna(), np.array(None), frame.to_numpy(dtype=object)).tolist()
    rows_by_sheet = {
        book.active: [list(frame.columns), *values],
        book.create_sheet("Notes"): [[note] for note in notes],
    }
    for sheet, rows in rows_by_sheet.items():
        for row_number, row in enumerate(rows, start=1):
            for column_number, value in enumerate(row, start=1):
                cell = sheet.cell(row_number, column_number)
                if value in (np.inf, -np.inf):  # A workbook has no such number.
                    value = str(value)
                if isinstance(value, str):
                    cell.value = ILLEGAL_CHARACTERS_RE.sub("", value)
                    cell.data_type = "s"
                else:
                    cell.value = value
    contents = BytesIO()
    book.save(contents)
    if path is None:
        return contents.getvalue()
    write_bytes(contents.getvalue(), path)
    return SavedBytes(contents.getvalue())
