"""The entry point of the command. Every message is one line on standard error."""

import io
import os
import sys
import warnings
from collections.abc import Sequence
from functools import partial

from spilltest.cli.arguments import parse_arguments
from spilltest.errors import SpilltestError

EXIT_FAILED = 1
EXIT_INTERRUPTED = 130


def _report(kind: str, message: object) -> None:
    one_line = " ".join(str(message).split())
    print(f"spilltest: {kind}: {one_line}", file=sys.stderr)


def _report_warning(seen: set[str], message: object, *details: object, **more: object) -> None:
    if str(message) not in seen:
        seen.add(str(message))
        _report("warning", message)


def _set_encodings() -> None:
    """Write UTF-8 into files and pipes, and let a console escape what it cannot show."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            is_redirected = stream is sys.stdout and not stream.isatty()
            stream.reconfigure(
                encoding="utf-8" if is_redirected else None, errors="backslashreplace"
            )


def main(argv: Sequence[str] | None = None) -> int:
    _set_encodings()
    arguments = parse_arguments(sys.argv[1:] if argv is None else argv)
    try:
        # This comes after parsing, so that --help does not wait for pandas.
        from spilltest.cli.commands import COMMANDS

        with warnings.catch_warnings():
            warnings.simplefilter("ignore", DeprecationWarning)  # These are meant for programmers.
            warnings.showwarning = partial(_report_warning, set())
            COMMANDS[arguments.command](arguments)
    except SpilltestError as error:
        _report("error", error)
        return EXIT_FAILED
    except MemoryError:
        remedy = "Keep only the rows and columns that the test needs."
        _report("error", f"The data do not fit in memory. {remedy}")
        return EXIT_FAILED
    except BrokenPipeError:
        # The reader has gone, as `head` does. Python's last flush must not fail again.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return EXIT_FAILED
    except KeyboardInterrupt:
        return EXIT_INTERRUPTED
    return 0
