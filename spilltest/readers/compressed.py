"""Unpacking a compressed data file."""

import bz2
import gzip
import lzma
import shutil
import zipfile
from collections.abc import Callable, Collection, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from spilltest.errors import FileError, listing

OPENERS: dict[str, Callable[[Path], Any]] = {".gz": gzip.open, ".bz2": bz2.open, ".xz": lzma.open}
COMPRESSED_ENDINGS = (*OPENERS, ".zip")


def _only_table_in(archive: zipfile.ZipFile, endings: Collection[str]) -> str:
    files = []
    for name in archive.namelist():
        if not name.endswith("/") and not Path(name).name.startswith("."):
            files.append(name)
    tables = [name for name in files if Path(name).suffix.lower() in endings]
    # A .txt file beside another table is usually a read-me.
    tables = [name for name in tables if not name.lower().endswith(".txt")] or tables
    if len(tables) != 1:
        raise FileError(
            f"it holds {listing(files) or 'nothing'}, and not just one table. "
            "Unpack the one you mean."
        )
    return tables[0]


@contextmanager
def unpacked(path: Path, table_endings: Collection[str]) -> Iterator[Path]:
    """Yield the file itself or, if it is compressed, a temporary copy of the table inside."""
    ending = path.suffix.lower()
    if ending not in COMPRESSED_ENDINGS:
        yield path
        return
    with ExitStack() as stack:
        if ending == ".zip":
            archive = stack.enter_context(zipfile.ZipFile(path))
            name = _only_table_in(archive, table_endings)
            source = archive.open(name)
        else:
            name = path.stem
            source = OPENERS[ending](path)
        folder = stack.enter_context(TemporaryDirectory())
        copy = Path(folder, Path(name).name)
        with source, copy.open("wb") as target:
            shutil.copyfileobj(source, target)
        yield copy
