"""`spilltest run`: read, test, write."""

import io
import sys
from argparse import Namespace
from contextlib import ExitStack
from pathlib import Path

from spilltest.cli.networks import READING, build_networks, check_peer_options, given
from spilltest.errors import OptionError
from spilltest.procedure import s_test
from spilltest.readers.read import read_table
from spilltest.support.files import atomic_path

FORMAT_BY_ENDING = {".json": "json", ".csv": "csv", ".tex": "latex"}
PASSED_ON = (
    *("attributes", "exposures", "instruments", "weights", "sample", "isolates", "method", "guards"),
    *("channels", "degree", "alpha", "draws", "seed", "bootstrap"),
)


def _check_destinations(arguments: Namespace) -> None:
    if arguments.plot is not None:
        from spilltest.results.plot import picture_format  # Matplotlib is slow to load.

        picture_format(arguments.plot)
    taken = {Path(path).expanduser().resolve() for path in (arguments.data, *arguments.edges)}
    for name, path in given(arguments, "output", "plot").items():
        if (target := Path(path).expanduser().resolve()) in taken:
            raise OptionError(f"--{name} would overwrite {path}, which this command also uses. Name another file.")
        taken.add(target)


def run(arguments: Namespace) -> None:
    check_peer_options(arguments)
    _check_destinations(arguments)
    data = read_table(arguments.data, **given(arguments, *READING))
    result = s_test(
        arguments.formula,
        data,
        build_networks(arguments, data),
        cluster=arguments.cluster or "auto",
        progress=sys.stderr.isatty(),
        **given(arguments, *PASSED_ON),
    )
    form = arguments.format or FORMAT_BY_ENDING.get(Path(arguments.output or "").suffix.lower(), "text")
    write = {"text": result.to_text, "json": result.to_json, "csv": result.to_csv, "latex": result.to_latex}[form]
    # Neither file appears unless both can be written.
    with ExitStack() as files:
        text = write(None if arguments.output is None else files.enter_context(atomic_path(arguments.output)))
        if arguments.plot is not None:
            result.plot(arguments.plot)
    if arguments.output is None:
        if isinstance(sys.stdout, io.TextIOWrapper):
            sys.stdout.reconfigure(errors="backslashreplace")
        print(text, end="", flush=True)
