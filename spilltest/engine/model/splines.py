"""The flexible functions of one column that guards and curves are made of."""

from dataclasses import dataclass

import numpy as np

from spilltest.engine.model.distinct import Support
from spilltest.support.arrays import Floats

CUBIC = 3


def flexibility(n: int) -> int:
    """m: how many columns a spline has on a sample of n rows."""
    return min(max(round(n**0.25), 3), 12)


def _b_splines(points: Floats, knots: Floats, degree: int) -> Floats:
    """Cox and de Boor's recursion. SciPy's interpolation package takes longer to load than a test to run."""
    width = len(knots) - degree - 1
    last = np.clip(knots.searchsorted(points, "right") - 1, degree, width - 1)
    parts = [np.ones(len(points))]
    for order in range(1, degree + 1):
        raised = [np.zeros(len(points))]
        for place, part in enumerate(parts):
            left, right = knots[last + place + 1 - order], knots[last + place + 1]
            rising = part * (points - left) / (right - left)
            raised[-1] += part - rising
            raised.append(rising)
        parts = raised
    columns = np.zeros((len(points), width))
    for place, part in enumerate(parts):
        columns[np.arange(len(points)), last - degree + place] = part
    return columns


@dataclass(frozen=True, eq=False)
class Spline:
    """Indicators for few values; else a polynomial up to a cubic; else a cubic spline with knots at quantiles."""

    support: Support
    size: int  # m

    @property
    def is_discrete(self) -> bool:
        return len(self.support.values) <= self.size + 1

    def at(self, points: Floats) -> Floats:
        """The columns, without the first, which the constant makes redundant."""
        values = self.support.values
        if self.is_discrete:
            return (points[:, None] == values[1:]).astype(np.float64)
        degree, pieces = min(self.size, CUBIC), max(self.size - CUBIC, 0) + 1
        inner = np.unique(self.support.quantiles(np.arange(1, pieces) / pieces))
        inner = inner[(inner > values[0]) & (inner < values[-1])]
        knots = np.concatenate([[values[0]] * (degree + 1), inner, [values[-1]] * (degree + 1)])
        return _b_splines(points, knots, degree)[:, 1:]

    def table(self) -> tuple[Floats, Floats]:
        """The centred columns at each distinct value, with a last row of zeros for missing ones; and their means."""
        columns, counts = self.at(self.support.values), self.support.counts
        means = counts @ columns / max(counts.sum(), 1)
        table = np.zeros((len(columns) + 1, columns.shape[1]))
        np.subtract(columns, means, out=table[:-1])
        return table, means
