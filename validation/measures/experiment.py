"""The rejection rates of the four tests, for one design and one kind of spillover."""

from collections.abc import Callable

import numpy as np
from scipy import special

import spilltest as st
from validation.design import (
    Call,
    Design,
    Floats,
)
from validation.measures.rows import Row, means_of
from workflow.seeds import stream
from workflow.study import LEVEL, Settings

NO_EFFECT = "none"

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


def _shaped_exposure(call: Call, values: Floats, shape: str) -> Floats:
    exposure = call.carrier.apply(values)
    standardized = (exposure - np.nanmean(exposure)) / np.nanstd(exposure)
    return SHAPES[shape](np.nan_to_num(standardized))


def amplitude(fixed: Call, shape: str, rng: np.random.Generator) -> float:
    """Find the effect that a t test, knowing the shape and variance, detects 99% of the time."""
    parts = [part.strip() for part in fixed.formula.split("|")]
    has_fixed_effects = len(parts) > 1 and "~" not in parts[1]
    fixed_effects = parts[1].split(" + ") if has_fixed_effects else []
    weights = fixed.options.get("weights")
    estimates = []
    for _ in range(PILOT_SAMPLES):
        data = fixed.redrawn(rng).data
        data["term"] = _shaped_exposure(fixed, data["x"].to_numpy(), shape)
        term = st.absorb(data, "term", fixed_effects, weights=weights).data["term"]
        weighted = term * data[weights] if weights else term
        estimates.append(weighted @ data["error"] / (weighted @ term))
    standard_errors_needed = special.ndtri(1 - LEVEL / 2) + special.ndtri(ORACLE_POWER)
    return float(standard_errors_needed * np.std(estimates))


def with_spillover(call: Call, effect: str, size: float) -> Call:
    source, shape = effect.split("-")
    without_peers = call.data["y"].to_numpy()
    if source == "attribute":
        spillover = size * _shaped_exposure(call, call.data["x"].to_numpy(), shape)
        return call.with_columns(y=without_peers + spillover)
    outcome = without_peers
    for _ in range(FEEDBACK_ROUNDS):
        outcome = without_peers + size * _shaped_exposure(call, outcome, shape)
    return call.with_columns(y=outcome)


def warns_of_false_finding(result: st.Result) -> bool:
    notes = " ".join(result.notes)
    return bool(result.sorted_on) or any(phrase in notes for phrase in WARNING_PHRASES)


def _run_tests(call: Call, seed: int) -> tuple[dict[str, bool], st.Result]:
    """Return each test's verdict on one sample, and the default's whole result."""
    paper = st.prepare(**call.arguments(seed), method="paper").test()
    calibrated = st.prepare(**call.arguments(seed), method="calibrated").test()
    default = st.s_test(**call.arguments(seed))
    verdicts = {
        "paper": bool(paper.reject),
        "paper_no_verdict": paper.reject is None,
        "robust": bool(default.reject),
        "calibrated": bool(calibrated.reject),
        "linear": bool(default.linear_reject),
        "unwarned": bool(default.reject) and not warns_of_false_finding(default),
    }
    return verdicts, default


def replications_for(effect: str, settings: Settings) -> int:
    return settings["null_replications" if effect == NO_EFFECT else "power_replications"]


def rejection_rates(name: str, design: Design, settings: Settings, effect: str = NO_EFFECT) -> Row:
    fixed = design.draw(stream(settings["seed"], "design", name))
    rng = stream(settings["seed"], "validation", name, effect)
    size = 0.0 if effect == NO_EFFECT else amplitude(fixed, effect.split("-")[1], rng)
    replications = replications_for(effect, settings)
    all_verdicts = []
    for replication in range(replications):
        call = fixed.redrawn(rng)
        if size:
            call = with_spillover(call, effect, size)
        verdicts, result = _run_tests(call, replication)
        all_verdicts.append(verdicts)
    return {
        "effect": effect,
        "n": result.n,
        "clusters": result.clusters,
        "bootstrap": result.bootstrap,
        "amplitude": size,
        "replications": replications,
        **means_of(all_verdicts),
    }
