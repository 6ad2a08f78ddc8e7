"""Unpacking a compressed data file."""

import bz2
import gzip
import lzma
import zipfile
from collections.abc import Callable, Collection, Iterator
from contextlib import ExitStack, contextmanager
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from spilltest.errors import FileError, listing
from spilltest.support.memory import BYTES_PER_NUMBER, require_memory

OPENERS: dict[str, Callable[[Path], Any]] = {".gz": gzip.open, ".bz2": bz2.open, ".xz": lzma.open}
COMPRESSED_ENDINGS = (*OPENERS, ".zip")
PIECE_BYTES = 2**24
LONGEST_NAME_OF_ENCODING = 100
# Reading a file takes at least this many times its unpacked size. Other kinds can be read in part.
MEMORY_PER_BYTE = {".csv": 6, ".tsv": 6, ".txt": 6, ".xml": 8}


def require_memory_to_read(unpacked_bytes: int, ending: str) -> None:
    numbers = unpacked_bytes * MEMORY_PER_BYTE.get(ending.lower(), 1) / BYTES_PER_NUMBER
    what = f"The file unpacks to {unpacked_bytes / 2**20:,.0f} MiB or more, and reading that"
    require_memory(numbers, what, "Save only the rows and columns that the test needs.")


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


def _unpack_encoding_file(archive: zipfile.ZipFile, table: str, copy: Path) -> None:
    """A shapefile states the encoding of its table in a .cpg file beside it."""
    for name in archive.namelist():
        if name.lower() == f"{table.lower().removesuffix('.dbf')}.cpg":
            with archive.open(name) as stated:
                copy.with_suffix(".cpg").write_bytes(stated.read(LONGEST_NAME_OF_ENCODING))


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
            require_memory_to_read(archive.getinfo(name).file_size, Path(name).suffix)
            source = archive.open(name)
        else:
            name = path.stem
            source = OPENERS[ending](path)
        folder = stack.enter_context(TemporaryDirectory())
        copy = Path(folder, Path(name).name)
        with source, copy.open("wb") as target:
            # The true size of a stream is known only at its end, so it is checked on the way.
            for piece in iter(partial(source.read, PIECE_BYTES), b""):
                target.write(piece)
                require_memory_to_read(target.tell(), copy.suffix)
        if ending == ".zip":
            _unpack_encoding_file(archive, name, copy)
        yield copy
