"""Our own figure for every place in the paper's tables, as it would be printed."""

from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import pandas as pd

import spilltest as st
from workflow.cells import Cell, decimals, read_cells
from workflow.simulations.grid import NUMBER, SIZE_COLUMNS, read_grid
from workflow.study import CHANNELS, Settings, in_table_order, load_study

PLACE = ["table", "panel", "spec", "term", "quantity"]
SIMULATIONS = "simulations"


@dataclass(frozen=True)
class Figure:
    quantity: str
    ours: str
    term: str = ""
    reason: str = ""  # why it is undefined
    replications: int = 0  # for a simulated rate


def _test_figures(cell: Cell) -> Iterator[Figure]:
    yield Figure("original result", cell.original)
    for channel in ("s", *CHANNELS):
        outcome = cell.printed[channel]
        name = "s test" if channel == "s" else f"{channel} channel"
        yield Figure(name, outcome.verdict, reason=outcome.reason or "")
    yield Figure("n", str(cell.n))
    yield Figure("l", str(cell.exposures))
    # The tests take the printed degrees as given, so what can be checked is whether the paper's rule yields them.
    yield Figure(
        "degrees",
        " ".join(str(st.degree_rule(channel, cell.n, cell.exposures)) for channel in CHANNELS),
    )


def _regression_figures(cell: Cell) -> Iterator[Figure]:
    for term, estimate in cell.estimates.items():
        yield Figure("coef", decimals(estimate.coef), term)
        yield Figure("se", decimals(estimate.se), term)
        yield Figure("stars", str(estimate.stars), term)
    yield Figure("n", str(cell.regression_n))


def _study_records(name: str, settings: Settings, folder: Path) -> Iterator[dict[str, object]]:
    cells = read_cells(load_study(name, settings), folder)
    for kind, figures in (("tests", _test_figures), ("regressions", _regression_figures)):
        for cell in cells:
            place = {"table": str(settings["tables"][kind]), "panel": cell.panel, "spec": cell.spec}
            yield from (
                {"study": name, "data": cell.data} | place | vars(figure)
                for figure in figures(cell)
            )


def _simulation_records(path: Path) -> Iterator[dict[str, object]]:
    for row in read_grid(path).to_dict("records"):
        place = {"table": NUMBER, "panel": row["errors"], "spec": str(row["n"])}
        figures = [Figure("degree", str(row["degree"]))]
        figures += [
            Figure(name, decimals(row[name]), replications=row["replications"])
            for name in SIZE_COLUMNS
        ]
        yield from (
            {"study": SIMULATIONS, "data": "simulated"} | place | vars(figure) for figure in figures
        )


def our_figures(studies: Settings, results: Path) -> pd.DataFrame:
    records = [
        row
        for name, settings in in_table_order(studies)
        for row in _study_records(name, settings, results / name)
    ]
    return pd.DataFrame([*records, *_simulation_records(results / SIMULATIONS / "size.csv")])
