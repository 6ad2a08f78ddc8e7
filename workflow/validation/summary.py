"""The tables and the picture of docs/validation.md."""

from pathlib import Path

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

import spilltest as st
from workflow.files import write_text
from workflow.validation.advice import ADVICE
from workflow.validation.calls import Scenario
from workflow.validation.connected import CONNECTED, INDEPENDENT
from workflow.validation.coverage import COVERAGE
from workflow.validation.design import Catalogue
from workflow.validation.experiment import DESIGNS
from workflow.validation.feedback import FEEDBACK, STRENGTHS
from workflow.validation.fixed_effects import FIXED_EFFECTS
from workflow.validation.hostile import HOSTILE
from workflow.validation.impacts import BOUNDED
from workflow.validation.large import LARGE
from workflow.validation.literature import LITERATURE
from workflow.validation.ordinary import ORDINARY
from workflow.validation.plan import (
    EFFECTS,
    NO_EFFECT,
    OUTCOME_POWER_DESIGNS,
    RANDOMIZED_EFFECTS,
    WITH_POWER,
)
from workflow.validation.planning import STUDIES
from workflow.validation.randomization import EXPERIMENTS
from workflow.validation.textbook import TEXTBOOK
from workflow.validation.treatments import TREATMENTS
from workflow.validation.trials import TRIALS
from workflow.validation.without_shocks import WITHOUT_SHOCKS

# The marker and the colour of each test.
TESTS = {
    "robust": ("o", "#1f5f8b"),
    "calibrated": ("D", "#4c9a6a"),
    "linear": ("s", "#8a8f98"),
    "paper": ("x", "#c4651a"),
}
ACCEPTED_SIZES = (0.035, 0.065)


def markdown_table(header: list[str], rows: list[list[str]]) -> str:
    lines = [header, ["---"] * len(header), *rows]
    return "".join(f"| {' | '.join(cells)} |\n" for cells in lines)


def _rate(rates: pd.Series, test: str, digits: int) -> str:
    if test == "paper" and rates["paper_no_verdict"] == 1:
        return "–"
    return f"{rates[test]:.{digits}f}"


def _effect_in_words(effect: str) -> str:
    return effect.replace("-", ", ")


def _size_table(all_rates: pd.DataFrame, catalogue: Catalogue) -> str:
    rows = []
    for name, entry in catalogue.items():
        rates = all_rates.loc[name, NO_EFFECT]
        sizes = [_rate(rates, test, 3) for test in (*TESTS, "unwarned")]
        rows.append([entry.description, f"{rates['n']:,}", f"{rates['clusters']:,}", *sizes])
    tests = [test.capitalize() for test in TESTS]
    header = ["Size, on synthetic data", "n", "Clusters", *tests, "Robust, unwarned"]
    return markdown_table(header, rows)


def _power_table(all_rates: pd.DataFrame) -> str:
    rows = []
    for name in WITH_POWER:
        row = [DESIGNS[name].description]
        gains = []
        for effect in EFFECTS:
            rates = all_rates.loc[name, effect]
            row.append(" / ".join(_rate(rates, test, 2) for test in TESTS))
            gains.append(rates["robust"] - rates["calibrated"])
        rows.append([*row, f"{np.mean(gains):+z.2f}"])
    header = ["Power, on synthetic data", *map(_effect_in_words, EFFECTS), "Robust less calibrated"]
    return markdown_table(header, rows)


def roommates_table(folder: Path) -> str:
    rows = []
    for panel in pd.read_csv(folder / "roommates.csv").itertuples():
        rows.append([panel.panel, str(panel.n), f"{panel.paper:.3f}", f"{panel.robust:.3f}"])
    return markdown_table(["Synthetic data for Table 2: panel", "n", "Paper", "Robust"], rows)


def academics_table(folder: Path) -> str:
    rows = []
    for variant in pd.read_csv(folder / "academics.csv").itertuples():
        rows.append([variant.career_output, f"`{variant.cluster}`", f"{variant.robust:.3f}"])
    header = ["Synthetic data for Table 4: peers' career output", "Clusters", "Size"]
    return markdown_table(header, rows)


def _coverage_table(folder: Path) -> str:
    rows = []
    for name, entry in COVERAGE.items():
        found = pd.read_csv(folder / "coverage" / f"{name}.csv").iloc[0]
        shares = [f"{found['interval']:.3f}", f"{found['band']:.3f}"]
        spread, withheld = f"{found['se_to_spread']:.2f}", f"{found['withheld']:.3f}"
        rows.append([entry.description, *shares, spread, withheld])
    header = [
        "Coverage, on synthetic data",
        "Interval",
        "Band",
        "Mean SE / true spread",
        "Withheld",
    ]
    return markdown_table(header, rows)


def _few_treated_table(folder: Path) -> str:
    rows = []
    for found in pd.read_csv(folder / "few_treated.csv").to_dict("records"):
        interval = "–" if found["withheld"] == 1 else f"{found['interval']:.3f}"
        rows.append([str(found["treated_groups"]), f"{found['withheld']:.2f}", interval])
    header = ["Groups with a treated unit, of 100 synthetic ones", "Withheld", "Interval"]
    return markdown_table(header, rows)


def _blocks_table(folder: Path, title: str, catalogue: Catalogue) -> str:
    header = [f"{title}, on synthetic data", "n", "Clusters", "Move together", "Size"]
    header += ["Interval", "Band"]
    rows = []
    for name, entry in catalogue.items():
        rates = pd.read_csv(folder / "blocks" / f"{name}.csv").iloc[0]
        row = [entry.description, f"{rates['n']:,}", f"{rates['clusters']:.0f}"]
        row.append(f"{rates['move_together']:.2f}")
        row += [f"{rates[share]:.3f}" for share in ("size", "interval", "band")]
        if "power" in rates:
            row.append(f"{rates['size_rows']:.3f}")
            row.append(f"{rates['power']:.2f} / {rates['power_rows']:.2f}")
        rows.append(row)
    if len(rows[0]) > len(header):
        header += ["Size, `None`", "Power, default / `None`"]
    return markdown_table(header, rows)


def _large_graphs_table(folder: Path) -> str:
    rows = []
    for name, entry in LARGE.items():
        rates = pd.read_csv(folder / "large" / f"{name}.csv").iloc[0]
        counts = [f"{rates[count]:,.0f}" for count in ("n", "links", "blocks")]
        rows.append([entry.description, *counts, f"{rates['size']:.3f}"])
    return markdown_table(["Large graphs, on synthetic data", "n", "Links", "Blocks", "Size"], rows)


def _outcome_sizes_table(folder: Path) -> str:
    rows = []
    for name, entry in WITHOUT_SHOCKS.items():
        rates = pd.read_csv(folder / "outcomes" / f"size_{name}.csv").iloc[0]
        sizes = [f"{rates[test]:.3f}" for test in ("moran", "observed", "by")]
        rows.append([entry.description, f"{rates['n']:,}", *sizes])
    header = ["Size, on synthetic data", "n", "Moran", "Observed outcomes", "`by=`"]
    return markdown_table(header, rows)


def _outcome_power_table(folder: Path) -> str:
    rows = []
    for name in OUTCOME_POWER_DESIGNS:
        for rates in pd.read_csv(folder / "outcomes" / f"power_{name}.csv").to_dict("records"):
            design = [WITHOUT_SHOCKS[name].description, rates["shape"], rates["regressors"]]
            tests = ("predicted", "observed", "observed_y", "lm_lag")
            rows.append([*design, *(f"{rates[test]:.2f}" for test in tests)])
    header = ["Power, on synthetic data", "Shape", "Regressors", "Default", "Observed"]
    return markdown_table([*header, "Observed, y alone", "LM-lag"], rows)


def _randomization_table(folder: Path) -> str:
    header = ["Random assignment, on synthetic data", "Size, shuffle", "Size, bootstrap"]
    header += ["Size, balance", *(f"Power, {effect}" for effect in RANDOMIZED_EFFECTS[1:])]
    rows = []
    for name, entry in EXPERIMENTS.items():
        row = [entry.description]
        for effect in RANDOMIZED_EFFECTS:
            rates = pd.read_csv(folder / "lots" / f"{name}_{effect}.csv").iloc[0]
            if effect == NO_EFFECT:
                row += [f"{rates[test]:.3f}" for test in ("shuffle", "bootstrap", "balance")]
            else:
                row.append(f"{rates['shuffle']:.2f} / {rates['bootstrap']:.2f}")
        rows.append(row)
    return markdown_table(header, rows)


def _share(share: float, digits: int = 3) -> str:
    return "–" if np.isnan(share) else f"{share:.{digits}f}"


def practice_table(folder: Path, title: str, scenarios: dict[str, Scenario]) -> str:
    rows = []
    for name, scenario in scenarios.items():
        rates = pd.read_csv(folder / "practice" / f"{name}.csv").iloc[0]
        shares = [_share(rates[share]) for share in ("size", "no_verdict", "interval", "band")]
        rows.append(
            [scenario.description, f"{rates['n']:,.0f}", *shares, _share(rates["power"], 2)]
        )
    header = [f"{title}, on synthetic data", "n", "Size", "No verdict", "Interval", "Band", "Power"]
    return markdown_table(header, rows)


def advice_table(folder: Path) -> str:
    rows = []
    for name, advice in ADVICE.items():
        rates = pd.read_csv(folder / "advice" / f"{name}.csv").iloc[0]
        row = [advice.words]
        for measure in ("size", "power"):
            row += [
                _share(rates.get(f"{measure}_{when}", np.nan), 2) for when in ("before", "after")
            ]
        rows.append(row)
    header = ["Advice, on synthetic data", "Size before", "Size after"]
    return markdown_table([*header, "Power before", "Power after"], rows)


def _after_the_verdict(folder: Path, measure: str, name: str) -> pd.Series:
    return pd.read_csv(folder / "impacts" / f"{measure}_{name}.csv").iloc[0]


def impacts_table(folder: Path) -> str:
    quantities = ("spillover", "total", "overall", "direct", "bias", "withheld", "ignoring")
    rows = []
    for name, (description, _) in TREATMENTS.items():
        shares = _after_the_verdict(folder, "impacts", name)
        rows.append([description, *(_share(shares[quantity]) for quantity in quantities)])
    header = ["Coverage of `impacts`, on synthetic data", *map(str.capitalize, quantities)]
    return markdown_table(header, rows)


def multiplier_table(folder: Path) -> str:
    rows = []
    for name, (description, _) in FEEDBACK.items():
        shares = _after_the_verdict(folder, "multiplier", name)
        rows.append([description])
        for measure in ("covers", "unbounded", "withheld"):
            rows[-1].append(" / ".join(_share(shares[f"{one}_{measure}"]) for one in STRENGTHS))
    header = ["`multiplier`, strong / weak, on synthetic data", "Coverage", "Unbounded", "Withheld"]
    return markdown_table(header, rows)


def bound_table(folder: Path) -> str:
    rows = []
    for name, description in BOUNDED.items():
        shares = _after_the_verdict(folder, "bound", name)
        row = [_share(shares["covers"]), _share(shares["withheld"]), _share(shares["to_size"], 1)]
        rows.append([description, *row])
    header = ["The bound against a line, on synthetic data", "Coverage", "Withheld", "Bound / size"]
    return markdown_table(header, rows)


def planning_table(folder: Path) -> str:
    rows = []
    for name, study in STUDIES.items():
        rates = pd.read_csv(folder / "planning" / f"{name}.csv").iloc[0]
        shares = [_share(rates[share], 2) for share in ("power_1", "power_4", "lowest")]
        rows.append([study.description, *shares, _share(rates["size"])])
    header = ["Power in fresh samples, on synthetic data", "Scale 1", "Scale 4", "Worst pilot"]
    return markdown_table([*header, "Reported size"], rows)


def _draw_effect(axes: Axes, all_rates: pd.DataFrame, effect: str) -> None:
    rates = all_rates.xs(effect, level="effect").loc[list(WITH_POWER)]
    rates = rates.assign(paper=rates["paper"].where(rates["paper_no_verdict"] < 1))
    heights = np.arange(len(WITH_POWER))
    for test, (marker, colour) in reversed(TESTS.items()):
        axes.plot(
            rates[test], heights, marker, color=colour, markersize=5, label=test, clip_on=False
        )
    if effect == NO_EFFECT:
        axes.set_title("size", fontsize=10)
        axes.set_xlim(0, None)
        axes.axvspan(*ACCEPTED_SIZES, color="#dcf0dc", zorder=0)
    else:
        axes.set_title(f"power: {_effect_in_words(effect)}", fontsize=10)
        axes.set_xlim(0, 1)
    axes.grid(axis="y", color="0.92")
    axes.spines[["top", "right"]].set_visible(False)


def _picture(all_rates: pd.DataFrame) -> Figure:
    figure = Figure(figsize=(13, 5), layout="constrained")
    panels = figure.subplots(1, 1 + len(EFFECTS), sharey=True)
    for axes, effect in zip(panels, (NO_EFFECT, *EFFECTS), strict=True):
        _draw_effect(axes, all_rates, effect)
    descriptions = [DESIGNS[name].description for name in WITH_POWER]
    panels[0].set_yticks(np.arange(len(WITH_POWER)), descriptions)
    panels[0].invert_yaxis()
    handles, labels = panels[0].get_legend_handles_labels()
    figure.legend(handles, labels, loc="outside upper center", ncols=4, frameon=False)
    caption = "Rejection rate at a nominal 5%, on synthetic data. The green band is 3.5–6.5%."
    figure.supxlabel(caption, fontsize=10)
    return figure


def write_summary(rates_file: Path, tables_file: Path, picture_file: Path) -> None:
    all_rates = pd.read_csv(rates_file, index_col=["design", "effect"])
    folder = rates_file.parent
    tables = [
        _size_table(all_rates, TEXTBOOK),
        _size_table(all_rates, ORDINARY),
        roommates_table(folder),
        academics_table(folder),
        _power_table(all_rates),
        _coverage_table(folder),
        _few_treated_table(folder),
        _blocks_table(folder, "Dependence along the links", CONNECTED),
        _blocks_table(folder, "Independent errors", INDEPENDENT),
        _blocks_table(folder, "Made to fool the blocks", HOSTILE),
        _large_graphs_table(folder),
        _outcome_sizes_table(folder),
        _outcome_power_table(folder),
        _randomization_table(folder),
        practice_table(folder, "Trials", TRIALS),
        practice_table(folder, "Fixed effects and lasting groups", FIXED_EFFECTS),
        practice_table(folder, "Regressions from the literature", LITERATURE),
        advice_table(folder),
        impacts_table(folder),
        multiplier_table(folder),
        bound_table(folder),
        planning_table(folder),
    ]
    write_text("\n".join(tables), tables_file)
    with st.atomic_path(picture_file) as temporary:
        _picture(all_rates).savefig(temporary, dpi=110)
