"""report.html: which printed numbers are reproduced, and why the others are not, on one page."""

import json
from pathlib import Path
from typing import Any

import pandas as pd
from markdown_it import MarkdownIt

import spilltest as st
from workflow.audit.numbers import PLACE, SIMULATIONS, our_numbers
from workflow.cells import Cell, decimals, read_cells, rows_by_cell, why_undefined
from workflow.configuration import shuffle_draws, table_numbers
from workflow.files import read_texts, write_text
from workflow.provenance import read_source
from workflow.rendering import side_by_side
from workflow.rendering.curve_plot import geometry
from workflow.rendering.environments import load_template
from workflow.rendering.findings import caution_on, pvalues_by_test
from workflow.rendering.models import describe_models
from workflow.rendering.overview import MOSTLY, conclusion, overview, unexplained
from workflow.rendering.readings import readings_of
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
    return study.label(term)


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
    for test, pvalues in pvalues_by_test(study, settings, folder).items():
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


def _rebuilt_otherwise(redraws: list[Context], cells: list[Cell]) -> list[str]:
    """Name the specifications whose estimates change once their peer terms are rebuilt."""
    by_name = {cell.name: cell for cell in cells}
    names = []
    for row in redraws:
        cell = by_name[f"{row['panel'] or ''}({row['spec']})"]
        if decimals(row["coef"], 4) != decimals(cell.estimates[row["term"]].coef, 4):
            names.append(cell.name)
    return list(dict.fromkeys(names))


def _departures(page: Path) -> str:
    """Turn the manual's page into HTML, without its title and with its headings one level down."""
    body = page.read_text(encoding="utf-8").partition("\n")[2].replace("\n## ", "\n### ")
    return MarkdownIt().enable("table").render(body)


def _linked_files(study: Study, settings: Settings) -> list[str]:
    files = list(LINKED_FILES)
    files += [
        f"{test}.csv"
        for test in ("beyond_linear", "observed_outcomes", "detectable")
        if settings.get(test)
    ]
    if study.assignment:
        files += ["balance.csv", "redraws.csv"]
    if study.readings:
        files.append("readings.csv")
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
    source = read_source(folder)
    is_in_doubt = bool(source["doubts"])
    degrees = {
        f"{row.panel}({row.spec})": row.published
        for row in tests.itertuples()
        if row.quantity == "degrees"
    }
    ours = _our_tests(study, settings, folder)
    cells = [row["cell"] for row in ours]
    redraws = _records(folder / "redraws.csv") if study.assignment else []
    return {
        "name": name,
        "study": study,
        "source": source,
        "public_copy": settings.get("public_copy"),
        "files": _linked_files(study, settings),
        "tables": tables,
        "verdicts": overview(tests, "verdicts", summaries, is_in_doubt),
        "estimates": overview(regressions, "estimates", summaries, is_in_doubt),
        "printed_rejections": int((verdicts["published"] == "reject").sum()),
        "caution": caution_on(name, study, paper),
        "tests": side_by_side.table_of_tests(tests, study),
        "regressions": side_by_side.table_of_regressions(regressions, study),
        "samples": _samples(study, folder),
        "matrices": _records(folder / "peers.csv"),
        "ours": ours,
        "models": describe_models(study, source),
        "why_undefined": why_undefined(cells),
        "other_degrees": [
            cell for cell in cells if degrees.get(cell.name) != " ".join(map(str, cell.degrees))
        ],
        "readings": readings_of(folder, tests) if study.readings else [],
        "detectable": _records(folder / "detectable.csv") if settings.get("detectable") else [],
        "shuffle_draws": shuffle_draws(settings),
        "balance": _records(folder / "balance.csv") if study.assignment else [],
        "redraws": redraws,
        "rebuilt_otherwise": _rebuilt_otherwise(redraws, cells),
    }


def _simulations(numbers: pd.DataFrame, settings: Settings, summaries: Summaries) -> Context:
    sizes = numbers[numbers["quantity"] != "degree"]
    # The number of clusters was chosen by the fit to these cells.
    fitted = sizes[(sizes["panel"] == "normal") & sizes["quantity"].str.startswith("chi2")]
    gaps = fitted["ours"].astype(float) - fitted["published"].astype(float)
    return {
        "overview": overview(numbers, "sizes", summaries),
        "table": side_by_side.table_of_sizes(sizes, list(DESIGNS)),
        "fitted_cells": len(fitted),
        "mean_gap": gaps.abs().mean(),
        "plot": size_plot(sizes),
        "settings": settings,
    }


def _doubt_about(study: Context) -> str:
    tables = study["tables"]
    doubts = " ".join(study["source"]["doubts"])
    numbers = f"Tables {tables['tests']} and {tables['regressions']}"
    return f"The file behind {numbers} is in doubt. {doubts}"


def _golf_diagnosis(results: Path, compared: pd.DataFrame) -> list[Context]:
    """Return the rows of diagnosis.csv, each with the paper's verdict if it prints one."""
    golf = compared[compared["study"] == "golf"]
    printed = golf.set_index(["spec", "quantity"])["published"].to_dict()
    rows = _records(results / "golf" / "diagnosis.csv")
    return [
        row | {"published": printed.get((row["spec"], f"{row['channel']} channel"))} for row in rows
    ]


def write_report(
    config: Settings, results: Path, paper: Path, departures: Path, output: Path
) -> None:
    compared = read_texts(results / "comparison.csv")
    causes = read_texts(paper / "causes.csv")
    summaries = dict(zip(causes["cause"], causes["summary"], strict=True))
    # Starting from our numbers lets the report show a study that the paper does not have.
    numbers = our_numbers(config["studies"], results)[[*PLACE, "ours"]]
    numbers = numbers.merge(compared.drop(columns="ours"), on=PLACE, how="left").fillna("")
    numbers = pd.concat([numbers, compared[compared["ours"] == ""]], ignore_index=True)
    claims = read_texts(results / "claims.csv")

    studies = []
    for name, settings in in_table_order(config["studies"]):
        studies.append(_study(name, settings, results / name, paper, numbers, summaries))
    sizes = numbers[numbers["table"] == SIZE_TABLE]
    simulations = _simulations(sizes, config[SIMULATIONS], summaries)
    sentences = conclusion(
        [study["verdicts"] for study in studies],
        [study["estimates"] for study in studies],
        simulations["overview"],
        [_doubt_about(study) for study in studies if study["source"]["doubts"]],
    )

    page = load_template(paper / "report" / "page.html.j2", latex=False).render(
        conclusion=sentences,
        mostly=MOSTLY,
        departures=_departures(departures),
        studies=studies,
        simulations=simulations,
        unexplained=unexplained(numbers).to_dict("records"),
        claims=claims.to_dict("records"),
        diagnosis=_golf_diagnosis(results, compared),
        paper_checksum=(paper / "published" / "source.sha256").read_text().split()[0],
        provenance=json.loads((results / "provenance.json").read_text(encoding="utf-8")),
        version=st.__version__,
        seed=config["seed"],
        has_pdf=config["has_pdf"],
    )
    write_text(page + "\n", output)
    print(*sentences, f"Open {output}.", sep="\n")
