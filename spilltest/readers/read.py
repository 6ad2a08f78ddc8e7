"""`read_table`, the one way in for every kind of data file."""

import os
from collections.abc import Iterable
from dataclasses import dataclass, replace
from pathlib import Path
from typing import get_args

import pandas as pd

from spilltest.choices import DecimalMark
from spilltest.columns.tables import TYPED_HEADER, Names, as_names, from_arrow, require_name
from spilltest.errors import (
    FileError,
    OptionError,
    SpilltestError,
    first_line,
    listing,
    require_choice,
)
from spilltest.readers.buffers import copied_to_file
from spilltest.readers.cells import with_column_types
from spilltest.readers.compressed import COMPRESSED_ENDINGS, unpacked
from spilltest.readers.dbase import read_dbf
from spilltest.readers.delimited import read_delimited
from spilltest.readers.encodings import decode, require_known_encoding
from spilltest.readers.excel import read_excel
from spilltest.readers.missing import MISSING_TOKENS, MissingCodes
from spilltest.readers.r_data import R_ENDINGS, read_r
from spilltest.readers.statistical import read_sas, read_spss, read_stata
from spilltest.support.files import Source

TEXT_ENDINGS = (".csv", ".tsv", ".txt")
SAS_ENDINGS = (".sas7bdat", ".xpt")
TABLE_ENDINGS = (
    ".dta",
    ".sav",
    *TEXT_ENDINGS,
    ".xlsx",
    ".parquet",
    ".dbf",
    *R_ENDINGS,
    *SAS_ENDINGS,
)
# People type the column names of these files, so letter case may vary.
ENDINGS_WITH_TYPED_HEADER = (*TEXT_ENDINGS, ".xlsx", ".dbf")


def _read_parquet(path: Path) -> pd.DataFrame:
    from pyarrow import parquet

    table = from_arrow(parquet.read_table(path))
    index_names = table.index.names
    index_is_data = any(index_names) and not set(index_names) & set(table)
    return table.reset_index(drop=not index_is_data)


@dataclass(frozen=True)
class _Reader:
    """The arguments of `read_table`, applied to a file that is not compressed."""

    file_name: str
    columns: list[str]
    encoding: str | None
    delimiter: str | None
    decimal: str | None
    missing: MissingCodes
    sheet: str | None
    has_header: bool

    def read(self, file: Path) -> pd.DataFrame:
        ending = file.suffix.lower()
        if ending not in TABLE_ENDINGS:
            raise FileError(
                f"its name must end in one of {listing(TABLE_ENDINGS, most=20)}, "
                f"perhaps with {listing(COMPRESSED_ENDINGS)}."
            )
        if file.stat().st_size == 0:
            raise FileError("it is empty.")

        if not self.has_header and ending not in TEXT_ENDINGS:
            raise OptionError(f"header=False is for text files, and not for a {ending} file.")

        if ending == ".xlsx":
            cells = read_excel(file, self.sheet, self.missing)
            table = with_column_types(cells, self.missing, self.decimal, usual_decimal=".")
        elif ending in TEXT_ENDINGS:
            text = decode(file.read_bytes(), self.file_name, self.encoding)
            cells, usual_decimal = read_delimited(
                text, self.delimiter, self.missing, self.has_header
            )
            table = with_column_types(cells, self.missing, self.decimal, usual_decimal)
        else:
            stored = self._read_typed(file, ending)
            table = pd.DataFrame({name: self.missing.blank_out(stored[name]) for name in stored})
            table.attrs = stored.attrs
        if ending in ENDINGS_WITH_TYPED_HEADER:
            table.attrs[TYPED_HEADER] = True
        return table

    def _read_typed(self, file: Path, ending: str) -> pd.DataFrame:
        """Read a file that records the type of each column."""
        if ending == ".dta":
            return read_stata(file, self.columns, self.encoding)
        if ending == ".sav":
            return read_spss(file, self.columns, self.encoding)
        if ending == ".parquet":
            return _read_parquet(file)
        if ending in SAS_ENDINGS:
            return read_sas(file, self.columns, self.encoding)
        if ending in R_ENDINGS:
            return read_r(file, self.sheet, self.encoding)
        return read_dbf(file, self.encoding)


def _read_file(source: Path, shown: str, reader: _Reader) -> pd.DataFrame:
    """`shown` is what errors call the file."""
    if not source.is_file():
        raise FileError(f"There is no file {shown}.")
    file = source
    try:
        with unpacked(source, TABLE_ENDINGS) as file:
            return replace(reader, file_name=source.name).read(file)
    except FileError as error:
        raise FileError(f"Cannot read {shown}: {error}") from error
    except (SpilltestError, MemoryError, Warning):
        raise
    except OSError as error:
        raise FileError(f"Cannot read {shown}: {error.strerror or first_line(error)}.") from error
    except Exception as error:  # Each underlying reader has its own errors for a damaged file.
        raise FileError(
            f"Cannot read {shown}: it is cut off, damaged, or not a {file.suffix.lower()} file "
            f"({first_line(error)})."
        ) from error


def read_table(
    path: Source,
    *,
    columns: Names = None,
    encoding: str | None = None,
    delimiter: str | None = None,
    decimal: DecimalMark | None = None,
    missing: str | float | Iterable[str | float] | None = MISSING_TOKENS,
    sheet: str | None = None,
    header: bool = True,
) -> pd.DataFrame:
    """Read a data file as people really save it.

    The encoding, the delimiter and the decimal mark are found from the file. Titles, blank rows, a
    row of units and a row of totals are left out. Anything that had to be assumed draws a
    `SpilltestWarning`, and a file that could be read in two ways is refused.

    Args:
        path: A .dta, .sav, .csv, .tsv, .txt, .xlsx, .parquet or .dbf file, R's .rds, .rda or
            .RData, or SAS's .sas7bdat or .xpt. It may be compressed as .gz, .bz2, .xz or .zip. An
            open file or a buffer is recognised by its name, or else by how it begins.
        columns: The columns to read. The default is all of them.
        encoding: The encoding of the file's text, if the file does not settle it.
        delimiter: The delimiter of a text file, if the file does not settle it.
        decimal: The decimal mark of numbers that are written as text, if the file does not settle
            it.
        missing: The texts and numbers that stand for a missing value, besides a blank. Numbers
            match by value. The default is "NA", "N/A", "NaN", "NULL" and the like, and Stata's "."
            and ".a" to ".z".
        sheet: The worksheet to read, if a workbook has several with data. Likewise for the data
            frames of an R workspace.
        header: False for a text file without a row of names, such as a bare list of links. Its
            columns are then called V1, V2 and so on, and spaces may separate them.

    Returns:
        The table. Value labels are not applied, so coded columns stay numeric. Variable labels are
        kept in `attrs["variable_labels"]`, and are used in tables and pictures. A square
        matrix from R has its labels as the index too, so that `Peers.from_matrix` can take it.

    Raises:
        FileError: If the file is absent, damaged or ambiguous.

    Examples:
        >>> with open("wages.csv", "w") as file:
        ...     print("worker;wage", "007;1.250,5", "008;-99", sep="\\n", file=file)
        >>> st.read_table("wages.csv", missing=-99)
          worker    wage
        0    007  1250.5
        1    008     NaN
    """
    if not isinstance(path, str | os.PathLike) and not hasattr(path, "read"):
        raise OptionError(f"read_table takes the path of a file, not {type(path).__name__}.")
    wanted = as_names(columns, "columns")
    missing_codes = MissingCodes.of(missing)
    require_known_encoding(encoding)
    if decimal is not None:
        require_choice("decimal", decimal, get_args(DecimalMark))

    reader = _Reader("", wanted, encoding, delimiter, decimal, missing_codes, sheet, header)
    if isinstance(path, str | os.PathLike):
        table = _read_file(Path(path).expanduser(), str(path), reader)
    else:
        with copied_to_file(path, TABLE_ENDINGS) as (copy, is_text):
            reader = replace(reader, encoding="utf-8") if is_text else reader
            table = _read_file(copy, copy.name, reader)

    if not wanted:
        return table
    found = [require_name(table, name) for name in wanted]
    return table[found].set_axis(wanted, axis=1)
