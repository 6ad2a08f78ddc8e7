"""The picture of docs/validation.md: size and power in the textbook designs."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from validation.designs.textbook import TEXTBOOK
from validation.measures.experiment import NO_EFFECT
from validation.tables import EFFECTS, WITH_POWER

# The marker and the colour of each test.
TESTS = {
    "robust": ("o", "#1f5f8b"),
    "calibrated": ("D", "#4c9a6a"),
    "linear": ("s", "#8a8f98"),
    "paper": ("x", "#c4651a"),
}
ACCEPTED_SIZES = (0.035, 0.065)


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
        axes.set_title(f"power: {effect.replace('-', ', ')}", fontsize=10)
        axes.set_xlim(0, 1)
    axes.grid(axis="y", color="0.92")
    axes.spines[["top", "right"]].set_visible(False)


def picture(all_rates: pd.DataFrame) -> Figure:
    figure = Figure(figsize=(13, 5), layout="constrained")
    panels = figure.subplots(1, 1 + len(EFFECTS), sharey=True)
    for axes, effect in zip(panels, (NO_EFFECT, *EFFECTS), strict=True):
        _draw_effect(axes, all_rates, effect)
    descriptions = [TEXTBOOK[name].description for name in WITH_POWER]
    panels[0].set_yticks(np.arange(len(WITH_POWER)), descriptions)
    panels[0].invert_yaxis()
    handles, labels = panels[0].get_legend_handles_labels()
    figure.legend(handles, labels, loc="outside upper center", ncols=4, frameon=False)
    caption = "Rejection rate at a nominal 5%, on synthetic data. The green band is 3.5–6.5%."
    figure.supxlabel(caption, fontsize=10)
    return figure
