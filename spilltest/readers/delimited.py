"""Delimited text: its encoding, delimiter and header, as a table of text cells."""

import codecs
import csv
import io
import re
from collections import Counter
from itertools import islice
from pathlib import Path

import pandas as pd
import pyarrow as pa
from pyarrow import csv as arrow_csv

from spilltest.errors import FileError, OptionError
from spilltest.readers.encodings import FALLBACK, warn_of_fallback
from spilltest.readers.layout import header_row, table_from_grid

DELIMITERS = ("\t", ";", ",", "|")
MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
ROWS_SNIFFED = 200


def _evident_encoding(raw: bytes) -> str:
    for mark, encoding in MARKS.items():
        if raw.startswith(mark):
            return encoding
    start = raw[:1000]
    if start.count(0) > len(start) / 4:
        return "utf-16-le" if start[1::2].count(0) > start[::2].count(0) else "utf-16-be"
    return "utf-8"


def _decode(path: Path, encoding: str | None) -> str:
    raw = path.read_bytes()
    evident = encoding or _evident_encoding(raw)
    for attempt in [evident, FALLBACK] if evident == "utf-8" and not encoding else [evident]:
        try:
            text = raw.decode(attempt)
        except LookupError as error:
            raise OptionError(f"encoding={encoding!r} is not known. Try 'utf-8' or 'windows-1252'.") from error
        except UnicodeDecodeError as error:
            if attempt == "utf-8" and not raw.decode(errors="ignore").isascii():
                line = raw.count(b"\n", 0, error.start) + 1
                raise FileError(
                    f"line {line:,} is not UTF-8, though other text is. Mend it, or set the encoding option."
                ) from error
            continue
        if "\0" in text:
            raise FileError("it is not a text file, or needs the encoding option.")
        if attempt != evident:
            warn_of_fallback(path)
        return text.lstrip("\ufeff").rstrip("\x1a")
    raise FileError(f"its text is not {evident}. Set the encoding option, as in 'gbk'.")


def _first_rows(text: str, delimiter: str) -> list[list[str]]:
    start = io.StringIO(text[: 2**20], newline="")
    try:
        return list(islice(csv.reader(start, delimiter=delimiter), ROWS_SNIFFED))
    except csv.Error as error:
        raise FileError(f"a quotation mark seems never to be closed ({error}).") from error


def _regularity(rows: list[list[str]]) -> tuple[float, int]:
    """The share of rows that have the usual number of cells, and that number; 0 for a single column."""
    widths = Counter(len(row) for row in rows if "".join(row).strip())
    width, count = max(widths.items(), key=lambda item: item[::-1], default=(1, 0))
    return (count / widths.total() if width > 1 else 0.0), width


def read_delimited(path: Path, encoding: str | None, delimiter: str | None) -> tuple[pd.DataFrame, str | None]:
    """The cells, and the decimal mark that goes with the delimiter, if one does."""
    text = _decode(path, encoding)
    if declared := re.match(r'"?sep=(.)"?[^\r\n]*(\r\n?|\n)', text):  # Excel's hint
        delimiter, text = delimiter or declared[1], "\n" + text[declared.end() :]
    delimiter = "\t" if delimiter == r"\t" else delimiter
    if delimiter is None:
        # A tie goes to the rarer character, since commas also turn up as decimal marks.
        shares = {candidate: _regularity(_first_rows(text, candidate))[0] for candidate in DELIMITERS}
        delimiter = next(candidate for candidate, share in shares.items() if share >= 0.9 * max(shares.values()))
    elif len(delimiter) != 1 or not delimiter.isascii():
        raise OptionError(f"delimiter={delimiter!r} must be one plain character.")
    rows = _first_rows(text, delimiter)
    width = _regularity(rows)[1]
    if width == 1 and " " in text.strip().partition("\n")[0].strip() and delimiter != " ":
        raise FileError("no tab, semicolon, comma or bar separates its columns. Set the delimiter option.")
    header = header_row(rows, width)
    # R leaves the column of row names without a heading.
    names = [""] * (len(rows[header]) == width - 1 and rows[-1][-1].strip() != "") + rows[header]
    if any(cell.strip() for cell in names[width:]):
        raise FileError(f"its header has {len(names)} cells but most rows have {width}. Check the delimiter.")
    names = (names + [""] * width)[:width]

    stream = io.StringIO(text[: 2**20], newline="")
    reader = csv.reader(iter(stream.readline, ""), delimiter=delimiter)
    next(islice(reader, header, None))
    body = _parse(text[stream.tell() :], delimiter, width)
    return table_from_grid(names, body), None if delimiter == ";" else "."


def _parse(text: str, delimiter: str, width: int) -> pd.DataFrame:
    if not text.strip():
        raise FileError("it has a header but no rows.")
    ragged = []

    def on_ragged(row: arrow_csv.InvalidRow) -> str:
        if row.text.replace(delimiter, "").strip() and not row.text.startswith("#"):
            ragged.append(row)
        return "skip"

    places = [str(place) for place in range(width)]
    table = arrow_csv.read_csv(
        io.BytesIO(text.encode()),
        arrow_csv.ReadOptions(column_names=places, use_threads=False),
        arrow_csv.ParseOptions(delimiter=delimiter, newlines_in_values=True, invalid_row_handler=on_ragged),
        arrow_csv.ConvertOptions(column_types=dict.fromkeys(places, pa.string())),
    )
    if ragged:
        raise FileError(
            f"the row {ragged[0].text[:60]!r} has {ragged[0].actual_columns} cells where the others have {width} "
            f"({len(ragged):,} such in all). Mend or remove it."
        )
    return table.to_pandas()
