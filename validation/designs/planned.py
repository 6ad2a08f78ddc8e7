"""Studies that are drawn both as a pilot and, at any scale, as a fresh sample."""

import numpy as np
import pandas as pd
from numpy.random import Generator

import spilltest as st
from validation.design import Call, Design
from validation.draws import common_normal, correlated_normal, grouped

VILLAGES = 60
SATURATIONS = st.saturation("group", [0, 0.4, 0.8])


def _villages(rng: Generator, scale: int, size: int = 8) -> pd.DataFrame:
    data = grouped([size] * VILLAGES * scale)
    data["x"] = rng.standard_normal(len(data))
    return data.assign(y=0.5 * data["x"] + correlated_normal(data["group"], rng, 0.15))


def groups(rng: Generator, scale: int) -> Call:
    data = _villages(rng, scale)
    return Call("y ~ x", data, st.Peers.from_groups(data, "group"))


def network(rng: Generator, scale: int, size: int = 10) -> Call:
    data = _villages(rng, scale, size).rename_axis("id").reset_index()
    source = np.repeat(np.arange(len(data)), rng.integers(1, 5, size=len(data)))
    target = source - source % size + (source + rng.integers(1, size, len(source))) % size
    edges = pd.DataFrame({"source": source, "target": target}).drop_duplicates()
    return Call("y ~ x | group", data, st.Peers.from_edges(data, edges, id="id"))


def on_a_map(rng: Generator, scale: int) -> Call:
    """A larger study has a larger map. Neighbours' errors are correlated."""
    data = pd.DataFrame(rng.random((500 * scale, 2)) * scale**0.5, columns=["east", "north"])
    peers = st.Peers.from_coordinates(data, ["east", "north"], k=5)
    data["x"], noise = rng.standard_normal((2, len(data)))
    return Call("y ~ x", data.assign(y=0.5 * data["x"] + noise + 0.6 * peers.apply(noise)), peers)


def chances(rng: Generator, scale: int) -> Call:
    """Here "y" is the chance of a 1, to which the spillover is added before the draw."""
    data = grouped([4] * 3 * VILLAGES * scale)
    data["x"] = rng.integers(2, size=len(data))
    data["y"] = 0.2 + 0.05 * data["x"] + 0.1 * np.sign(common_normal(data["group"], rng))
    return Call("y ~ x", data, st.Peers.from_groups(data, "group"))


def saturations(rng: Generator, scale: int) -> Call:
    data = grouped([10] * VILLAGES * scale)
    lasting = correlated_normal(data["group"], rng, 0.2)
    data["baseline"] = lasting + rng.standard_normal(len(data))
    data["x"] = SATURATIONS(rng, data)
    data["y"] = 0.3 * data["x"] + lasting + rng.standard_normal(len(data))
    return Call("y ~ x + baseline", data, st.Peers.from_groups(data, "group"))


STUDIES = {
    "groups": Design("60 groups of 8, a hump", groups, {"shape": "hump"}),
    "network": Design("a network in 60 villages, a threshold", network, {"shape": "threshold"}),
    "map": Design("500 places on a map, a line", on_a_map),
    "binary": Design("a 0/1 outcome in 180 groups of 4, a line", chances),
    "saturations": Design("saturations in 60 villages, from a baseline, a line", saturations),
}
