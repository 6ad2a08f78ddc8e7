"""The shapes of a planted spillover. Each is a function of an exposure that runs from 0 to 1."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np

from spilltest.errors import OptionError, require_choice
from spilltest.numerics.arrays import Floats

Shape: TypeAlias = Callable[[Floats], Floats]
Shapes: TypeAlias = str | Shape | Iterable[str | Shape] | Mapping[str, str | Shape]

SHAPES: dict[str, Shape] = {
    "linear": lambda u: u,
    "threshold": lambda u: 1.0 * (u > 0.5),
    "hump": lambda u: 4 * u * (1 - u),
}
PERCENTILES = (2.5, 97.5)
# A share of exactly one half must not pass the threshold by a rounding error.
DECIMALS = 12


def _function_of(shape: str | Shape) -> Shape:
    if callable(shape):
        return shape
    require_choice("shapes", shape, list(SHAPES))
    return SHAPES[shape]


def named_shapes(shapes: Shapes) -> dict[str, Shape]:
    """A function is named after itself, unless a dict names it."""
    if isinstance(shapes, Mapping):
        pairs = [(str(name), shape) for name, shape in shapes.items()]
    else:
        listed: list[Any] = [shapes]
        if isinstance(shapes, Iterable) and not isinstance(shapes, str):
            listed = list(shapes)
        pairs = [(getattr(shape, "__name__", str(shape)), shape) for shape in listed]
    if not pairs or len(dict(pairs)) < len(pairs):
        raise OptionError("shapes needs one or more shapes with distinct names. Pass a dict.")
    return {name: _function_of(shape) for name, shape in pairs}


@dataclass(frozen=True)
class UnitRange:
    """The exposures at which u is 0 and 1."""

    low: float
    high: float

    @classmethod
    def of(cls, attribute: Floats, exposure: Floats, is_mean: bool) -> "UnitRange":
        """Use the whole range for a share, and otherwise the middle 95% of the exposure."""
        values = np.unique(attribute[~np.isnan(attribute)])
        if is_mean and len(values) == 2:
            return cls(float(values[0]), float(values[1]))
        low, high = np.nanpercentile(exposure, PERCENTILES)
        return cls(float(low), float(high))

    def spillover(self, shape: Shape, exposure: Floats) -> Floats:
        """Return the shape at a height of 1. An isolate gets no spillover."""
        has_peers = ~np.isnan(exposure)
        u = np.clip((exposure[has_peers] - self.low) / ((self.high - self.low) or np.inf), 0, 1)
        values = np.asarray(shape(u.round(DECIMALS)), dtype=np.float64)
        if values.shape != u.shape or not np.isfinite(values).all():
            raise OptionError("A shape must return a finite number for each value that it gets.")
        spillover = np.zeros(len(exposure))
        spillover[has_peers] = values
        return spillover
