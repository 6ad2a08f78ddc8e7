"""`read_table`: one way in for every kind of file."""

import os
from pathlib import Path

import pandas as pd

from spilltest.errors import FileError, OptionError, SpilltestError, first_line, listing, require_choice
from spilltest.readers.cells import MISSING_TOKENS, type_columns
from spilltest.readers.delimited import read_delimited
from spilltest.readers.excel import read_excel
from spilltest.readers.statistical import read_spss, read_stata
from spilltest.table.columns import Names, as_names, unknown_column

KINDS = (".dta", ".sav", ".csv", ".tsv", ".txt", ".xlsx", ".parquet")


def _read_parquet(path: Path) -> pd.DataFrame:
    table = pd.read_parquet(path)
    return table.reset_index(drop=not any(table.index.names) or bool(set(table.index.names) & set(table)))


def read_table(
    path: str | os.PathLike[str],
    *,
    columns: Names = None,
    encoding: str | None = None,
    delimiter: str | None = None,
    decimal: str | None = None,
    missing: Names = MISSING_TOKENS,
    sheet: str | None = None,
) -> pd.DataFrame:
    """Read a .dta, .sav, .csv, .tsv, .txt, .xlsx or .parquet file. Value labels are not applied.

    Args:
        columns: Read only these.
        encoding: For text, Stata and SPSS files, when the file does not settle it.
        delimiter: For text files, likewise.
        decimal: "." or ",", for numbers written as text, likewise.
        missing: The cell texts that mean a missing value, besides a blank.
        sheet: The worksheet, when a workbook has several with data.
    """
    if not isinstance(path, str | os.PathLike):
        raise OptionError(f"read_table takes the path of a file, not {type(path).__name__}.")
    file, wanted = Path(path).expanduser(), as_names(columns, "columns")
    kind = file.suffix.lower()
    if decimal is not None:
        require_choice("decimal", decimal, (".", ","))
    if not file.is_file():
        raise FileError(f"There is no file {path}.")
    if kind not in KINDS:
        raise FileError(f"Cannot read {path}: its name must end in one of {listing(KINDS)}.")
    try:
        if file.stat().st_size == 0:
            raise FileError("it is empty.")
        if kind in (".dta", ".sav"):
            table = (read_stata if kind == ".dta" else read_spss)(file, wanted, encoding)
        elif kind == ".parquet":
            table = _read_parquet(file)
        else:
            cells, usual = (
                (read_excel(file, sheet), ".") if kind == ".xlsx" else read_delimited(file, encoding, delimiter)
            )
            table = type_columns(cells, as_names(missing, "missing"), decimal, usual)
    except FileError as error:
        raise FileError(f"Cannot read {path}: {error}") from error
    except (SpilltestError, MemoryError, Warning):
        raise
    except OSError as error:
        raise FileError(f"Cannot read {path}: {error.strerror or first_line(error)}.") from error
    except Exception as error:  # Each underlying reader has its own errors for a damaged file.
        raise FileError(
            f"Cannot read {path}: it is cut off, damaged, or not a {kind} file ({first_line(error)})."
        ) from error
    for name in wanted:
        if name not in table:
            raise unknown_column(name, table.columns)
    return table[wanted] if wanted else table
