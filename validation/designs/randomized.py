"""Groups or a treatment that are assigned at random, in the column "assigned".

Their column "y" does not yet include their column "error".
"""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from numpy.random import Generator

import spilltest as st
from validation.design import Call, Design
from validation.designs.textbook import network

# Changes the outcome or the error of a table in place.
Change = Callable[[pd.DataFrame, Generator], None]


def _people(rng: Generator, strata: int, size: int) -> pd.DataFrame:
    """Let the strata differ in x, and the spread of the error grow with x."""
    stratum = np.arange(strata).repeat(size)
    x, z, noise = rng.standard_normal((3, len(stratum)))
    error = noise * np.sqrt(0.5 + 0.5 * x**2)
    x = x + rng.standard_normal(strata)[stratum]
    columns = {"id": np.arange(len(x)), "stratum": stratum, "x": x, "z": z}
    return pd.DataFrame({**columns, "y": x - z, "error": error})


def _shuffled_positions(data: pd.DataFrame, rng: Generator) -> np.ndarray:
    """Return each row's position after the rows of each stratum are shuffled."""
    return np.argsort(np.lexsort((rng.random(len(data)), data["stratum"])))


def in_trios(
    rng: Generator, strata: int, size: int, change: Change | None = None, **options: Any
) -> Call:
    data = _people(rng, strata, size)
    data["assigned"] = _shuffled_positions(data, rng) // 3
    if change:
        change(data, rng)
    return Call("y ~ x + z | stratum", data, st.Peers.from_groups(data, "assigned"), options)


def on_a_network(rng: Generator) -> Call:
    """Treat a third of each village, and study the outcomes of a fixed half of the people."""
    data = _people(rng, strata=20, size=24)
    peers = network(rng, villages=20, size=24).peers
    data["assigned"] = 1.0 * (_shuffled_positions(data, rng) % 3 == 0)
    data["y"] += 0.5 * data["assigned"]
    options = {"sample": "id % 2 == 0", "channels": "c"}
    return Call("y ~ x + z + assigned | stratum", data, peers, options, "assigned")


def _skew_the_error(data: pd.DataFrame, rng: Generator) -> None:
    data["error"] = rng.lognormal(0, 1.2, len(data)) / 3


def _bend_the_outcome(data: pd.DataFrame, rng: Generator) -> None:
    x, z = data["x"], data["z"]
    data["y"] = x.clip(upper=0.5) + 0.4 * z**2 + 0.3 * x * z


def _shock_each_trio(data: pd.DataFrame, rng: Generator) -> None:
    data["error"] = 0.8 * data["error"] + 0.6 * rng.standard_normal(len(data))[data["assigned"]]


_in_large_strata = partial(in_trios, strata=8, size=30)
EXPERIMENTS = {
    "small-strata": Design("trios in 40 strata of 6", partial(in_trios, strata=40, size=6)),
    "skewed": Design("a lognormal error", partial(_in_large_strata, change=_skew_the_error)),
    "wrong-model": Design(
        "a ceiling, a square and a product omitted",
        partial(_in_large_strata, change=_bend_the_outcome),
    ),
    "group-shocks": Design(
        "a shock to each trio", partial(_in_large_strata, change=_shock_each_trio)
    ),
    "8-clusters": Design("trios in 8 clusters", partial(_in_large_strata, cluster="stratum")),
    "treatment": Design("a treatment on a fixed network", on_a_network),
}
