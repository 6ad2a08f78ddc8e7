"""Compressed files."""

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
PACKINGS = (*OPENERS, ".zip")


def _only_table(archive: zipfile.ZipFile, kinds: Collection[str]) -> str:
    names = [
        name
        for name in archive.namelist()
        if not Path(name).name.startswith(".") and not name.endswith("/")
    ]
    tables = [name for name in names if Path(name).suffix.lower() in kinds]
    tables = [
        name for name in tables if not name.lower().endswith(".txt")
    ] or tables  # A .txt is often a read-me.
    if len(tables) != 1:
        raise FileError(
            f"it holds {listing(names) or 'nothing'}, and not just one table. Unpack the one you mean."
        )
    return tables[0]


@contextmanager
def unpacked(path: Path, kinds: Collection[str]) -> Iterator[Path]:
    """The file itself, or a temporary copy of the one that it holds."""
    if (packing := path.suffix.lower()) not in PACKINGS:
        yield path
        return
    with ExitStack() as stack:
        if packing == ".zip":
            archive = stack.enter_context(zipfile.ZipFile(path))
            source = archive.open(name := _only_table(archive, kinds))
        else:
            source, name = OPENERS[packing](path), path.stem
        copy = Path(stack.enter_context(TemporaryDirectory()), Path(name).name)
        with source, copy.open("wb") as target:
            shutil.copyfileobj(source, target)
        yield copy
