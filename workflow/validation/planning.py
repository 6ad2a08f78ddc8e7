"""Whether fresh samples are rejected as often as `power` promised, on average over pilots."""

from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.random import Generator

import spilltest as st
from workflow.files import write_csv
from workflow.seeds import stream
from workflow.study import Settings
from workflow.validation.calls import Call, grouped
from workflow.validation.design import Floats, common_normal, correlated_normal

SCALES = (1, 4)
FRESH_SAMPLES_OF_A_PILOT = 40
VILLAGES = 60
SATURATIONS = st.saturation("group", [0, 0.4, 0.8])
SHAPES: dict[str, Callable[[Floats], Floats]] = {
    "linear": lambda u: u,
    "threshold": lambda u: (u > 0.5).astype(np.float64),
    "hump": lambda u: 4 * u * (1 - u),
}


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


class Study(NamedTuple):
    description: str
    draw: Callable[[Generator, int], Call]
    shape: str = "linear"


STUDIES = {
    "groups": Study("60 groups of 8, a hump", groups, "hump"),
    "network": Study("a network in 60 villages, a threshold", network, "threshold"),
    "map": Study("500 places on a map, a line", on_a_map),
    "binary": Study("a 0/1 outcome in 180 groups of 4, a line", chances),
    "saturations": Study("saturations in 60 villages, from a baseline, a line", saturations),
}


def _sample(name: str, rng: Generator, scale: int, spillover: Callable[[Floats], Floats]) -> Call:
    call = STUDIES[name].draw(rng, scale)
    y = call.data["y"] + spillover(call.peers.exposure(call.data, "x").to_numpy())
    if name == "binary":
        y = 1.0 * (rng.random(len(y)) < y)
    return replace(call, data=call.data.assign(y=y))


def _plan(name: str, rng: Generator, seed: int) -> st.Plan:
    """The pilot has no spillover. For saturations it is a survey from before any treatment."""
    pilot = _sample(name, rng, 1, np.zeros_like)
    data, assign = pilot.data, None
    if name == "saturations":
        data, assign = data.assign(y=data["y"] - 0.3 * data["x"]).drop(columns="x"), SATURATIONS
    options = {"attribute": "x", "shapes": STUDIES[name].shape, "scales": SCALES, "seed": seed}
    return st.power(pilot.formula, data, pilot.peers, assign=assign, **options)


def _fresh_power(name: str, plan: st.Plan, scale: int, rng: Generator) -> float:
    height, (low, high) = plan.detectable(scale=scale), plan.exposure_range
    if height is None:
        return np.nan

    def spillover(exposure: Floats) -> Floats:
        u = np.clip((exposure - low) / (high - low), 0, 1)
        return height * SHAPES[STUDIES[name].shape](u)

    verdicts = []
    for seed in range(FRESH_SAMPLES_OF_A_PILOT):
        call = _sample(name, rng, scale, spillover)
        verdicts.append(bool(st.prepare(**call.arguments(seed), channels="c").test().reject))
    return float(np.mean(verdicts))


def write_rates(design: str, settings: Settings, output: Path) -> None:
    rng, rows = stream(settings["seed"], "planning", design), []
    for seed in range(max(settings["null_replications"] // FRESH_SAMPLES_OF_A_PILOT, 1)):
        plan = _plan(design, rng, seed)
        fresh = {f"power_{scale}": _fresh_power(design, plan, scale, rng) for scale in SCALES}
        rows.append(fresh | {"size": plan.size, "not_detectable": plan.detectable() is None})
    by_pilot = pd.DataFrame(rows)
    rates = {**by_pilot.mean(), "lowest": by_pilot["power_1"].min(), "pilots": len(rows)}
    write_csv(pd.DataFrame([{"data": "synthetic", "design": design, **rates}]), output)
