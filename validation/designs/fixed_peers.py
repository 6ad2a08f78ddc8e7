"""Designs whose peers are drawn once, and whose other columns are drawn for each sample."""

from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from numpy.random import Generator

import spilltest as st
from validation.design import Call, Columns, DrawColumns
from validation.draws import common_normal


def _textbook_columns(
    units: pd.DataFrame,
    rng: Generator,
    peers: st.Peers,
    controls: int = 0,
    has_endogenous: bool = False,
    error_spread: float = 0.0,
    curvature: float = 0.0,
) -> Columns:
    """Draw y = x - z + error, with errors that are heteroskedastic.

    Args:
        units: If these have a column "shock", the errors have a common part within its values.
        rng: The random numbers.
        peers: The peers.
        controls: The number of irrelevant regressors.
        has_endogenous: Whether there is an endogenous price, with two instruments.
        error_spread: How much of its peers' errors a unit's error takes on.
        curvature: The coefficient of own x squared. If it is not 0, x also resembles the peers' x.
    """
    n = len(units)
    x, z, noise = rng.standard_normal((3, n))
    error = noise * np.sqrt(0.5 + 0.5 * x**2)
    if "shock" in units:
        error += 0.5 * common_normal(units["shock"], rng)
    if error_spread:
        error += error_spread * peers.apply(error)
    if curvature:
        x = x + 0.6 * peers.apply(x)

    columns = {"x": x, "z": z, "error": error, "y": x - z + curvature * x**2 + error}
    for number in range(controls):
        columns[f"control{number}"] = rng.standard_normal(n)
    if has_endogenous:
        cost1, cost2 = rng.standard_normal((2, n))
        price = 0.6 * (cost1 + cost2) + 0.5 * error + 0.5 * rng.standard_normal(n)
        columns |= {"price": price, "cost1": cost1, "cost2": cost2, "y": columns["y"] + price}
    return columns


def on_peers(
    units: pd.DataFrame,
    peers: st.Peers,
    tested: st.Peers | dict[str, st.Peers] | None = None,
    formula: str = "y ~ x + z",
    options: dict[str, Any] | None = None,
    draw_columns: DrawColumns | None = None,
    **textbook: Any,
) -> Call:
    """`tested` are the peers that the test is given, if they are not the true ones."""
    draw_columns = draw_columns or partial(_textbook_columns, peers=peers, **textbook)
    return Call(formula, units, tested or peers, options or {}, "x", peers, draw_columns)
