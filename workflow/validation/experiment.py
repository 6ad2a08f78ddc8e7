"""The rejection rates of the four tests, for one design and one kind of spillover."""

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
from workflow.validation.design import Design, Floats, draw
from workflow.validation.ordinary import ORDINARY
from workflow.validation.plan import NO_EFFECT
from workflow.validation.textbook import TEXTBOOK

DESIGNS = TEXTBOOK | ORDINARY
# The shapes of a spillover, as functions of the standardized exposure.
SHAPES: dict[str, Callable[[Floats], Floats]] = {
    "linear": lambda exposure: exposure,
    "step": np.sign,
    "sine": lambda exposure: np.sin(2 * exposure),
    "abs": np.abs,
}
ORACLE_POWER = 0.99
PILOT_SAMPLES = 500
FEEDBACK_ROUNDS = 20
# A note with one of these phrases warns the user of a false finding.
WARNING_PHRASES = ("not assured", "correlated residuals", "can pass for")


def shaped_exposure(design: Design, values: Floats, shape: str) -> Floats:
    exposure = design.peers.apply(values)
    standardized = (exposure - np.nanmean(exposure)) / np.nanstd(exposure)
    return SHAPES[shape](np.nan_to_num(standardized))


def amplitude(design: Design, shape: str, rng: np.random.Generator) -> float:
    """Find the effect that a t test, knowing the shape and variance, detects 99% of the time."""
    parts = [part.strip() for part in design.formula.split("|")]
    has_fixed_effects = len(parts) > 1 and not design.has_endogenous
    fixed_effects = parts[1].split(" + ") if has_fixed_effects else []
    weights = design.options.get("weights")
    estimates = []
    for _ in range(PILOT_SAMPLES):
        data = draw(design, rng)
        data["term"] = shaped_exposure(design, data["x"].to_numpy(), shape)
        term = st.absorb(data, "term", fixed_effects, weights=weights).data["term"]
        weighted = term * data[weights] if weights else term
        estimates.append(weighted @ data["error"] / (weighted @ term))
    standard_errors_needed = special.ndtri(1 - LEVEL / 2) + special.ndtri(ORACLE_POWER)
    return float(standard_errors_needed * np.std(estimates))


def with_spillover(data: pd.DataFrame, design: Design, effect: str, size: float) -> pd.DataFrame:
    source, shape = effect.split("-")
    without_peers = data["y"].to_numpy()
    if source == "attribute":
        spillover = size * shaped_exposure(design, data["x"].to_numpy(), shape)
        return data.assign(y=without_peers + spillover)
    outcome = without_peers
    for _ in range(FEEDBACK_ROUNDS):
        outcome = without_peers + size * shaped_exposure(design, outcome, shape)
    return data.assign(y=outcome)


def _warns_of_false_finding(result: st.Result) -> bool:
    notes = " ".join(result.notes)
    return bool(result.sorted_on) or any(phrase in notes for phrase in WARNING_PHRASES)


def _run_tests(design: Design, data: pd.DataFrame, seed: int) -> tuple[dict[str, bool], st.Result]:
    """Return each test's verdict on one sample, and the default's whole result."""
    peers = design.tested or design.peers
    options: dict[str, Any] = {"attributes": "x", "seed": seed} | design.options
    paper = st.prepare(design.formula, data, peers, method="paper", **options).test()
    calibrated = st.prepare(design.formula, data, peers, method="calibrated", **options).test()
    default = st.s_test(design.formula, data, peers, **options)
    verdicts = {
        "paper": bool(paper.reject),
        "paper_no_verdict": paper.reject is None,
        "robust": bool(default.reject),
        "calibrated": bool(calibrated.reject),
        "linear": bool(default.linear_reject),
        "unwarned": bool(default.reject) and not _warns_of_false_finding(default),
    }
    return verdicts, default


def rejection_rates(name: str, effect: str, replications: int, seed: int) -> dict[str, object]:
    design = DESIGNS[name].build(stream(seed, "design", name))
    rng = stream(seed, "validation", name, effect)
    size = 0.0 if effect == NO_EFFECT else amplitude(design, effect.split("-")[1], rng)
    all_verdicts = []
    for replication in range(replications):
        data = draw(design, rng)
        if size:
            data = with_spillover(data, design, effect, size)
        verdicts, result = _run_tests(design, data, replication)
        all_verdicts.append(verdicts)
    return {
        "data": "synthetic",
        "design": name,
        "effect": effect,
        "n": result.n,
        "clusters": result.clusters,
        "bootstrap": result.bootstrap,
        "amplitude": size,
        "replications": replications,
        **pd.DataFrame(all_verdicts).mean().to_dict(),
    }


def replications_for(effect: str, settings: Settings) -> int:
    return settings["null_replications" if effect == NO_EFFECT else "power_replications"]


def write_rates(design: str, effect: str, settings: Settings, output: Path) -> None:
    rates = rejection_rates(design, effect, replications_for(effect, settings), settings["seed"])
    write_csv(pd.DataFrame([rates]), output)
