"""The tables and the figure of docs/validation.md."""

from collections.abc import Iterable
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

import spilltest as st
from workflow.files import write_text
from workflow.validation.experiment import DESIGNS
from workflow.validation.plan import EFFECTS, NO_EFFECT, WITH_POWER

TESTS = {"calibrated": ("o", "#1f5f8b"), "linear": ("s", "#8a8f98"), "paper": ("x", "#c4651a")}
ACCEPTED_SIZES = (0.025, 0.08)


def _markdown(header: list[str], rows: Iterable[list[str]]) -> str:
    return "".join(f"| {' | '.join(row)} |\n" for row in [header, ["---"] * len(header), *rows])


def _rate(row: Any, test: str, digits: int) -> str:
    return "–" if test == "paper" and row["paper_no_verdict"] == 1 else f"{row[test]:.{digits}f}"


def tables(rates: pd.DataFrame) -> str:
    sizes = [
        [
            DESIGNS[name][0],
            f"{row['n']:,}",
            f"{row['clusters']:,}",
            *(_rate(row, test, 3) for test in (*TESTS, "unwarned")),
        ]
        for name, row in rates.xs(NO_EFFECT, level="effect").iterrows()
    ]
    powers = [
        [
            DESIGNS[name][0],
            *(" / ".join(_rate(rates.loc[name, effect], test, 2) for test in TESTS) for effect in EFFECTS),
        ]
        for name in WITH_POWER
    ]
    size_header = [
        "Size, on synthetic data",
        "n",
        "Clusters",
        "Calibrated",
        "Linear",
        "Paper",
        "Calibrated, no warning",
    ]
    power_header = ["Power, on synthetic data", *(effect.replace("-", ", ") for effect in EFFECTS)]
    return _markdown(size_header, sizes) + "\n" + _markdown(power_header, powers)


def figure(rates: pd.DataFrame) -> Figure:
    drawn = Figure(figsize=(13, 5), layout="constrained")
    panels, places = drawn.subplots(1, 1 + len(EFFECTS), sharey=True), np.arange(len(WITH_POWER))
    for axes, effect in zip(panels, (NO_EFFECT, *EFFECTS), strict=True):
        own = rates.xs(effect, level="effect").loc[list(WITH_POWER)]
        own = own.assign(paper=own["paper"].where(own["paper_no_verdict"] < 1))
        for test, (marker, colour) in reversed(TESTS.items()):
            axes.plot(own[test], places, marker, color=colour, markersize=5, label=test, clip_on=False)
        axes.set_title("size" if effect == NO_EFFECT else "power: " + effect.replace("-", ", "), fontsize=10)
        axes.set_xlim(0, None if effect == NO_EFFECT else 1)
        axes.grid(axis="y", color="0.92")
        axes.spines[["top", "right"]].set_visible(False)
    panels[0].axvspan(*ACCEPTED_SIZES, color="#dcf0dc", zorder=0)
    panels[0].set_yticks(places, [DESIGNS[name][0] for name in WITH_POWER])
    panels[0].invert_yaxis()
    drawn.legend(*panels[0].get_legend_handles_labels(), loc="outside upper center", ncols=3, frameon=False)
    drawn.supxlabel("Rejection rate at a nominal 5%, on synthetic data. The green band is 2.5–8%.", fontsize=10)
    return drawn


def write_summary(path: Path, table: Path, picture: Path) -> None:
    rates = pd.read_csv(path, index_col=["design", "effect"])
    write_text(tables(rates), table)
    with st.atomic_path(picture) as partial:
        figure(rates).savefig(partial, dpi=110)
