"""The commands `run`, `check` and `balance`."""

import sys
from argparse import Namespace
from collections.abc import Callable
from functools import partial
from typing import Any

import pandas as pd

from spilltest.api.balance import balance_test
from spilltest.api.inspection import describe_columns, describe_request
from spilltest.api.methods import find_method
from spilltest.api.spillover_test import s_test
from spilltest.cli.arguments import given
from spilltest.cli.networks import READING_OPTIONS, build_networks, check_peer_options
from spilltest.cli.output import check_destinations, output_format, print_text, write_output
from spilltest.errors import OptionError
from spilltest.model.request import Request
from spilltest.randomization.assignment import Shuffle
from spilltest.readers.read import read_table
from spilltest.results.summary_table import table
from spilltest.results.wording import remarks

BALANCE_OPTIONS = ("attributes", "sample", "alpha", "draws", "seed")
TEST_OPTIONS = (
    *BALANCE_OPTIONS,
    *("exposures", "instruments", "cluster", "weights", "isolates"),
    *("guards", "channels", "degree", "outcomes", "by", "bootstrap"),
)


def _read_data(arguments: Namespace) -> pd.DataFrame:
    check_peer_options(arguments)
    check_destinations(arguments)
    return read_table(arguments.data, **given(arguments, *READING_OPTIONS))


def _shuffle(arguments: Namespace) -> Shuffle | None:
    if arguments.shuffle is not None:
        return Shuffle(arguments.shuffle, arguments.shuffle_within, arguments.shuffle_unit)
    if arguments.shuffle_within or arguments.shuffle_unit:
        raise OptionError("--shuffle-within and --shuffle-unit have no effect without --shuffle.")
    return None


def run(arguments: Namespace) -> None:
    data = _read_data(arguments)
    peers = build_networks(arguments, data)
    options: dict[str, Any] = given(arguments, "method", *TEST_OPTIONS)
    options |= {"shuffle": _shuffle(arguments), "progress": sys.stderr.isatty()}
    results = [s_test(formula, data, peers, **options) for formula in arguments.formula]

    labels = dict(arguments.labels)
    adjust = None if arguments.adjust == "none" else arguments.adjust
    side_by_side = table(results, adjust, labels=labels)
    draw = side_by_side.plot if len(results) > 1 else partial(results[0].plot, labels=labels)
    if len(results) == 1 and not arguments.table and output_format(arguments) != "html":
        write_output(results[0], arguments, draw)
        return

    if output_format(arguments) != "json":  # The table has no room for the notes.
        for heading, result in side_by_side.results.items():
            for remark in remarks(result):
                print(f"spilltest: note: {heading} {remark}", file=sys.stderr)
    write_output(side_by_side, arguments, draw)


def check(arguments: Namespace) -> None:
    """Describe a run. No file is written, so that the run's options can be left as they are."""
    data = _read_data(arguments)
    print_text(describe_columns(data) + "\n")
    peers = build_networks(arguments, data)
    shuffle = _shuffle(arguments)
    for formula in arguments.formula:
        request = Request(formula, data, peers, arguments.method, **given(arguments, *TEST_OPTIONS))
        for section in describe_request(find_method(request, shuffle), request):
            print_text(f"\n{section}\n")


def balance(arguments: Namespace) -> None:
    shuffle = _shuffle(arguments)
    if shuffle is None:
        raise OptionError("Say what was assigned at random, with --shuffle.")
    data = _read_data(arguments)
    peers = build_networks(arguments, data) or {}
    options = given(arguments, *BALANCE_OPTIONS)
    found = balance_test(data, peers, shuffle=shuffle, progress=sys.stderr.isatty(), **options)
    write_output(found, arguments)


COMMANDS: dict[str, Callable[[Namespace], None]] = {"run": run, "check": check, "balance": balance}
