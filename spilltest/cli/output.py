"""Writing a command's result to standard output or to files."""

import os
import sys
from argparse import Namespace
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

from spilltest.cli.arguments import given
from spilltest.errors import FileError, OptionError, listing
from spilltest.support.files import Destination, atomic_path, require_writable, write_if_asked

FORMAT_BY_ENDING = {
    ".json": "json",
    ".csv": "csv",
    ".tex": "latex",
    ".html": "html",
    ".htm": "html",
    ".xlsx": "excel",
}
# Plain text under one of these names would be a file that its program cannot open.
OTHER_PROGRAMS_ENDINGS = (
    *(".doc", ".docx", ".odt", ".rtf", ".pdf", ".ppt", ".pptx", ".xls", ".xlsm", ".ods"),
    *(".dta", ".sav", ".rds", ".parquet", ".png", ".jpg", ".svg", ".zip", ".gz"),
)


def check_destinations(arguments: Namespace) -> None:
    """Refuse an impossible output before the work is done."""
    if given(arguments, "plot"):
        from spilltest.results.plot import picture_format  # Matplotlib is slow to import.

        picture_format(arguments.plot)
    in_use = {Path(path).expanduser().resolve() for path in (arguments.data, *arguments.edges)}
    for option, path in given(arguments, "output", "plot").items():
        target = Path(path).expanduser().resolve()
        if target in in_use:
            raise OptionError(
                f"--{option} would overwrite {path}, which this command also uses. "
                "Name another file."
            )
        in_use.add(target)
        require_writable(path)

    ending = Path(arguments.output or "").suffix.lower()
    if ending in OTHER_PROGRAMS_ENDINGS and not arguments.format:
        raise OptionError(
            f"--output cannot write a {ending} file. Its name can end in "
            f"{listing([*FORMAT_BY_ENDING, '.txt'])}; a word processor opens .html."
        )
    if arguments.format == "excel" and not arguments.output:
        raise OptionError("--format excel needs --output, the workbook to write.")


def output_format(arguments: Namespace) -> str:
    ending = Path(arguments.output or "").suffix.lower()
    return arguments.format or FORMAT_BY_ENDING.get(ending, "text")


def print_text(text: str) -> None:
    try:
        print(text, end="", flush=True)
    except BrokenPipeError:
        raise
    except OSError as error:
        # What is still in the buffer would fail again when Python ends.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        raise FileError(f"Cannot write to standard output: {error.strerror}.") from error


def _write_details(result: Any, path: Destination = None) -> str:
    return write_if_asked(f"{result.details()}\n", path)


def write_output(
    found: object, arguments: Namespace, draw: Callable[[str], object] | None = None
) -> None:
    """Write a result or a table, and its picture. Neither file appears unless both can."""
    write = getattr(found, f"to_{output_format(arguments)}")
    if getattr(arguments, "details", False):
        write = partial(_write_details, found)

    def draw_if_asked() -> None:
        if draw is not None and given(arguments, "plot"):
            draw(arguments.plot)

    if arguments.output is None:
        text = write()
        draw_if_asked()
        print_text(text)
        return
    with atomic_path(arguments.output) as temporary:
        write(temporary)
        draw_if_asked()
