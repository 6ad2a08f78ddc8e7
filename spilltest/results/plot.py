"""The picture of a result: a panel for each exposure."""

import os
import textwrap
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from io import BytesIO
from pathlib import Path

from matplotlib import rc_context
from matplotlib.axes import Axes
from matplotlib.backend_bases import FigureCanvasBase
from matplotlib.figure import Figure

from spilltest.errors import DataError, require_choice
from spilltest.results.effects import Relabelling, label_of, named_effects
from spilltest.results.panels import STRIP, draw_curve, draw_profile
from spilltest.results.parts import Findings
from spilltest.support.files import atomic_path

FONT_SIZE = 9
MOST_PANELS_IN_A_ROW = 3


class NotebookFigure(Figure):
    """A figure that a notebook displays although pyplot, with its global state, was never loaded."""

    def _repr_png_(self) -> bytes:
        image = BytesIO()
        self.savefig(image, format="png", dpi=130)
        return image.getvalue()


def picture_format(path: str | os.PathLike[str]) -> str:
    ending = Path(path).suffix.lower().removeprefix(".")
    require_choice(
        "The picture's file ending",
        ending,
        sorted(set(FigureCanvasBase.get_supported_filetypes()) - {"pgf"}),
    )
    return ending


@dataclass(frozen=True)
class Panel:
    draw: Callable[[Axes], list[float]]
    across: str  # the label of each axis
    up: str


def _panels(findings: Findings, labels: Relabelling) -> list[Panel]:
    """The curves; or, for a result without any, the binned residuals."""
    outcome = label_of(findings.outcome, findings, labels)
    curves = [
        Panel(
            partial(draw_curve, curve=effect.curve, slope=effect.slope, level=1 - findings.alpha),
            name.replace("peers' ", "Peers' ", name.startswith("peers' ")),
            f"{outcome}, net of controls",
        )
        for name, effect in named_effects(findings, labels)
        if effect.curve
    ]
    profiles = [
        Panel(partial(draw_profile, profile=own), own.exposure, f"residual of {outcome}")
        for own in findings.profiles
    ]
    if not curves and not profiles:
        raise DataError("There is nothing to plot: no exposure varies in the sample.")
    return curves or profiles


def _draw_row(row: Sequence[Axes], panels: list[Panel]) -> None:
    """Panels in a row share their vertical scale."""
    shown = [height for axes, panel in zip(row, panels, strict=True) for height in panel.draw(axes)]
    room = (max(shown) - min(shown)) or 1.0
    for place, (axes, panel) in enumerate(zip(row, panels, strict=True)):
        axes.set_ylim(min(shown) - (STRIP + 0.06) * room, max(shown) + 0.04 * room)
        axes.axhline(0, color="0.45", linewidth=0.7, zorder=1)
        axes.set_xlabel(textwrap.fill(panel.across, 38), parse_math=False, fontsize=FONT_SIZE)
        axes.set_ylabel(
            "" if place else textwrap.fill(panel.up, 32), parse_math=False, fontsize=FONT_SIZE
        )
        axes.tick_params(labelsize=FONT_SIZE - 1, labelleft=not place)
        axes.locator_params(nbins=5)
        axes.spines[["top", "right"]].set_visible(False)


def plot_results(
    results: Mapping[str, Findings], labels: Relabelling, path: str | os.PathLike[str] | None
) -> Figure:
    """Each result starts a row, under its heading. There is no title: a paper gives the caption."""
    ending, rows = None if path is None else picture_format(path), []
    for heading, findings in results.items():
        panels = _panels(findings, labels)
        step = 2 if len(panels) == 4 else MOST_PANELS_IN_A_ROW
        rows += [
            ("" if start else heading, panels[start : start + step])
            for start in range(0, len(panels), step)
        ]
    across = max(len(panels) for _, panels in rows)
    figure = NotebookFigure(
        figsize=(max(3.1 * across, 4.2) + 0.3, 2.7 * len(rows) + 0.35), layout="constrained"
    )
    for row, (heading, panels) in zip(
        figure.subplots(len(rows), across, squeeze=False), rows, strict=True
    ):
        _draw_row(row[: len(panels)], panels)
        row[0].set_title(heading, loc="left", parse_math=False, fontsize=FONT_SIZE + 1)
        for unused in row[len(panels) :]:
            unused.remove()
    keys = {
        label: handle
        for axes in figure.axes
        for handle, label in zip(*axes.get_legend_handles_labels(), strict=True)
    }
    style = {"frameon": False, "fontsize": FONT_SIZE - 1, "columnspacing": 1.2, "handlelength": 1.6}
    figure.legend(
        keys.values(),
        keys,
        loc="outside lower center",
        ncols=min(len(keys), 2 + 2 * across),
        **style,
    )
    if path is not None:
        # Journals refuse the Type 3 fonts that Matplotlib embeds by default.
        with atomic_path(path) as written, rc_context({"pdf.fonttype": 42, "ps.fonttype": 42}):
            figure.savefig(written, format=ending, dpi=300)
    return figure
