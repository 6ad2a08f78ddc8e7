"""Drawing one exposure on one pair of axes. Each function returns the heights to keep in view."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from spilltest.results.formatting import percent
from spilltest.results.parts import Curve, Profile

CURVE_COLOUR = "#1f5f8b"
LINE_COLOUR = "#b4530a"
LEVEL_COLOURS = (CURVE_COLOUR, LINE_COLOUR, "#2e8b57", "#8e44ad", "#555555", "#c2185b")
# The exposure's distribution fills this share of the height, at the bottom.
HISTOGRAM_HEIGHT = 0.12


def _draw_distribution(axes: Axes, curve: Curve) -> None:
    heights = HISTOGRAM_HEIGHT * np.array(curve.shares) / (max(curve.shares) or 1.0)
    style: dict[str, Any] = {
        "color": "0.8",
        "linewidth": 0,
        "transform": axes.get_xaxis_transform(),
        "zorder": 0,
    }
    if curve.discrete:
        axes.bar(curve.at, heights, width=0.04 * np.ptp(curve.at), **style)
    else:
        edges = np.linspace(curve.at[0], curve.at[-1], len(heights) + 1)
        axes.fill_between(edges, 0, [*heights, 0], step="post", **style)


def _draw_fit_at_values(axes: Axes, curve: Curve, band_label: str) -> None:
    below = np.subtract(curve.fit, curve.lower)
    above = np.subtract(curve.upper, curve.fit)
    style: dict[str, Any] = {"fmt": "o", "color": CURVE_COLOUR, "capsize": 3, "markersize": 4}
    axes.errorbar(curve.at, curve.fit, [below, above], label=f"Fit and {band_label}", **style)
    axes.margins(x=0.15)


def _draw_smooth_fit(axes: Axes, curve: Curve, band_label: str) -> None:
    axes.plot(curve.at, curve.fit, color=CURVE_COLOUR, linewidth=1.6, label="Curve")
    style: dict[str, Any] = {"color": CURVE_COLOUR, "alpha": 0.18, "linewidth": 0}
    axes.fill_between(curve.at, curve.lower, curve.upper, label=band_label, **style)
    axes.margins(x=0.01)


def _draw_binned_data(axes: Axes, curve: Curve) -> list[float]:
    at = np.array(curve.points_at)
    is_in_range = (at >= curve.at[0]) & (at <= curve.at[-1])
    heights = np.array(curve.points)[is_in_range]
    axes.plot(at[is_in_range], heights, "o", color="0.2", markersize=2.8, label="Binned data")
    return heights.tolist()


def draw_curve(axes: Axes, curve: Curve, slope: float | None, confidence: float) -> list[float]:
    band_label = f"{percent(confidence)} uniform band"
    heights = [0.0, *curve.lower, *curve.upper]
    if curve.discrete:
        _draw_fit_at_values(axes, curve, band_label)
    else:
        _draw_smooth_fit(axes, curve, band_label)
        heights += _draw_binned_data(axes, curve)
    if slope is not None:
        ends = np.array([curve.at[0], curve.at[-1]])
        line = slope * (ends - curve.centre)
        axes.plot(ends, line, "--", color=LINE_COLOUR, linewidth=1.2, label="Linear fit")
        heights += line.tolist()
    _draw_distribution(axes, curve)
    return heights


def draw_levels(axes: Axes, curves: Mapping[str, Curve]) -> list[float]:
    """Draw each level's curve with its uniform band. Each is centred on its own mean."""
    heights = [0.0]
    for position, (level, curve) in enumerate(curves.items()):
        colour, label = LEVEL_COLOURS[position], f"Curve and band, {level}"
        if curve.discrete:
            # The levels stand slightly apart, so that their intervals do not hide each other.
            offset = 0.02 * np.ptp(curve.at) * (position - (len(curves) - 1) / 2)
            margins = [np.subtract(curve.fit, curve.lower), np.subtract(curve.upper, curve.fit)]
            style: dict[str, Any] = {"fmt": "o-", "capsize": 3, "markersize": 4, "linewidth": 1.2}
            axes.errorbar(
                np.add(curve.at, offset), curve.fit, margins, color=colour, label=label, **style
            )
        else:
            axes.plot(curve.at, curve.fit, color=colour, linewidth=1.6, label=label)
            axes.fill_between(curve.at, curve.lower, curve.upper, color=colour, alpha=0.15, lw=0)
        heights += [*curve.lower, *curve.upper]
    return heights


def draw_profile(axes: Axes, profile: Profile) -> list[float]:
    mean = np.array(profile.mean)
    margin = np.array(profile.margin, dtype=np.float64)
    label = "Mean residual, with a pointwise 95% band"
    if len(mean) > 2:
        lower, upper = mean - margin, mean + margin
        axes.fill_between(profile.at, lower, upper, color=CURVE_COLOUR, alpha=0.2, linewidth=0)
        style: dict[str, Any] = {"color": CURVE_COLOUR, "markersize": 4, "linewidth": 1.2}
        axes.plot(profile.at, mean, "o-", label=label, **style)
    else:
        axes.errorbar(profile.at, mean, margin, fmt="o", color=CURVE_COLOUR, capsize=4, label=label)
        axes.margins(x=0.4)
    known_margin = np.nan_to_num(margin)
    return [0.0, *(mean - known_margin), *(mean + known_margin)]
