"""Reading the files of GeoDa: .dbf tables, and .gal and .gwt weights.

The formats are simple. Libpysal's readers know no encodings, and refuse islands and blank lines.
"""

import codecs
import re
import struct
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from spilltest.errors import FileError, first_line
from spilltest.readers.encodings import decode, encoding_of_cells

WEIGHT_ENDINGS = (".gal", ".gwt")
# The counts of records, of bytes in the header, and of bytes in a record.
DBF_HEADER = struct.Struct("<4xIHH20x")
# A field's name, type, width and decimals.
DBF_FIELD = struct.Struct("<11sc4xBB14x")
END_OF_FIELDS = 0x0D
DELETED = b"*"
TRUTH_VALUES = dict.fromkeys("TtYy", 1.0) | dict.fromkeys("FfNn", 0.0)
MOST_EXACT_DIGITS = 15


class _Field(NamedTuple):
    name: bytes
    kind: bytes
    width: int
    decimals: int


def _encoding_beside(path: Path) -> str | None:
    """Read the .cpg file that a shapefile may have. It holds a name, or a code page's number."""
    for sidecar in (path.with_suffix(".cpg"), path.with_suffix(".CPG")):
        if sidecar.is_file():
            stated = sidecar.read_text(encoding="utf-8-sig", errors="replace").strip()
            number = re.sub(r"\D", "", stated)
            for name in (stated, f"cp{number}", f"iso8859-{number.removeprefix('8859')}"):
                try:
                    return codecs.lookup(name).name
                except LookupError:
                    continue
    return None


def _typed(texts: pd.Series, field: _Field) -> pd.Series:
    if field.kind == b"L":
        return texts.map(TRUTH_VALUES).astype(np.float64)
    if field.kind == b"D":
        return pd.to_datetime(texts, format="%Y%m%d", errors="coerce")
    if field.kind not in (b"N", b"F"):
        return texts.astype(str)
    numerals = texts.mask(texts.str.fullmatch(r"\**"))  # Stars mark a number that did not fit.
    numbers = pd.to_numeric(numerals)
    has_long_ids = field.decimals == 0 and numerals.str.len().max() > MOST_EXACT_DIGITS
    return numerals if has_long_ids and numbers.dtype.kind == "f" else numbers


def read_dbf(path: Path, encoding: str | None) -> pd.DataFrame:
    raw = path.read_bytes()
    count, header_size, record_size = DBF_HEADER.unpack_from(raw)
    fields = []
    for start in range(DBF_HEADER.size, header_size - DBF_FIELD.size, DBF_FIELD.size):
        if raw[start] == END_OF_FIELDS:
            break
        fields.append(_Field(*DBF_FIELD.unpack_from(raw, start)))
    if 1 + sum(field.width for field in fields) != record_size or not fields:
        raise FileError("it is damaged, or not a .dbf file.")
    if len(raw) < header_size + count * record_size:
        raise FileError(f"it is cut off before the last of its {count:,} rows.")

    layout = [("mark", "S1"), *((f"f{at}", f"S{field.width}") for at, field in enumerate(fields))]
    records = np.frombuffer(raw, layout, count, header_size)
    records = records[records["mark"] != DELETED]
    names = [field.name.partition(b"\0")[0] for field in fields]
    cells = [records[name].tolist() for name, _ in layout[1:]]
    special = {cell for column in [names, *cells] for cell in column if not cell.isascii()}
    encoding = encoding_of_cells(special, path.name, encoding or _encoding_beside(path))

    columns = {}
    for name, field, column in zip(names, fields, cells, strict=True):
        texts = pd.Series(
            [cell.decode(encoding, "ignore").strip() for cell in column], dtype=object
        )
        columns[name.decode(encoding, "ignore").strip()] = _typed(texts, field)
    return pd.DataFrame(columns)


def _links_of_gal(words: list[str], units: int) -> Iterator[tuple[str, str, float]]:
    """Each unit has its id and its number of neighbours, and then their ids."""
    position = 0
    for _ in range(units):
        source, count = words[position], int(words[position + 1])
        position += 2
        for offset in range(count):
            yield source, words[position + offset], 1.0
        position += count
    if position != len(words):
        raise ValueError(f"it has more than the {units:,} units that its header states")


def _links_of_gwt(lines: list[str]) -> Iterator[tuple[str, str, float]]:
    for line in lines:
        source, target, weight = line.split()
        yield source, target, float(weight)


def read_weights(path: Path) -> tuple[pd.DataFrame, str | None]:
    """Return an edge list with source, target and weight, and the id column that the file names."""
    if not path.is_file():
        raise FileError(f"There is no file {path}.")
    try:
        text = decode(path.read_bytes(), path.name, None)
        header, *lines = [line for line in text.splitlines() if line.strip()]
        # The header is the number of units, or a zero, that number, the layer and the id column.
        words = header.split()
        units = int(words[0] if len(words) == 1 else words[1])
        if path.suffix.lower() == ".gal":
            links = list(_links_of_gal(" ".join(lines).split(), units))
        else:
            links = list(_links_of_gwt(lines))
    except FileError as error:
        raise FileError(f"Cannot read {path}: {error}") from error
    except (ValueError, IndexError, OSError) as error:
        raise FileError(
            f"Cannot read {path}: it is damaged, or no {path.suffix} file ({first_line(error)})."
        ) from error
    id_column = words[-1].strip("\"'") if len(words) >= 4 else None
    return pd.DataFrame(links, columns=["source", "target", "weight"]), id_column
