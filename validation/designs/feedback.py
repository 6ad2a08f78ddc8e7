"""Samples from y = ρWy + Xβ + ε, whose errors are also shared among peers."""

from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd
from numpy.random import Generator

import spilltest as st
from validation.design import Call, Catalogue, Design, Floats
from validation.draws import common_normal, correlated_normal, grouped

RHO = 0.4
# The coefficient of the regressor from which the instrument is made.
STRENGTHS = {"strong": 1.0, "weak": 0.1}
# After this many rounds of feedback, what is left out is below 1e-9.
ROUNDS = 25


def with_feedback(
    formula: str, data: pd.DataFrame, peers: st.Peers, start: Floats, rho: float = RHO
) -> Call:
    y = start
    for _ in range(ROUNDS):
        y = start + rho * np.nan_to_num(peers.apply(y))
    return Call(formula, data.assign(y=y), peers)


def in_groups(rng: Generator, strength: float, groups: int, size: int) -> Call:
    data = grouped([size] * groups)
    data["x"] = rng.standard_normal(len(data))
    start = strength * data["x"].to_numpy() + correlated_normal(data["group"], rng, 0.2)
    return with_feedback("y ~ x", data, st.Peers.from_groups(data, "group"), start)


def with_a_shared_control(rng: Generator, strength: float) -> Call:
    """Control for a baseline that carries the group's lasting shock, in weighted schools."""
    data = grouped(rng.integers(2, 9, 200))
    data["school"] = data["group"] // 10
    data["x"], data["baseline"], noise = rng.standard_normal((3, len(data)))
    data["weight"] = rng.lognormal(0, 0.4, len(data))
    shock = 0.5 * common_normal(data["group"], rng)
    start = strength * data["x"] + 0.5 * data["baseline"] + shock + noise
    data["baseline"] += shock
    start += common_normal(data["school"], rng)
    peers = st.Peers.from_groups(data, "group")
    call = with_feedback("y ~ x + baseline | school", data, peers, start.to_numpy())
    return call.changed(weights="weight")


def peers_of_peers(rng: Generator, strength: float, count: int = 40, size: int = 30) -> Call:
    """Let friends' x have an effect of its own, so that only their friends' x is an instrument."""
    data = grouped([size] * count, "village").rename_axis("id").reset_index()
    source = np.repeat(np.arange(len(data)), rng.integers(4, size=len(data)))
    target = source - source % size + (source + rng.integers(1, size, len(source))) % size
    edges = pd.DataFrame({"source": source, "target": target}).drop_duplicates()
    peers = st.Peers.from_edges(data, edges, id="id")
    data["x"] = x = rng.standard_normal(len(data))
    start = strength * (x + 0.5 * np.nan_to_num(peers.apply(x)))
    start += correlated_normal(data["village"], rng, 0.2)
    return with_feedback("y ~ x | village", data, peers, start).changed(attributes="x")


def on_a_map(rng: Generator, strength: float) -> Call:
    data = pd.DataFrame(rng.random((1000, 2)), columns=["east", "north"])
    peers = st.Peers.from_coordinates(data, ["east", "north"], k=5)
    data["x"], noise = rng.standard_normal((2, len(data)))
    start = strength * data["x"].to_numpy() + noise + 0.5 * peers.apply(noise)
    return with_feedback("y ~ x", data, peers, start)


def named_instrument(rng: Generator, strength: float) -> Call:
    call = in_groups(rng, strength, groups=400, size=2)
    return replace(call, options={"instruments": "peers(x)"})


FEEDBACK: Catalogue = {
    "trios": Design("300 trios", partial(in_groups, groups=300, size=3)),
    "25-groups": Design("25 groups of 20", partial(in_groups, groups=25, size=20)),
    "pairs": Design("400 pairs, with `instruments=`", named_instrument),
    "shared-control": Design("a shared control, weights and fixed effects", with_a_shared_control),
    "peers-of-peers": Design("a network with isolates, and `attributes=`", peers_of_peers),
    "map": Design("a map", on_a_map),
}
