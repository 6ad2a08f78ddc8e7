"""The options of the command. Nothing heavy is imported here, so that `--help` is quick."""

import argparse
from collections.abc import Sequence
from pathlib import Path
from typing import Any, get_args

from spilltest import __version__, choices
from spilltest.cli.parsing import Parser, parse_degree, parse_label

FORMATS = ("text", "json", "csv", "latex", "html", "excel")
READING_OPTIONS = ("encoding", "delimiter", "decimal", "missing", "sheet")
PURPOSES = {
    "run": "test whether peers' attributes or outcomes predict a unit's outcome, in any shape",
    "check": "show how the file and the options of run are understood, without testing",
    "impacts": "estimate the direct, spillover and total effects of a treatment",
    "multiplier": "estimate the coefficient on peers' outcomes, and the social multiplier",
    "power": "find how large a spillover a study like this pilot would detect",
    "balance": "test whether the peers look as if they were assigned at random",
}
PEERS_USAGE = "(--group COL | --edges FILE | --coordinates COL COL)"
EXAMPLE = """example:
  spilltest {command} pga_data.dta --formula "scorerd ~ handicap + C(round) | tourn^cat" \\
      --group grouping_id --attributes handicap --plot golf.png"""

# An option that takes one or more columns, and can be repeated to give more.
COLUMNS: dict[str, Any] = {"nargs": "+", "action": "extend", "metavar": "COL"}
# An option that can be repeated to give another network.
COLUMNS_OF_A_NETWORK: dict[str, Any] = {"nargs": "+", "action": "append", "metavar": "COL"}
# A switch that is None unless it is given, so that a stray one can be noticed.
SWITCH: dict[str, Any] = {"action": "store_true", "default": None}


def _add_model(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("regression").add_argument
    add(
        "--formula",
        required=True,
        action="append",
        help="'y ~ x | fixed effects', which is run as code; repeat it for a table",
    )
    add(
        "--cluster",
        **COLUMNS,
        help="'a^b' combines, 'a + b' is two-way, 'none' is each row (default: follow the peers)",
    )
    add("--weights", metavar="COL", help="analytic weights")
    add("--no-guards", dest="guards", action="store_false", help="add no flexible controls to it")


def _add_exposures(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("exposures").add_argument
    add("--attributes", **COLUMNS, help="columns whose values among peers are tested")
    add("--exposures", **COLUMNS, help="ready-made columns, or expressions like 'age * peers(x)'")
    add("--instruments", **COLUMNS, help="exposures that replace peers' regressors in channel y")
    add(
        "--isolates", choices=get_args(choices.Isolates), help="units without peers (default: keep)"
    )


def _add_treatment(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("treatment").add_argument
    add("--treatment", metavar="COL", help="leave it out if its source lies outside the table")
    add("--treated", metavar="VALUE", help="the value that marks the treated")
    add("--control", metavar="VALUE", help="with more than two arms, the base")
    add("--exposure", **COLUMNS, help="in place of peers' treatment; of rings, the nearest first")
    add("--estimator", choices=get_args(choices.Estimator), help="default: auto")
    add("--parts", nargs="+", choices=choices.TABLE_PARTS, help="add these rows to a table")
    add("--figure", choices=choices.FIGURES, help="what --plot draws (default: auto)")
    add("--reference", type=float, help="the highest exposure of a comparison unit (default: 0)")


def _add_instrument(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("instrument").add_argument
    add("--attributes", **COLUMNS, help="columns whose values among peers have their own effect")
    add("--instruments", **COLUMNS, help="exposures (default: peers' predicted outcome)")


def _add_plan(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("plan").add_argument
    add("--attribute", metavar="COL", required=True, help="the column that spills over")
    add("--shapes", nargs="+", action="extend", help="linear, threshold or hump (default: all)")
    add("--scales", nargs="+", action="extend", type=int, help="copies of DATA (default: 1 4 16)")
    add("--power", type=float, help="the wanted power (default: 0.8)")
    add("--height", type=float, help="a spillover that you want to detect, in the outcome's units")
    add("--replications", type=int, help="for each shape and scale (default: 250)")
    add(
        "--saturation",
        nargs="+",
        action="append",
        default=[],
        metavar=("COL", "SHARE"),
        help="draw the attribute at these saturations by COL; repeat it to compare designs",
    )
    add("--saturation-within", **COLUMNS, help="the strata within which saturations are drawn")
    add("--eligible", metavar="QUERY", help="the units that a saturation can treat")
    add("--reassign", nargs="*", metavar="COL", help="shuffle the attribute, within these strata")
    add("--isolates", choices=get_args(choices.Isolates), help="as for run")


def _add_balanced(parser: argparse.ArgumentParser) -> None:
    purpose = "columns that were fixed before the assignment"
    parser.add_argument("--attributes", **COLUMNS, required=True, help=purpose)


def _add_peers(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group(
        "peers",
        "Give --group, --edges or --coordinates. Repeat or mix them to test several networks.",
    ).add_argument
    add("--group", **COLUMNS_OF_A_NETWORK, default=[], help="peers share these values")
    add("--unit", **COLUMNS, help="a panel's unit; in a group, its rows are not each other's peers")
    add(
        "--edges",
        action="append",
        default=[],
        metavar="FILE",
        help="a table of links, a square matrix, or .gal or .gwt weights",
    )
    add("--id", nargs="+", metavar="COL", help="the columns of DATA that the links refer to")
    add("--period", metavar="COL", help="in a panel, peers are found within each period")
    add("--source", nargs="+", metavar="COL", help="the edge file's units (default: source)")
    add("--target", **COLUMNS, help="the edge file's columns of their peers (default: target)")
    add("--edge-weight", metavar="COL", help="the edge file's column of link weights")
    add("--undirected", **SWITCH, help="each link holds in both directions")
    add("--coordinates", **COLUMNS_OF_A_NETWORK, default=[], help="needs --k, --radius or --rings")
    add("--k", type=int, help="the number of nearest neighbours")
    add("--radius", type=float, help="in the coordinates' units, or in km for great-circle")
    add(
        "--rings",
        nargs="+",
        type=float,
        metavar="DISTANCE",
        help="test a band of distance up to each of these, as in --rings 5 10 20",
    )
    add(
        "--metric",
        choices=get_args(choices.Metric),
        help="great-circle takes longitude, then latitude (default: planar)",
    )
    add("--decay", choices=get_args(choices.Decay), help="how a weight falls with distance")
    add("--bandwidth", type=float, help="the scale of a kernel of --decay (default: the radius)")
    add("--peers-of-peers", **SWITCH, help="add each network's peers of peers as another")
    add(
        "--aggregate",
        choices=get_args(choices.Aggregate),
        help="sum uses the weights as given (default: mean)",
    )


def _add_link_model(parser: argparse.ArgumentParser) -> None:
    title = "estimated network, in place of the links of --edges"
    add = parser.add_argument_group(title).add_argument
    add("--link-model", metavar="TERMS", help="a logit for links, such as 'abs(age_i - age_j)'")
    add(
        "--links",
        choices=get_args(choices.PredictedLinks),
        help="the form of the predicted links (default: binary)",
    )
    add("--within", **COLUMNS, help="groups outside which no link forms")
    add("--observed", metavar="QUERY", help="the units whose links were recorded")
    add("--both-ends", **SWITCH, help="only the links among those units were recorded")


def _add_sample(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("sample and level").add_argument
    add("--sample", metavar="QUERY", help="such as 'year > 2000', which is run as code")
    add("--alpha", type=float, help="the significance level (default: 0.05)")
    add("--seed", type=int, help="the seed of the draws and of the blocks (default: 0)")


def _add_draws(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("draws").add_argument
    add("--draws", type=int, help="bootstrap draws, or assignments (default: 999)")
    add("--shuffle", metavar="COL", help="the groups or the treatment that were assigned at random")
    add("--shuffle-within", **COLUMNS, help="the strata of that assignment")
    add("--shuffle-unit", **COLUMNS, help="the unit of that assignment, whose rows move together")


def _add_test(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("test").add_argument
    add("--method", choices=get_args(choices.MethodName), default="robust", help="default: robust")
    add("--channels", nargs="+", action="extend", choices=choices.CHANNELS, help="default: all")
    add(
        "--degree",
        type=parse_degree,
        help="a number, or like c=26,y=26,cy=13 (default: several, up to the paper's rule)",
    )
    add(
        "--outcomes",
        choices=get_args(choices.Outcomes),
        default="predicted",
        help="'observed' has more power, if peers share no shocks (default: predicted)",
    )
    add("--by", metavar="COL", help="let the spillovers differ between the levels of this column")
    add("--bootstrap", choices=get_args(choices.Bootstrap), help="default: auto")


def _add_printing(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("printing").add_argument
    add(
        "--adjust",
        choices=(*get_args(choices.Adjustment), "none"),
        default="holm",
        help="how a table adjusts the p-values of several formulas (default: holm)",
    )
    add("--terms", nargs="*", metavar="TERM", help="a table of the regression's terms, or of these")
    add(
        "--no-tests",
        dest="tests",
        action="store_const",
        const=False,
        help="a table without p-values",
    )


def _add_picture(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("picture").add_argument
    add("--plot", metavar="FILE", help="draw the curves to a .png, .pdf or .svg file")


def _add_table(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("table").add_argument
    add("--details", action="store_true", help="print the result in full, with the design")
    add("--table", action="store_true", help="show a single formula as a table too")
    add(
        "--uncertainty",
        choices=get_args(choices.Uncertainty),
        help="what stands beneath an estimate (default: interval)",
    )
    add("--stars", **SWITCH, help="mark the estimates that are significant")
    add("--fixed-effects", **SWITCH, help="add a row for each set of fixed effects")
    add(
        "--labels",
        nargs="+",
        action="extend",
        default=[],
        type=parse_label,
        metavar="COL=TEXT",
        help="names for the table and the picture",
    )


def _add_reading(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group(
        "reading", "These are needed only where a file could be read in more than one way."
    ).add_argument
    marks = get_args(choices.DecimalMark)
    for prefix, file in (("--", "DATA"), ("--edges-", "the edge files")):
        add(f"{prefix}encoding", metavar="NAME", help=f"the encoding of {file}")
        add(f"{prefix}delimiter", metavar="CHAR", help=f"the delimiter of {file}")
        add(f"{prefix}decimal", choices=marks, metavar="MARK", help=f"the decimal mark of {file}")
        add(
            f"{prefix}missing",
            nargs="*",
            action="extend",
            metavar="TEXT",
            help=f"the codes for a missing value in {file}",
        )
        add(f"{prefix}sheet", metavar="NAME", help=f"the worksheet of {file}")


def _add_output(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("output").add_argument
    add("--format", choices=FORMATS, help="default: by the ending of --output, or else text")
    add("--output", metavar="FILE", help="write to this file, and not to standard output")


_WHO = (_add_peers, _add_link_model, _add_sample)
_HOW = (_add_draws, _add_test)
_OF_TEST = (_add_model, _add_exposures, *_WHO, *_HOW, _add_printing, _add_picture, _add_table)
# The options that each command requires, and its groups of options.
OPTIONS = {
    "run": ("--formula F", _OF_TEST),
    "check": ("--formula F", _OF_TEST),
    "impacts": (
        "--formula F --treatment COL",
        (_add_model, _add_treatment, *_WHO, _add_picture, _add_table),
    ),
    "multiplier": ("--formula F", (_add_model, _add_instrument, *_WHO, _add_table)),
    "power": ("--formula F --attribute COL", (_add_model, _add_plan, *_WHO, *_HOW, _add_picture)),
    "balance": ("--attributes COL --shuffle COL", (_add_balanced, *_WHO, _add_draws)),
}


def _add_command(commands: Any, name: str) -> None:
    required, groups = OPTIONS[name]
    parser = commands.add_parser(
        name,
        help=PURPOSES[name],
        usage=f"%(prog)s DATA {required} {PEERS_USAGE} [options]",
        description=f"{PURPOSES[name].capitalize()}.",
        epilog=EXAMPLE.format(command=name) if groups is _OF_TEST else None,
        formatter_class=argparse.RawDescriptionHelpFormatter,
        allow_abbrev=False,
    )
    parser.add_argument(
        "data", metavar="DATA", help="a Stata, SPSS, SAS, R, CSV, Excel, Parquet or .dbf file"
    )
    for add_group in (*groups, _add_reading, _add_output):
        add_group(parser)


def build_parser() -> Parser:
    parser = Parser(prog="spilltest", description="A nonparametric test for cross-unit spillovers.")
    parser.add_argument("--version", action="version", version=f"spilltest {__version__}")
    commands = parser.add_subparsers(dest="command", required=True)
    for name in PURPOSES:
        _add_command(commands, name)
    return parser


def _with_data_first(words: list[str]) -> list[str]:
    """Let DATA follow `--target COL` or the like, although those can take several columns."""
    for position in range(1, len(words) - 2):
        if words[position] in ("--id", "--source", "--target", "--exposure"):
            candidate = Path(words[position + 2])
            if candidate.suffix and candidate.is_file():
                data = words.pop(position + 2)
                return [words[0], data, *words[1:]]
    return words


def parse_arguments(words: Sequence[str]) -> argparse.Namespace:
    return build_parser().parse_args(_with_data_first(list(words)))


def given(arguments: argparse.Namespace, *names: str, prefix: str = "") -> dict[str, Any]:
    """Return the options that were set, so that the library's defaults hold for the others."""
    values = {name: getattr(arguments, prefix + name, None) for name in names}
    return {name: value for name, value in values.items() if value is not None}
