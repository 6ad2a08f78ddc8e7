"""comparison.csv: each printed number beside ours. Nothing else reads the printed numbers."""

import math
from pathlib import Path
from typing import Any

import pandas as pd

from workflow.audit.causes import NOT_EXPLAINED, Row, explain, listed
from workflow.audit.numbers import PLACE, SIMULATIONS, our_numbers
from workflow.files import read_texts, write_csv
from workflow.provenance import NOT_THE_PAPERS, SYNTHETIC
from workflow.study import Settings

MATCHES = "matches"
DIFFERS = "differs"
UNDEFINED = "undefined"
NOT_CHECKED = "not checked"

LINE = [name for name in PLACE if name != "quantity"]
PRINTED_REPLICATIONS = 1000
CRITICAL_Z = 1.96
COLUMNS = ["study", "data", *PLACE, "published", "ours", "status", "cause"]


def read_published(folder: Path) -> pd.DataFrame:
    """Read the printed tables into one row for each number."""
    tables = []
    for path in sorted(folder.glob("table*.csv")):
        wide = read_texts(path)
        wide = wide.assign(table=path.stem.removeprefix("table"), term=wide.get("term", ""))
        long = wide.melt(LINE, var_name="quantity", value_name="published")
        tables.append(long[long["published"] != ""])
    return pd.concat(tables)


def within_monte_carlo_error(printed: float, ours: float, replications: int) -> bool:
    """Test at 5% that two simulated rates are equal."""
    rejections = printed * PRINTED_REPLICATIONS + ours * replications
    pooled = rejections / (PRINTED_REPLICATIONS + replications)
    variance = pooled * (1 - pooled) * (1 / PRINTED_REPLICATIONS + 1 / replications)
    return abs(printed - ours) <= CRITICAL_Z * math.sqrt(variance)


def why_not_checked(data: str, notes: str = "", replications: int = 0) -> str | None:
    if data == SYNTHETIC:
        return "Synthetic data: the real file was not supplied."
    if data == NOT_THE_PAPERS:
        return f"Not the paper's data. {notes}"
    if 0 < replications < PRINTED_REPLICATIONS:
        return (
            f"The run has {replications:,} replications, and the paper {PRINTED_REPLICATIONS:,}. "
            "With fewer, almost any size would pass for the printed one."
        )
    return None


def _status(row: Any) -> str:
    if why_not_checked(row.data, row.notes, row.replications):
        return NOT_CHECKED
    if row.reason:
        return UNDEFINED
    if row.replications:
        agrees = within_monte_carlo_error(float(row.published), float(row.ours), row.replications)
    else:
        agrees = row.published == row.ours
    return MATCHES if agrees else DIFFERS


def _lines(table: pd.DataFrame) -> dict[tuple[str, ...], dict[str, str]]:
    """Gather our values and the printed ones for each line of each table."""
    lines: dict[tuple[str, ...], dict[str, str]] = {}
    for row in table.to_dict("records"):
        line = lines.setdefault(tuple(row[key] for key in LINE), dict(row["facts"]))
        line[row["quantity"]] = row["ours"]
        line[f"printed {row['quantity']}"] = row["published"]
    return lines


def _cause(row: dict[str, Any], line: dict[str, str], causes: list[Row]) -> str:
    if row["status"] == MATCHES:
        return ""
    if reason := why_not_checked(row["data"], row["notes"], row["replications"]):
        return reason
    if not row["ours"]:
        return f"{NOT_EXPLAINED} None of our specifications gives this number."
    cause = explain(row, line, causes)
    return f"{cause} No verdict: {row['reason']}." if row["reason"] else cause


def _with_printed(ours: pd.DataFrame, published: pd.DataFrame) -> pd.DataFrame:
    """A printed number of a study still counts if a changed specification no longer gives it."""
    both = ours.merge(published, on=PLACE, validate="one_to_one")
    studies = ours.loc[ours["study"] != SIMULATIONS, ["table", "study", "data", "notes"]]
    printed = published.merge(studies.drop_duplicates(), on="table")
    lost = printed[~printed.set_index(PLACE).index.isin(both.set_index(PLACE).index)]
    if lost.empty:
        return both
    lost = lost.assign(ours="", reason="", replications=0, facts=[{}] * len(lost))
    return pd.concat([both, lost], ignore_index=True)


def compare(ours: pd.DataFrame, published: pd.DataFrame, causes: pd.DataFrame) -> pd.DataFrame:
    known = listed(causes)
    table = _with_printed(ours, published)
    table["status"] = [_status(row) for row in table.itertuples()]
    lines = _lines(table)
    table["cause"] = [
        _cause(row, lines[tuple(row[key] for key in LINE)], known)
        for row in table.to_dict("records")
    ]
    return table[COLUMNS]


def write_comparison(
    studies: Settings, results: Path, published: Path, causes: Path, output: Path
) -> None:
    ours = our_numbers(studies, results)
    write_csv(compare(ours, read_published(published), read_texts(causes)), output)
