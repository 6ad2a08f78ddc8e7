"""What happens when one guard is removed. This alone reaches into the library's own modules."""

import warnings
from contextlib import AbstractContextManager
from pathlib import Path
from typing import Any
from unittest.mock import patch

from scipy import special

import spilltest as st
from spilltest.effects.impacts import TreatmentEffects
from spilltest.model.guard_choice import KINDS, Kind
from spilltest.model.problem import Problem
from validation.casebook import CASES, samples_folder
from validation.design import Call, Design
from validation.measures.impacts import true_means
from validation.measures.rows import Row, covers, means_of
from workflow.seeds import stream
from workflow.study import LEVEL, Settings

POWER = 0.8


def without(guard: str) -> AbstractContextManager[Any]:
    if guard in KINDS:
        return patch.dict(KINDS, {guard: Kind(lambda problem: [], "")})
    patches: dict[str, AbstractContextManager[Any]] = {
        "blocks": patch.object(Problem, "absorbs_blocks", False),
        "units": patch.object(TreatmentEffects, "_unit_effects", lambda self: []),
        "slopes": patch.object(TreatmentEffects, "_slopes", []),
    }
    return patches[guard]


def _errs(call: Call, effect: str | None, seed: int) -> float:
    """A test errs if it rejects, and an interval if it misses the true effect."""
    if effect is None:
        return call.rejects(seed)
    return 1 - covers(getattr(call.impacts(seed), effect), true_means(call)[effect])


def cost_on_casebook(guard: str, samples: Path) -> Row:
    """Find the case whose first standard error the guard raises most.

    The power is that against the effect which would be found 80% of the time without the guard.
    """
    ratios = {}
    for name, case in CASES.items():
        if (samples / case.file).exists():
            with warnings.catch_warnings(action="ignore", category=st.SpilltestWarning):
                guarded = case.figures[0].ours(case.run(samples)).se
                with without(guard):
                    plain = case.figures[0].ours(case.run(samples)).se
            if guarded and plain and abs(guarded / plain - 1) > 1e-6:
                ratios[name] = guarded / plain
    if not ratios:
        return {"cases": 0}
    worst, critical = max(ratios, key=ratios.__getitem__), special.ndtri(1 - LEVEL / 2)
    power = special.ndtr((critical + special.ndtri(POWER)) / ratios[worst] - critical)
    return {"cases": len(ratios), "worst": worst, "width": ratios[worst], "power": power}


def need_and_cost(name: str, design: Design, settings: Settings) -> Row:
    rng, effect = stream(settings["seed"], "guards", name), design.details.get("effect")
    first, rows = design.draw(rng), []
    for seed in range(settings["power_replications"]):
        call = first.redrawn(rng) if first.draw_columns else design.draw(rng)
        rows.append({"with": _errs(call, effect, seed)})
        with without(name):
            rows[-1]["without"] = _errs(call, effect, seed)
    return {
        "guard": design.details["guard"],
        **means_of(rows),
        **cost_on_casebook(name, samples_folder()),
    }
