"""Whether fresh samples are rejected as often as `power` promised, on average over pilots."""

from collections.abc import Callable

import numpy as np
import pandas as pd
from numpy.random import Generator

import spilltest as st
from validation.design import (
    Call,
    Design,
    Floats,
)
from validation.designs.planned import SATURATIONS
from validation.measures.rows import Row, means_of
from workflow.seeds import stream
from workflow.study import Settings

SCALES = (1, 4)
FRESH_SAMPLES_OF_A_PILOT = 40
SHAPES: dict[str, Callable[[Floats], Floats]] = {
    "linear": lambda u: u,
    "threshold": lambda u: (u > 0.5).astype(np.float64),
    "hump": lambda u: 4 * u * (1 - u),
}


def _sample(name: str, call: Call, rng: Generator, spillover: Callable[[Floats], Floats]) -> Call:
    y = call.data["y"] + spillover(call.peers.exposure(call.data, "x").to_numpy())
    if name == "binary":
        y = 1.0 * (rng.random(len(y)) < y)
    return call.with_columns(y=y)


def _plan(name: str, design: Design, rng: Generator, seed: int) -> st.Plan:
    """The pilot has no spillover. For saturations it is a survey from before any treatment."""
    pilot = _sample(name, design.draw(rng, 1), rng, np.zeros_like)
    data, assign = pilot.data, None
    if name == "saturations":
        data, assign = data.assign(y=data["y"] - 0.3 * data["x"]).drop(columns="x"), SATURATIONS
    shape = design.details.get("shape", "linear")
    options = {"attribute": "x", "shapes": shape, "scales": SCALES, "seed": seed}
    return st.power(pilot.formula, data, pilot.peers, assign=assign, **options)


def _fresh_power(name: str, design: Design, plan: st.Plan, scale: int, rng: Generator) -> float:
    height, (low, high) = plan.detectable(scale=scale), plan.exposure_range
    if height is None:
        return np.nan

    def spillover(exposure: Floats) -> Floats:
        u = np.clip((exposure - low) / (high - low), 0, 1)
        return height * SHAPES[plan.shapes[0]](u)

    verdicts = []
    for seed in range(FRESH_SAMPLES_OF_A_PILOT):
        call = _sample(name, design.draw(rng, scale), rng, spillover)
        verdicts.append(call.rejects(seed, channels="c"))
    return float(np.mean(verdicts))


def power_of_plans(name: str, design: Design, settings: Settings) -> Row:
    rng, rows = stream(settings["seed"], "planning", name), []
    for seed in range(max(settings["null_replications"] // FRESH_SAMPLES_OF_A_PILOT, 1)):
        plan = _plan(name, design, rng, seed)
        fresh = {f"power_{scale}": _fresh_power(name, design, plan, scale, rng) for scale in SCALES}
        rows.append(fresh | {"size": plan.size, "not_detectable": plan.detectable() is None})
    lowest = pd.DataFrame(rows)["power_1"].min()
    return {**means_of(rows), "lowest": lowest, "pilots": len(rows)}
