"""Synthetic maps, networks and panels."""

import numpy as np
import pandas as pd
from scipy.spatial.distance import cdist

import spilltest as st

MAP = ["east", "north"]


def make_map(seed=2, n=300, waves=1.0):
    """Scatter units over a square. `waves` is the size of a smooth shock in the errors."""
    rng = np.random.default_rng(seed)
    east, north = rng.random((2, n))
    x, z, noise = rng.standard_normal((3, n))
    y = x - z + noise + waves * 2 * np.sin(6 * east) * np.cos(5 * north)
    columns = {"id": np.arange(n) + 1, "east": east, "north": north, "x": x, "z": z, "y": y}
    return pd.DataFrame(columns)


def nearest(table, k=6):
    """Return the symmetric 0/1 matrix that joins each unit to its k nearest."""
    ranks = cdist(table[MAP], table[MAP]).argsort(axis=1).argsort(axis=1)
    is_near = (ranks >= 1) & (ranks <= k)
    return (is_near | is_near.T).astype(float)


def edges_of(table, matrix):
    sources, targets = np.nonzero(matrix)
    ids = table["id"].to_numpy()
    return pd.DataFrame({"source": ids[sources], "target": ids[targets]})


def as_network(table, k=6):
    return st.Peers.from_edges(table, edges_of(table, nearest(table, k)), id="id")


def make_map_panel(seed=0, places=60, years=4):
    points = make_map(seed, places)[["id", *MAP]]
    table = pd.concat([points.assign(year=2000 + year) for year in range(years)], ignore_index=True)
    x, z, noise = np.random.default_rng(seed).standard_normal((3, len(table)))
    shock = 2 * np.sin(5 * table["east"] + table["year"])
    return table.assign(x=x, z=z, y=x - z + noise + shock)
