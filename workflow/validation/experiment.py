"""Rejection rates of the four tests, for one design and one kind of spillover."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

import spilltest as st
from workflow.files import write_csv
from workflow.seeds import stream
from workflow.study import LEVEL, Settings
from workflow.validation.designs import TEXTBOOK, Design, Floats, draw
from workflow.validation.ordinary import ORDINARY
from workflow.validation.plan import NO_EFFECT

DESIGNS = TEXTBOOK | ORDINARY
SHAPES: dict[str, Callable[[Floats], Floats]] = {
    "linear": lambda s: s,
    "step": np.sign,
    "sine": lambda s: np.sin(2 * s),
    "abs": np.abs,
}
ORACLE_POWER = 0.99
PILOT_SAMPLES = 500
FEEDBACK_ROUNDS = 20
WARNINGS = ("not assured", "correlated residuals", "can pass for")


def _shaped_exposure(design: Design, values: Floats, shape: str) -> Floats:
    exposure = design.peers.apply(values)
    return SHAPES[shape](np.nan_to_num((exposure - np.nanmean(exposure)) / np.nanstd(exposure)))


def amplitude(design: Design, shape: str, rng: np.random.Generator) -> float:
    """The size of an attribute effect that a t test knowing its shape and variance detects 99% of the time."""
    effects = design.formula.split("|")[1:2] if not design.endogenous else []
    weights = design.options.get("weights")
    estimates = []
    for _ in range(PILOT_SAMPLES):
        data = draw(design, rng)
        data["term"] = _shaped_exposure(design, data["x"].to_numpy(), shape)
        term = st.absorb(data, "term", [name.strip() for name in effects], weights=weights).data[
            "term"
        ]
        weighted = term * data[weights] if weights else term
        estimates.append(weighted @ data["error"] / (weighted @ term))
    return float((special.ndtri(1 - LEVEL / 2) + special.ndtri(ORACLE_POWER)) * np.std(estimates))


def with_spillover(data: pd.DataFrame, design: Design, effect: str, size: float) -> pd.DataFrame:
    source, shape = effect.split("-")
    alone = outcome = data["y"].to_numpy()
    if source == "attribute":
        return data.assign(y=alone + size * _shaped_exposure(design, data["x"].to_numpy(), shape))
    for _ in range(FEEDBACK_ROUNDS):
        outcome = alone + size * _shaped_exposure(design, outcome, shape)
    return data.assign(y=outcome)


def rejection_rates(name: str, effect: str, replications: int, seed: int) -> dict[str, object]:
    design, rng = (
        DESIGNS[name][1](stream(seed, "design", name)),
        stream(seed, "validation", name, effect),
    )
    size = 0.0 if effect == NO_EFFECT else amplitude(design, effect.split("-")[1], rng)
    outcomes = []
    for replication in range(replications):
        data = draw(design, rng)
        data = with_spillover(data, design, effect, size) if size else data
        arguments = design.formula, data, design.tested or design.peers
        options: dict[str, Any] = {"attributes": "x", "seed": replication} | design.options
        paper, calibrated = (
            st.prepare(*arguments, method=method, **options).test()
            for method in ("paper", "calibrated")
        )
        default = st.s_test(*arguments, **options)
        warned = default.sorted_on or any(
            warning in note for note in default.notes for warning in WARNINGS
        )
        outcomes.append(
            {
                "paper": bool(paper.reject),
                "paper_no_verdict": paper.reject is None,
                "robust": bool(default.reject),
                "calibrated": bool(calibrated.reject),
                "linear": bool(default.linear_reject),
                "unwarned": bool(default.reject) and not warned,
            }
        )
    setting = {"design": name, "effect": effect, "n": default.n, "clusters": default.clusters}
    run = {"bootstrap": default.bootstrap, "amplitude": size, "replications": replications}
    return {"data": "synthetic", **setting, **run, **pd.DataFrame(outcomes).mean().to_dict()}


def write_rates(design: str, effect: str, settings: Settings, output: Path) -> None:
    replications = settings["null_replications" if effect == NO_EFFECT else "power_replications"]
    write_csv(
        pd.DataFrame([rejection_rates(design, effect, replications, settings["seed"])]), output
    )
