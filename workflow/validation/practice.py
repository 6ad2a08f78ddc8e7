"""Size, coverage and power in the designs that users bring."""

from pathlib import Path

import numpy as np
import pandas as pd

import spilltest as st
from workflow.files import write_csv
from workflow.seeds import stream
from workflow.study import Settings
from workflow.validation.calls import Call
from workflow.validation.fixed_effects import FIXED_EFFECTS
from workflow.validation.literature import LITERATURE
from workflow.validation.trials import TRIALS

SCENARIOS = TRIALS | FIXED_EFFECTS | LITERATURE
# For power, one standard deviation of the exposure adds this many of the outcome.
SPILLOVER = 0.15


def judged_without_spillover(call: Call, seed: int) -> dict[str, float]:
    """The true slope and curve are zero. One that is withheld is left out of the shares."""
    result = st.s_test(**call.arguments(seed))
    judged: dict[str, float] = {
        "n": result.n,
        "size": bool(result.reject),
        "no_verdict": result.reject is None,
    }
    judged |= {"interval": np.nan, "band": np.nan}
    effect = result.effects.get(call.source)
    if effect and effect.lower is not None and effect.upper is not None:
        judged["interval"] = effect.lower <= 0 <= effect.upper
    if effect and effect.curve:
        judged["band"] = max(effect.curve.lower) <= 0 <= min(effect.curve.upper)
    return {name: float(value) for name, value in judged.items()}


def rejects(call: Call, seed: int) -> bool:
    return bool(st.prepare(**call.arguments(seed)).test().reject)


def rates_in_practice(name: str, settings: Settings) -> dict[str, object]:
    draw = SCENARIOS[name].draw
    rng = stream(settings["seed"], "practice", name)
    seeds = range(settings["null_replications"])
    rates = pd.DataFrame([judged_without_spillover(draw(rng), seed) for seed in seeds]).mean()
    seeds = range(settings["power_replications"])
    verdicts = [rejects(draw(rng).with_spillover(SPILLOVER), seed) for seed in seeds]
    return {"data": "synthetic", "design": name, **rates, "power": np.mean(verdicts)}


def write_rates(design: str, settings: Settings, output: Path) -> None:
    write_csv(pd.DataFrame([rates_in_practice(design, settings)]), output)
