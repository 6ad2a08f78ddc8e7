"""Reading delimited text into a table of text cells, after finding its delimiter and header."""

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
from spilltest.readers.layout import PROBED_ROWS, find_header, table_from_grid
from spilltest.readers.missing import MissingCodes

# The rarer characters come first and win a near tie, since commas are decimal marks too.
DELIMITERS = ("\t", ";", ",", "|")
NEAR_TIE = 0.9
PROBED_CHARACTERS = 2**16
LARGEST_BLOCK = 2**31 - 1

LINE = re.compile(r"[^\r\n]*(?:\r\n?|\n)|[^\r\n]+")
COMMENT_LINE = re.compile(r"^#.*", re.MULTILINE)
SPACES = re.compile(" +")
SPACES_AT_ENDS = re.compile(r"^ +| +(?=\r?$)", re.MULTILINE)
MARKDOWN_FENCE = re.compile(r"```\w*(?=[\r\n])")
EXCEL_DELIMITER_HINT = re.compile(r'"?sep=(?P<delimiter>[ !#-~\t])"?[^\r\n]*(\r\n?|\n)')


def _first_rows(text: str, delimiter: str) -> tuple[list[list[str]], list[int]]:
    """Return the first rows, and the position in the text at which each of them ends."""
    position = 0

    def lines() -> Iterator[str]:
        nonlocal position
        for line in LINE.finditer(text):
            position = line.end()
            yield line[0]

    rows = []
    ends = []
    previous_limit = csv.field_size_limit(LARGEST_BLOCK)
    try:
        reader = csv.reader(lines(), delimiter=delimiter, skipinitialspace=delimiter != " ")
        for row in islice(reader, PROBED_ROWS):
            rows.append(row)
            ends.append(position)
    finally:
        csv.field_size_limit(previous_limit)
    return rows, ends


def _usual_width(rows: list[list[str]]) -> tuple[int, float]:
    """Return the most common number of cells, and the share of the rows that have it."""
    widths = Counter(len(row) for row in rows if "".join(row).strip())
    if not widths:
        return 1, 0.0
    width = max(widths, key=lambda width: (widths[width], width))
    return width, widths[width] / widths.total()


def _guess_delimiter(text: str) -> str:
    regularity = {}
    for candidate in DELIMITERS:
        rows, _ = _first_rows(text, candidate)
        width, share = _usual_width(rows)
        regularity[candidate] = share if width > 1 else 0.0
    enough = NEAR_TIE * max(regularity.values())
    return next(candidate for candidate in DELIMITERS if regularity[candidate] >= enough)


def _line_number(text: str, position: int) -> int:
    feeds = text.count("\n", 0, position)
    returns = text.count("\r", 0, position)
    return 1 + feeds + returns - text.count("\r\n", 0, position)


def _quoted_cell(delimiter: str) -> re.Pattern[str]:
    at_start_of_cell = rf"(?<![^{re.escape(delimiter)}\r\n])"
    return re.compile(rf'{at_start_of_cell} *"(?P<content>(?:[^"]++|"")*+)(?P<closing>"|\Z)')


def _refuse_stray_quotes(text: str, delimiter: str, width: int) -> None:
    """Refuse a cell of several lines if it holds whole rows, or is not closed at a cell's end."""
    for cell in _quoted_cell(delimiter).finditer(text):
        filled_lines = [line for line in cell["content"].splitlines() if line.strip()]
        line_breaks = len(filled_lines) - 1
        if line_breaks <= 0:
            continue
        next_character = text[cell.end() : cell.end() + 1]
        is_closed = cell["closing"] and next_character in ("", delimiter, "\r", "\n", " ")
        holds_rows = width > 1 and cell["content"].count(delimiter) >= line_breaks * (width - 1)
        if holds_rows or not is_closed:
            first_line = _line_number(text, cell.start())
            last_line = _line_number(text, cell.end())
            until = f"until line {last_line:,}" if cell["closing"] else "at all"
            raise FileError(
                f"a quotation mark on line {first_line:,} is not closed {until}, so the rows "
                "after it would be lost. Remove it, or close it."
            )


def _text_and_delimiter(text: str, delimiter: str | None) -> tuple[str, str]:
    """Remove a Markdown fence or Excel's hint, keeping the line numbers. Settle the delimiter."""
    fence = MARKDOWN_FENCE.match(text)
    if fence:
        text = text[fence.end() :].rstrip().removesuffix("```")
    hint = EXCEL_DELIMITER_HINT.match(text)
    if hint:
        text = "\n" + text[hint.end() :]
        delimiter = delimiter or hint["delimiter"]

    if delimiter is None:
        delimiter = _guess_delimiter(text)
    elif delimiter == r"\t":
        delimiter = "\t"
    elif len(delimiter) != 1 or not delimiter.isascii() or delimiter in '"\r\n':
        raise OptionError(f"delimiter={delimiter!r} must be one plain character.")

    # Arrow would take a quotation mark that follows a space for part of the text.
    if delimiter != " " and f'{delimiter} "' in text[:PROBED_CHARACTERS]:
        text = _quoted_cell(delimiter).sub(lambda cell: cell[0].lstrip(" "), text)
    return text, delimiter


def _column_names(header: list[str], last_row: list[str], width: int) -> list[str]:
    ends_in_value = bool(last_row) and last_row[-1].strip() != ""
    if len(header) == width - 1 and ends_in_value:
        header = ["", *header]  # R gives the column of row names no heading.
    if any(cell.strip() for cell in header[width:]):
        raise FileError(
            f"its header has {len(header)} cells but most rows have {width}. Check the delimiter."
        )
    padded = header + [""] * width
    return padded[:width]


def _ragged_rows_error(ragged: list[arrow_csv.InvalidRow], text: str, start: int) -> FileError:
    row = ragged[0]
    whole_line = re.compile(rf"(?<![^\r\n]){re.escape(row.text)}(?![^\r\n])")
    found = whole_line.search(text, start)
    where = f"line {_line_number(text, found.start()):,}" if found else "the row"
    return FileError(
        f"{where}, {row.text[:60]!r}, has {row.actual_columns} cells where the others have "
        f"{row.expected_columns} ({len(ragged):,} such in all). Mend or remove it."
    )


def _parse_body(text: str, start: int, delimiter: str, width: int) -> pd.DataFrame:
    body = text[start:].encode()
    if not body.strip():
        raise FileError("it has a header but no rows.")
    ragged = []

    def note_ragged(row: arrow_csv.InvalidRow) -> str:
        is_blank = not row.text.replace(delimiter, "").strip()
        if not is_blank and not row.text.startswith("#"):
            ragged.append(row)
        return "skip"

    names = [str(position) for position in range(width)]
    one_block = min(len(body) + 2, LARGEST_BLOCK)  # A cell may not span two blocks.
    table = arrow_csv.read_csv(
        io.BytesIO(body),
        arrow_csv.ReadOptions(column_names=names, use_threads=False, block_size=one_block),
        arrow_csv.ParseOptions(
            delimiter=delimiter, newlines_in_values=True, invalid_row_handler=note_ragged
        ),
        arrow_csv.ConvertOptions(column_types=dict.fromkeys(names, pa.string())),
    )
    if ragged:
        raise _ragged_rows_error(ragged, text, start)
    return table.to_pandas()


def _read_without_header(text: str, delimiter: str) -> pd.DataFrame:
    text = COMMENT_LINE.sub("", text)
    if delimiter not in text:
        text, delimiter = SPACES.sub(" ", SPACES_AT_ENDS.sub("", text)), " "
    width, _ = _usual_width(_first_rows(text, delimiter)[0])
    body = _parse_body(text, 0, delimiter, width)
    return pd.DataFrame(
        {f"V{number + 1}": body[str(number)].str.strip() for number in range(width)}
    )


def read_delimited(
    text: str, delimiter: str | None, missing: MissingCodes, has_header: bool = True
) -> tuple[pd.DataFrame, str | None]:
    """Return the cells, and the decimal mark that is usual with the delimiter, if one is."""
    text, delimiter = _text_and_delimiter(text, delimiter)
    usual_decimal = None if delimiter == ";" else "."
    if not has_header:
        return _read_without_header(text, delimiter), usual_decimal
    rows, row_ends = _first_rows(text, delimiter)
    width, _ = _usual_width(rows)
    try:
        first_line = text.strip().partition("\n")[0].strip()
        if width == 1 and " " in first_line and delimiter != " ":
            raise FileError(
                "no tab, semicolon, comma or bar separates its columns. Set the delimiter option."
            )
        header = find_header(rows, width)
        names = _column_names(rows[header], rows[-1], width)
        body = _parse_body(text, row_ends[header], delimiter, width)
    except FileError:
        _refuse_stray_quotes(text, delimiter, width)  # That would be the real cause.
        raise

    if '"' in text:
        lines = _line_number(text, len(text.rstrip()))
        if lines > header + 1 + len(body):
            _refuse_stray_quotes(text, delimiter, width)
    return table_from_grid(names, body, missing), usual_decimal
