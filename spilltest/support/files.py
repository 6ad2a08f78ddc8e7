"""Writing a file whole or not at all."""

import os
import shutil
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from tempfile import TemporaryDirectory

from spilltest.errors import FileError

STREAMS = ("/dev/stdout", "/dev/stderr", "/dev/fd/")


def _is_stream(path: Path) -> bool:
    """A device or a pipe is written into, not replaced. /dev/stdout may be either, or lead to a file."""
    return path.absolute().as_posix().startswith(STREAMS) or path.is_char_device() or path.is_fifo()


@contextmanager
def _to_stream(path: Path) -> Iterator[Path]:
    with TemporaryDirectory() as scratch:
        yield (partial := Path(scratch, path.name))
        with path.open("ab") as stream:
            stream.write(partial.read_bytes())


@contextmanager
def _to_file(target: Path) -> Iterator[Path]:
    partial = target.with_name(f".{target.stem}.{os.getpid()}.partial{target.suffix}")
    try:
        target.parent.mkdir(parents=True, exist_ok=True)
        if replacing := target.exists():
            partial.touch(0o600)  # The old file may be private.
        yield partial
        if replacing:
            with suppress(OSError, AttributeError):
                os.chown(partial, -1, target.stat().st_gid)
            shutil.copymode(target, partial)
        partial.replace(target)
    finally:
        with suppress(OSError):
            partial.unlink()


@contextmanager
def atomic_path(path: str | os.PathLike[str]) -> Iterator[Path]:
    """Yield a temporary path that takes the place of `path` if the block ends without an error."""
    named = Path(path).expanduser()
    if named.is_dir():
        raise FileError(f"Cannot write {path}: it is a folder. Name a file.")
    try:
        with _to_stream(named) if _is_stream(named) else _to_file(named.resolve()) as partial:
            yield partial
    except BrokenPipeError:
        raise
    except OSError as error:
        raise FileError(f"Cannot write {path}: {error.strerror or error}.") from error
