"""The size of the default on graphs that are large enough to be shrunk before they are cut.

The attribute and the error are independent of each other, but half of each is shared by neighbours.
"""

from pathlib import Path

import numpy as np
import pandas as pd
from numpy.random import Generator

import spilltest as st
from workflow.files import write_csv
from workflow.seeds import stream
from workflow.study import Settings
from workflow.validation.connected import MAP, SHORT, Field, network_of, scattered, with_fields
from workflow.validation.design import Catalogue, Design, Entry, Floats, common_normal, draw

UNITS = 24_000
# Each unit names this many others, and is named as often, which gives over 500,000 links.
NAMED = 12
WAVES = 300
# The blocks are found anew, with another seed, after this many samples.
SAMPLES_PER_PARTITION = 100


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


def large_map(rng: Generator) -> Design:
    units = scattered(rng, UNITS)
    peers = st.Peers.from_coordinates(units, MAP, k=2 * NAMED)
    return with_fields(units, peers, _waves(units.to_numpy(), SHORT, rng))


def many_villages(rng: Generator) -> Design:
    village = pd.Series(np.arange(UNITS) // 100)
    nearby = 100 * village.to_numpy().repeat(NAMED) + rng.integers(100, size=UNITS * NAMED)
    return with_fields(*_with_long_links(nearby, rng), lambda rng: common_normal(village, rng))


def large_small_world(rng: Generator) -> Design:
    along_ring = (np.arange(UNITS)[:, None] + np.arange(1, NAMED + 1)).ravel() % UNITS
    angle = 2 * np.pi * np.arange(UNITS) / UNITS
    field = _waves(np.column_stack([np.cos(angle), np.sin(angle)]), SHORT, rng)
    return with_fields(*_with_long_links(along_ring, rng), field)


LARGE: Catalogue = {
    "map": Entry("24 nearest, a field of short range", large_map),
    "villages": Entry("240 villages with links between them", many_villages),
    "small-world": Entry("a small-world network", large_small_world),
}


def rates_on_large(name: str, settings: Settings) -> dict[str, object]:
    design = LARGE[name].build(stream(settings["seed"], "design", "large", name))
    rng = stream(settings["seed"], "large", name)
    verdicts, blocks = [], []
    for seed in range(settings["null_replications"]):
        data = draw(design, rng)
        if seed % SAMPLES_PER_PARTITION == 0:
            prepared = st.prepare(design.formula, data, design.peers, attributes="x", seed=seed)
            blocks.append(design.peers.blocks(data, seed=seed).nunique())
        verdicts.append(bool(prepared.test(data[["x", "z", "y"]], seed=seed).reject))
    sizes = {"n": UNITS, "links": design.peers.links, "blocks": np.mean(blocks)}
    return {"data": "synthetic", "design": name, **sizes, "size": np.mean(verdicts)}


def write_rates(design: str, settings: Settings, output: Path) -> None:
    write_csv(pd.DataFrame([rates_on_large(design, settings)]), output)
