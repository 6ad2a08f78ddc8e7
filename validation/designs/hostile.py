"""Maps, networks and panels that were made in order to fool the blocks and the guards."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd
from numpy.random import Generator
from scipy.spatial.distance import cdist

import spilltest as st
from validation.design import Call, Catalogue, Columns, Design, Floats
from validation.designs import connected
from validation.designs.connected import MAP, MEDIUM, outcome_columns, partly, with_fields
from validation.designs.fixed_peers import on_peers
from validation.draws import common_normal


def common_gradient(rng: Generator) -> Call:
    """Let x and the error both rise from west to east, in every sample."""
    units = connected.scattered(rng)
    gradient = ((units["east"] - 0.5) * 12**0.5).to_numpy()
    return with_fields(units, st.Peers.from_coordinates(units, MAP, k=6), lambda rng: gradient)


def as_matrix(design: Call, weight_at: Callable[[Floats], np.ndarray]) -> Call:
    """Replace the peers by a matrix of weights that depend on distance, so that the map is lost."""
    distances = cdist(design.data[MAP], design.data[MAP])
    np.fill_diagonal(distances, np.inf)
    peers = st.Peers.from_matrix(design.data, 1.0 * weight_at(distances))
    return replace(design, peers=peers, true_peers=peers)


def complete_villages(rng: Generator) -> Call:
    """Link everyone within each of ten villages, and give the links as a matrix."""
    units = pd.DataFrame({"village": np.arange(500) // 50})
    peers = st.Peers.from_matrix(units, 1.0 * (cdist(units, units) == 0))
    return with_fields(units, peers, partial(common_normal, units["village"]), share=0.3)


def provinces(rng: Generator) -> Call:
    """Give shocks to eight provinces, whose borders the test does not know."""
    units = connected.scattered(rng)
    province = pd.Series(cdist(units, rng.random((8, 2))).argmin(axis=1))
    peers = st.Peers.from_coordinates(units, MAP, k=6)
    return with_fields(units, peers, partial(common_normal, province))


def road(rng: Generator) -> Call:
    """Put the units on a line, along which x and the error are random walks plus noise."""
    units = pd.DataFrame({"km": np.sort(rng.random(800))})

    def random_walk(rng: Generator) -> Floats:
        walk = rng.standard_normal(800).cumsum()
        return (walk - walk.mean()) / walk.std()

    return with_fields(units, st.Peers.from_coordinates(units, "km", k=6), random_walk)


def bands(rng: Generator) -> Call:
    design = connected.on_map(rng, MEDIUM, radius=0.05)
    return replace(design, peers=st.Peers.rings(design.data, MAP, [0.05, 0.1, 0.2]))


def second_step(rng: Generator) -> Call:
    design = connected.on_map(rng, MEDIUM)
    return replace(design, peers={"near": design.peers, "further": design.peers.peers_of_peers()})


def rare_event(rng: Generator) -> Call:
    """Let an event befall one unit in twenty, mostly in a few hot spots."""
    units = connected.scattered(rng)
    field = connected.smooth_field(units, MEDIUM)

    def draw_columns(units: pd.DataFrame, rng: Generator) -> Columns:
        risk = partly(field, 0.5, rng)
        has_event = (risk > np.quantile(risk, 0.95)).astype(np.float64)
        return outcome_columns(partly(field, 0.5, rng), has_event, rng) | {"y": has_event}

    return on_peers(units, st.Peers.from_coordinates(units, MAP, k=6), draw_columns=draw_columns)


def homophily(rng: Generator) -> Call:
    """Let friends be alike in five unobserved traits, on which x and the error both depend."""
    units = pd.DataFrame({"id": np.arange(800)})
    traits = rng.standard_normal((800, 5))
    closeness = -cdist(traits, traits) + 0.3 * rng.gumbel(size=(800, 800))
    np.fill_diagonal(closeness, -np.inf)
    friends = np.argsort(closeness, axis=1)[:, -4:]
    peers = connected.network_of(units, np.arange(800).repeat(4), friends.ravel())
    return with_fields(units, peers, connected.smooth_field(traits, 1.5))


def crossing_groups(rng: Generator) -> Call:
    """Test classes and streets at once. They cross at random, and each has shocks of its own."""
    units = pd.DataFrame({"class": np.arange(800) // 10, "street": rng.permutation(800) // 10})
    tested = {name: st.Peers.from_groups(units, name) for name in ("class", "street")}

    def field(rng: Generator) -> Floats:
        return (common_normal(units["class"], rng) + common_normal(units["street"], rng)) / 2**0.5

    return with_fields(units, tested["class"], field, tested=tested)


def long_panel(rng: Generator) -> Call:
    """Give the neighbours as a matrix, so that the 32 periods are the network's components."""
    design = connected.regional_shocks(rng, places=48, years=32)
    points = design.data.loc[:47, MAP]
    is_neighbour = cdist(points, points).argsort(axis=1).argsort(axis=1) <= 5
    matrix = pd.DataFrame(1.0 * is_neighbour)
    peers = st.Peers.from_matrix(design.data, matrix, id="place", period="year")
    return replace(design, peers=peers, true_peers=peers)


HOSTILE: Catalogue = {
    "gradient": Design("x and the error share one gradient", common_gradient),
    "gradient-matrix": Design(
        "the same, with the peers as a matrix",
        lambda rng: as_matrix(common_gradient(rng), lambda distance: distance < 0.06),
    ),
    "wide-matrix": Design(
        "a radius of several blocks, as a matrix",
        lambda rng: as_matrix(connected.on_map(rng, MEDIUM), lambda distance: distance < 0.2),
    ),
    "inverse-distance": Design(
        "inverse distances between all pairs",
        lambda rng: as_matrix(connected.on_map(rng, MEDIUM), np.reciprocal),
    ),
    "complete-villages": Design("10 villages, all linked within each", complete_villages),
    "provinces": Design("shocks to 8 unknown provinces", provinces),
    "road": Design("random walks along a road", road),
    "strong-field": Design(
        "a field with 90% of the variance", partial(connected.on_map, reach=MEDIUM, share=0.9)
    ),
    "bands": Design("three bands of distance", bands),
    "decay": Design(
        "inverse distances within a radius",
        partial(connected.on_map, reach=MEDIUM, radius=0.15, decay="inverse"),
    ),
    "second-step": Design("peers, and peers of peers", second_step),
    "hot-spots": Design("a rare event in hot spots", rare_event),
    "almost-everyone": Design(
        "a radius that links nine pairs in ten",
        partial(connected.on_map, reach=MEDIUM, radius=0.86),
    ),
    "homophily": Design("friends alike in unobserved traits", homophily),
    "crossing-groups": Design("two groupings that cross", crossing_groups),
    "long-panel": Design("32 periods with lasting regional shocks", long_panel),
    "second-lag": Design(
        "own x of two periods ago matters", partial(connected.lagged_effect, lag=2)
    ),
    "lagged-control": Design(
        "own z of last period matters", partial(connected.lagged_effect, variable="z")
    ),
    "anticipation": Design(
        "staggered adoption, anticipated by a year",
        partial(connected.staggered, own_effect=lambda time, date: 1.0 * (time == -1)),
    ),
    "cohorts": Design(
        "staggered adoption, early adopters gain more",
        partial(connected.staggered, own_effect=lambda time, date: 0.4 * (time >= 0) * (7 - date)),
    ),
}
