"""The simulated sizes beside the printed ones, as SVG for the report."""

from io import StringIO

import matplotlib
import pandas as pd
from matplotlib.figure import Figure

from workflow.simulations.designs import DESIGNS
from workflow.study import LEVEL

CRITICAL_VALUES = {"chi2": ("χ²", "#1f5f8b"), "normal": ("N(0,1)", "#c4651a")}


def size_plot(compared: pd.DataFrame) -> str:
    """From the rows of comparison.csv that belong to Table A1."""
    laws = list(compared["panel"].unique())
    figure = Figure(figsize=(10, 4.8), layout="constrained")
    grid = figure.subplots(len(laws), len(DESIGNS), sharex=True, sharey=True, squeeze=False)
    for law, row in zip(laws, grid, strict=True):
        row[0].set_ylabel(f"size, {law} errors")
        for design, axes in zip(DESIGNS, row, strict=True):
            axes.axhline(LEVEL, color="0.5", linewidth=0.8)
            axes.set_title(design, fontsize=10)
            axes.spines[["top", "right"]].set_visible(False)
            for critical, (label, colour) in CRITICAL_VALUES.items():
                cells = compared[
                    (compared["panel"] == law) & (compared["quantity"] == f"{critical} {design}")
                ]
                n, ours, printed = cells[["spec", "ours", "published"]].astype(float).to_numpy().T
                axes.plot(n, ours, "o-", color=colour, markersize=4, label=f"ours, {label}")
                axes.plot(n, printed, "x:", color=colour, markersize=5, label=f"printed, {label}")
    grid[0, 0].set_ylim(bottom=0)
    figure.supxlabel("n (simulated, synthetic data)", fontsize=10)
    figure.legend(
        *grid[0, 0].get_legend_handles_labels(), loc="outside upper center", ncols=4, frameon=False
    )
    svg = StringIO()
    with matplotlib.rc_context({"svg.hashsalt": "sizes"}):
        figure.savefig(
            svg, format="svg", metadata=dict.fromkeys(("Creator", "Date", "Format", "Type"))
        )
    return "<svg" + svg.getvalue().partition("<svg")[2]
