"""Graphs that are large enough to be shrunk before they are cut.

The attribute and the error are independent of each other, but half of each is shared by neighbours.
"""

import numpy as np
import pandas as pd
from numpy.random import Generator

import spilltest as st
from validation.design import Call, Catalogue, Design, Floats
from validation.designs.connected import MAP, SHORT, Field, network_of, scattered, with_fields
from validation.draws import common_normal

UNITS = 24_000
# Each unit names this many others, and is named as often, which gives over 500,000 links.
NAMED = 12
WAVES = 300


def _waves(points: Floats, reach: float, rng: Generator) -> Field:
    """Add up random waves. Their correlation is about that of `connected.smooth_field`."""
    phases = points @ rng.normal(0, 1 / reach, (points.shape[1], WAVES))
    waves = np.hstack([np.cos(phases), np.sin(phases)]) / WAVES**0.5
    return lambda rng: waves @ rng.standard_normal(2 * WAVES)


def _with_long_links(nearby: Floats, rng: Generator) -> tuple[pd.DataFrame, st.Peers]:
    """Send a tenth of the links anywhere."""
    units = pd.DataFrame({"id": np.arange(UNITS)})
    targets = np.where(rng.random(len(nearby)) < 0.1, rng.integers(UNITS, size=len(nearby)), nearby)
    return units, network_of(units, np.arange(UNITS).repeat(NAMED), targets)


def large_map(rng: Generator) -> Call:
    units = scattered(rng, UNITS)
    peers = st.Peers.from_coordinates(units, MAP, k=2 * NAMED)
    return with_fields(units, peers, _waves(units.to_numpy(), SHORT, rng))


def many_villages(rng: Generator) -> Call:
    village = pd.Series(np.arange(UNITS) // 100)
    nearby = 100 * village.to_numpy().repeat(NAMED) + rng.integers(100, size=UNITS * NAMED)
    return with_fields(*_with_long_links(nearby, rng), lambda rng: common_normal(village, rng))


def large_small_world(rng: Generator) -> Call:
    along_ring = (np.arange(UNITS)[:, None] + np.arange(1, NAMED + 1)).ravel() % UNITS
    angle = 2 * np.pi * np.arange(UNITS) / UNITS
    field = _waves(np.column_stack([np.cos(angle), np.sin(angle)]), SHORT, rng)
    return with_fields(*_with_long_links(along_ring, rng), field)


LARGE: Catalogue = {
    "map": Design("24 nearest, a field of short range", large_map),
    "villages": Design("240 villages with links between them", many_villages),
    "small-world": Design("a small-world network", large_small_world),
}
