"""The picture of one or several results, with a panel for each exposure."""

import os
import sys
import textwrap
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from io import BytesIO
from pathlib import Path
from typing import Any

from matplotlib import rc_context
from matplotlib.axes import Axes
from matplotlib.backend_bases import FigureCanvasBase
from matplotlib.figure import Figure

from spilltest.errors import DataError, require_choice
from spilltest.results.findings import Findings
from spilltest.results.naming import all_labels, at_level_of, capitalized, label_of, shown_effects
from spilltest.results.plot_panels import (
    HISTOGRAM_HEIGHT,
    STRIPS,
    draw_curve,
    draw_levels,
    draw_profile,
)
from spilltest.support.files import Destination, Source, write_bytes

FONT_SIZE = 9
# One panel fills a journal's column, and several fill the width of its page.
COLUMN_INCHES, PAGE_INCHES = 3.5, 7.0
LEGEND_LINE_INCHES = 0.17
MOST_PANELS_IN_A_ROW = 3
UNLABELLED = ("_child", "_container", "_nolegend_")


class NotebookFigure(Figure):
    """A figure that a notebook displays once, whether or not pyplot knows it."""

    def _ipython_display_(self) -> None:
        from IPython.display import display  # Only IPython calls this method.

        display({"image/png": self._repr_png_(), "text/plain": repr(self)}, raw=True)
        if self.canvas.manager:  # Otherwise the end of the cell would show it again.
            sys.modules["matplotlib.pyplot"].close(self)

    def _repr_png_(self) -> bytes:
        image = BytesIO()
        self.savefig(image, format="png", dpi=130)
        return image.getvalue()


def picture_format(path: Source) -> str:
    if not isinstance(path, str | os.PathLike):
        name = getattr(path, "name", None)
        path = name if isinstance(name, str) and Path(name).suffix else "buffer.png"
    ending = Path(path).suffix.lower().removeprefix(".")
    # The pgf format would run users' labels through LaTeX.
    supported = set(FigureCanvasBase.get_supported_filetypes()) - {"pgf"}
    require_choice("The picture's file ending", ending, sorted(supported))
    return ending


@dataclass(frozen=True)
class Panel:
    draw: Callable[[Axes], list[float]]
    x_label: str
    y_label: str
    has_strips: bool = False


def panels_of_test(result: Findings, users_labels: Mapping[str, str] | None) -> list[Panel]:
    """Return the curves or, for a result without any, the binned residuals."""
    labels = all_labels(result, users_labels)
    outcome = label_of(result.outcome, labels)
    confidence = 1 - result.alpha
    panels = []
    for name, _, effect in shown_effects(result, labels):
        curves_by_level = {}
        for level, of_level in effect.by.items():
            if of_level.curve:
                label = at_level_of("", label_of(str(result.by), labels), level)
                curves_by_level[f"Curve and band, {label.removeprefix(', ')}"] = [of_level.curve]
        if curves_by_level:
            draw = partial(draw_levels, curves=curves_by_level)
            panels.append(
                Panel(draw, capitalized(name), f"{outcome}, net of controls", has_strips=True)
            )
        elif effect.curve:
            draw = partial(
                draw_curve, curve=effect.curve, slope=effect.slope, confidence=confidence
            )
            panels.append(
                Panel(draw, capitalized(name), f"{outcome}, net of controls", has_strips=True)
            )
    if panels:
        return panels

    for profile in result.profiles:
        draw = partial(draw_profile, profile=profile)
        panels.append(Panel(draw, profile.exposure, f"residual of {outcome}"))
    if not panels:
        raise DataError("There is nothing to plot: no exposure varies in the sample.")
    return panels


def _rows_of_panels(by_heading: Mapping[str, list[Panel]]) -> list[tuple[str, list[Panel]]]:
    """Start a row for each result, and return each row's heading and panels."""
    rows = []
    for heading, panels in by_heading.items():
        per_row = 2 if len(panels) == 4 else MOST_PANELS_IN_A_ROW
        for start in range(0, len(panels), per_row):
            rows.append((heading if start == 0 else "", panels[start : start + per_row]))
    return rows


def _draw_row(row: Sequence[Axes], panels: list[Panel]) -> None:
    """Draw panels that share their vertical scale."""
    heights = []
    for axes, panel in zip(row, panels, strict=True):
        axes.locator_params(axis="x", nbins=5)
        heights += panel.draw(axes)
    span = (max(heights) - min(heights)) or 1.0
    bottom = min(heights) - (HISTOGRAM_HEIGHT * any(one.has_strips for one in panels) + 0.06) * span
    top = max(heights) + 0.04 * span

    for axes, panel in zip(row, panels, strict=True):
        is_first = axes is row[0]
        axes.set_ylim(bottom, top)
        axes.axhline(0, color="0.45", linewidth=0.7, zorder=1)
        axes.set_xlabel(
            textwrap.fill(panel.x_label, 38 if len(row) < 3 else 26),
            parse_math=False,
            fontsize=FONT_SIZE,
        )
        if is_first:
            axes.set_ylabel(textwrap.fill(panel.y_label, 32), parse_math=False, fontsize=FONT_SIZE)
        axes.tick_params(labelsize=FONT_SIZE - 1, labelleft=is_first)
        axes.locator_params(axis="y", nbins=5)
        axes.ticklabel_format(axis="y", useOffset=False, scilimits=(-4, 7))
        axes.spines[["top", "right"]].set_visible(False)


def add_legend(figure: Figure, most_columns: int) -> None:
    handles_by_label: dict[str, Any] = {}
    for axes in figure.axes:
        # Matplotlib's own search would skip a user's label that begins with an underscore.
        handles: list[Any] = [*axes.lines, *axes.collections, *axes.containers]
        for handle in handles:
            label = str(handle.get_label() or "_child")
            if not label.startswith(UNLABELLED):
                handles_by_label[label] = handle
    handles_by_label = dict(sorted(handles_by_label.items(), key=lambda item: item[0] == STRIPS))
    if not handles_by_label:
        return
    legend = figure.legend(
        list(handles_by_label.values()),
        ["label"] * len(handles_by_label),
        loc="outside lower center",
        ncols=min(len(handles_by_label), most_columns),
        frameon=False,
        fontsize=FONT_SIZE - 1,
        columnspacing=1.2,
        handlelength=1.6,
    )
    for text, label in zip(legend.get_texts(), handles_by_label, strict=True):
        text.set(text=label, parse_math=False)
    # A legend of several lines adds to the picture's height, and leaves the axes theirs.
    further_lines = (len(handles_by_label) - 1) // most_columns
    figure.set_figheight(figure.get_figheight() + LEGEND_LINE_INCHES * further_lines)


def empty_figure(rows: int, columns: int, is_for_a_file: bool) -> Figure:
    """A figure for the screen joins pyplot if that is in use, so that `plt.show()` shows it."""
    inches = (COLUMN_INCHES if columns == 1 else PAGE_INCHES, 2.5 * rows + 0.5)
    if is_for_a_file or not {"matplotlib.pyplot", "ipykernel"} & sys.modules.keys():
        return NotebookFigure(figsize=inches, layout="constrained")
    from matplotlib import pyplot

    return pyplot.figure(figsize=inches, layout="constrained", FigureClass=NotebookFigure)


def save_if_asked(figure: Figure, path: Destination) -> Figure:
    if path is not None:
        # Journals refuse the Type 3 fonts that Matplotlib embeds by default.
        truetype_fonts = rc_context({"pdf.fonttype": 42, "ps.fonttype": 42})
        contents = BytesIO()
        with truetype_fonts:
            figure.savefig(contents, format=picture_format(path), dpi=300)
        write_bytes(contents.getvalue(), path)
    return figure


def plot_panels(by_heading: Mapping[str, list[Panel]], path: Destination) -> Figure:
    """Draw each result under its heading. There is no title, since a paper gives a caption."""
    rows = _rows_of_panels(by_heading)
    columns = max(len(panels) for _, panels in rows)
    figure = empty_figure(len(rows), columns, path is not None)

    grid = figure.subplots(len(rows), columns, squeeze=False)
    for row, (heading, panels) in zip(grid, rows, strict=True):
        _draw_row(row[: len(panels)], panels)
        row[0].set_title(heading, loc="left", parse_math=False, fontsize=FONT_SIZE + 1)
        for unused in row[len(panels) :]:
            unused.remove()
    add_legend(figure, most_columns=1 if columns == 1 else 3)
    return save_if_asked(figure, path)
