"""comparison.csv: each printed figure beside ours. Nothing else reads the printed figures."""

import math
import re
from pathlib import Path
from typing import Any

import pandas as pd

from workflow.audit.figures import PLACE, our_figures
from workflow.files import read_texts, write_csv
from workflow.study import Settings

STATUSES = MATCHES, DIFFERS, UNDEFINED, NOT_CHECKED = (
    "matches",
    "differs",
    "undefined",
    "not checked",
)
PRINTED_REPLICATIONS = 1000
COLUMNS = ["study", "data", *PLACE, "published", "ours", "status", "cause"]


def read_published(folder: Path) -> pd.DataFrame:
    tables = []
    for path in sorted(folder.glob("table*.csv")):
        wide = read_texts(path).assign(table=path.stem.removeprefix("table"))
        long = wide.assign(term=wide.get("term", "")).melt(
            PLACE[:-1], var_name="quantity", value_name="published"
        )
        tables.append(long[long["published"] != ""])
    return pd.concat(tables)


def within_monte_carlo_error(printed: float, ours: float, replications: int) -> bool:
    """A two-sample test of equal rates at 5%: both figures are simulated."""
    pooled = (printed * PRINTED_REPLICATIONS + ours * replications) / (
        PRINTED_REPLICATIONS + replications
    )
    error = math.sqrt(pooled * (1 - pooled) * (1 / PRINTED_REPLICATIONS + 1 / replications))
    return abs(printed - ours) <= 1.96 * error


def _status(figure: Any) -> str:
    if figure.data == "synthetic":
        return NOT_CHECKED
    if figure.reason:
        return UNDEFINED
    if figure.replications:
        close = within_monte_carlo_error(
            float(figure.published), float(figure.ours), figure.replications
        )
        return MATCHES if close else DIFFERS
    return MATCHES if figure.published == figure.ours else DIFFERS


def _cause(figure: Any, causes: list[dict[str, str]]) -> str:
    """A cause names its places by regular expressions; a blank fits any."""
    if figure.status in (MATCHES, NOT_CHECKED):
        return "" if figure.status == MATCHES else "Synthetic data: the real file was not supplied."
    known = [
        cause["cause"]
        for cause in causes
        if all(not cause[key] or re.fullmatch(cause[key], getattr(figure, key)) for key in PLACE)
    ]
    reason = [f"No verdict: {figure.reason}."] if figure.reason else []
    return " ".join([*known[:1], *reason]) or "Not known."


def compare(ours: pd.DataFrame, published: pd.DataFrame, causes: pd.DataFrame) -> pd.DataFrame:
    table = ours.merge(published, on=PLACE, validate="one_to_one")
    table["status"] = [_status(figure) for figure in table.itertuples()]
    known = causes.to_dict("records")
    table["cause"] = [_cause(figure, known) for figure in table.itertuples()]
    return table[COLUMNS]


def write_comparison(
    studies: Settings, results: Path, published: Path, causes: Path, output: Path
) -> None:
    write_csv(
        compare(our_figures(studies, results), read_published(published), read_texts(causes)),
        output,
    )
