"""report.html: which printed numbers are reproduced, and why the others are not, on one page."""

import json
from pathlib import Path
from typing import Any

import pandas as pd

import spilltest as st
from workflow.audit.numbers import PLACE, SIMULATIONS, our_numbers
from workflow.cells import read_cells, rows_by_cell
from workflow.configuration import shuffle_draws, table_numbers
from workflow.files import read_texts, write_text
from workflow.provenance import read_source
from workflow.rendering import side_by_side
from workflow.rendering.curve_plot import geometry
from workflow.rendering.environments import load_template
from workflow.rendering.findings import caution_on, pvalues_by_test
from workflow.rendering.overview import MOSTLY, conclusion, overview
from workflow.rendering.size_plot import size_plot
from workflow.runner.samples import USED
from workflow.simulations.designs import DESIGNS
from workflow.simulations.grid import SIZE_TABLE
from workflow.study import Settings, Specification, Study, in_table_order, load_study

# What a template is given.
Context = dict[str, Any]
# The short form of each cause in causes.csv.
Summaries = dict[str, str]
# The report links to those of a study's files that hold estimates, and no rows of data.
LINKED_FILES = ("regressions.csv", "tests.csv", "samples.csv", "peers.csv")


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


def _our_tests(study: Study, settings: Settings, folder: Path) -> list[Context]:
    """Describe, for each specification, the tests that the paper does not have."""
    cells = read_cells(study, folder)
    results = st.load_results(folder / "effects.json").values()
    rows = []
    for cell, result, spec in zip(cells, results, study.specifications, strict=True):
        rejecting = [name for name, channel in result.channels.items() if channel.reject]
        rows.append({"cell": cell, "channels": rejecting, "curves": _curves(result, spec, study)})
    for test, pvalues in pvalues_by_test(cells, settings, folder).items():
        for row, pvalue in zip(rows, pvalues, strict=True):
            row[test] = pvalue
    return rows


def _samples(study: Study, folder: Path) -> list[Context]:
    """List the rows used and dropped. Specifications that agree in those share a line."""
    by_cell = rows_by_cell(folder / "samples.csv")
    names_by_counts: dict[tuple[tuple[str, int], ...], list[str]] = {}
    for spec in study.specifications:
        rows = by_cell[spec.panel, spec.spec]
        counts = tuple(zip(rows["status"], rows["rows"], strict=True))
        names_by_counts.setdefault(counts, []).append(spec.name)
    lines = []
    for counts, names in names_by_counts.items():
        dropped = dict(counts)
        used = dropped.pop(USED)
        lines.append({"names": names, "used": used, "dropped": dropped})
    return lines


def _linked_files(study: Study, settings: Settings) -> list[str]:
    files = list(LINKED_FILES)
    files += [
        f"{test}.csv"
        for test in ("beyond_linear", "observed_outcomes", "detectable")
        if settings.get(test)
    ]
    if study.assignment:
        files += ["balance.csv", "redraws.csv"]
    return files


def _study(
    name: str,
    settings: Settings,
    folder: Path,
    paper: Path,
    numbers: pd.DataFrame,
    summaries: Summaries,
) -> Context:
    study = load_study(name, settings)
    tables = table_numbers(settings)
    tests = numbers[numbers["table"] == tables["tests"]]
    regressions = numbers[numbers["table"] == tables["regressions"]]
    verdicts = tests[tests["quantity"] == "s test"]
    return {
        "name": name,
        "study": study,
        "source": read_source(folder),
        "public_copy": settings.get("public_copy"),
        "files": _linked_files(study, settings),
        "tables": tables,
        "verdicts": overview(tests, verdicts, "verdicts", summaries),
        "estimates": overview(regressions, regressions, "numbers", summaries),
        "printed_rejections": int((verdicts["published"] == "reject").sum()),
        "caution": caution_on(name, study, paper),
        "tests": side_by_side.table_of_tests(tests, study),
        "regressions": side_by_side.table_of_regressions(regressions, study),
        "samples": _samples(study, folder),
        "matrices": _records(folder / "peers.csv"),
        "ours": _our_tests(study, settings, folder),
        "detectable": _records(folder / "detectable.csv") if settings.get("detectable") else [],
        "shuffle_draws": shuffle_draws(settings),
        "balance": _records(folder / "balance.csv") if study.assignment else [],
        "redraws": _records(folder / "redraws.csv") if study.assignment else [],
    }


def _simulations(numbers: pd.DataFrame, settings: Settings, summaries: Summaries) -> Context:
    sizes = numbers[numbers["quantity"] != "degree"]
    # The number of clusters was chosen by the fit to these cells.
    fitted = sizes[(sizes["panel"] == "normal") & sizes["quantity"].str.startswith("chi2")]
    gaps = fitted["ours"].astype(float) - fitted["published"].astype(float)
    return {
        "overview": overview(numbers, sizes, "sizes", summaries),
        "table": side_by_side.table_of_sizes(sizes, list(DESIGNS)),
        "fitted_cells": len(fitted),
        "mean_gap": gaps.abs().mean(),
        "plot": size_plot(sizes),
        "settings": settings,
    }


def write_report(config: Settings, results: Path, paper: Path, output: Path) -> None:
    compared = read_texts(results / "comparison.csv")
    causes = read_texts(paper / "causes.csv")
    summaries = dict(zip(causes["cause"], causes["summary"], strict=True))
    # Starting from our numbers lets the report show a study that the paper does not have.
    numbers = our_numbers(config["studies"], results)[[*PLACE, "ours"]]
    numbers = numbers.merge(compared.drop(columns="ours"), on=PLACE, how="left").fillna("")

    studies = []
    for name, settings in in_table_order(config["studies"]):
        studies.append(_study(name, settings, results / name, paper, numbers, summaries))
    sizes = numbers[numbers["table"] == SIZE_TABLE]
    simulations = _simulations(sizes, config[SIMULATIONS], summaries)
    sentences = conclusion(
        [study["verdicts"] for study in studies],
        [study["estimates"] for study in studies],
        simulations["overview"],
    )
    golf = compared[compared["study"] == "golf"]
    golf_channels = golf[golf["quantity"].str.endswith("channel")]

    page = load_template(paper / "report" / "page.html.j2", latex=False).render(
        conclusion=sentences,
        mostly=MOSTLY,
        studies=studies,
        simulations=simulations,
        diagnosis=_records(results / "golf" / "diagnosis.csv"),
        printed_golf_rejections=int((golf_channels["published"] == "reject").sum()),
        provenance=json.loads((results / "provenance.json").read_text(encoding="utf-8")),
        version=st.__version__,
        seed=config["seed"],
        has_pdf=config["has_pdf"],
    )
    write_text(page + "\n", output)
    print(*sentences, f"Open {output}.", sep="\n")
