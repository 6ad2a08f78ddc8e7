"""`read_table`: one way in for every kind of file."""

import os
from collections.abc import Iterable
from pathlib import Path

import pandas as pd

from spilltest.errors import (
    FileError,
    OptionError,
    SpilltestError,
    first_line,
    listing,
    require_choice,
)
from spilltest.frame.columns import Names, as_names, require_name
from spilltest.frame.tables import TYPED_HEADER, from_arrow
from spilltest.readers.cells import type_columns
from spilltest.readers.delimited import read_delimited
from spilltest.readers.encodings import decode, require_encoding
from spilltest.readers.excel import read_excel
from spilltest.readers.missing import MISSING_TOKENS, Missing
from spilltest.readers.packed import PACKINGS, unpacked
from spilltest.readers.pysal_files import read_dbf
from spilltest.readers.statistical import read_spss, read_stata

KINDS = (".dta", ".sav", ".csv", ".tsv", ".txt", ".xlsx", ".parquet", ".dbf")
WITH_TYPED_HEADER = (".csv", ".tsv", ".txt", ".xlsx", ".dbf")


def _read_parquet(path: Path) -> pd.DataFrame:
    from pyarrow import parquet

    table = from_arrow(parquet.read_table(path))
    return table.reset_index(
        drop=not any(table.index.names) or bool(set(table.index.names) & set(table))
    )


def _read_typed(
    file: Path, wanted: list[str], encoding: str | None, missing: Missing
) -> pd.DataFrame:
    """A file that records its columns' types."""
    if (kind := file.suffix.lower()) in (".dta", ".sav"):
        stored = (read_stata if kind == ".dta" else read_spss)(file, wanted, encoding)
    else:
        stored = (_read_parquet if kind == ".parquet" else read_dbf)(file)
    table = pd.DataFrame({name: missing.applied_to(values) for name, values in stored.items()})
    table.attrs = stored.attrs
    return table


def read_table(
    path: str | os.PathLike[str],
    *,
    columns: Names = None,
    encoding: str | None = None,
    delimiter: str | None = None,
    decimal: str | None = None,
    missing: str | float | Iterable[str | float] | None = MISSING_TOKENS,
    sheet: str | None = None,
) -> pd.DataFrame:
    """Read a .dta, .sav, .csv, .tsv, .txt, .xlsx, .parquet or .dbf file, which may be compressed.

    Value labels are not applied. Variable labels are kept in `attrs["variable_labels"]`.

    Args:
        columns: Read only these.
        encoding: For text, Stata and SPSS files, when the file does not settle it.
        delimiter: For text files, likewise.
        decimal: "." or ",", for numbers written as text, likewise.
        missing: The texts and numbers that mean a missing value, besides a blank. Numbers match by value.
        sheet: The worksheet, when a workbook has several with data.
    """
    if not isinstance(path, str | os.PathLike):
        raise OptionError(f"read_table takes the path of a file, not {type(path).__name__}.")
    source, wanted, codes = (
        Path(path).expanduser(),
        as_names(columns, "columns"),
        Missing.of(missing),
    )
    require_encoding(encoding)
    if decimal is not None:
        require_choice("decimal", decimal, (".", ","))
    if not source.is_file():
        raise FileError(f"There is no file {path}.")
    kind = source.suffix.lower()
    try:
        with unpacked(source, KINDS) as file:
            if (kind := file.suffix.lower()) not in KINDS:
                raise FileError(
                    f"its name must end in one of {listing(KINDS)}, perhaps with {listing(PACKINGS)}."
                )
            if file.stat().st_size == 0:
                raise FileError("it is empty.")
            if kind == ".xlsx":
                table = type_columns(read_excel(file, sheet, codes), codes, decimal, ".")
            elif kind in (".csv", ".tsv", ".txt"):
                cells, usual = read_delimited(
                    decode(file.read_bytes(), source.name, encoding), delimiter, codes
                )
                table = type_columns(cells, codes, decimal, usual)
            else:
                table = _read_typed(file, wanted, encoding, codes)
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
    if kind in WITH_TYPED_HEADER:
        table.attrs[TYPED_HEADER] = True
    return (
        table[[require_name(table, name) for name in wanted]].set_axis(wanted, axis=1)
        if wanted
        else table
    )
