"""From bytes to text."""

import codecs
import re

from spilltest.errors import FileError, OptionError, warn

FALLBACK = "windows-1252"
MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}


def require_encoding(encoding: str | None) -> None:
    try:
        b"a".decode(encoding or "utf-8", errors="ignore")
    except (LookupError, TypeError) as error:
        raise OptionError(
            f"encoding={encoding!r} is not known. Try 'utf-8' or 'windows-1252'."
        ) from error


def warn_of_fallback(name: str) -> None:
    warn(
        f"{name} is not UTF-8 and was read as Windows-1252. If its text looks wrong, set the encoding option."
    )


def _evident_encoding(raw: bytes) -> str:
    for mark, encoding in MARKS.items():
        if raw.startswith(mark):
            return encoding
    start = raw[:1000]
    if start.count(0) > len(start) / 4:
        return "utf-16-le" if start[1::2].count(0) > start[::2].count(0) else "utf-16-be"
    return "utf-8"


def decode(raw: bytes, name: str, encoding: str | None) -> str:
    evident = encoding or _evident_encoding(raw)
    for attempt in [evident, FALLBACK] if evident == "utf-8" and not encoding else [evident]:
        try:
            text = raw.decode(attempt)
        except UnicodeDecodeError as error:
            if attempt == "utf-8" and not raw.decode(errors="ignore").isascii():
                line = raw.count(b"\n", 0, error.start) + 1
                raise FileError(
                    f"line {line:,} is not UTF-8, though other text is. Mend it, or set the encoding option."
                ) from error
            continue
        # Fixed-width exports pad a cell with NULs. Anywhere else they mark a file that is no text.
        if "\0" in text and "\0" in (text := re.sub('\0++(?=[\t;,|"\r\n]|$)', "", text)):
            raise FileError("it is not a text file, or needs the encoding option.")
        if attempt != evident:
            warn_of_fallback(name)
        return text.lstrip("\ufeff").rstrip("\x1a")
    raise FileError(f"its text is not {evident}. Set the encoding option, as in 'gbk'.")
