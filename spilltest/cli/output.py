"""Writing a command's result to standard output or to files."""

import io
import sys
from argparse import Namespace
from collections.abc import Callable
from pathlib import Path

from spilltest.cli.arguments import given
from spilltest.errors import OptionError
from spilltest.support.files import atomic_path

FORMAT_BY_ENDING = {".json": "json", ".csv": "csv", ".tex": "latex", ".html": "html"}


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


def output_format(arguments: Namespace) -> str:
    ending = Path(arguments.output or "").suffix.lower()
    return arguments.format or FORMAT_BY_ENDING.get(ending, "text")


def print_text(text: str) -> None:
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")
    print(text, end="", flush=True)


def write_output(
    found: object, arguments: Namespace, draw: Callable[[str], object] | None = None
) -> None:
    """Write a result or a table, and its picture. Neither file appears unless both can."""
    write = getattr(found, f"to_{output_format(arguments)}")

    def draw_if_asked() -> None:
        if draw is not None and arguments.plot is not None:
            draw(arguments.plot)

    if arguments.output is None:
        text = write()
        draw_if_asked()
        print_text(text)
        return
    with atomic_path(arguments.output) as temporary:
        write(temporary)
        draw_if_asked()
