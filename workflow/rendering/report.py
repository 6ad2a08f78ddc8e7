"""report.html: which printed figures come back, on one page."""

import json
from pathlib import Path
from typing import Any

import pandas as pd

from workflow.audit.comparison import DIFFERS, STATUSES, UNDEFINED
from workflow.audit.figures import PLACE, SIMULATIONS, our_figures
from workflow.cells import read_cells
from workflow.files import read_texts, write_text
from workflow.rendering.environments import environment
from workflow.rendering.size_plot import size_plot
from workflow.simulations.grid import NUMBER
from workflow.study import Settings, in_table_order, load_study


def _tally(figures: pd.DataFrame) -> dict[str, int]:
    counts = {status: int((figures["status"] == status).sum()) for status in STATUSES}
    return counts | {"printed": sum(counts.values())}


def _table(figures: pd.DataFrame, down: list[str], across: str) -> dict[str, Any]:
    """A grid of figures, with the causes of its differences as numbered notes."""
    marked = figures["status"].isin([DIFFERS, UNDEFINED])
    # A cell's own reason for having no verdict is in its tooltip; the note holds what cells have in common.
    notes = figures["cause"].str.replace(r"(?<=\.) No verdict: .*", "", regex=True).where(marked)
    numbers, causes = pd.factorize(notes)
    rows = figures.assign(note=numbers + 1).groupby(down, sort=False)
    return {
        "number": figures["table"].iloc[0],
        "columns": list(figures[across].unique()),
        "rows": [(key, {cell[across]: cell for cell in row.to_dict("records")}) for key, row in rows],
        "causes": list(causes),
        "tally": _tally(figures),
    }


def _study(name: str, settings: Settings, results: Path, figures: pd.DataFrame) -> dict[str, Any]:
    study = load_study(name, settings)
    tests, regressions = (
        figures[figures["table"] == str(settings["tables"][kind])] for kind in ("tests", "regressions")
    )
    verdicts = tests[tests["quantity"] == "s test"]
    sizes_last = regressions.assign(is_size=regressions["term"] == "").sort_values(["panel", "is_size"])
    return {
        "name": name,
        "study": study,
        "source": json.loads((results / name / "source.json").read_text(encoding="utf-8")),
        "cells": read_cells(study, results / name),
        "verdicts": _tally(verdicts),
        "printed_rejections": int((verdicts["published"] == "reject").sum()),
        "tests": _table(tests, ["panel", "spec"], "quantity"),
        "regressions": _table(sizes_last, ["panel", "term", "quantity"], "spec"),
    }


def _simulations(figures: pd.DataFrame, settings: Settings) -> dict[str, Any]:
    rates = figures[figures["quantity"] != "degree"]
    headline = rates[(rates["panel"] == "normal") & rates["quantity"].str.startswith("chi2")]
    return {
        "table": _table(figures, ["panel", "spec"], "quantity"),
        "rates": _tally(rates),
        "headline_cells": len(headline),
        "mean_gap": (headline["ours"].astype(float) - headline["published"].astype(float)).abs().mean(),
        "plot": size_plot(rates),
        "settings": settings,
    }


def write_report(config: Settings, results: Path, template: Path, output: Path) -> None:
    compared = read_texts(results / "comparison.csv")
    # A study that the paper does not have is shown all the same.
    figures = our_figures(config["studies"], results)[PLACE + ["ours"]]
    figures = figures.merge(compared.drop(columns="ours"), on=PLACE, how="left").fillna("")
    channels = compared[(compared["study"] == "golf") & compared["quantity"].str.endswith("channel")]
    page = (
        environment(template.parent, latex=False)
        .get_template(template.name)
        .render(
            studies=[_study(name, settings, results, figures) for name, settings in in_table_order(config["studies"])],
            simulations=_simulations(figures[figures["table"] == NUMBER], config[SIMULATIONS]),
            diagnosis=pd.read_csv(results / "golf" / "diagnosis.csv").to_dict("records"),
            printed_golf_rejections=int((channels["published"] == "reject").sum()),
        )
    )
    write_text(page + "\n", output)
    for (study, data), own in compared.groupby(["study", "data"], sort=False):
        counts = ", ".join(f"{status}: {count}" for status, count in own["status"].value_counts().items())
        print(f"{study} ({data} data), {len(own)} printed figures. {counts}")
    print(f"Open {output}.")
