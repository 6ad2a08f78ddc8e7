"""The commands: read, work, write."""

import io
import sys
from argparse import Namespace
from collections.abc import Callable
from contextlib import ExitStack
from pathlib import Path
from typing import Any

import pandas as pd

from spilltest.cli.networks import READING, build_networks, check_peer_options, given
from spilltest.engine.model.setting import Call
from spilltest.engine.options import CHANNELS, Options
from spilltest.errors import OptionError
from spilltest.inspection import describe, describe_columns
from spilltest.procedure import s_test
from spilltest.readers.read import read_table
from spilltest.support.files import atomic_path

FORMAT_BY_ENDING = {".json": "json", ".csv": "csv", ".tex": "latex"}
TESTED = ("attributes", "exposures", "instruments", "weights", "sample")
SETTINGS = ("method", "degree", "isolates", "alpha", "draws", "seed", "bootstrap", "guards")


def _check_destinations(arguments: Namespace) -> None:
    if arguments.plot is not None:
        from spilltest.results.plot import picture_format  # Matplotlib is slow to load.

        picture_format(arguments.plot)
    taken = {Path(path).expanduser().resolve() for path in (arguments.data, *arguments.edges)}
    for name, path in given(arguments, "output", "plot").items():
        if (target := Path(path).expanduser().resolve()) in taken:
            raise OptionError(f"--{name} would overwrite {path}, which this command also uses. Name another file.")
        taken.add(target)


def _read(arguments: Namespace) -> pd.DataFrame:
    check_peer_options(arguments)
    _check_destinations(arguments)
    return read_table(arguments.data, **given(arguments, *READING))


def _tested(arguments: Namespace) -> dict[str, Any]:
    return given(arguments, *TESTED) | {"cluster": arguments.cluster or "auto"}


def _settings(arguments: Namespace) -> dict[str, Any]:
    channels = tuple(dict.fromkeys(arguments.channels or CHANNELS))
    return {name: getattr(arguments, name) for name in SETTINGS} | {"channels": channels}


def _print(text: str) -> None:
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")
    print(text, end="", flush=True)


def run(arguments: Namespace) -> None:
    data = _read(arguments)
    peers, options = build_networks(arguments, data), _tested(arguments) | _settings(arguments)
    result = s_test(arguments.formula, data, peers, progress=sys.stderr.isatty(), **options)
    form = arguments.format or FORMAT_BY_ENDING.get(Path(arguments.output or "").suffix.lower(), "text")
    write = {"text": result.to_text, "json": result.to_json, "csv": result.to_csv, "latex": result.to_latex}[form]
    # Neither file appears unless both can be written.
    with ExitStack() as files:
        text = write(None if arguments.output is None else files.enter_context(atomic_path(arguments.output)))
        if arguments.plot is not None:
            result.plot(arguments.plot)
    if arguments.output is None:
        _print(text)


def check(arguments: Namespace) -> None:
    """It writes no file, so that the options of a run can be left as they are."""
    data, options = _read(arguments), Options(**_settings(arguments))
    _print(describe_columns(data) + "\n")
    for section in describe(
        Call(arguments.formula, data, build_networks(arguments, data), **_tested(arguments)), options
    ):
        _print(f"\n{section}\n")


COMMANDS: dict[str, Callable[[Namespace], None]] = {"run": run, "check": check}
