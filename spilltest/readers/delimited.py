"""Delimited text: its delimiter and header, as a table of text cells."""

import csv
import io
import re
from collections import Counter
from collections.abc import Iterator
from itertools import islice

import pandas as pd
import pyarrow as pa
from pyarrow import csv as arrow_csv

from spilltest.errors import FileError, OptionError
from spilltest.readers.layout import header_row, table_from_grid
from spilltest.readers.missing import Missing

DELIMITERS = ("\t", ";", ",", "|")
ROWS_SNIFFED = 200
LINE = re.compile(r"[^\r\n]*(?:\r\n?|\n)|[^\r\n]+")
LARGEST_BLOCK = 2**31 - 1


def _first_rows(text: str, delimiter: str) -> tuple[list[list[str]], list[int]]:
    """The rows, and where each ends."""
    ends, position = [], 0

    def lines() -> Iterator[str]:
        nonlocal position
        for line in LINE.finditer(text):
            position = line.end()
            yield line[0]

    rows, limit = [], csv.field_size_limit(LARGEST_BLOCK)
    try:
        for row in islice(
            csv.reader(lines(), delimiter=delimiter, skipinitialspace=delimiter != " "),
            ROWS_SNIFFED,
        ):
            rows.append(row)
            ends.append(position)
    finally:
        csv.field_size_limit(limit)
    return rows, ends


def _regularity(rows: list[list[str]]) -> tuple[float, int]:
    """The share of rows that have the usual number of cells, and that number; 0 for a single column."""
    widths = Counter(len(row) for row in rows if "".join(row).strip())
    width, count = max(widths.items(), key=lambda item: item[::-1], default=(1, 0))
    return (count / widths.total() if width > 1 else 0.0), width


def _line_at(text: str, position: int) -> int:
    return (
        text.count("\n", 0, position)
        + text.count("\r", 0, position)
        - text.count("\r\n", 0, position)
        + 1
    )


def _quoted(delimiter: str) -> re.Pattern[str]:
    return re.compile(rf'(?<![^{re.escape(delimiter)}\r\n])( *)"((?:[^"]++|"")*+)("|\Z)')


def _refuse_stray_quotes(text: str, delimiter: str, width: int | None) -> None:
    """A cell over several lines is suspect if it is not closed at a cell's end, or holds whole rows."""
    for cell in _quoted(delimiter).finditer(text):
        breaks = len([line for line in cell[2].splitlines() if line.strip()]) - 1
        closed = cell[3] and text[cell.end() : cell.end() + 1] in ("", delimiter, "\r", "\n", " ")
        holds_rows = width is not None and cell[2].count(delimiter) >= breaks * (width - 1) > 0
        if breaks > 0 and (holds_rows or not closed):
            until = f"until line {_line_at(text, cell.end()):,}" if cell[3] else "at all"
            raise FileError(
                f"a quotation mark on line {_line_at(text, cell.start()):,} is not closed {until}, so the rows "
                "after it would be lost. Remove it, or close it."
            )


def _unwrapped(text: str, delimiter: str | None) -> tuple[str, str | None]:
    """Without a Markdown fence, or Excel's hint of the delimiter. Line numbers stay."""
    if fence := re.match(r"```\w*(?=[\r\n])", text):
        text = text[fence.end() :].rstrip().removesuffix("```")
    if declared := re.match(r'"?sep=([ !#-~\t])"?[^\r\n]*(\r\n?|\n)', text):
        return "\n" + text[declared.end() :], delimiter or declared[1]
    return text, delimiter


def read_delimited(
    text: str, delimiter: str | None, missing: Missing
) -> tuple[pd.DataFrame, str | None]:
    """The cells, and the decimal mark that goes with the delimiter, if one does."""
    text, delimiter = _unwrapped(text, "\t" if delimiter == r"\t" else delimiter)
    if delimiter is None:
        # A tie goes to the rarer character, since commas also turn up as decimal marks.
        shares = {
            candidate: _regularity(_first_rows(text, candidate)[0])[0] for candidate in DELIMITERS
        }
        delimiter = next(
            candidate for candidate, share in shares.items() if share >= 0.9 * max(shares.values())
        )
    elif len(delimiter) != 1 or not delimiter.isascii() or delimiter in '"\r\n':
        raise OptionError(f"delimiter={delimiter!r} must be one plain character.")
    if (
        delimiter != " " and f'{delimiter} "' in text[: 2**16]
    ):  # Arrow would take such a quote for text.
        text = _quoted(delimiter).sub(lambda cell: cell[0].lstrip(" "), text)
    rows, ends = _first_rows(text, delimiter)
    width = _regularity(rows)[1]
    try:
        if width == 1 and " " in text.strip().partition("\n")[0].strip() and delimiter != " ":
            raise FileError(
                "no tab, semicolon, comma or bar separates its columns. Set the delimiter option."
            )
        header = header_row(rows, width)
        # R leaves the column of row names without a heading.
        names = [""] * (
            len(rows[header]) == width - 1 and "".join(rows[-1][-1:]).strip() != ""
        ) + rows[header]
        if any(cell.strip() for cell in names[width:]):
            raise FileError(
                f"its header has {len(names)} cells but most rows have {width}. Check the delimiter."
            )
        body = _parse(text, ends[header], delimiter, width)
    except FileError:
        _refuse_stray_quotes(text, delimiter, width)
        raise
    if '"' in text and _line_at(text, len(text.rstrip())) > len(body) + header + 1:
        _refuse_stray_quotes(text, delimiter, width)
    return table_from_grid(
        (names + [""] * width)[:width], body, missing
    ), None if delimiter == ";" else "."


def _parse(text: str, start: int, delimiter: str, width: int) -> pd.DataFrame:
    if not (body := text[start:].encode()).strip():
        raise FileError("it has a header but no rows.")
    ragged = []

    def on_ragged(row: arrow_csv.InvalidRow) -> str:
        if row.text.replace(delimiter, "").strip() and not row.text.startswith("#"):
            ragged.append(row)
        return "skip"

    places = [str(place) for place in range(width)]
    table = arrow_csv.read_csv(
        io.BytesIO(body),
        # One block, since a cell may not span two.
        arrow_csv.ReadOptions(
            column_names=places, use_threads=False, block_size=min(len(body) + 2, LARGEST_BLOCK)
        ),
        arrow_csv.ParseOptions(
            delimiter=delimiter, newlines_in_values=True, invalid_row_handler=on_ragged
        ),
        arrow_csv.ConvertOptions(column_types=dict.fromkeys(places, pa.string())),
    )
    if ragged:
        found = re.compile(rf"(?<![^\r\n]){re.escape(ragged[0].text)}(?![^\r\n])").search(
            text, start
        )
        where = f"line {_line_at(text, found.start()):,}" if found else "the row"
        raise FileError(
            f"{where}, {ragged[0].text[:60]!r}, has {ragged[0].actual_columns} cells where the others have {width} "
            f"({len(ragged):,} such in all). Mend or remove it."
        )
    return table.to_pandas()
