"""A validation design. Its peers are fixed, and its regressors and errors are drawn anew."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.random import Generator
from numpy.typing import NDArray

import spilltest as st

Floats = NDArray[np.float64]
Columns = dict[str, Floats]


@dataclass(frozen=True)
class Design:
    """How to draw samples without a spillover, and how to test them.

    Attributes:
        units: The columns that are the same in every sample. If one is called "shock", the errors
            have a common component within each of its values.
        peers: The peers through which a spillover is added, when power is measured.
        tested: The peers that the test is given, if they are others.
        formula: The null model.
        options: Further arguments of `s_test`.
        controls: The number of irrelevant regressors.
        has_endogenous: Whether there is an endogenous price, with two instruments.
        error_spread: How much of its peers' errors a unit's error takes on.
        curvature: The coefficient of own x squared. If it is not 0, x also resembles the peers' x.
        draw_columns: Draws the columns x, z and y in another way, in place of the last four.
    """

    units: pd.DataFrame
    peers: st.Peers
    tested: st.Peers | dict[str, st.Peers] | None = None
    formula: str = "y ~ x + z"
    options: dict[str, Any] = field(default_factory=dict)
    controls: int = 0
    has_endogenous: bool = False
    error_spread: float = 0.0
    curvature: float = 0.0
    draw_columns: Callable[[pd.DataFrame, Generator], Columns] | None = None


class Entry(NamedTuple):
    """What the validation page calls a design, and the function that builds it."""

    description: str
    build: Callable[[Generator], Design]


Catalogue = dict[str, Entry]


def draw(design: Design, rng: Generator) -> pd.DataFrame:
    """Draw one sample. By default its errors are heteroskedastic, and kept in a column "error"."""
    if design.draw_columns:
        return design.units.assign(**design.draw_columns(design.units, rng))

    n = len(design.units)
    x, z, noise = rng.standard_normal((3, n))
    error = noise * np.sqrt(0.5 + 0.5 * x**2)
    if "shock" in design.units:
        error += 0.5 * common_normal(design.units["shock"], rng)
    if design.error_spread:
        error += design.error_spread * design.peers.apply(error)
    if design.curvature:
        x = x + 0.6 * design.peers.apply(x)

    columns = {"x": x, "z": z, "error": error, "y": x - z + design.curvature * x**2 + error}
    for number in range(design.controls):
        columns[f"control{number}"] = rng.standard_normal(n)
    if design.has_endogenous:
        cost1, cost2 = rng.standard_normal((2, n))
        price = 0.6 * (cost1 + cost2) + 0.5 * error + 0.5 * rng.standard_normal(n)
        columns |= {"price": price, "cost1": cost1, "cost2": cost2, "y": columns["y"] + price}
    return pd.concat([design.units, pd.DataFrame(columns)], axis=1)


def common_normal(levels: pd.Series, rng: Generator) -> Floats:
    """Draw one standard normal value for each level, and give it to all the level's rows."""
    return rng.standard_normal(levels.max() + 1)[levels.to_numpy()]


def correlated_normal(levels: pd.Series, rng: Generator, correlation: float = 0.5) -> Floats:
    """Draw standard normal values that have this correlation within each level."""
    common = correlation**0.5 * common_normal(levels, rng)
    return common + (1 - correlation) ** 0.5 * rng.standard_normal(len(levels))
