"""Our own number for every place in the paper's tables, as it would be printed there."""

from collections.abc import Iterator
from dataclasses import asdict, dataclass
from pathlib import Path

import pandas as pd

import spilltest as st
from workflow.cells import Cell, decimals, read_cells
from workflow.provenance import read_source
from workflow.simulations.grid import SIZE_COLUMNS, SIZE_TABLE, read_grid
from workflow.study import CHANNELS, Settings, in_table_order, load_study

# These columns together locate a number in the paper.
PLACE = ["table", "panel", "spec", "term", "quantity"]
SIMULATIONS = "simulations"


@dataclass(frozen=True)
class Number:
    """One entry of a table.

    Attributes:
        quantity: What it is, such as "coef" or "s test".
        ours: Our value, as text.
        term: The regressor that it belongs to, if any.
        reason: Why it is undefined, if it is.
        replications: For a simulated rate, the number of samples.
    """

    quantity: str
    ours: str
    term: str = ""
    reason: str = ""
    replications: int = 0


def _numbers_of_tests(cell: Cell) -> Iterator[Number]:
    yield Number("original result", cell.original)
    for channel in ("s", *CHANNELS):
        finding = cell.printed[channel]
        quantity = "s test" if channel == "s" else f"{channel} channel"
        yield Number(quantity, finding.verdict, reason=finding.reason or "")
    yield Number("n", str(cell.n))
    yield Number("l", str(cell.exposures))
    # The degrees of the tests are declared, so what can be checked is whether the rule yields them.
    by_rule = [st.degree_rule(channel, cell.n, cell.exposures) for channel in CHANNELS]
    yield Number("degrees", " ".join(map(str, by_rule)))


def _facts_of(cell: Cell) -> dict[str, str]:
    """Return what the paper does not print, and on which a known cause may depend."""
    facts = {"clusters": str(cell.clusters), "degrees used": " ".join(map(str, cell.degrees))}
    for channel in CHANNELS:
        statistic = cell.printed[channel].statistic
        facts[f"S {channel}"] = "" if statistic is None else decimals(statistic, 2)
    return facts


def _numbers_of_regression(cell: Cell) -> Iterator[Number]:
    for term, estimate in cell.estimates.items():
        yield Number("coef", decimals(estimate.coef), term)
        yield Number("se", decimals(estimate.se), term)
        yield Number("stars", str(estimate.stars), term)
    yield Number("n", str(cell.regression_n))


def _rows_of_study(name: str, settings: Settings, folder: Path) -> Iterator[dict[str, object]]:
    cells = read_cells(load_study(name, settings), folder)
    source = read_source(folder)
    notes = " ".join([*source["notes"], *source["doubts"]])
    origin = {"study": name, "data": cells[0].data, "notes": notes}
    numbers_by_table = {"tests": _numbers_of_tests, "regressions": _numbers_of_regression}
    for kind, numbers_of in numbers_by_table.items():
        table = str(settings["tables"][kind])
        for cell in cells:
            place = {"table": table, "panel": cell.panel, "spec": cell.spec}
            facts = _facts_of(cell)
            for number in numbers_of(cell):
                yield {**origin, **place, "facts": facts, **asdict(number)}


def _rows_of_simulations(path: Path) -> Iterator[dict[str, object]]:
    for row in read_grid(path).to_dict("records"):
        place = {"table": SIZE_TABLE, "panel": row["errors"], "spec": str(row["n"])}
        numbers = [Number("degree", str(row["degree"]))]
        for name in SIZE_COLUMNS:
            numbers.append(Number(name, decimals(row[name]), replications=row["replications"]))
        for number in numbers:
            yield {
                "study": SIMULATIONS,
                "data": "simulated",
                "notes": "",
                "facts": {},
                **place,
                **asdict(number),
            }


def our_numbers(studies: Settings, results: Path) -> pd.DataFrame:
    rows: list[dict[str, object]] = []
    for name, settings in in_table_order(studies):
        rows += _rows_of_study(name, settings, results / name)
    rows += _rows_of_simulations(results / SIMULATIONS / "size.csv")
    return pd.DataFrame(rows)
