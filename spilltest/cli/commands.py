"""The commands `run`, `check`, `impacts`, `multiplier`, `power` and `balance`."""

import sys
from argparse import Namespace
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import pandas as pd

from spilltest.api.balance import balance_test
from spilltest.api.methods import find_method
from spilltest.api.peer_coefficient import multiplier
from spilltest.api.planning import power
from spilltest.api.spillover_test import s_test
from spilltest.api.treatment_effects import impacts
from spilltest.choices import Adjustment
from spilltest.cli.arguments import READING_OPTIONS, given
from spilltest.cli.inspection import describe_columns, describe_request
from spilltest.cli.networks import build_networks, check_peer_options
from spilltest.cli.output import check_destinations, output_format, print_text, write_output
from spilltest.errors import OptionError
from spilltest.model.request import Request
from spilltest.planning.assignments import Assign, saturation
from spilltest.randomization.assignment import Shuffle
from spilltest.readers.read import read_table
from spilltest.results.multiplier import Multiplier
from spilltest.results.summary_table import table
from spilltest.results.table_rows import AnyResult

TABLE_OPTIONS = ("uncertainty", "stars", "fixed_effects", "terms", "parts", "tests")
ESTIMATION_OPTIONS = ("cluster", "weights", "sample", "guards", "alpha", "seed", "unit", "period")
BALANCE_OPTIONS = ("attributes", "sample", "alpha", "draws", "seed")
TEST_OPTIONS = (
    *BALANCE_OPTIONS,
    *("exposures", "instruments", "cluster", "weights", "isolates"),
    *("guards", "channels", "degree", "outcomes", "by", "bootstrap", "unit", "period"),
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


def _write_results(
    results: Sequence[AnyResult], arguments: Namespace, as_table: bool = False
) -> None:
    """Write one result as it prints, and several as a table, with their notes on standard error."""
    labels, style = dict(arguments.labels), given(arguments, *TABLE_OPTIONS)
    if style.get("terms") == []:
        style["terms"] = True
    adjust: Adjustment | None = "holm" if getattr(arguments, "adjust", None) == "holm" else None
    side_by_side = table(results, adjust, labels=labels, **style)
    first = results[0]
    kind = {"kind": arguments.figure} if given(arguments, "figure") else {}
    draw: Callable[[str], object] | None = side_by_side.plot
    if len(results) == 1:
        draw = None if isinstance(first, Multiplier) else partial(first.plot, labels=labels, **kind)
    if len(results) == 1 and not (arguments.table or style or as_table):
        write_output(first, arguments, draw)
        return

    if output_format(arguments) != "json":  # The table has no room for the notes.
        for heading, result in side_by_side.results.items():
            for remark in result._page().notes:
                print(f"spilltest: note: {heading} {remark}", file=sys.stderr)
    write_output(side_by_side, arguments, draw)


def _for_each_formula(
    function: Callable[..., Any], arguments: Namespace, *names: str, **more: Any
) -> list[Any]:
    data = _read_data(arguments)
    peers = build_networks(arguments, data)
    options = given(arguments, *names) | more | {"progress": sys.stderr.isatty()}
    return [function(formula, data, peers, **options) for formula in arguments.formula]


def _check_details(arguments: Namespace) -> None:
    is_table = len(arguments.formula) > 1 or arguments.table or given(arguments, *TABLE_OPTIONS)
    if arguments.details and (is_table or output_format(arguments) != "text"):
        raise OptionError(
            "--details goes with the plain text of one formula, and not with a table."
        )


def run(arguments: Namespace) -> None:
    _check_details(arguments)
    results = _for_each_formula(
        s_test, arguments, "method", *TEST_OPTIONS, shuffle=_shuffle(arguments)
    )
    _write_results(results, arguments, as_table=output_format(arguments) == "html")


def estimate_impacts(arguments: Namespace) -> None:
    _check_details(arguments)
    names = (
        "treatment",
        "treated",
        "control",
        "exposure",
        "reference",
        "estimator",
        *ESTIMATION_OPTIONS,
    )
    _write_results(_for_each_formula(impacts, arguments, *names), arguments)


def estimate_multiplier(arguments: Namespace) -> None:
    _check_details(arguments)
    names = ("attributes", "instruments", *ESTIMATION_OPTIONS)
    _write_results(_for_each_formula(multiplier, arguments, *names), arguments)


def _designs(arguments: Namespace) -> dict[str, Assign]:
    designs: dict[str, Assign] = {}
    for cluster, *shares in arguments.saturation:
        try:
            numbers = [float(share) for share in shares]
        except ValueError as error:
            raise OptionError("--saturation takes a column and shares: village 0 0.5.") from error
        options = {
            "unit": arguments.unit,
            "within": arguments.saturation_within,
            "eligible": arguments.eligible,
        }
        designs[" ".join([cluster, *shares])] = saturation(cluster, numbers, **options)
    if not designs and given(arguments, "saturation_within", "eligible"):
        raise OptionError("--saturation-within and --eligible have no effect without --saturation.")
    if arguments.reassign is not None:
        designs["shuffled"] = Shuffle(arguments.attribute, arguments.reassign, arguments.unit)
    return designs


def plan(arguments: Namespace) -> None:
    if len(arguments.formula) > 1:
        raise OptionError("power takes one formula.")
    designs = _designs(arguments)
    assign = designs if len(designs) > 1 else next(iter(designs.values()), None)
    names = ("attribute", "shapes", "scales", "height", "replications", "method", *TEST_OPTIONS)
    more: dict[str, Any] = {"assign": assign, "shuffle": _shuffle(arguments)}
    if arguments.power is not None:
        more["target"] = arguments.power
    [found] = _for_each_formula(power, arguments, *names, **more)
    write_output(found, arguments, found.plot)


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


COMMANDS: dict[str, Callable[[Namespace], None]] = {
    "run": run,
    "check": check,
    "impacts": estimate_impacts,
    "multiplier": estimate_multiplier,
    "power": plan,
    "balance": balance,
}
