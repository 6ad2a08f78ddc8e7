"""The simulated sizes beside the printed ones, as SVG for the report."""

from io import StringIO

import matplotlib
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from workflow.simulations.designs import DESIGNS
from workflow.study import LEVEL

CRITICAL_VALUES = {"chi2": ("χ²", "#1f5f8b"), "normal": ("N(0,1)", "#c4651a")}


def _draw_design(axes: Axes, sizes: pd.DataFrame, design: str) -> None:
    axes.axhline(LEVEL, color="0.5", linewidth=0.8)
    axes.set_title(design, fontsize=10)
    axes.spines[["top", "right"]].set_visible(False)
    for critical, (label, colour) in CRITICAL_VALUES.items():
        rows = sizes[sizes["quantity"] == f"{critical} {design}"]
        n, ours, printed = rows[["spec", "ours", "published"]].astype(float).to_numpy().T
        axes.plot(n, ours, "o-", color=colour, markersize=4, label=f"ours, {label}")
        axes.plot(n, printed, "x:", color=colour, markersize=5, label=f"printed, {label}")


def _as_inline_svg(figure: Figure) -> str:
    svg = StringIO()
    # A fixed salt and no metadata make the text the same in every build.
    no_metadata = dict.fromkeys(("Creator", "Date", "Format", "Type"))
    with matplotlib.rc_context({"svg.hashsalt": "sizes"}):
        figure.savefig(svg, format="svg", metadata=no_metadata)
    text = svg.getvalue()
    return text[text.index("<svg") :]


def size_plot(sizes: pd.DataFrame) -> str:
    """Draw the rows of comparison.csv that belong to Table A1."""
    distributions = list(sizes["panel"].unique())
    figure = Figure(figsize=(10, 4.8), layout="constrained")
    grid = figure.subplots(
        len(distributions), len(DESIGNS), sharex=True, sharey=True, squeeze=False
    )
    for distribution, row in zip(distributions, grid, strict=True):
        row[0].set_ylabel(f"size, {distribution} errors")
        for design, axes in zip(DESIGNS, row, strict=True):
            _draw_design(axes, sizes[sizes["panel"] == distribution], design)
    grid[0, 0].set_ylim(bottom=0)
    figure.supxlabel("n (simulated, synthetic data)", fontsize=10)
    handles, labels = grid[0, 0].get_legend_handles_labels()
    figure.legend(handles, labels, loc="outside upper center", ncols=4, frameon=False)
    return _as_inline_svg(figure)
