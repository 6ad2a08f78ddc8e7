"""report.html: what comes back, and why the rest does not, on one page."""

import json
from pathlib import Path
from typing import Any

import pandas as pd

import spilltest as st
from workflow.audit.figures import PLACE, SIMULATIONS, our_figures
from workflow.cells import read_cells, rows_by_cell
from workflow.files import read_texts, write_text
from workflow.rendering import side_by_side
from workflow.rendering.curve_plot import geometry
from workflow.rendering.environments import environment
from workflow.rendering.side_by_side import shared_cause, tally
from workflow.rendering.size_plot import size_plot
from workflow.simulations.designs import DESIGNS
from workflow.simulations.grid import NUMBER
from workflow.study import DRAWS, Settings, Specification, Study, in_table_order, load_study


def _overview(
    figures: pd.DataFrame, headline: pd.DataFrame, things: str, summaries: dict[str, str]
) -> dict[str, Any]:
    """One line of the first screen. Its count is of the `headline` figures, and its reason the commonest."""
    reasons = shared_cause(figures).dropna().map(lambda cause: summaries.get(cause, cause))
    main = reasons.value_counts(sort=False).idxmax() if len(reasons) else ""
    return {
        "number": figures["table"].iloc[0],
        "tally": tally(headline),
        "things": things,
        "reason": main,
    }


def _curves(result: st.Result, spec: Specification, study: Study) -> list[dict[str, Any]]:
    def label(effect: st.Effect) -> str:
        if effect.reduced_form:
            return "peers' predicted outcome"
        return study.terms.get(
            term := spec.peer_terms[0] if spec.attributes else effect.variable, term
        )

    drawn = (effect for effect in result.effects.values() if effect.curve)
    return [
        {"label": label(effect), "effect": effect, "plot": geometry(effect)} for effect in drawn
    ]


def _records(path: Path) -> list[dict[str, Any]]:
    table = pd.read_csv(path, dtype={"panel": str})
    return table.astype(object).where(table.notna(), None).to_dict("records")


def _our_tests(study: Study, settings: Settings, folder: Path) -> list[dict[str, Any]]:
    """For each specification, the tests that the paper does not have."""
    cells, results = (
        read_cells(study, folder),
        list(st.load_results(folder / "effects.json").values()),
    )
    beyond = rows_by_cell(folder / "beyond_linear.csv") if settings.get("beyond_linear") else {}
    pvalues = {
        "default": [cell.default.pvalue for cell in cells],
        "beyond": [
            own.set_index("channel")["pvalue"]["s"]
            if (own := beyond.get((cell.panel, cell.spec))) is not None
            else None
            for cell in cells
        ],
        "shuffle": [cell.shuffle.pvalue if cell.shuffle else None for cell in cells],
    }
    adjusted = {name: st.holm(own) for name, own in pvalues.items()}
    return [
        {
            "cell": cell,
            "channels": [name for name, channel in result.channels.items() if channel.reject],
            "curves": _curves(result, spec, study),
            **{
                name: {"p": pvalues[name][place], "holm": adjusted[name][place]} for name in pvalues
            },
        }
        for place, (cell, result, spec) in enumerate(
            zip(cells, results, study.specifications, strict=True)
        )
    ]


def _study(
    name: str, settings: Settings, folder: Path, figures: pd.DataFrame, summaries: dict[str, str]
) -> dict[str, Any]:
    study = load_study(name, settings)
    tests, regressions = (
        figures[figures["table"] == str(settings["tables"][kind])]
        for kind in ("tests", "regressions")
    )
    verdicts = tests[tests["quantity"] == "s test"]
    return {
        "name": name,
        "study": study,
        "source": json.loads((folder / "source.json").read_text(encoding="utf-8")),
        "overview": [
            _overview(tests, verdicts, "verdicts", summaries),
            _overview(regressions, regressions, "figures", summaries),
        ],
        "printed_rejections": int((verdicts["published"] == "reject").sum()),
        "tests": side_by_side.test_table(tests, study),
        "regressions": side_by_side.regression_table(regressions, study),
        "ours": _our_tests(study, settings, folder),
        "beyond_linear": bool(settings.get("beyond_linear")),
        "shuffle_draws": settings.get("shuffle_draws", DRAWS),
        **{
            own: _records(folder / f"{own}.csv") if study.assignment else []
            for own in ("balance", "redraws")
        },
    }


def _simulations(
    figures: pd.DataFrame, settings: Settings, summaries: dict[str, str]
) -> dict[str, Any]:
    rates = figures[figures["quantity"] != "degree"]
    headline = rates[(rates["panel"] == "normal") & rates["quantity"].str.startswith("chi2")]
    return {
        "overview": _overview(figures, rates, "sizes", summaries),
        "table": side_by_side.size_table(rates, list(DESIGNS)),
        "headline_cells": len(headline),
        "mean_gap": (headline["ours"].astype(float) - headline["published"].astype(float))
        .abs()
        .mean(),
        "plot": size_plot(rates),
        "settings": settings,
    }


def write_report(config: Settings, results: Path, paper: Path, output: Path) -> None:
    compared, causes = read_texts(results / "comparison.csv"), read_texts(paper / "causes.csv")
    summaries = dict(zip(causes["cause"], causes["summary"], strict=True))
    # A study that the paper does not have is shown all the same.
    figures = our_figures(config["studies"], results)[PLACE + ["ours"]]
    figures = figures.merge(compared.drop(columns="ours"), on=PLACE, how="left").fillna("")
    channels = compared[
        (compared["study"] == "golf") & compared["quantity"].str.endswith("channel")
    ]
    context = {
        "studies": [
            _study(name, own, results / name, figures, summaries)
            for name, own in in_table_order(config["studies"])
        ],
        "simulations": _simulations(
            figures[figures["table"] == NUMBER], config[SIMULATIONS], summaries
        ),
        "diagnosis": _records(results / "golf" / "diagnosis.csv"),
        "printed_golf_rejections": int((channels["published"] == "reject").sum()),
    }
    write_text(
        environment(paper / "report", latex=False).get_template("page.html.j2").render(context)
        + "\n",
        output,
    )
    for (study, data), own in compared.groupby(["study", "data"], sort=False):
        counts = ", ".join(
            f"{status}: {count}" for status, count in own["status"].value_counts().items()
        )
        print(f"{study} ({data} data), {len(own)} printed figures. {counts}")
    print(f"Open {output}.")
