"""Reading from an open file or a buffer, by way of a temporary copy."""

from collections.abc import Collection, Iterator
from contextlib import contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import IO, Any

# How each kind of file begins.
SIGNATURES = {
    b"<stata_dta>": ".dta",
    b"PAR1": ".parquet",
    b"$FL2": ".sav",
    b"$FL3": ".sav",
    b"HEADER RECORD": ".xpt",
    b"\x1f\x8b": ".csv.gz",
}
# Before Stata 13, the first three bytes are the format, the byte order and a 1.
OLD_STATA_FORMATS = range(104, 116)


def _ending_of(contents: bytes) -> str:
    for signature, ending in SIGNATURES.items():
        if contents.startswith(signature):
            return ending
    if contents.startswith(b"PK\x03\x04"):
        return ".xlsx" if b"xl/workbook" in contents else ".zip"
    is_old_stata = contents[1:3] in (b"\x01\x01", b"\x02\x01") and contents[0] in OLD_STATA_FORMATS
    return ".dta" if is_old_stata else ".csv"


@contextmanager
def copied_to_file(stream: IO[Any], endings: Collection[str]) -> Iterator[tuple[Path, bool]]:
    """Yield a file with the stream's contents, and whether those were text and so are UTF-8."""
    contents = stream.read()
    is_text = isinstance(contents, str)
    raw = contents.encode() if is_text else contents
    name = Path(str(getattr(stream, "name", ""))).name
    # A stream from gzip.open keeps the name of the file, but is unpacked already.
    ending = Path(name).suffix.lower()
    if ending not in endings:
        name = f"buffer{_ending_of(raw)}"
    with TemporaryDirectory() as folder:
        copy = Path(folder, name)
        copy.write_bytes(raw)
        yield copy, is_text
