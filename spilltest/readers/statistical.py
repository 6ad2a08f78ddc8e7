"""Stata and SPSS files, through pyreadstat. Codes and dates stay numbers; special missing values become NaN."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyreadstat

from spilltest.errors import FileError
from spilltest.readers.encodings import FALLBACK, warn_of_fallback
from spilltest.table.columns import unknown_column

ENCODING_FAULTS = ("encoding", "character set", "codec")


def _read(reader: Callable[..., Any], path: Path, wanted: list[str], encoding: str | None) -> pd.DataFrame | None:
    """The table, or None if its text is not in this encoding."""
    try:
        _, header = reader(path, metadataonly=True, encoding=encoding)
        for name in wanted:
            if name not in header.column_names:
                raise unknown_column(name, header.column_names)
        table, _ = reader(path, usecols=wanted or None, encoding=encoding, disable_datetime_conversion=True)
    except (pyreadstat.ReadstatError, UnicodeDecodeError) as error:
        if any(fault in str(error).lower() for fault in ENCODING_FAULTS):
            return None
        raise
    if header.number_rows is not None and len(table) < header.number_rows:
        raise FileError(f"it is cut off after {len(table):,} of its {header.number_rows:,} rows.")
    for name in table:
        if header.readstat_variable_types[name] == "string":
            table[name] = table[name].mask(table[name] == "")
        elif table[name].dtype != np.int64:
            # Neither program can store an infinity: it is a missing code that the reader did not know.
            table[name] = table[name].astype(np.float64).replace([np.inf, -np.inf], np.nan)
    return table.copy()  # Joins the columns, which pandas would otherwise warn are fragmented.


def _read_in_any(
    reader: Callable[..., Any], path: Path, wanted: list[str], encoding: str | None, likeliest: str | None
) -> pd.DataFrame:
    if (table := _read(reader, path, wanted, encoding or likeliest)) is not None:
        return table
    if encoding is None and (table := _read(reader, path, wanted, FALLBACK)) is not None:
        warn_of_fallback(path)
        return table
    raise FileError(f"its text is not {encoding or 'UTF-8 or Windows-1252'}. Set the encoding option, as in 'gbk'.")


def read_stata(path: Path, wanted: list[str], encoding: str | None) -> pd.DataFrame:
    # Old formats record no encoding and new ones can hold old text, so the format is no guide.
    return _read_in_any(pyreadstat.read_dta, path, wanted, encoding, likeliest="utf-8")


def read_spss(path: Path, wanted: list[str], encoding: str | None) -> pd.DataFrame:
    return _read_in_any(pyreadstat.read_sav, path, wanted, encoding, likeliest=None)
