"""The picture of a plan: power against the height of the spillover."""

import textwrap
from collections.abc import Mapping, Sequence
from itertools import cycle
from typing import TypeAlias

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from scipy import special

from spilltest.numerics.arrays import Floats
from spilltest.results.plot import FONT_SIZE, add_legend, empty_figure, save_if_asked
from spilltest.results.plot_panels import LEVEL_COLOURS
from spilltest.support.files import Destination

# For each shape, the intercept and the slope of its probit, or None if it is not detectable.
Lines: TypeAlias = Mapping[str, tuple[float, float] | None]
STYLES = ("-", "--", ":", "-.")
# The axis ends where the power of the typical line is Φ of this.
LAST_INDEX = 3.0


def _draw_lines(axes: Axes, lines: Lines, heights: Floats, alpha: float) -> None:
    for (shape, line), colour, style in zip(lines.items(), cycle(LEVEL_COLOURS), cycle(STYLES)):
        if line:
            power = np.maximum(alpha, special.ndtr(line[0] + line[1] * heights))
            axes.plot(heights, power, style, color=colour, linewidth=1.6, label=shape)
    missing = [f"{shape}: not detectable" for shape, line in lines.items() if not line]
    corner = {"ha": "right", "va": "bottom", "transform": axes.transAxes}
    axes.text(0.98, 0.08, "\n".join(missing), corner, fontsize=FONT_SIZE - 1, parse_math=False)


def plot_power(
    rows: Sequence[Mapping[str, Lines]], alpha: float, target: float, label: str, path: Destination
) -> Figure:
    """Draw rows of titled panels. The panels of a row share their axes."""
    figure = empty_figure(len(rows), len(rows[0]), path is not None)
    grid = figure.subplots(len(rows), len(rows[0]), squeeze=False, sharey=True)
    for row_of_axes, row in zip(grid, rows, strict=True):
        drawn = [line for lines in row.values() for line in lines.values() if line]
        ends = [(LAST_INDEX - intercept) / slope for intercept, slope in drawn] or [1.0]
        heights = np.linspace(0, min(max(ends), 3 * float(np.median(ends))), 200)
        for axes, (title, lines) in zip(row_of_axes, row.items(), strict=True):
            _draw_lines(axes, lines, heights, alpha)
            axes.axhline(target, color="0.6", linewidth=0.7, zorder=1)
            axes.set(xlim=(0, heights[-1]), ylim=(0, 1.02))
            axes.set_title(title, loc="left", parse_math=False, fontsize=FONT_SIZE + 1)
            axes.set_xlabel(textwrap.fill(label, 38), parse_math=False, fontsize=FONT_SIZE)
            axes.tick_params(labelsize=FONT_SIZE - 1)
            axes.spines[["top", "right"]].set_visible(False)
        row_of_axes[0].set_ylabel("Power", fontsize=FONT_SIZE)
    add_legend(figure, most_columns=3)
    return save_if_asked(figure, path)
