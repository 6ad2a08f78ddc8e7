"""Drawing one exposure on one pair of axes."""

import numpy as np
from matplotlib.axes import Axes

from spilltest.results.parts import Curve, Profile

COLOUR, LINE_COLOUR = "#1f5f8b", "#b4530a"
STRIP = 0.12  # of the axes' height, for the exposure's distribution


def _draw_distribution(axes: Axes, curve: Curve) -> None:
    heights = STRIP * np.array(curve.shares) / max(max(curve.shares), 1e-12)
    style = {"color": "0.8", "linewidth": 0, "transform": axes.get_xaxis_transform(), "zorder": 0}
    if curve.discrete:
        axes.bar(curve.at, heights, width=0.04 * np.ptp(curve.at), **style)  # type: ignore[arg-type]
    else:
        edges = np.linspace(curve.at[0], curve.at[-1], len(heights) + 1)
        axes.fill_between(edges, 0, [*heights, 0], step="post", **style)  # type: ignore[arg-type]


def draw_curve(axes: Axes, curve: Curve, slope: float | None, level: float) -> list[float]:
    """Returns the heights that must be in view."""
    at, fit, lower, upper = (
        np.array(own) for own in (curve.at, curve.fit, curve.lower, curve.upper)
    )
    band, shown = f"{100 * level:g}% uniform band", [0.0, *lower, *upper]
    if curve.discrete:
        axes.errorbar(
            at,
            fit,
            [fit - lower, upper - fit],
            fmt="o",
            color=COLOUR,
            capsize=3,
            markersize=4,
            label=f"Fit and {band}",
        )
        axes.margins(x=0.15)
    else:
        axes.plot(at, fit, color=COLOUR, linewidth=1.6, label="Curve")
        axes.fill_between(at, lower, upper, color=COLOUR, alpha=0.18, linewidth=0, label=band)
        inside = [
            (x, y)
            for x, y in zip(curve.points_at, curve.points, strict=True)
            if at[0] <= x <= at[-1]
        ]
        axes.plot(
            [x for x, _ in inside],
            [y for _, y in inside],
            "o",
            color="0.2",
            markersize=2.8,
            label="Binned data",
        )
        shown += [y for _, y in inside]
        axes.margins(x=0.01)
    if slope is not None:
        line = slope * (at[[0, -1]] - curve.centre)
        axes.plot(at[[0, -1]], line, "--", color=LINE_COLOUR, linewidth=1.2, label="Linear fit")
        shown += line.tolist()
    _draw_distribution(axes, curve)
    return shown


def draw_profile(axes: Axes, profile: Profile) -> list[float]:
    mean, margin = np.array(profile.mean), np.array(profile.margin, dtype=np.float64)
    label = "Mean residual, with a pointwise 95% band"
    if len(mean) > 2:
        axes.fill_between(
            profile.at, mean - margin, mean + margin, color=COLOUR, alpha=0.2, linewidth=0
        )
        axes.plot(profile.at, mean, "o-", color=COLOUR, markersize=4, linewidth=1.2, label=label)
    else:
        axes.errorbar(profile.at, mean, margin, fmt="o", color=COLOUR, capsize=4, label=label)
        axes.margins(x=0.4)
    return [0.0, *mean, *(mean - np.nan_to_num(margin)), *(mean + np.nan_to_num(margin))]
