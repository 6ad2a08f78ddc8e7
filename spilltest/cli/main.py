"""The entry point: every message is one line on standard error."""

import os
import sys
import warnings
from collections.abc import Sequence

from spilltest.cli.arguments import parse
from spilltest.errors import SpilltestError

INTERRUPTED = 130


def _say(kind: str, message: object) -> None:
    print(f"spilltest: {kind}: {' '.join(str(message).split())}", file=sys.stderr)


def main(argv: Sequence[str] | None = None) -> int:
    arguments = parse(sys.argv[1:] if argv is None else argv)
    try:
        from spilltest.cli.commands import (
            COMMANDS,  # After parsing, which must not wait for pandas.
        )

        with warnings.catch_warnings():
            warnings.simplefilter(
                "ignore", DeprecationWarning
            )  # Those of other libraries are not for the user.
            warnings.showwarning = lambda message, *_, **__: _say("warning", message)
            COMMANDS[arguments.command](arguments)
    except SpilltestError as error:
        _say("error", error)
        return 1
    except MemoryError:
        _say(
            "error",
            "The data do not fit in memory. Keep only the rows and columns that the test needs.",
        )
        return 1
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 1
    except KeyboardInterrupt:
        return INTERRUPTED
    return 0
