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


def _detected_in_trial(design: Design, plan: st.Plan, rng: Generator, seed: int) -> Row:
    """Draw a fresh trial, and plant in turn each of the sizes that the plan calls detectable."""
    call = design.draw(rng)
    call = call.with_columns(x=design.details["assign"](rng, call.data))
    x, y = call.data["x"], call.data["y"]
    exposure = call.peers.exposure(call.data, "x")
    height = plan.detectable() or np.nan
    found = {"test": call.with_columns(y=y + height * exposure).rejects(seed, channels="c")}
    for name, reached in {"direct": x, "spillover": (1 - x) * (exposure > 0), "total": x}.items():
        if size := plan.detectable_effect(name):
            data = call.data.assign(y=y + size * reached)
            estimates = st.impacts(call.formula, data, call.peers, treatment="x", seed=seed)
            effect = getattr(estimates, name)
            if name == "direct" and effect.estimate is None and estimates.direct_effects:
                effect = estimates.direct_effects[0].effect
            found[name] = effect.lower is not None and effect.lower > 0
    return found


def power_of_planned_trials(name: str, design: Design, settings: Settings) -> Row:
    rng, rows = stream(settings["seed"], "planning", name), []
    for seed in range(max(settings["null_replications"] // FRESH_SAMPLES_OF_A_PILOT, 1)):
        pilot = design.draw(rng)
        options = {
            "attribute": "x",
            "shapes": "linear",
            "scales": 1,
            "seed": seed,
            **design.details,
        }
        plan = st.power(pilot.formula, pilot.data, pilot.peers, **options)
        rows += [
            _detected_in_trial(design, plan, rng, one) for one in range(FRESH_SAMPLES_OF_A_PILOT)
        ]
    return means_of(rows)
