"""Designs in which peers share no shocks, as Moran's test and `outcomes="observed"` assume."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from numpy.random import Generator

import spilltest as st
from validation.design import Call, Catalogue, Columns, Design, Floats
from validation.designs import connected, ordinary, textbook
from validation.designs.fixed_peers import on_peers
from validation.draws import common_normal, correlated_normal

# Draws the outcome, given x, z and the units.
Outcome = Callable[[Floats, Floats, pd.DataFrame, Generator], np.ndarray]


def _linear(x: Floats, z: Floats, units: pd.DataFrame, rng: Generator) -> Floats:
    return x - z + rng.standard_normal(len(x)) * np.sqrt(0.5 + 0.5 * x**2)


def _skewed(x: Floats, z: Floats, units: pd.DataFrame, rng: Generator) -> Floats:
    return x - z + rng.lognormal(size=len(x))


def _shared_variances(x: Floats, z: Floats, units: pd.DataFrame, rng: Generator) -> Floats:
    return x - z + np.exp(0.5 * common_normal(units["group"], rng)) * rng.standard_normal(len(x))


def _shared_shock(x: Floats, z: Floats, units: pd.DataFrame, rng: Generator) -> Floats:
    return x - z + correlated_normal(units["group"], rng, 0.1)


def _ceiling(x: Floats, z: Floats, units: pd.DataFrame, rng: Generator) -> Floats:
    return np.minimum(x + 0.3 * z + 0.6 * rng.standard_normal(len(x)), 0.7)


def _event(x: Floats, z: Floats, units: pd.DataFrame, rng: Generator, threshold: float) -> Floats:
    return (0.4 * (x - z) + rng.standard_normal(len(x)) > threshold).astype(np.float64)


def _count(x: Floats, z: Floats, units: pd.DataFrame, rng: Generator, mean: float) -> Floats:
    """Draw a negative binomial count, which is more spread out than a Poisson count."""
    proneness = rng.gamma(0.5, 2, units["person"].max() + 1 if "person" in units else len(x))
    of_row = proneness[units["person"]] if "person" in units else proneness
    return rng.poisson(mean * np.exp(0.3 * (x - z)) * of_row).astype(np.float64)


def _persistent(x: Floats, z: Floats, units: pd.DataFrame, rng: Generator) -> Floats:
    steps = pd.Series(rng.standard_normal(len(x)))
    random_walk = steps.groupby(units["person"]).cumsum().to_numpy()
    return x - z + 0.5 * random_walk + correlated_normal(units["person"], rng)


def _with_outcome(design: Call, outcome: Outcome, sorting: float = 0.0) -> Call:
    """Give a design's peers this outcome. `sorting` is the correlation of x within groups."""

    def draw_columns(units: pd.DataFrame, rng: Generator) -> Columns:
        x, z = rng.standard_normal((2, len(units)))
        if sorting:
            x = correlated_normal(units["group"], rng, sorting)
        return {"x": x, "z": z, "y": outcome(x, z, units, rng)}

    return replace(design, draw_columns=draw_columns)


def in_groups(
    rng: Generator, outcome: Outcome = _linear, size: int = 3, sorting: float = 0.0, **fields: Any
) -> Call:
    units = pd.DataFrame({"group": np.arange(600) // size, "stratum": np.arange(600) // 6})
    design = on_peers(units, st.Peers.from_groups(units, "group"), **fields)
    return _with_outcome(design, outcome, sorting)


def nearest(rng: Generator, outcome: Outcome = _linear) -> Call:
    units = connected.scattered(rng, 600)
    return _with_outcome(
        on_peers(units, st.Peers.from_coordinates(units, connected.MAP, k=5)), outcome
    )


def weights_and_isolates(rng: Generator) -> Call:
    """Weight the rows, leave a fifth of them without peers, and sample three quarters."""
    group = np.where(rng.random(800) < 0.2, np.nan, np.arange(800) // 4)
    units = pd.DataFrame({"group": group, "weight": rng.lognormal(0, 0.7, 800)})
    units["sampled"] = rng.random(800) < 0.75
    options = {"weights": "weight", "sample": "sampled"}
    return _with_outcome(
        on_peers(units, st.Peers.from_groups(units, "group"), options=options), _linear
    )


def treatment(rng: Generator) -> Call:
    """Treat a share that differs between groups, with an own effect that depends on z."""

    def draw_columns(units: pd.DataFrame, rng: Generator) -> Columns:
        x = (correlated_normal(units["group"], rng) > 0).astype(np.float64)
        z, noise = rng.standard_normal((2, len(units)))
        return {"x": x, "z": z, "y": x * (1 + z) + (1 + x) * noise}

    return replace(in_groups(rng), draw_columns=draw_columns)


def _peers_of(build: Callable[[Generator], Call], outcome: Outcome) -> Callable[[Generator], Call]:
    return lambda rng: _with_outcome(build(rng), outcome)


WITHOUT_SHOCKS: Catalogue = {
    "trios": Design("200 trios", in_groups),
    "large-groups": Design("15 groups of 40", partial(in_groups, size=40)),
    "nearest": Design("5 nearest", nearest),
    "hubs": Design("a network with hubs", _peers_of(connected.hubs, _linear)),
    "skewed": Design("trios, lognormal errors", partial(in_groups, outcome=_skewed)),
    "strata-of-six": Design(
        "trios in strata of 6, which are absorbed",
        partial(in_groups, formula="y ~ x + z | stratum"),
    ),
    "shared-variances": Design(
        "trios, each with its own variance", partial(in_groups, outcome=_shared_variances)
    ),
    "ceiling": Design(
        "a score with a ceiling, sorted peers", partial(in_groups, outcome=_ceiling, sorting=0.5)
    ),
    "weights-isolates": Design("weights, isolates and a subsample", weights_and_isolates),
    "two-networks": Design("two networks at once", _peers_of(textbook.two_networks, _linear)),
    "panel": Design("a panel with lasting errors", _peers_of(ordinary.panel, _persistent)),
    "worker-firm": Design(
        "the same for workers who move between firms", _peers_of(ordinary.worker_firm, _persistent)
    ),
    "treatment": Design("a treatment whose own effect depends on z", treatment),
    "binary": Design("a 0/1 outcome", partial(in_groups, outcome=partial(_event, threshold=0))),
    "rare": Design(
        "the same, with 4% ones", partial(in_groups, outcome=partial(_event, threshold=2))
    ),
    "counts": Design(
        "trios, counts with 70% zeros", partial(in_groups, outcome=partial(_count, mean=0.5))
    ),
    "sparse-counts": Design(
        "5 nearest, counts with 91% zeros", partial(nearest, outcome=partial(_count, mean=0.1))
    ),
    "panel-counts": Design(
        "a panel, counts with 84% zeros", _peers_of(ordinary.panel, partial(_count, mean=0.2))
    ),
    "shared-shock": Design(
        "trios that do share a shock", partial(in_groups, outcome=_shared_shock)
    ),
}
