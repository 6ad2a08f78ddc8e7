"""The null model's residuals against each exposure."""

import math
import os
import textwrap
from io import BytesIO
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.backend_bases import FigureCanvasBase
from matplotlib.figure import Figure

from spilltest.errors import DataError, require_choice
from spilltest.results.parts import Findings, Profile
from spilltest.results.wording import headline
from spilltest.support.files import atomic_path

COLOUR = "#1f5f8b"
MOST_PANELS_IN_A_ROW = 3


class NotebookFigure(Figure):
    """A figure that a notebook displays although pyplot, with its global state, was never loaded."""

    def _repr_png_(self) -> bytes:
        image = BytesIO()
        self.savefig(image, format="png")
        return image.getvalue()


def picture_format(path: str | os.PathLike[str]) -> str:
    ending = Path(path).suffix.lower().removeprefix(".")
    require_choice(
        "The picture's file ending", ending, sorted(set(FigureCanvasBase.get_supported_filetypes()) - {"pgf"})
    )
    return ending


def _draw(axes: Axes, profile: Profile) -> None:
    mean, margin = np.array(profile.mean), np.array(profile.margin, dtype=np.float64)
    axes.axhline(0, color="0.4", linewidth=0.8)
    if len(mean) > 2:
        axes.fill_between(profile.at, mean - margin, mean + margin, color=COLOUR, alpha=0.2, linewidth=0)
        axes.plot(profile.at, mean, "o-", color=COLOUR, markersize=4, linewidth=1.2)
        axes.locator_params(axis="x", nbins=5)
    else:
        axes.errorbar(profile.at, mean, margin, fmt="o", color=COLOUR, capsize=4)
        axes.set_xticks(profile.at)
        axes.margins(x=0.4)
    axes.set_xlabel(textwrap.fill(profile.exposure, 45), parse_math=False)
    axes.spines[["top", "right"]].set_visible(False)


def plot_profiles(findings: Findings, path: str | os.PathLike[str] | None) -> Figure:
    if not findings.profiles:
        raise DataError("There is nothing to plot: no exposure varies in the sample.")
    across = min(len(findings.profiles), MOST_PANELS_IN_A_ROW)
    down = math.ceil(len(findings.profiles) / across)
    figure = NotebookFigure(figsize=(max(4.0 * across, 7.0), 3.0 * down + 0.9), layout="constrained")
    grid = figure.subplots(down, across, sharey=True, squeeze=False)
    for axes, profile in zip(grid.flat, findings.profiles, strict=False):
        _draw(axes, profile)
    for axes in grid.flat[len(findings.profiles) :]:
        axes.remove()
    for axes in grid[:, 0]:
        axes.set_ylabel(textwrap.fill(f"residual of {findings.outcome}", 35), parse_math=False)
    figure.suptitle(headline(findings), fontsize=10, parse_math=False)
    figure.supxlabel("Mean residual by bin of the exposure, with a clustered pointwise 95% band", fontsize=9)
    if path is not None:
        ending = picture_format(path)
        with atomic_path(path) as partial:
            figure.savefig(partial, format=ending, dpi=150)
    return figure
