"""Reading Stata, SPSS and SAS files through pyreadstat.

Coded values and dates stay numbers, and special missing values become NaN.
"""

import mmap
import re
from collections.abc import Callable, Collection
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyreadstat

from spilltest.columns.labels import spelling
from spilltest.columns.tables import (
    LABELS,
    LABELS_OF_CODES,
    VALUE_LABELS,
    VariableLabels,
    unknown_column,
)
from spilltest.errors import FileError
from spilltest.readers.encodings import (
    FALLBACK_ENCODING,
    decode_whole_characters,
    encoding_of_cells,
)

# In this encoding each byte is one character, so the text can be decoded here afterwards.
# Pyreadstat's own decoder can drop a last letter without a warning.
BYTE_FOR_BYTE = "iso-8859-1"
SIGNS_OF_ENCODING_ERROR = ("encoding", "character set", "codec")
MISSING_IN_STATA_FORMAT_105 = 2.0**333
XPORT_RECORD = 80
XPORT_START_OF_ROWS = re.compile(rb"HEADER RECORD\*{7}OBS(V8|  ) {3}HEADER RECORD")


def _decode_texts(texts: Collection[str], path: Path, encoding: str | None) -> dict[str, str]:
    """Return the decoded form of each text that is not ASCII."""
    cells = {text: text.encode(BYTE_FOR_BYTE) for text in texts if not text.isascii()}
    encoding = encoding_of_cells(cells.values(), path.name, encoding)
    return {text: decode_whole_characters(cell, encoding) for text, cell in cells.items()}


def _decode_label(label: str, encoding: str | None) -> str:
    """Decode a name or a label as well as possible, since it is no reason to refuse a file."""
    raw = label.encode(BYTE_FOR_BYTE)
    try:
        return raw.decode(encoding or "utf-8")
    except UnicodeDecodeError:
        return raw.decode(FALLBACK_ENCODING, errors="replace")


def _with_decoded_strings(
    table: pd.DataFrame, names: list[str], path: Path, encoding: str | None
) -> pd.DataFrame:
    texts = set()
    for name in names:
        texts.update(table[name].dropna().unique())
    decoded = _decode_texts(texts, path, encoding)
    if decoded:
        for name in names:
            table[name] = table[name].map(lambda text: decoded.get(text, text))
    return table


def _with_missing_as_nan(values: pd.Series) -> pd.Series:
    if values.dtype == np.int64:
        return values
    values = values.astype(np.float64)
    # Neither program can store infinity, so that is a missing code which pyreadstat did not know.
    return values.mask(np.isinf(values) | (values == MISSING_IN_STATA_FORMAT_105))


def _read(
    reader: Callable[..., Any],
    path: Path,
    wanted: list[str],
    encoding: str | None,
    decode_here: bool,
) -> pd.DataFrame:
    def decode_label(label: str) -> str:
        return _decode_label(label, encoding) if decode_here else label

    reader_encoding = BYTE_FOR_BYTE if decode_here else None
    _, header = reader(path, metadataonly=True, encoding=reader_encoding)
    names = {stored: decode_label(stored) for stored in header.column_names}
    for name in wanted:
        if name not in names.values():
            raise unknown_column(name, names.values())

    selected = [stored for stored, name in names.items() if name in wanted]
    table, _ = reader(
        path, usecols=selected or None, disable_datetime_conversion=True, encoding=reader_encoding
    )
    if header.number_rows is not None and len(table) < header.number_rows:
        raise FileError(f"it is cut off after {len(table):,} of its {header.number_rows:,} rows.")

    strings = [stored for stored in table if header.readstat_variable_types[stored] == "string"]
    if decode_here:
        # Stata's long strings have no width, and arrive as UTF-8 whatever encoding was asked for.
        undecoded = [stored for stored in strings if header.variable_storage_width[stored]]
        table = _with_decoded_strings(table, undecoded, path, encoding)

    columns = {}
    labels = VariableLabels()
    for stored, values in table.items():
        columns[names[stored]] = values if stored in strings else _with_missing_as_nan(values)
        label = header.column_names_to_labels.get(stored)
        if label:
            labels[names[stored]] = decode_label(label)
    table = pd.DataFrame(columns)
    table.attrs[LABELS] = labels
    value_labels = VariableLabels()
    for stored in sorted(header.variable_to_label.keys() & names.keys()):
        value_labels[names[stored]] = header.variable_to_label[stored]
    if value_labels:
        table.attrs[VALUE_LABELS] = value_labels
        table.attrs[LABELS_OF_CODES] = VariableLabels(
            (
                names[stored],
                {str(spelling(code)): decode_label(text) for code, text in texts.items()},
            )
            for stored, texts in header.variable_value_labels.items()
            if stored in names
        )
    return table


def read_stata(path: Path, wanted: list[str], encoding: str | None) -> pd.DataFrame:
    # Old formats record no encoding and new ones can hold old text, so the format is no guide.
    return _read(pyreadstat.read_dta, path, wanted, encoding, decode_here=True)


def _require_one_whole_table(path: Path) -> None:
    """Pyreadstat would read a second table's headers as rows, and a cut file as far as it goes.

    The format records no number of rows. But its last record is filled up with spaces, so anything
    else after the last whole row is part of a lost one.
    """
    with path.open("rb") as file, mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ) as raw:
        headers = XPORT_START_OF_ROWS.finditer(raw)
        starts = [one.start() + XPORT_RECORD for one in headers if one.start() % XPORT_RECORD == 0]
        if not starts:
            return  # Pyreadstat says what else it is.
        if len(starts) > 1:
            raise FileError(
                f"it holds {len(starts)} tables. In SAS, export the one you need alone."
            )
        _, header = pyreadstat.read_xport(path, metadataonly=True, encoding=BYTE_FOR_BYTE)
        left_over = (len(raw) - starts[0]) % sum(header.variable_storage_width.values())
        if len(raw) % XPORT_RECORD or raw[len(raw) - left_over :].strip(b" \0"):
            raise FileError("it is cut off: it ends in the middle of a record or of a row.")


def read_sas(path: Path, wanted: list[str], encoding: str | None) -> pd.DataFrame:
    if path.suffix.lower() == ".xpt":  # This format records no encoding.
        _require_one_whole_table(path)
        return _read(pyreadstat.read_xport, path, wanted, encoding, decode_here=True)
    return _read_in_stated_encoding(pyreadstat.read_sas7bdat, path, wanted, encoding)


def read_spss(path: Path, wanted: list[str], encoding: str | None) -> pd.DataFrame:
    return _read_in_stated_encoding(pyreadstat.read_sav, path, wanted, encoding)


def _read_in_stated_encoding(
    reader: Callable[..., Any], path: Path, wanted: list[str], encoding: str | None
) -> pd.DataFrame:
    try:
        return _read(reader, path, wanted, encoding, decode_here=encoding is not None)
    except (pyreadstat.ReadstatError, UnicodeDecodeError) as error:
        if not any(sign in str(error).lower() for sign in SIGNS_OF_ENCODING_ERROR):
            raise
    return _read(reader, path, wanted, encoding, decode_here=True)
