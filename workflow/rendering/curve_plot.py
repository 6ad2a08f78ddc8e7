"""The geometry of one small curve for the report. As plain SVG, dozens of them reflow on a phone and weigh little."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np

import spilltest as st

WIDTH, HEIGHT = 200, 140
LEFT, RIGHT, TOP, BOTTOM = 34, 192, 6, 120
STRIP = 12  # the height of the exposure's distribution


@dataclass(frozen=True)
class Scale:
    low: float
    high: float
    start: float
    end: float

    def __call__(self, value: float) -> float:
        return round(
            self.start + (value - self.low) / (self.high - self.low) * (self.end - self.start), 1
        )

    def ticks(self) -> list[tuple[float, str]]:
        """Two to six round values, with their places."""
        rough = (self.high - self.low) / 5.5
        unit = 10.0 ** math.floor(math.log10(rough))
        step = next(own * unit for own in (1, 2, 5, 10) if own * unit >= rough)
        values = step * np.arange(math.ceil(self.low / step), math.floor(self.high / step) + 1)
        return [(self(value), f"{value:z.6g}".replace("-", "−")) for value in values]


def _path(across: Scale, up: Scale, xs: Iterable[float], ys: Iterable[float]) -> str:
    return " ".join(f"{across(x):g},{up(y):g}" for x, y in zip(xs, ys, strict=True))


def _bars(curve: st.Curve, across: Scale) -> list[tuple[float, float, float]]:
    """Each bar's left edge, width and height."""
    width = 5 if curve.discrete else (RIGHT - LEFT) / len(curve.shares)
    lefts: Iterable[float] = (
        [across(at) - width / 2 for at in curve.at]
        if curve.discrete
        else LEFT + width * np.arange(len(curve.shares))
    )
    return [
        (round(float(left), 1), round(width, 2), round(STRIP * share / max(curve.shares), 1))
        for left, share in zip(lefts, curve.shares, strict=True)
    ]


def geometry(effect: st.Effect) -> dict[str, object]:
    curve = effect.curve
    assert curve
    at: Sequence[float] = curve.at
    margin = 0.15 * (at[-1] - at[0]) * curve.discrete
    points = (
        []
        if curve.discrete
        else [
            pair
            for pair in zip(curve.points_at, curve.points, strict=True)
            if at[0] <= pair[0] <= at[-1]
        ]
    )
    heights = [0, *curve.lower, *curve.upper, *(height for _, height in points)]
    across, up = (
        Scale(at[0] - margin, at[-1] + margin, LEFT, RIGHT),
        Scale(min(heights), max(heights), BOTTOM - STRIP - 2, TOP),
    )
    ends = (at[0], at[-1])
    line = [] if effect.slope is None else [effect.slope * (end - curve.centre) for end in ends]
    return {
        **{
            "width": WIDTH,
            "height": HEIGHT,
            "left": LEFT,
            "right": RIGHT,
            "top": TOP,
            "bottom": BOTTOM,
        },
        "discrete": curve.discrete,
        "band": _path(across, up, [*at, *at[::-1]], [*curve.lower, *curve.upper[::-1]]),
        "fit": _path(across, up, at, curve.fit),
        "line": _path(across, up, ends, line) if line else "",
        "whiskers": [
            (across(x), *map(up, own))
            for x, *own in zip(at, curve.lower, curve.fit, curve.upper, strict=True)
        ],
        "points": [(across(x), up(y)) for x, y in points],
        "bars": _bars(curve, across),
        "zero": up(0),
        "across": across.ticks(),
        "up": up.ticks(),
    }
