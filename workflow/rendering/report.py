"""report.html: which printed numbers are reproduced, and why the others are not, on one page."""

import json
from pathlib import Path
from typing import Any

import pandas as pd

import spilltest as st
from workflow.audit.numbers import PLACE, SIMULATIONS, our_numbers
from workflow.cells import Cell, read_cells, rows_by_cell
from workflow.files import read_texts, write_text
from workflow.rendering import side_by_side
from workflow.rendering.curve_plot import geometry
from workflow.rendering.environments import load_template
from workflow.rendering.size_plot import size_plot
from workflow.simulations.designs import DESIGNS
from workflow.simulations.grid import SIZE_TABLE
from workflow.study import DRAWS, Settings, Specification, Study, in_table_order, load_study

# What a template is given.
Context = dict[str, Any]
# The short form of each cause in causes.csv.
Summaries = dict[str, str]


def _overview(
    numbers: pd.DataFrame, counted: pd.DataFrame, noun: str, summaries: Summaries
) -> Context:
    """Describe one table for the first screen: how many of `counted` match, and the main cause."""
    causes = side_by_side.general_causes(numbers).dropna()
    reasons = causes.map(lambda cause: summaries.get(cause, cause))
    return {
        "number": numbers["table"].iloc[0],
        "counts": side_by_side.count_by_status(counted),
        "noun": noun,
        "reason": reasons.value_counts(sort=False).idxmax() if len(reasons) else "",
    }


def _label_of(effect: st.Effect, spec: Specification, study: Study) -> str:
    if effect.reduced_form:
        return "peers' predicted outcome"
    term = spec.peer_terms[0] if spec.attributes else effect.variable
    return study.terms.get(term, term)


def _curves(result: st.Result, spec: Specification, study: Study) -> list[Context]:
    curves = []
    for effect in result.effects.values():
        if effect.curve:
            label = _label_of(effect, spec, study)
            curves.append({"label": label, "effect": effect, "plot": geometry(effect)})
    return curves


def _records(path: Path) -> list[Context]:
    table = pd.read_csv(path, dtype={"panel": str})
    return table.astype(object).where(table.notna(), None).to_dict("records")


def _pvalues_in(path: Path, cells: list[Cell]) -> list[float | None]:
    rows = rows_by_cell(path)
    return [rows[cell.panel, cell.spec].set_index("channel").loc["s", "pvalue"] for cell in cells]


def _our_tests(study: Study, settings: Settings, folder: Path) -> list[Context]:
    """Describe, for each specification, the tests that the paper does not have."""
    cells = read_cells(study, folder)
    results = st.load_results(folder / "effects.json").values()
    rows = []
    for cell, result, spec in zip(cells, results, study.specifications, strict=True):
        rejecting = [name for name, channel in result.channels.items() if channel.reject]
        rows.append({"cell": cell, "channels": rejecting, "curves": _curves(result, spec, study)})

    pvalues_by_test = {"default": [cell.default.pvalue for cell in cells]}
    if settings.get("beyond_linear"):
        pvalues_by_test["beyond"] = _pvalues_in(folder / "beyond_linear.csv", cells)
    if settings.get("observed_outcomes"):
        pvalues_by_test["observed"] = _pvalues_in(folder / "observed_outcomes.csv", cells)
    if study.assignment:
        pvalues_by_test["shuffle"] = [
            cell.shuffle.pvalue if cell.shuffle else None for cell in cells
        ]
    for test, pvalues in pvalues_by_test.items():
        for row, pvalue, adjusted in zip(rows, pvalues, st.holm(pvalues), strict=True):
            row[test] = {"p": pvalue, "holm": adjusted}
    return rows


def _study(
    name: str, settings: Settings, folder: Path, numbers: pd.DataFrame, summaries: Summaries
) -> Context:
    study = load_study(name, settings)
    tests = numbers[numbers["table"] == str(settings["tables"]["tests"])]
    regressions = numbers[numbers["table"] == str(settings["tables"]["regressions"])]
    verdicts = tests[tests["quantity"] == "s test"]
    return {
        "name": name,
        "study": study,
        "source": json.loads((folder / "source.json").read_text(encoding="utf-8")),
        "overview": [
            _overview(tests, verdicts, "verdicts", summaries),
            _overview(regressions, regressions, "numbers", summaries),
        ],
        "printed_rejections": int((verdicts["published"] == "reject").sum()),
        "tests": side_by_side.table_of_tests(tests, study),
        "regressions": side_by_side.table_of_regressions(regressions, study),
        "ours": _our_tests(study, settings, folder),
        "beyond_linear": bool(settings.get("beyond_linear")),
        "observed_outcomes": bool(settings.get("observed_outcomes")),
        "shuffle_draws": settings.get("shuffle_draws", DRAWS),
        "balance": _records(folder / "balance.csv") if study.assignment else [],
        "redraws": _records(folder / "redraws.csv") if study.assignment else [],
    }


def _simulations(numbers: pd.DataFrame, settings: Settings, summaries: Summaries) -> Context:
    sizes = numbers[numbers["quantity"] != "degree"]
    # The number of clusters was chosen by the fit to these cells.
    fitted = sizes[(sizes["panel"] == "normal") & sizes["quantity"].str.startswith("chi2")]
    gaps = fitted["ours"].astype(float) - fitted["published"].astype(float)
    return {
        "overview": _overview(numbers, sizes, "sizes", summaries),
        "table": side_by_side.table_of_sizes(sizes, list(DESIGNS)),
        "fitted_cells": len(fitted),
        "mean_gap": gaps.abs().mean(),
        "plot": size_plot(sizes),
        "settings": settings,
    }


def _print_summary(compared: pd.DataFrame) -> None:
    for (study, kind), numbers in compared.groupby(["study", "data"], sort=False):
        counts = [
            f"{status}: {count}" for status, count in numbers["status"].value_counts().items()
        ]
        print(f"{study} ({kind} data), {len(numbers)} printed numbers. {', '.join(counts)}")


def write_report(config: Settings, results: Path, paper: Path, output: Path) -> None:
    compared = read_texts(results / "comparison.csv")
    causes = read_texts(paper / "causes.csv")
    summaries = dict(zip(causes["cause"], causes["summary"], strict=True))
    # Starting from our numbers lets the report show a study that the paper does not have.
    numbers = our_numbers(config["studies"], results)[[*PLACE, "ours"]]
    numbers = numbers.merge(compared.drop(columns="ours"), on=PLACE, how="left").fillna("")

    studies = []
    for name, settings in in_table_order(config["studies"]):
        studies.append(_study(name, settings, results / name, numbers, summaries))
    golf = compared[compared["study"] == "golf"]
    golf_channels = golf[golf["quantity"].str.endswith("channel")]
    sizes = numbers[numbers["table"] == SIZE_TABLE]
    page = load_template(paper / "report" / "page.html.j2", latex=False).render(
        studies=studies,
        simulations=_simulations(sizes, config[SIMULATIONS], summaries),
        diagnosis=_records(results / "golf" / "diagnosis.csv"),
        printed_golf_rejections=int((golf_channels["published"] == "reject").sum()),
    )
    write_text(page + "\n", output)
    _print_summary(compared)
    print(f"Open {output}.")
