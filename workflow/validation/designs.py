"""The validation designs. Each fixes its peers once; regressors and errors are drawn anew in every sample."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from numpy.random import Generator
from numpy.typing import NDArray

import spilltest as st

Floats = NDArray[np.float64]


@dataclass(frozen=True)
class Design:
    units: pd.DataFrame  # errors share a shock within its column "shock", if it has one
    peers: st.Peers  # through which any spillover runs
    tested: st.Peers | dict[str, st.Peers] | None = None  # where the test is given other peers
    formula: str = "y ~ x + z"
    options: dict[str, Any] = field(default_factory=dict)
    controls: int = 0
    endogenous: bool = False
    error_spread: float = 0.0  # how much of the peers' errors a unit's own error takes on
    curvature: float = 0.0  # in own x, which then resembles the peers'
    columns: Callable[[pd.DataFrame, Generator], dict[str, Floats]] | None = (
        None  # a sample of another kind
    )


Catalogue = dict[
    str, tuple[str, Callable[[Generator], Design]]
]  # a description and a maker, by name


def draw(design: Design, rng: Generator) -> pd.DataFrame:
    """A sample without spillovers. The errors are heteroskedastic, and kept in the column "error"."""
    if design.columns:
        return design.units.assign(**design.columns(design.units, rng))
    n = len(design.units)
    x, z, noise = rng.standard_normal((3, n))
    error = noise * np.sqrt(0.5 + 0.5 * x**2)
    if "shock" in design.units:
        codes = design.units["shock"].to_numpy()
        error += 0.5 * rng.standard_normal(codes.max() + 1)[codes]
    if design.error_spread:
        error += design.error_spread * design.peers.apply(error)
    if design.curvature:
        x = x + 0.6 * design.peers.apply(x)
    columns = {"x": x, "z": z, "error": error, "y": x - z + design.curvature * x**2 + error}
    columns |= {f"control{place}": rng.standard_normal(n) for place in range(design.controls)}
    if design.endogenous:
        instruments = rng.standard_normal((2, n))
        price = 0.6 * instruments.sum(axis=0) + 0.5 * error + 0.5 * rng.standard_normal(n)
        columns |= {
            "price": price,
            "cost1": instruments[0],
            "cost2": instruments[1],
            "y": columns["y"] + price,
        }
    return pd.concat([design.units, pd.DataFrame(columns)], axis=1)


def groups(rng: Generator, count: int, size: int, **changes: Any) -> Design:
    units = pd.DataFrame({"shock": np.arange(count * size) // size})
    return Design(units, st.Peers.from_groups(units, "shock"), **changes)


def pairs_in_clusters(rng: Generator, pairs: list[int]) -> Design:
    units = pd.DataFrame({"shock": np.repeat(np.arange(len(pairs)), 2 * np.array(pairs))})
    units["pair"] = units.index // 2
    return Design(
        units,
        st.Peers.from_groups(units, "pair"),
        formula="y ~ x + z | shock",
        options={"cluster": "shock"},
    )


def with_effects(
    rng: Generator, count: int, size: int, levels: int, controls: int = 0, **options: Any
) -> Design:
    """The effects are shared within groups, where they shrink the clusters' sums most."""
    design = groups(rng, count, size, controls=controls, options=options)
    terms = "".join(f" + control{place}" for place in range(controls))
    units = design.units.assign(level=design.units["shock"] % levels)
    return replace(design, units=units, formula=f"y ~ x + z{terms} | level")


def like_roommates(rng: Generator) -> Design:
    """117 students, most of them without their roommate in the sample, in 28 programmes."""
    design = with_effects(rng, count=100, size=2, levels=28, controls=11, sample="sampled")
    place = design.units.index
    units = design.units.assign(
        level=rng.permutation(place % 28), sampled=(place % 2 == 0) | (place < 34)
    )
    return replace(design, units=units)


def weighted(rng: Generator) -> Design:
    design = groups(rng, 200, 3, options={"weights": "weight"})
    return replace(
        design, units=design.units.assign(weight=rng.lognormal(0, 0.7, len(design.units)))
    )


def network(rng: Generator, villages: int, size: int) -> Design:
    units = pd.DataFrame({"id": np.arange(villages * size)})
    sources = np.repeat(units["id"].to_numpy(), 4)
    edges = pd.DataFrame(
        {
            "source": sources,
            "target": sources // size * size + rng.integers(size, size=len(sources)),
        }
    )
    units = units.assign(shock=units["id"] // size) if villages > 1 else units
    return Design(units, st.Peers.from_edges(units, edges, id="id"))


def space(rng: Generator, **options: Any) -> Design:
    units = pd.DataFrame(rng.random((1500, 2)), columns=["east", "north"])
    return Design(
        units,
        st.Peers.from_coordinates(units, ["east", "north"], k=5),
        error_spread=0.8,
        options=options,
    )


def two_networks(rng: Generator) -> Design:
    """Nine units in a square: its rows are teams, and its columns clubs."""
    place = np.arange(900)
    units = pd.DataFrame(
        {"shock": place // 9, "team": place // 3, "club": place // 9 * 3 + place % 3}
    )
    tested = {name: st.Peers.from_groups(units, name) for name in ("team", "club")}
    return Design(units, tested["team"], tested)


def estimated_network(rng: Generator) -> Design:
    """Links form between villagers of a similar age, and half of the villagers were asked for theirs."""
    units = pd.DataFrame(
        {"id": np.arange(600), "shock": np.arange(600) // 15, "age": rng.uniform(20, 70, 600)}
    )
    pairs = units.merge(units, on="shock", suffixes=("", "_peer"))
    linked = rng.logistic(size=len(pairs)) < 3 - 0.5 * (pairs["age"] - pairs["age_peer"]).abs()
    edges = pairs[linked].rename(columns={"id": "source", "id_peer": "target"})
    asked = "id % 2 == 0"
    model = st.LinkModel.fit(
        "abs(age_i - age_j)",
        units,
        edges.query("source % 2 == 0"),
        id="id",
        within="shock",
        observed=asked,
    )
    return Design(
        units,
        st.Peers.from_edges(units, edges, id="id"),
        model.peers(),
        options={"cluster": "shock"},
    )


UNEVEN = np.geomspace(2, 40, 25).round().astype(int).tolist()
CUBIC = "y ~ x + z + I(x**2) + I(x**3)"
TEXTBOOK: Catalogue = {
    "trios": ("200 trios", partial(groups, count=200, size=3)),
    "trios-3000": ("1,000 trios", partial(groups, count=1000, size=3)),
    "large-groups": ("30 groups of 40", partial(groups, count=30, size=40)),
    "many-controls": (
        "60 pairs, 13 controls, 28 effects",
        partial(with_effects, count=60, size=2, levels=28, controls=11),
    ),
    "few-clusters": ("pairs in 12 clusters", partial(pairs_in_clusters, pairs=[13] * 12)),
    "uneven-clusters": (
        "pairs in 25 clusters of 4 to 80",
        partial(pairs_in_clusters, pairs=UNEVEN),
    ),
    "dominant-cluster": (
        "half the rows in 1 of 31 clusters",
        partial(pairs_in_clusters, pairs=[150] + [5] * 30),
    ),
    "network": ("one connected network", partial(network, villages=1, size=600)),
    "villages": ("networks in 40 villages", partial(network, villages=40, size=15)),
    "space": ("5 nearest, correlated errors", space),
    "weights": ("200 trios, weights", weighted),
    "2sls": (
        "200 trios, 2SLS",
        partial(
            groups, count=200, size=3, endogenous=True, formula="y ~ x + z | price ~ cost1 + cost2"
        ),
    ),
    "two-networks": ("two networks at once", two_networks),
    "estimated": ("an estimated network", estimated_network),
    # Sizes only: a real study's shape, the edge of the bootstrap's switch, and the false alarms.
    "roommates": ("117 rows, 13 controls, 28 effects", like_roommates),
    "flip-limit": (
        "500 trios, 35 effects: calibrated just flips",
        partial(with_effects, count=500, size=3, levels=35),
    ),
    "past-flip": (
        "500 trios, 125 effects: refits",
        partial(with_effects, count=500, size=3, levels=125),
    ),
    "forced-flip": (
        'the same, `bootstrap="flip"`',
        partial(with_effects, count=500, size=3, levels=125, bootstrap="flip"),
    ),
    "group-shocks": ("300 groups of 5 with shocks", partial(groups, count=300, size=5)),
    "group-shocks-rows": (
        "the same, `cluster=None`",
        partial(groups, count=300, size=5, options={"cluster": None}),
    ),
    "space-rows": ("5 nearest, `cluster=None`", partial(space, cluster=None)),
    "curvature": (
        "curved in own x, similar peers",
        partial(groups, count=500, size=3, curvature=0.15),
    ),
    "curvature-cubic": (
        "the same, with a cubic in own x",
        partial(groups, count=500, size=3, curvature=0.15, formula=CUBIC),
    ),
}
