"""Drawing one exposure on one pair of axes. Each function returns the heights to keep in view."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from spilltest.numerics.arrays import Floats
from spilltest.results.formatting import percent
from spilltest.results.parts import Curve, Profile

CURVE_COLOUR = "#1f5f8b"
LINE_COLOUR = "#b4530a"
LEVEL_COLOURS = (CURVE_COLOUR, LINE_COLOUR, "#2e8b57", "#8e44ad", "#555555", "#c2185b")
# The exposure's distribution fills this share of the height, at the bottom.
HISTOGRAM_HEIGHT = 0.12
# A piece of a curve that is narrower than this share of the whole is drawn as a point.
NARROWEST_PIECE = 0.03
STRIPS = "Share of the rows at each exposure"
# A band or an interval that is this many times as wide as the usual one may run off the picture.
WIDEST_IN_VIEW = 2.5


def _draw_distribution(
    axes: Axes, curve: Curve, colour: str = "0.8", strip: int = 0, strips: int = 1
) -> None:
    """Draw the exposure's distribution along the axis. Several take a strip each."""
    height = HISTOGRAM_HEIGHT / strips
    bottom = strip * height
    heights = height * np.array(curve.shares) / (max(curve.shares) or 1.0)
    style: dict[str, Any] = {"color": colour, "transform": axes.get_xaxis_transform(), "zorder": 0}
    style["label"] = STRIPS
    if strips > 1:
        heights *= 0.85
        style["alpha"] = 0.45
    if curve.discrete:
        axes.vlines(curve.at, bottom, bottom + heights, linewidth=5, **style)
    else:
        edges = np.linspace(curve.at[0], curve.at[-1], len(heights) + 1)
        tops = bottom + np.append(heights, 0)
        axes.fill_between(edges, bottom, tops, step="post", linewidth=0, **style)


def _draw_points(
    axes: Axes, curve: Curve, colour: str, label: str | None, offset: float = 0.0
) -> None:
    margins = [np.subtract(curve.fit, curve.lower), np.subtract(curve.upper, curve.fit)]
    style: dict[str, Any] = {"fmt": "o", "color": colour, "capsize": 3, "markersize": 4}
    axes.errorbar(np.add(curve.at, offset), curve.fit, margins, label=label, **style)


def _draw_smooth(axes: Axes, curve: Curve, colour: str, label: str, band_label: str | None) -> None:
    """Draw the curve and its band wherever there are data. A sliver gets a point."""
    style: dict[str, Any] = {"color": colour, "alpha": 0.18, "linewidth": 0}
    for piece in curve.pieces():
        if np.ptp(piece.at) <= NARROWEST_PIECE * np.ptp(curve.at):
            ends = {name: getattr(piece, name)[:1] for name in ("at", "fit", "lower", "upper")}
            _draw_points(axes, replace(piece, **ends), colour, None)
            continue
        axes.plot(piece.at, piece.fit, color=colour, linewidth=1.6, label=label)
        axes.fill_between(piece.at, piece.lower, piece.upper, label=band_label, **style)


def in_view(fit_lower_upper: Floats) -> list[float]:
    """Return the heights to keep in view, so that no thin cell or stretch sets the axis."""
    fit, lower, upper = fit_lower_upper
    is_usual = upper - lower <= WIDEST_IN_VIEW * np.median(upper - lower)
    return [*fit, *lower[is_usual], *upper[is_usual]]


def _heights_of(curve: Curve) -> list[float]:
    pieces = [curve] if curve.discrete else curve.pieces()
    return in_view(np.hstack([(piece.fit, piece.lower, piece.upper) for piece in pieces]))


def _draw_binned_data(axes: Axes, curve: Curve) -> list[float]:
    if not curve.points:
        return []
    at = np.array(curve.points_at)
    is_in_range = (at >= curve.at[0]) & (at <= curve.at[-1])
    heights = np.array(curve.points)[is_in_range]
    axes.plot(at[is_in_range], heights, "o", color="0.2", markersize=2.8, label="Binned data")
    return heights.tolist()


def draw_curve(axes: Axes, curve: Curve, slope: float | None, confidence: float) -> list[float]:
    band_label = f"{percent(confidence)} uniform band"
    heights = [0.0, *_heights_of(curve)]
    if curve.discrete:
        _draw_points(axes, curve, CURVE_COLOUR, f"Fit and {band_label}")
        axes.margins(x=0.15)
    else:
        _draw_smooth(axes, curve, CURVE_COLOUR, "Curve", band_label)
        axes.margins(x=0.02 if curve.gaps else 0.01)
        heights += _draw_binned_data(axes, curve)
    if slope is not None:
        for piece in curve.pieces():
            ends = np.array([piece.at[0], piece.at[-1]])
            line = slope * (ends - curve.centre)
            axes.plot(ends, line, "--", color=LINE_COLOUR, linewidth=1.2, label="Linear fit")
            heights += line.tolist()
    _draw_distribution(axes, curve)
    return heights


def draw_levels(axes: Axes, curves: Mapping[str, Sequence[Curve]]) -> list[float]:
    """Draw each level's curves in one colour, with the distribution behind the last of them."""
    every_value = [value for of_level in curves.values() for one in of_level for value in one.at]
    heights = [0.0]
    for position, (label, of_level) in enumerate(curves.items()):
        colour = LEVEL_COLOURS[position]
        # The levels stand slightly apart, so that their intervals do not hide each other.
        offset = 0.02 * np.ptp(every_value) * (position - (len(curves) - 1) / 2)
        for curve in of_level:
            if curve.discrete:
                _draw_points(axes, curve, colour, label, offset)
            else:
                _draw_smooth(axes, curve, colour, label, None)
            heights += _heights_of(curve)
        if of_level:
            _draw_distribution(axes, of_level[-1], colour, position, len(curves))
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
