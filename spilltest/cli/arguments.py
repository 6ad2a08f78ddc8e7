"""The command's options. Nothing heavy is imported here, so that `--help` is quick."""

import argparse
import sys
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NoReturn

from spilltest import __version__

FORMATS = ("text", "json", "csv", "latex", "html")
PURPOSES = {
    "run": "test whether peers' attributes or outcomes predict a unit's outcome, in any shape",
    "check": "show how the file and the options of run are understood, without testing",
    "balance": "test whether peers look as if drawn by the stated lot",
}
EXAMPLE = """example:
  spilltest run pga_data.dta --formula "scorerd ~ handicap + C(round) | tourn^cat" \\
      --group grouping_id --attributes handicap --plot golf.png"""


class Once(argparse.Action):
    """Stores a value. A second one wins, as in most programs, but not in silence."""

    def __call__(
        self, parser: object, namespace: argparse.Namespace, value: object, flag: str | None = None
    ) -> None:
        seen = vars(namespace).setdefault("seen", {})
        if seen.setdefault(self.dest, value) != value:
            print(
                f"spilltest: warning: {flag} is repeated; {value!r} replaces {seen[self.dest]!r}.",
                file=sys.stderr,
            )
        seen[self.dest] = value
        setattr(namespace, self.dest, value)


class Parser(argparse.ArgumentParser):
    def __init__(self, **options: Any) -> None:
        super().__init__(**options)
        self.register("action", None, Once)

    def error(self, message: str) -> NoReturn:
        self.exit(2, f"spilltest: error: {message} (see {self.prog} --help)\n")


def _degree(text: str) -> int | dict[str, int]:
    try:
        if "=" not in text:
            return int(text)
        return {
            name.strip(): int(value)
            for name, value in (part.split("=") for part in text.split(","))
        }
    except ValueError:
        raise argparse.ArgumentTypeError(
            f"{text!r} is neither a whole number nor like c=26,y=26,cy=13"
        ) from None


def _label(text: str) -> tuple[str, str]:
    name, equals, label = text.partition("=")
    if not equals:
        raise argparse.ArgumentTypeError(f"{text!r} is not like 'score=Test score'")
    return name, label


def _columns(group: Any, flag: str, purpose: str, **more: Any) -> None:
    group.add_argument(
        flag, nargs="+", action="extend", default=[], metavar="COL", help=purpose, **more
    )


def _add_model(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("null model and exposures")
    add = group.add_argument
    add(
        "--formula",
        required=True,
        action="append",
        help="'y ~ x | effects', run as code; repeat it for a table",
    )
    _columns(group, "--attributes", "columns that W is applied to")
    _columns(group, "--exposures", "ready-made columns, or expressions such as 'age * peers(x)'")
    _columns(
        group,
        "--instruments",
        "exposure columns that stand in for peers' regressors in the y channel",
    )
    _columns(
        group,
        "--cluster",
        "'a^b' combines, 'a + b' is two-way, 'none' is each row (default: follow the peers)",
    )
    add("--weights", metavar="COL", help="analytic weights")
    add(
        "--isolates",
        choices=("keep", "zero", "drop"),
        default="keep",
        help="units without peers (default: keep)",
    )


def _add_attributes(parser: argparse.ArgumentParser) -> None:
    _columns(parser, "--attributes", "columns that were fixed before the assignment", required=True)


def _add_draws(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("sample and p-values")
    add = group.add_argument
    add("--sample", metavar="QUERY", help="such as 'year > 2000'; it is run as code")
    add("--alpha", type=float, default=0.05, help="the level (default: 0.05)")
    add("--draws", type=int, default=999, help="of the bootstrap or the shuffle (default: 999)")
    add("--seed", type=int, default=0, help="default: 0")
    add("--shuffle", metavar="COL", help="the groups or the treatment that were drawn by lot")
    _columns(group, "--shuffle-within", "the strata of that lot")
    _columns(group, "--shuffle-unit", "rows that share these move together")


def _add_peers(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group(
        "peers",
        "Give --group, --edges or --coordinates. Repeat or mix them to test several networks at once.",
    ).add_argument
    add(
        "--group",
        nargs="+",
        action="append",
        default=[],
        metavar="COL",
        help="peers share these values",
    )
    add(
        "--unit",
        nargs="+",
        action="extend",
        metavar="COL",
        help="in a panel, rows of one unit are not peers",
    )
    add(
        "--edges",
        action="append",
        default=[],
        metavar="FILE",
        help="a table of links, or .gal or .gwt weights",
    )
    add("--id", metavar="COL", help="the column of DATA that the links refer to")
    add("--period", metavar="COL", help="in a panel, links and neighbours hold within a period")
    add(
        "--source",
        metavar="COL",
        help="the edge file's column of the exposed unit (default: source)",
    )
    add(
        "--target",
        nargs="+",
        action="extend",
        metavar="COL",
        help="its columns of peers (default: target)",
    )
    add("--edge-weight", metavar="COL", help="its column of link weights")
    add("--undirected", action="store_true", default=None, help="each link holds both ways")
    add(
        "--coordinates",
        nargs="+",
        action="append",
        default=[],
        metavar="COL",
        help="with --k or --radius",
    )
    add("--k", type=int, help="the number of nearest neighbours")
    add("--radius", type=float, help="in the coordinates' units; in km for great-circle")
    add(
        "--metric",
        choices=("planar", "great-circle"),
        help="great-circle takes longitude, then latitude",
    )
    add(
        "--aggregate",
        choices=("mean", "sum"),
        default="mean",
        help="sum uses weights as given (default: mean)",
    )

    add = parser.add_argument_group(
        "estimated network, in place of the links of --edges"
    ).add_argument
    add("--link-model", metavar="TERMS", help="a logit for links, such as 'abs(age_i - age_j)'")
    add("--links", choices=("binary", "probability"), help="the predicted links (default: binary)")
    add(
        "--within",
        nargs="+",
        action="extend",
        metavar="COL",
        help="groups outside which no link forms",
    )
    add("--observed", metavar="QUERY", help="the units whose links were recorded")
    add(
        "--both-ends",
        action="store_true",
        default=None,
        help="only links among those units were recorded",
    )


def _add_test(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("test").add_argument
    add(
        "--method",
        choices=("robust", "calibrated", "paper"),
        default="robust",
        help="default: robust",
    )
    add("--no-guards", dest="guards", action="store_false", help="add nothing to the null model")
    add("--channels", nargs="+", action="extend", choices=("c", "y", "cy"), help="default: all")
    add(
        "--degree",
        type=_degree,
        help="a number, or like c=26,y=26,cy=13 (default: up to the paper's rule)",
    )
    add("--bootstrap", choices=("auto", "refit", "flip"), default="auto", help="default: auto")


def _add_files(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group(
        "reading",
        "Needed only where a file is ambiguous. An --edges-… option applies to the edge files.",
    ).add_argument
    for prefix in ("--", "--edges-"):
        add(f"{prefix}encoding", metavar="NAME")
        add(f"{prefix}delimiter", metavar="CHAR")
        add(f"{prefix}decimal", choices=(".", ","), metavar="MARK")
        add(f"{prefix}missing", nargs="*", action="extend", metavar="TEXT")
        add(f"{prefix}sheet", metavar="NAME")

    add = parser.add_argument_group("output").add_argument
    add("--format", choices=FORMATS, help="default: by the ending of --output, else text")
    add("--output", metavar="FILE", help="write here instead of to standard output")


def _add_presentation(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("picture and table").add_argument
    add("--plot", metavar="FILE", help="the curves: .png, .pdf or .svg")
    add("--table", action="store_true", help="the table of several formulas, for a single one too")
    add(
        "--adjust",
        choices=("holm", "none"),
        default="holm",
        help="the table's adjusted p-values (default: holm)",
    )
    add(
        "--labels",
        nargs="+",
        action="extend",
        default=[],
        type=_label,
        metavar="COL=TEXT",
        help="for table and plot",
    )


def build_parser() -> Parser:
    parser = Parser(prog="spilltest", description="A nonparametric test for cross-unit spillovers.")
    parser.add_argument("--version", action="version", version=f"spilltest {__version__}")
    commands = parser.add_subparsers(dest="command", required=True)
    for name, purpose in PURPOSES.items():
        tests = name != "balance"
        needed = "--formula F" if tests else "--attributes COL --shuffle COL"
        command = commands.add_parser(
            name,
            help=purpose,
            usage=f"%(prog)s DATA {needed} (--group COL | --edges FILE | --coordinates COL COL) [options]",
            description=f"{purpose.capitalize()}.",
            epilog=EXAMPLE.replace("run", name) if tests else None,
            formatter_class=argparse.RawDescriptionHelpFormatter,
            allow_abbrev=False,
        )
        command.add_argument(
            "data", metavar="DATA", help="a .dta, .sav, .csv, .tsv, .xlsx, .parquet or .dbf file"
        )
        own = (_add_model, _add_test, _add_presentation) if tests else (_add_attributes,)
        for add_options in (own[0], _add_peers, _add_draws, *own[1:], _add_files):
            add_options(command)
    return parser


def parse(words: Sequence[str]) -> argparse.Namespace:
    """DATA may follow `--target COL`, although that option takes several columns."""
    words = list(words)
    for place in range(1, len(words) - 2):
        if (
            words[place] == "--target"
            and Path(words[place + 2]).suffix
            and Path(words[place + 2]).is_file()
        ):
            words.insert(1, words.pop(place + 2))
            break
    return build_parser().parse_args(words)
