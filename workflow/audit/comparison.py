"""comparison.csv: each printed number beside ours. Nothing else reads the printed numbers."""

import math
import re
from pathlib import Path
from typing import Any

import pandas as pd

from workflow.audit.numbers import PLACE, our_numbers
from workflow.files import read_texts, write_csv
from workflow.provenance import NOT_THE_PAPERS, SYNTHETIC
from workflow.study import Settings

MATCHES = "matches"
DIFFERS = "differs"
UNDEFINED = "undefined"
NOT_CHECKED = "not checked"

PRINTED_REPLICATIONS = 1000
CRITICAL_Z = 1.96
COLUMNS = ["study", "data", *PLACE, "published", "ours", "status", "cause"]


def read_published(folder: Path) -> pd.DataFrame:
    """Read the printed tables into one row for each number."""
    identifiers = [name for name in PLACE if name != "quantity"]
    tables = []
    for path in sorted(folder.glob("table*.csv")):
        wide = read_texts(path)
        wide = wide.assign(table=path.stem.removeprefix("table"), term=wide.get("term", ""))
        long = wide.melt(identifiers, var_name="quantity", value_name="published")
        tables.append(long[long["published"] != ""])
    return pd.concat(tables)


def within_monte_carlo_error(printed: float, ours: float, replications: int) -> bool:
    """Test at 5% that two simulated rates are equal."""
    rejections = printed * PRINTED_REPLICATIONS + ours * replications
    pooled = rejections / (PRINTED_REPLICATIONS + replications)
    variance = pooled * (1 - pooled) * (1 / PRINTED_REPLICATIONS + 1 / replications)
    return abs(printed - ours) <= CRITICAL_Z * math.sqrt(variance)


def _status(row: Any) -> str:
    if row.data in (SYNTHETIC, NOT_THE_PAPERS):
        return NOT_CHECKED
    if row.reason:
        return UNDEFINED
    if row.replications:
        agrees = within_monte_carlo_error(float(row.published), float(row.ours), row.replications)
    else:
        agrees = row.published == row.ours
    return MATCHES if agrees else DIFFERS


def _applies_to(cause: dict[str, str], row: Any) -> bool:
    """A cause names its places by regular expressions, and a blank fits every place."""
    return all(not cause[key] or re.fullmatch(cause[key], getattr(row, key)) for key in PLACE)


def _cause(row: Any, causes: list[dict[str, str]]) -> str:
    if row.status == MATCHES:
        return ""
    if row.data == SYNTHETIC:
        return "Synthetic data: the real file was not supplied."
    if row.data == NOT_THE_PAPERS:
        return f"Not the paper's data. {row.notes}"
    known = [cause["cause"] for cause in causes if _applies_to(cause, row)]
    # If the file lacks something, that is a likelier cause than any that lies in the paper.
    sentences = [row.notes] if row.notes else known[:1]
    if row.reason:
        sentences.append(f"No verdict: {row.reason}.")
    return " ".join(sentences) or "Not known."


def compare(ours: pd.DataFrame, published: pd.DataFrame, causes: pd.DataFrame) -> pd.DataFrame:
    table = ours.merge(published, on=PLACE, validate="one_to_one")
    table["status"] = [_status(row) for row in table.itertuples()]
    known_causes = causes.to_dict("records")
    table["cause"] = [_cause(row, known_causes) for row in table.itertuples()]
    return table[COLUMNS]


def write_comparison(
    studies: Settings, results: Path, published: Path, causes: Path, output: Path
) -> None:
    ours = our_numbers(studies, results)
    write_csv(compare(ours, read_published(published), read_texts(causes)), output)
