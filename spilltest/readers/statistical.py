"""Stata and SPSS files, through pyreadstat. Codes and dates stay numbers; special missing values become NaN."""

import codecs
from collections.abc import Callable, Collection
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyreadstat

from spilltest.errors import FileError
from spilltest.frame.columns import unknown_column
from spilltest.frame.tables import LABELS, Labels
from spilltest.readers.encodings import FALLBACK, warn_of_fallback

# Read so, each byte is one character and can be decoded here. The reader's own decoder drops a last letter unseen.
BYTE_FOR_BYTE = "iso-8859-1"
ENCODING_FAULTS = ("encoding", "character set", "codec")
MISSING_IN_FORMAT_105 = 2.0**333


def _decoded(raw: str, encoding: str, whole: bool = True) -> str:
    return codecs.getincrementaldecoder(encoding)().decode(raw.encode(BYTE_FOR_BYTE), final=whole)


def _decoding(texts: Collection[str], path: Path, encoding: str | None) -> dict[str, str]:
    """Each text that is not ASCII, decoded."""
    foreign = [text for text in texts if not text.isascii()]
    for attempt in [encoding] if encoding else ["utf-8", FALLBACK]:
        try:
            # Stata cuts a long string in the middle of a character. That is no fault if other characters are whole.
            decoded = {text: _decoded(text, attempt, whole=False) for text in foreign}
            if foreign and all(map(str.isascii, decoded.values())):
                continue
        except UnicodeDecodeError:
            continue
        if attempt == FALLBACK and not encoding:
            warn_of_fallback(path.name)
        return decoded
    raise FileError(
        f"its text is not {encoding or 'UTF-8 or Windows-1252'}. Set the encoding option, as in 'gbk'."
    )


def _label(raw: str, encoding: str | None) -> str:
    """A label is an ornament, and no reason to refuse a file."""
    try:
        return raw.encode(BYTE_FOR_BYTE).decode(encoding or "utf-8")
    except UnicodeDecodeError:
        return raw.encode(BYTE_FOR_BYTE).decode(FALLBACK, errors="replace")


def _read(
    reader: Callable[..., Any], path: Path, wanted: list[str], encoding: str | None, raw: bool
) -> pd.DataFrame:
    as_stored = {"encoding": BYTE_FOR_BYTE if raw else None}
    _, header = reader(path, metadataonly=True, **as_stored)
    names = {name: _label(name, encoding) if raw else name for name in header.column_names}
    for name in wanted:
        if name not in names.values():
            raise unknown_column(name, names.values())
    stored = [name for name in names if names[name] in wanted]
    table, _ = reader(path, usecols=stored or None, disable_datetime_conversion=True, **as_stored)
    if header.number_rows is not None and len(table) < header.number_rows:
        raise FileError(f"it is cut off after {len(table):,} of its {header.number_rows:,} rows.")
    strings = [name for name in table if header.readstat_variable_types[name] == "string"]
    # Stata's long strings have no width, and reach us as UTF-8 whatever encoding was asked for.
    undecoded = [name for name in strings if header.variable_storage_width[name]]
    texts = {text for name in undecoded for text in table[name].dropna().unique()}
    decoded = _decoding(texts, path, encoding) if raw else {}
    columns = {}
    for name, values in table.items():
        if name in strings:
            values = (
                values.map(lambda text: decoded.get(text, text))
                if decoded and name in undecoded
                else values
            )
        elif values.dtype != np.int64:
            # Neither program can store an infinity: it is a missing code that the reader did not know.
            values = values.astype(np.float64)
            values = values.mask(np.isinf(values) | (values == MISSING_IN_FORMAT_105))
        columns[names[name]] = values
    labels = {
        name: label
        for name, label in header.column_names_to_labels.items()
        if label and name in table
    }
    table = pd.DataFrame(columns)
    table.attrs[LABELS] = Labels(
        {names[name]: _label(label, encoding) if raw else label for name, label in labels.items()}
    )
    return table


def read_stata(path: Path, wanted: list[str], encoding: str | None) -> pd.DataFrame:
    # Old formats record no encoding and new ones can hold old text, so the format is no guide.
    return _read(pyreadstat.read_dta, path, wanted, encoding, raw=True)


def read_spss(path: Path, wanted: list[str], encoding: str | None) -> pd.DataFrame:
    try:
        return _read(pyreadstat.read_sav, path, wanted, encoding, raw=encoding is not None)
    except (pyreadstat.ReadstatError, UnicodeDecodeError) as error:
        if not any(fault in str(error).lower() for fault in ENCODING_FAULTS):
            raise
    return _read(pyreadstat.read_sav, path, wanted, encoding, raw=True)
