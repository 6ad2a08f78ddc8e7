"""Size, coverage and power in the designs that users bring."""

import warnings

import numpy as np

import spilltest as st
from validation.design import (
    SPILLOVER,
    Call,
    Design,
)
from validation.measures.rows import Row, band_covers_zero, covers, means_of
from workflow.seeds import stream
from workflow.study import Settings


def judged_without_spillover(call: Call, seed: int) -> Row:
    """The true slope and curve are zero. One that is withheld is left out of the shares."""
    result = st.s_test(**call.arguments(seed))
    effect = result.effects.get(call.source)
    return {
        "n": result.n,
        "size": bool(result.reject),
        "no_verdict": result.reject is None,
        "interval": covers(effect, 0),
        "band": band_covers_zero(effect),
    }


def rates_in_practice(name: str, design: Design, settings: Settings) -> Row:
    rng = stream(settings["seed"], "practice", name)
    seeds = range(settings["null_replications"])
    rates = means_of([judged_without_spillover(design.draw(rng), seed) for seed in seeds])
    seeds = range(settings["power_replications"])
    verdicts = [design.draw(rng).with_spillover(SPILLOVER).rejects(seed) for seed in seeds]
    return {**rates, "power": np.mean(verdicts)}


def size_as_written(name: str, design: Design, settings: Settings) -> Row:
    """With several networks the first is judged. It has no effect, though another may."""
    rng, rows = stream(settings["seed"], "as written", name), []
    for seed in range(settings["null_replications"]):
        call = design.draw(rng)
        with warnings.catch_warnings(action="ignore", category=st.SpilltestWarning):
            result = st.s_test(**call.arguments(seed))
        judged = next(iter(result.networks.values()), result)
        has_warned = any("level is not assured" in note for note in result.notes)
        rows.append(
            {
                "n": result.n,
                "size": bool(judged.reject),
                "unwarned": bool(judged.reject) and not has_warned,
                "no_verdict": judged.reject is None,
                "interval": covers(judged.effects.get(call.source), 0),
            }
        )
    return means_of(rows)
