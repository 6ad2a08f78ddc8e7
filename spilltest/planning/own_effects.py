"""The effects of a treatment that a design can detect, from the spread of their estimates."""

from collections.abc import Iterable, Mapping
from dataclasses import replace

import numpy as np
from scipy import optimize, special

from spilltest.columns.treatments import read_treatment
from spilltest.effects.impacts import TreatmentEffects
from spilltest.effects.treatment import arms_of, choose_estimator, parts_for
from spilltest.errors import SpilltestError
from spilltest.model.problem import ModelParts, build_problem
from spilltest.model.request import Request
from spilltest.planning.attribute import Attribute
from spilltest.results.parts import Estimate
from spilltest.results.plan import EFFECTS


def _detectable(estimates: list[Estimate], target: float) -> float | None:
    """Find the effect whose interval would leave out zero often enough.

    An effect moves every estimate by its size, and leaves the intervals as wide as they were. A
    sample without an interval detects nothing.
    """
    known = np.array([(one.estimate, one.upper) for one in estimates if one.se is not None])
    if len(known) <= target * len(estimates):
        return None
    spread, margins = known[:, 0].std(ddof=1), known[:, 1] - known[:, 0]

    def shortfall(effect: float) -> float:
        return special.ndtr((effect - margins) / spread).sum() / len(estimates) - target

    return float(optimize.brentq(shortfall, 0, margins.max() + 10 * spread))


def detectable_effects(
    request: Request,
    parts: ModelParts,
    attribute: Attribute,
    samples: Iterable[Mapping[str, np.ndarray]],
    target: float,
) -> dict[str, float | None]:
    """Run `impacts` on each sample, which is given by the columns that are new in it."""
    name, blocks, found = attribute.name, None, []
    treated = None if attribute.own_values is None else attribute.own_values[1]
    request = replace(
        request,
        treatment=name,
        attributes=name,
        exposures=(),
        instruments=(),
        channels="c",
        by=None,
    )
    for columns in samples:
        table = request.data.assign(**columns)
        try:
            treatment = read_treatment(table, name, treated)
            problem = build_problem(
                replace(request, data=table), parts_for(treatment, parts), blocks
            )
            blocks, arms = problem.plain_sample.blocks, arms_of(problem, treatment, 0.0)
            imputes = choose_estimator(problem, arms, "auto") == "imputation"
            found.append(TreatmentEffects(problem, arms, imputes).estimates_for_a_plan())
        except SpilltestError:  # `impacts` refuses this regression or this draw.
            found.append({})
    return {
        one: _detectable([each.get(one, Estimate()) for each in found], target)
        for one in (*EFFECTS, "direct_at")
    }
