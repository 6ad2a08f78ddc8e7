"""Decoding the bytes of a text file."""

import codecs
import re
from collections.abc import Collection

from spilltest.errors import FileError, OptionError, warn

FALLBACK_ENCODING = "windows-1252"
# The longer marks come first, because they begin with the shorter ones.
BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
# Fixed-width exports fill up a cell with NUL characters.
NUL_PADDING = re.compile('\0++(?=[\t;,|"\r\n]|$)')
DOS_END_OF_FILE = "\x1a"


def require_known_encoding(encoding: str | None) -> None:
    try:
        b"a".decode(encoding or "utf-8", errors="ignore")
    except (LookupError, TypeError) as error:
        raise OptionError(
            f"encoding={encoding!r} is not known. Try 'utf-8' or 'windows-1252'."
        ) from error


def warn_of_fallback(file_name: str) -> None:
    warn(
        f"{file_name} is not UTF-8 and was read as Windows-1252. "
        "If its text looks wrong, set the encoding option."
    )


def decode_whole_characters(cell: bytes, encoding: str) -> str:
    """Decode a text that a field of fixed width may have cut in the middle of a character."""
    return codecs.getincrementaldecoder(encoding)().decode(cell, final=False)


def encoding_of_cells(cells: Collection[bytes], file_name: str, stated: str | None) -> str:
    """Find the encoding of a binary file's texts, given those that are not ASCII."""
    for attempt in [stated] if stated else ["utf-8", FALLBACK_ENCODING]:
        try:
            texts = [decode_whole_characters(cell, attempt) for cell in cells]
        except UnicodeDecodeError:
            continue
        if texts and all(text.isascii() for text in texts):
            continue  # Every special character was taken for a cut, so the encoding is wrong.
        if not stated and attempt == FALLBACK_ENCODING:
            warn_of_fallback(file_name)
        return attempt
    raise FileError(
        f"its text is not {stated or 'UTF-8 or Windows-1252'}. "
        "Set the encoding option, as in 'gbk'."
    )


def _evident_encoding(raw: bytes) -> str:
    for mark, encoding in BYTE_ORDER_MARKS.items():
        if raw.startswith(mark):
            return encoding
    start = raw[:1000]
    if start.count(0) <= len(start) / 4:
        return "utf-8"
    # In UTF-16, every other byte of Latin text is zero.
    return "utf-16-le" if start[1::2].count(0) > start[::2].count(0) else "utf-16-be"


def _refuse_partly_utf8(raw: bytes, error: UnicodeDecodeError) -> None:
    if not raw.decode(errors="ignore").isascii():
        line = raw.count(b"\n", 0, error.start) + 1
        raise FileError(
            f"line {line:,} is not UTF-8, though other text is. "
            "Mend it, or set the encoding option."
        ) from error


def _without_control_characters(text: str) -> str:
    if "\0" in text:
        text = NUL_PADDING.sub("", text)
        if "\0" in text:
            raise FileError("it is not a text file, or needs the encoding option.")
    return text.lstrip("\ufeff").rstrip(DOS_END_OF_FILE)


def decode(raw: bytes, file_name: str, encoding: str | None) -> str:
    expected = encoding or _evident_encoding(raw)
    attempts = [expected]
    if expected == "utf-8" and not encoding:
        attempts.append(FALLBACK_ENCODING)

    for attempt in attempts:
        try:
            text = _without_control_characters(raw.decode(attempt))
        except UnicodeDecodeError as error:
            if attempt == "utf-8":
                _refuse_partly_utf8(raw, error)
            continue
        if attempt != expected:
            warn_of_fallback(file_name)
        return text
    raise FileError(f"its text is not {expected}. Set the encoding option, as in 'gbk'.")
