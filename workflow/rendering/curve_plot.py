"""The geometry of one small curve for the report.

The template draws it as plain SVG, so that dozens of curves weigh little and reflow on a phone.
"""

import math
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

import spilltest as st
from workflow.wording import with_true_minus

# The picture's size and the edges of its plotting area, in pixels from the top left.
FRAME = {"width": 200, "height": 140, "left": 34, "right": 192, "top": 6, "bottom": 120}
HISTOGRAM_HEIGHT = 12
DISCRETE_BAR_WIDTH = 5
MOST_TICK_STEPS = 5.5


@dataclass(frozen=True)
class Scale:
    """Maps the values from `low` to `high` onto the pixels from `start` to `end`."""

    low: float
    high: float
    start: float
    end: float

    def __call__(self, value: float) -> float:
        share = (value - self.low) / (self.high - self.low)
        return round(self.start + share * (self.end - self.start), 1)

    def ticks(self) -> list[tuple[float, str]]:
        """Choose two to six round values, and return the pixel and the label of each."""
        smallest_step = (self.high - self.low) / MOST_TICK_STEPS
        power_of_ten = 10.0 ** math.floor(math.log10(smallest_step))
        round_steps = [multiple * power_of_ten for multiple in (1, 2, 5, 10)]
        step = next(step for step in round_steps if step >= smallest_step)
        values = step * np.arange(math.ceil(self.low / step), math.floor(self.high / step) + 1)
        return [(self(value), with_true_minus(f"{value:z.6g}")) for value in values]


def _path(x_scale: Scale, y_scale: Scale, xs: Iterable[float], ys: Iterable[float]) -> str:
    return " ".join(f"{x_scale(x):g},{y_scale(y):g}" for x, y in zip(xs, ys, strict=True))


def _bars(curve: st.Curve, x_scale: Scale) -> list[tuple[float, float, float]]:
    """Return the left edge, the width and the height of each bar of the histogram."""
    width: float = DISCRETE_BAR_WIDTH
    if curve.discrete:
        edges = [x_scale(at) - width / 2 for at in curve.at]
    else:
        width = (FRAME["right"] - FRAME["left"]) / len(curve.shares)
        edges = [FRAME["left"] + width * bar for bar in range(len(curve.shares))]
    bars = []
    for edge, share in zip(edges, curve.shares, strict=True):
        height = HISTOGRAM_HEIGHT * share / max(curve.shares)
        bars.append((round(edge, 1), round(width, 2), round(height, 1)))
    return bars


def _binned_points(curve: st.Curve) -> list[tuple[float, float]]:
    if curve.discrete:
        return []
    points = zip(curve.points_at, curve.points, strict=True)
    return [(x, y) for x, y in points if curve.at[0] <= x <= curve.at[-1]]


def geometry(effect: st.Effect) -> dict[str, object]:
    curve = effect.curve
    assert curve is not None
    ends = (curve.at[0], curve.at[-1])
    points = _binned_points(curve)

    margin = 0.15 * (ends[1] - ends[0]) if curve.discrete else 0.0
    x_scale = Scale(ends[0] - margin, ends[1] + margin, FRAME["left"], FRAME["right"])
    heights = [0, *curve.lower, *curve.upper, *(y for _, y in points)]
    above_histogram = FRAME["bottom"] - HISTOGRAM_HEIGHT - 2
    y_scale = Scale(min(heights), max(heights), above_histogram, FRAME["top"])

    line = ""
    if effect.slope is not None:
        line = _path(x_scale, y_scale, ends, [effect.slope * (end - curve.centre) for end in ends])
    whiskers, pieces = [], []
    for piece in curve.pieces():
        if curve.discrete or len(piece.at) == 1:
            for x, *of_point in zip(piece.at, piece.lower, piece.fit, piece.upper, strict=True):
                whiskers.append((x_scale(x), *map(y_scale, of_point)))
        else:
            band = _path(
                x_scale, y_scale, piece.at + piece.at[::-1], piece.lower + piece.upper[::-1]
            )
            pieces.append({"band": band, "fit": _path(x_scale, y_scale, piece.at, piece.fit)})
    return {
        **FRAME,
        "pieces": pieces,
        "line": line,
        "whiskers": whiskers,
        "points": [(x_scale(x), y_scale(y)) for x, y in points],
        "bars": _bars(curve, x_scale),
        "zero": y_scale(0),
        "x_ticks": x_scale.ticks(),
        "y_ticks": y_scale.ticks(),
    }
