"""Trials that are planned from a baseline survey. Each has the assignment that it will use."""

import numpy as np
import pandas as pd
from numpy.random import Generator

import spilltest as st
from validation.design import Call, Catalogue, listed_in
from validation.draws import common_normal, correlated_normal, grouped

PLANNED_TRIALS: Catalogue = {}


@listed_in(
    PLANNED_TRIALS,
    "trial-groups",
    "saturations in 60 villages",
    assign=st.saturation("group", [0, 0.4, 0.8]),
)
def villages(rng: Generator) -> Call:
    data = grouped([10] * 60)
    data["y"] = correlated_normal(data["group"], rng, 0.15)
    return Call("y ~ x", data, st.Peers.from_groups(data, "group"))


@listed_in(
    PLANNED_TRIALS,
    "trial-pairs",
    "30 pairs of villages, of which one is half treated",
    assign=st.saturation("group", [0, 0.5], within="pair"),
)
def paired_villages(rng: Generator) -> Call:
    data = grouped(rng.integers(7, 14, 60))
    data["pair"] = data["group"] // 2
    data["y"] = common_normal(data["pair"], rng) + correlated_normal(data["group"], rng, 0.15)
    return Call("y ~ x | pair", data, st.Peers.from_groups(data, "group"))


@listed_in(
    PLANNED_TRIALS,
    "trial-map",
    "600 places in a strip with towns, a quarter of them treated",
    assign=lambda rng, table: 1.0 * (rng.random(len(table)) < 0.25),
)
def strip_with_towns(rng: Generator) -> Call:
    """Let the errors share smooth waves. No part of `power` was adjusted on this map."""
    points = rng.random((600, 2)) * [4, 1]
    points[:200] = points[:10].repeat(20, axis=0) + rng.normal(0, 0.08, (200, 2))
    phases = points @ rng.normal(0, 8, (2, 60)) + rng.uniform(0, 2 * np.pi, 60)
    data = pd.DataFrame(points, columns=["east", "north"])
    data["y"] = 0.4 * np.cos(phases).sum(axis=1) / 30**0.5 + rng.standard_normal(600)
    return Call("y ~ x", data, st.Peers.from_coordinates(data, ["east", "north"], k=4))
