"""The entry point of the command. Every message is one line on standard error."""

import os
import sys
import warnings
from collections.abc import Sequence

from spilltest.cli.arguments import parse_arguments
from spilltest.errors import SpilltestError

EXIT_FAILED = 1
EXIT_INTERRUPTED = 130


def _report(kind: str, message: object) -> None:
    one_line = " ".join(str(message).split())
    print(f"spilltest: {kind}: {one_line}", file=sys.stderr)


def _report_warning(message: object, *details: object, **more_details: object) -> None:
    _report("warning", message)


def main(argv: Sequence[str] | None = None) -> int:
    arguments = parse_arguments(sys.argv[1:] if argv is None else argv)
    try:
        # This comes after parsing, so that --help does not wait for pandas.
        from spilltest.cli.commands import COMMANDS

        with warnings.catch_warnings():
            warnings.simplefilter("ignore", DeprecationWarning)  # These are meant for programmers.
            warnings.showwarning = _report_warning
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
