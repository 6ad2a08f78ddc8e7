"""The commands: read, work, write."""

import io
import sys
from argparse import Namespace
from collections.abc import Callable
from contextlib import ExitStack
from functools import partial
from pathlib import Path
from typing import Any

import pandas as pd

from spilltest.balance import balance_test
from spilltest.cli.networks import READING, build_networks, check_peer_options, given
from spilltest.engine.model.lottery import Shuffle
from spilltest.engine.model.setting import Call
from spilltest.engine.options import Options
from spilltest.errors import OptionError
from spilltest.inspection import describe, describe_columns
from spilltest.procedure import s_test
from spilltest.readers.read import read_table
from spilltest.results.summary_table import table
from spilltest.results.wording import remarks
from spilltest.support.files import atomic_path

FORMAT_BY_ENDING = {".json": "json", ".csv": "csv", ".tex": "latex", ".html": "html"}
TESTED = ("attributes", "exposures", "instruments", "weights", "sample")
SETTINGS = (
    "method",
    "degree",
    "isolates",
    "alpha",
    "draws",
    "seed",
    "bootstrap",
    "guards",
    "channels",
)


def _check_destinations(arguments: Namespace) -> None:
    if given(arguments, "plot"):
        from spilltest.results.plot import picture_format  # Matplotlib is slow to load.

        picture_format(arguments.plot)
    taken = {Path(path).expanduser().resolve() for path in (arguments.data, *arguments.edges)}
    for name, path in given(arguments, "output", "plot").items():
        if (target := Path(path).expanduser().resolve()) in taken:
            raise OptionError(
                f"--{name} would overwrite {path}, which this command also uses. Name another file."
            )
        taken.add(target)


def _read(arguments: Namespace) -> pd.DataFrame:
    check_peer_options(arguments)
    _check_destinations(arguments)
    return read_table(arguments.data, **given(arguments, *READING))


def _shuffle(arguments: Namespace) -> Shuffle | None:
    if arguments.shuffle is not None:
        return Shuffle(arguments.shuffle, arguments.shuffle_within, arguments.shuffle_unit)
    if arguments.shuffle_within or arguments.shuffle_unit:
        raise OptionError("--shuffle-within and --shuffle-unit have no effect without --shuffle.")
    return None


def _tested(arguments: Namespace) -> dict[str, Any]:
    return given(arguments, *TESTED) | {
        "cluster": arguments.cluster or "auto",
        "shuffle": _shuffle(arguments),
    }


def _settings(arguments: Namespace) -> dict[str, Any]:
    return given(arguments, *SETTINGS)


def _print(text: str) -> None:
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")
    print(text, end="", flush=True)


def _deliver(
    write: Callable[[Path | None], str],
    arguments: Namespace,
    draw: Callable[[str], object] | None = None,
) -> None:
    """Neither file appears unless both can be written."""
    with ExitStack() as files:
        text = write(
            None if arguments.output is None else files.enter_context(atomic_path(arguments.output))
        )
        if draw and arguments.plot is not None:
            draw(arguments.plot)
    if arguments.output is None:
        _print(text)


def _format(arguments: Namespace) -> str:
    return arguments.format or FORMAT_BY_ENDING.get(
        Path(arguments.output or "").suffix.lower(), "text"
    )


def run(arguments: Namespace) -> None:
    data, form, labels = _read(arguments), _format(arguments), dict(arguments.labels)
    peers, options = build_networks(arguments, data), _tested(arguments) | _settings(arguments)
    results = [
        s_test(formula, data, peers, progress=sys.stderr.isatty(), **options)
        for formula in arguments.formula
    ]
    side_by_side = table(
        results, None if arguments.adjust == "none" else arguments.adjust, labels=labels
    )
    as_table = len(results) > 1 or arguments.table or form == "html"
    for heading, result in side_by_side.results.items() if as_table and form != "json" else ():
        for remark in remarks(result):  # The table has no room for them.
            print(f"spilltest: note: {heading} {remark}", file=sys.stderr)
    draw = side_by_side.plot if len(results) > 1 else partial(results[0].plot, labels=labels)
    _deliver(getattr(side_by_side if as_table else results[0], f"to_{form}"), arguments, draw)


def check(arguments: Namespace) -> None:
    """It writes no file, so that the options of a run can be left as they are."""
    data, options = _read(arguments), Options(**_settings(arguments))
    _print(describe_columns(data) + "\n")
    peers = build_networks(arguments, data)
    for formula in arguments.formula:
        for section in describe(Call(formula, data, peers, **_tested(arguments)), options):
            _print(f"\n{section}\n")


def balance(arguments: Namespace) -> None:
    if (shuffle := _shuffle(arguments)) is None:
        raise OptionError("Say what was drawn by lot, with --shuffle.")
    data, options = (
        _read(arguments),
        given(arguments, "attributes", "sample", "alpha", "draws", "seed"),
    )
    peers = build_networks(arguments, data) or {}
    found = balance_test(data, peers, shuffle=shuffle, progress=sys.stderr.isatty(), **options)
    _deliver(getattr(found, f"to_{_format(arguments)}"), arguments)


COMMANDS: dict[str, Callable[[Namespace], None]] = {"run": run, "check": check, "balance": balance}
