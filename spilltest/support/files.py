"""Writing a file either completely or not at all."""

import os
import shutil
import stat
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from tempfile import TemporaryDirectory, TemporaryFile
from typing import IO, Any

from spilltest.errors import FileError

# A path, or an open file or buffer.
Source = str | os.PathLike[str] | IO[Any]
Destination = Source | None

STANDARD_STREAMS = ("/dev/stdout", "/dev/stderr", "/dev/fd/")


class _Unechoed:
    """What was just saved to a file need not fill a notebook's cell as well."""

    def _ipython_display_(self) -> None:
        pass


class SavedText(_Unechoed, str):
    pass


class SavedBytes(_Unechoed, bytes):
    pass


def _is_stream(path: Path) -> bool:
    """Tell whether the path is a device or a pipe, which is written into and not replaced."""
    # /dev/stdout is recognised by its name, because a redirection can make it lead to a file.
    if path.absolute().as_posix().startswith(STANDARD_STREAMS):
        return True
    return path.is_char_device() or path.is_fifo()


@contextmanager
def _appending_to_stream(path: Path) -> Iterator[Path]:
    with TemporaryDirectory() as scratch:
        temporary = Path(scratch, path.name)
        yield temporary
        with path.open("ab") as stream:
            stream.write(temporary.read_bytes())


@contextmanager
def _replacing_file(target: Path) -> Iterator[Path]:
    temporary = target.with_name(f".{target.stem}.{os.getpid()}.partial{target.suffix}")
    try:
        target.parent.mkdir(parents=True, exist_ok=True)
        target_exists = target.exists()
        if target_exists:
            temporary.touch(0o600)  # The old file may be private, so the new one starts out so.
        yield temporary
        if target_exists:
            with suppress(OSError, AttributeError):
                os.chown(temporary, -1, target.stat().st_gid)
            shutil.copymode(target, temporary)
        temporary.replace(target)
    finally:
        with suppress(OSError):
            temporary.unlink()


def require_writable(path: str | os.PathLike[str]) -> None:
    """Refuse a path that cannot be written, and a file that its owner has made read-only."""
    target = Path(path).expanduser()
    try:
        if target.is_dir():
            raise FileError(f"Cannot write {path}: it is a folder. Name a file.")
        if _is_stream(target):
            return
        target = target.resolve()
        anyone_may_write = stat.S_IWUSR | stat.S_IWGRP | stat.S_IWOTH
        if target.exists() and not (
            os.access(target, os.W_OK) and target.stat().st_mode & anyone_may_write
        ):
            raise FileError(f"Cannot write {path}: it is read-only. Name another file.")
        TemporaryFile(dir=next(folder for folder in target.parents if folder.exists())).close()
    except OSError as error:
        raise FileError(f"Cannot write {path}: {error.strerror or error}.") from error


@contextmanager
def atomic_path(path: str | os.PathLike[str]) -> Iterator[Path]:
    """Write a file so that an error or an interruption never leaves it half-written.

    Args:
        path: The file to write. Missing folders are created, and a file that is replaced keeps
            its permissions.

    Yields:
        A temporary path to write to. It takes the place of `path` if the block ends without an
        error, and is removed otherwise.

    Raises:
        FileError: If the file cannot be written.

    Examples:
        >>> with st.atomic_path("pupils.csv") as temporary:
        ...     st.synthetic_pupils().to_csv(temporary, index=False)
        >>> len(st.read_table("pupils.csv"))
        1200
    """
    target = Path(path).expanduser()
    require_writable(path)
    try:
        if _is_stream(target):
            writing = _appending_to_stream(target)
        else:
            writing = _replacing_file(target.resolve())
        with writing as temporary:
            yield temporary
    except BrokenPipeError:
        raise
    except FileError as error:  # An inner write names the temporary file, and not the user's.
        raise FileError(str(error).replace(str(temporary), str(path))) from error.__cause__
    except OSError as error:
        raise FileError(f"Cannot write {path}: {error.strerror or error}.") from error


def _write_to_stream(contents: str | bytes, stream: Any) -> None:
    if not hasattr(stream, "write"):
        raise FileError(f"Cannot write to {stream!r}. Give a path, or an open file.")
    try:
        try:
            stream.write(contents)
        except TypeError:
            if isinstance(contents, bytes):
                raise FileError("Cannot write this to a text file. Open it with 'wb'.") from None
            stream.write(contents.encode())
    except (OSError, ValueError) as error:
        raise FileError(f"Cannot write to the open file: {error}.") from error


def write_bytes(contents: bytes, path: Destination) -> None:
    if isinstance(path, str | os.PathLike):
        with atomic_path(path) as temporary:
            temporary.write_bytes(contents)
    else:
        _write_to_stream(contents, path)


def write_if_asked(text: str, path: Destination) -> str:
    """Return the text, after writing it to `path` as UTF-8 if a path is given."""
    if isinstance(path, str | os.PathLike):
        write_bytes(text.encode(), path)
    elif path is not None:
        _write_to_stream(text, path)
    return text if path is None else SavedText(text)
