"""Designs in which the null model is right, and only the peers and the clusters vary."""

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from numpy.random import Generator

import spilltest as st
from validation.design import Call, Catalogue, Design
from validation.designs.fixed_peers import on_peers


def groups(rng: Generator, count: int, size: int, **fields: Any) -> Call:
    units = pd.DataFrame({"shock": np.arange(count * size) // size})
    return on_peers(units, st.Peers.from_groups(units, "shock"), **fields)


def pairs_in_clusters(rng: Generator, pairs: list[int]) -> Call:
    """Put the given number of pairs in each cluster."""
    units = pd.DataFrame({"shock": np.repeat(np.arange(len(pairs)), 2 * np.array(pairs))})
    units["pair"] = units.index // 2
    peers = st.Peers.from_groups(units, "pair")
    return on_peers(units, peers, formula="y ~ x + z | shock", options={"cluster": "shock"})


def with_fixed_effects(
    rng: Generator, count: int, size: int, levels: int, controls: int = 0, **options: Any
) -> Call:
    """Give each group one fixed effect, since that is where they shrink the scores most."""
    design = groups(rng, count, size, controls=controls, options=options)
    regressors = ["x", "z", *(f"control{number}" for number in range(controls))]
    units = design.data.assign(level=design.data["shock"] % levels)
    return replace(design, data=units, formula=f"y ~ {' + '.join(regressors)} | level")


def like_roommates(rng: Generator) -> Call:
    """Sample 117 students in 28 programmes, most of them without their roommate."""
    design = with_fixed_effects(rng, count=100, size=2, levels=28, controls=11, sample="sampled")
    row = design.data.index
    is_sampled = (row % 2 == 0) | (row < 34)
    units = design.data.assign(level=rng.permutation(row % 28), sampled=is_sampled)
    return replace(design, data=units)


def weighted(rng: Generator) -> Call:
    design = groups(rng, 200, 3, options={"weights": "weight"})
    weights = rng.lognormal(0, 0.7, len(design.data))
    return replace(design, data=design.data.assign(weight=weights))


def network(rng: Generator, villages: int, size: int) -> Call:
    """Let everyone name four people of their own village at random."""
    units = pd.DataFrame({"id": np.arange(villages * size)})
    sources = np.repeat(units["id"].to_numpy(), 4)
    first_of_village = sources // size * size
    targets = first_of_village + rng.integers(size, size=len(sources))
    if villages > 1:
        units["shock"] = units["id"] // size
    edges = pd.DataFrame({"source": sources, "target": targets})
    return on_peers(units, st.Peers.from_edges(units, edges, id="id"))


def space(rng: Generator, **options: Any) -> Call:
    units = pd.DataFrame(rng.random((1500, 2)), columns=["east", "north"])
    peers = st.Peers.from_coordinates(units, ["east", "north"], k=5)
    return on_peers(units, peers, error_spread=0.8, options=options)


def two_networks(rng: Generator) -> Call:
    """Arrange each nine units in a square, whose rows are teams and whose columns are clubs."""
    row = np.arange(900)
    square = row // 9
    units = pd.DataFrame({"shock": square, "team": row // 3, "club": square * 3 + row % 3})
    tested = {name: st.Peers.from_groups(units, name) for name in ("team", "club")}
    return on_peers(units, tested["team"], tested)


def estimated_network(rng: Generator) -> Call:
    """Link villagers of a similar age, and observe the links of only half of them."""
    row = np.arange(600)
    units = pd.DataFrame({"id": row, "shock": row // 15, "age": rng.uniform(20, 70, len(row))})
    pairs = units.merge(units, on="shock", suffixes=("", "_peer"))
    age_gap = (pairs["age"] - pairs["age_peer"]).abs()
    is_linked = rng.logistic(size=len(pairs)) < 3 - 0.5 * age_gap
    edges = pairs[is_linked].rename(columns={"id": "source", "id_peer": "target"})

    model = st.LinkModel.fit(
        "abs(age_i - age_j)",
        units,
        edges.query("source % 2 == 0"),
        id="id",
        within="shock",
        observed="id % 2 == 0",
    )
    true_peers = st.Peers.from_edges(units, edges, id="id")
    return on_peers(units, true_peers, model.peers(), options={"cluster": "shock"})


UNEVEN_PAIRS = np.geomspace(2, 40, 25).round().astype(int).tolist()
WITH_CUBIC = "y ~ x + z + I(x**2) + I(x**3)"
WITH_PRICE = "y ~ x + z | price ~ cost1 + cost2"

TEXTBOOK: Catalogue = {
    "trios": Design("200 trios", partial(groups, count=200, size=3)),
    "trios-3000": Design("1,000 trios", partial(groups, count=1000, size=3)),
    "large-groups": Design("30 groups of 40", partial(groups, count=30, size=40)),
    "many-controls": Design(
        "60 pairs, 13 controls, 28 fixed effects",
        partial(with_fixed_effects, count=60, size=2, levels=28, controls=11),
    ),
    "few-clusters": Design("pairs in 12 clusters", partial(pairs_in_clusters, pairs=[13] * 12)),
    "uneven-clusters": Design(
        "pairs in 25 clusters of 4 to 80", partial(pairs_in_clusters, pairs=UNEVEN_PAIRS)
    ),
    "dominant-cluster": Design(
        "half the rows in 1 of 31 clusters", partial(pairs_in_clusters, pairs=[150] + [5] * 30)
    ),
    "network": Design("one connected network", partial(network, villages=1, size=600)),
    "villages": Design("networks in 40 villages", partial(network, villages=40, size=15)),
    "space": Design("5 nearest, correlated errors", space),
    "weights": Design("200 trios, weights", weighted),
    "2sls": Design(
        "200 trios, 2SLS",
        partial(groups, count=200, size=3, has_endogenous=True, formula=WITH_PRICE),
    ),
    "two-networks": Design("two networks at once", two_networks),
    "estimated": Design("an estimated network", estimated_network),
    # For the rest only size is measured: in the shape of a real study, on both sides of the point
    # where the bootstrap starts to refit, and where a false alarm is to be expected.
    "roommates": Design("117 rows, 13 controls, 28 fixed effects", like_roommates),
    "flip-limit": Design(
        "500 trios, 35 fixed effects: calibrated just flips",
        partial(with_fixed_effects, count=500, size=3, levels=35),
    ),
    "past-flip": Design(
        "500 trios, 125 fixed effects: refits",
        partial(with_fixed_effects, count=500, size=3, levels=125),
    ),
    "forced-flip": Design(
        'the same, `bootstrap="flip"`',
        partial(with_fixed_effects, count=500, size=3, levels=125, bootstrap="flip"),
    ),
    "group-shocks": Design("300 groups of 5 with shocks", partial(groups, count=300, size=5)),
    "group-shocks-rows": Design(
        "the same, `cluster=None`", partial(groups, count=300, size=5, options={"cluster": None})
    ),
    "space-rows": Design("5 nearest, `cluster=None`", partial(space, cluster=None)),
    "curvature": Design(
        "curved in own x, similar peers", partial(groups, count=500, size=3, curvature=0.15)
    ),
    "curvature-cubic": Design(
        "the same, with a cubic in own x",
        partial(groups, count=500, size=3, curvature=0.15, formula=WITH_CUBIC),
    ),
}
