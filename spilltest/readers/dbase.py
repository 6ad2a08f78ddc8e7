"""Reading .dbf tables, which hold the attributes of a shapefile."""

import codecs
import re
import struct
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from spilltest.columns.tables import told_apart
from spilltest.errors import FileError, listing, warn
from spilltest.readers.encodings import encoding_of_cells

# The counts of records, of bytes in the header, and of bytes in a record.
HEADER = struct.Struct("<4xIHH20x")
# A field's name, type, width, decimals and flags.
FIELD = struct.Struct("<11sc4xBBB13x")
END_OF_FIELDS = 0x0D
DELETED = b"*"
VERSIONS_OF_DBASE_7 = (0x04, 0x8C)
TRUTH_VALUES = dict.fromkeys("TtYy", 1.0) | dict.fromkeys("FfNn", 0.0)
MOST_EXACT_DIGITS = 15
TEXT_TYPES = (b"C", b"N", b"F", b"L", b"D")
# FoxPro's binary integers, doubles, amounts of money and times, by type and width.
BINARY_TYPES = {(b"I", 4): "<i4", (b"B", 8): "<f8", (b"Y", 8): "<i8", (b"T", 8): "(2,)<i4"}
UNITS_PER_CURRENCY = 10_000
JULIAN_DAY_OF_1970 = 2_440_588
MILLISECONDS_PER_DAY = 86_400_000
# FoxPro marks missing values in a hidden field, with a bit for each field that may have them.
NULL_FLAGS, MAY_BE_NULL = b"0", 0x02
TYPES_WITH_A_BIT_FOR_LENGTH = (b"V", b"Q")
# A byte of the header names the code page. Many programs write 0x03 or 0x57 whatever the text is,
# so those two say nothing.
CODE_PAGE_BYTE = 29
CODE_PAGES = {
    **{0x01: 437, 0x02: 850, 0x13: 932, 0x1F: 852, 0x26: 866, 0x4D: 936, 0x4E: 949, 0x4F: 950},
    **{0x50: 874, 0x64: 852, 0x65: 866, 0x66: 865, 0x67: 861, 0x6A: 737, 0x6B: 857, 0x78: 950},
    **{0x79: 949, 0x7A: 936, 0x7B: 932, 0x7C: 874, 0x7D: 1255, 0x7E: 1256, 0xC8: 1250},
    **{0xC9: 1251, 0xCA: 1254, 0xCB: 1253, 0xCC: 1257},
}


class _Field(NamedTuple):
    name: bytes
    kind: bytes
    width: int
    decimals: int
    flags: int

    @property
    def binary_type(self) -> str | None:
        return BINARY_TYPES.get((self.kind, self.width))


def _encoding_beside(path: Path) -> str | None:
    """Read the .cpg file that a shapefile may have. It holds a name, or a code page's number."""
    for sidecar in (path.with_suffix(".cpg"), path.with_suffix(".CPG")):
        if sidecar.is_file():
            stated = sidecar.read_text(encoding="utf-8-sig", errors="replace").strip()
            number = re.sub(r"\D", "", stated)
            by_number = [f"cp{number}", f"iso8859-{number.removeprefix('8859')}"] if number else []
            for name in (stated, *by_number):
                try:
                    return codecs.lookup(name).name
                except (LookupError, ValueError):
                    continue
    return None


def _encoding_in_header(raw: bytes, texts: set[bytes]) -> str | None:
    """Text that is valid UTF-8 is hardly ever anything else, whatever the header says."""
    page = CODE_PAGES.get(raw[CODE_PAGE_BYTE])
    is_utf8 = all(text.decode(errors="ignore").encode() == text for text in texts)
    return f"cp{page}" if page and not is_utf8 else None


def _from_texts(cells: list[bytes], field: _Field, encoding: str) -> pd.Series:
    decoded = (cell.decode(encoding, "ignore").replace("\0", " ").strip() for cell in cells)
    texts = pd.Series(list(decoded), dtype=object)
    if field.kind == b"L":
        return texts.map(TRUTH_VALUES).astype(np.float64)
    if field.kind == b"D":
        return pd.to_datetime(texts, format="%Y%m%d", errors="coerce")
    if field.kind == b"C":
        return texts.astype(str)
    # Stars mark a number that did not fit.
    numerals = texts.mask(texts.str.fullmatch(r"\**|-?nan", case=False))
    numbers = pd.to_numeric(numerals)
    has_long_ids = field.decimals == 0 and numerals.str.len().max() > MOST_EXACT_DIGITS
    return numerals if has_long_ids and numbers.dtype.kind == "f" else numbers


def _from_binary(values: np.ndarray, field: _Field) -> pd.Series:
    if field.kind == b"T":
        days, milliseconds = values.astype(np.int64).T
        since_1970 = (days - JULIAN_DAY_OF_1970) * MILLISECONDS_PER_DAY + milliseconds
        return pd.Series(since_1970.astype("datetime64[ms]")).mask(days == 0)
    return pd.Series(values / UNITS_PER_CURRENCY if field.kind == b"Y" else values)


def _fields_and_cells(raw: bytes) -> list[tuple[_Field, np.ndarray]]:
    if raw[0] in VERSIONS_OF_DBASE_7:
        raise FileError("it is in the format of dBase 7. Save it as dBase III or IV, or as CSV.")
    count, header_size, record_size = HEADER.unpack_from(raw)
    fields = []
    for start in range(HEADER.size, header_size - FIELD.size, FIELD.size):
        if raw[start] == END_OF_FIELDS:
            break
        name, *others = FIELD.unpack_from(raw, start)
        fields.append(_Field(name.partition(b"\0")[0], *others))
    if 1 + sum(field.width for field in fields) != record_size or not fields:
        raise FileError("it is damaged, or not a .dbf file.")
    if len(raw) < header_size + count * record_size:
        raise FileError(f"it is cut off before the last of its {count:,} rows.")

    types = [field.binary_type or f"S{field.width}" for field in fields]
    layout = [("mark", "S1"), *((f"f{at}", kind) for at, kind in enumerate(types))]
    records = np.frombuffer(raw, layout, count, header_size)
    records = records[records["mark"] != DELETED]
    return [(field, records[f"f{at}"].copy()) for at, field in enumerate(fields)]


def _null_marks(stored: list[tuple[_Field, np.ndarray]]) -> dict[int, np.ndarray]:
    """Return which rows are missing, by the position of each field that can say so."""
    marks = {}
    for hidden, cells in stored:
        if hidden.kind == NULL_FLAGS:
            as_bytes = cells.view(np.uint8).reshape(len(cells), hidden.width)
            bits = iter(np.unpackbits(as_bytes, axis=1, bitorder="little").T.astype(bool))
            for position, (field, _) in enumerate(stored):
                if field.kind in TYPES_WITH_A_BIT_FOR_LENGTH:
                    next(bits)
                if field.flags & MAY_BE_NULL:
                    marks[position] = next(bits)
    return marks


def read_dbf(path: Path, encoding: str | None) -> pd.DataFrame:
    raw = path.read_bytes()
    stored = _fields_and_cells(raw)
    texts = [cells.tolist() for field, cells in stored if field.kind in TEXT_TYPES]
    texts.append([field.name for field, _ in stored])
    special = {cell for cells in texts for cell in cells if not cell.isascii()}
    stated = encoding or _encoding_beside(path) or _encoding_in_header(raw, special)
    encoding = encoding_of_cells(special, path.name, stated)
    names = told_apart([field.name.decode(encoding, "ignore").strip() for field, _ in stored])

    columns, left_out, null_marks = {}, [], _null_marks(stored)
    for position, (name, (field, cells)) in enumerate(zip(names, stored, strict=True)):
        if field.kind in TEXT_TYPES:
            columns[name] = _from_texts(cells.tolist(), field, encoding)
        elif field.binary_type:
            columns[name] = _from_binary(cells, field)
        elif field.kind != NULL_FLAGS:
            left_out.append(name)
        if name in columns and position in null_marks:
            columns[name] = columns[name].mask(null_marks[position])
    if left_out:
        warn(f"The memo or binary fields {listing(left_out)} cannot be read, and were left out.")
    return pd.DataFrame(columns)
