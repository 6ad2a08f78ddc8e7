"""The tables and the figure of docs/validation.md."""

from collections.abc import Iterable
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

import spilltest as st
from workflow.files import write_text
from workflow.validation.coverage import COVERAGE
from workflow.validation.designs import TEXTBOOK, Catalogue
from workflow.validation.experiment import DESIGNS
from workflow.validation.lots import LOTS
from workflow.validation.ordinary import ORDINARY
from workflow.validation.plan import EFFECTS, LOT_EFFECTS, NO_EFFECT, WITH_POWER

TESTS = {
    "robust": ("o", "#1f5f8b"),
    "calibrated": ("D", "#4c9a6a"),
    "linear": ("s", "#8a8f98"),
    "paper": ("x", "#c4651a"),
}
ACCEPTED_SIZES = (0.035, 0.065)


def _markdown(header: list[str], rows: Iterable[list[str]]) -> str:
    return "".join(f"| {' | '.join(row)} |\n" for row in [header, ["---"] * len(header), *rows])


def _rate(row: Any, test: str, digits: int) -> str:
    return "–" if test == "paper" and row["paper_no_verdict"] == 1 else f"{row[test]:.{digits}f}"


def _sizes(rates: pd.DataFrame, catalogue: Catalogue) -> str:
    own = rates.xs(NO_EFFECT, level="effect").loc[list(catalogue)]
    return _markdown(
        [
            "Size, on synthetic data",
            "n",
            "Clusters",
            *map(str.capitalize, TESTS),
            "Robust, unwarned",
        ],
        (
            [
                catalogue[name][0],
                f"{row['n']:,}",
                f"{row['clusters']:,}",
                *(_rate(row, test, 3) for test in (*TESTS, "unwarned")),
            ]
            for name, row in own.iterrows()
        ),
    )


def _powers(rates: pd.DataFrame) -> str:
    def row(name: str) -> list[str]:
        own = [rates.loc[name, effect] for effect in EFFECTS]
        gain = np.mean([cell["robust"] - cell["calibrated"] for cell in own])
        return [
            DESIGNS[name][0],
            *(" / ".join(_rate(cell, test, 2) for test in TESTS) for cell in own),
            f"{gain:+z.2f}",
        ]

    header = [
        "Power, on synthetic data",
        *(effect.replace("-", ", ") for effect in EFFECTS),
        "Robust less calibrated",
    ]
    return _markdown(header, map(row, WITH_POWER))


def _academics(folder: Path) -> str:
    rows = pd.read_csv(folder / "academics.csv").itertuples()
    header = ["Table 4's synthetic stand-in: peers' career output", "Clusters", "Size"]
    return _markdown(
        header, ([row.career_output, f"`{row.cluster}`", f"{row.robust:.3f}"] for row in rows)
    )


def _coverage(folder: Path) -> str:
    def row(name: str) -> list[str]:
        own = pd.read_csv(folder / "coverage" / f"{name}.csv").iloc[0]
        return [
            COVERAGE[name][0],
            f"{own['interval']:.3f}",
            f"{own['band']:.3f}",
            f"{own['se_to_spread']:.2f}",
        ]

    return _markdown(
        ["Coverage, on synthetic data", "Interval", "Band", "Mean SE / true spread"],
        map(row, COVERAGE),
    )


def _lots(folder: Path) -> str:
    def row(name: str) -> list[str]:
        null, *others = (
            pd.read_csv(folder / "lots" / f"{name}_{effect}.csv").iloc[0] for effect in LOT_EFFECTS
        )
        powers = (f"{own['shuffle']:.2f} / {own['bootstrap']:.2f}" for own in others)
        return [
            LOTS[name][0],
            *(f"{null[test]:.3f}" for test in ("shuffle", "bootstrap", "balance")),
            *powers,
        ]

    sizes = ["Drawn by lot, on synthetic data", "Size, shuffle", "Size, bootstrap", "Size, balance"]
    return _markdown([*sizes, *(f"Power, {effect}" for effect in LOT_EFFECTS[1:])], map(row, LOTS))


def tables(rates: pd.DataFrame, folder: Path) -> str:
    parts = [_sizes(rates, TEXTBOOK), _sizes(rates, ORDINARY), _academics(folder), _powers(rates)]
    return "\n".join([*parts, _coverage(folder), _lots(folder)])


def figure(rates: pd.DataFrame) -> Figure:
    drawn = Figure(figsize=(13, 5), layout="constrained")
    panels, places = drawn.subplots(1, 1 + len(EFFECTS), sharey=True), np.arange(len(WITH_POWER))
    for axes, effect in zip(panels, (NO_EFFECT, *EFFECTS), strict=True):
        own = rates.xs(effect, level="effect").loc[list(WITH_POWER)]
        own = own.assign(paper=own["paper"].where(own["paper_no_verdict"] < 1))
        for test, (marker, colour) in reversed(TESTS.items()):
            axes.plot(
                own[test], places, marker, color=colour, markersize=5, label=test, clip_on=False
            )
        axes.set_title(
            "size" if effect == NO_EFFECT else "power: " + effect.replace("-", ", "), fontsize=10
        )
        axes.set_xlim(0, None if effect == NO_EFFECT else 1)
        axes.grid(axis="y", color="0.92")
        axes.spines[["top", "right"]].set_visible(False)
    panels[0].axvspan(*ACCEPTED_SIZES, color="#dcf0dc", zorder=0)
    panels[0].set_yticks(places, [DESIGNS[name][0] for name in WITH_POWER])
    panels[0].invert_yaxis()
    drawn.legend(
        *panels[0].get_legend_handles_labels(), loc="outside upper center", ncols=4, frameon=False
    )
    drawn.supxlabel(
        "Rejection rate at a nominal 5%, on synthetic data. The green band is 3.5–6.5%.",
        fontsize=10,
    )
    return drawn


def write_summary(path: Path, table: Path, picture: Path) -> None:
    rates = pd.read_csv(path, index_col=["design", "effect"])
    write_text(tables(rates, path.parent), table)
    with st.atomic_path(picture) as partial:
        figure(rates).savefig(partial, dpi=110)
