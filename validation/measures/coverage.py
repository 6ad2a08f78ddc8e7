"""How often the slopes' confidence intervals and the curves' bands contain the truth."""

import numpy as np
import pandas as pd

import spilltest as st
from validation.design import (
    Call,
    Design,
    Floats,
)
from validation.measures.rows import Row, covers, means_of
from workflow.seeds import stream
from workflow.study import Settings

TRUE_SLOPE = 0.3


TREATED_GROUPS = (1, 2, 3, 5, 10)


def _estimate(call: Call, spillover: pd.Series) -> st.Effect:
    call = call.with_columns(y=call.data["y"] + (spillover - spillover.mean()).fillna(0))
    # The estimates do not depend on the test, which is therefore made as small as possible.
    return st.s_test(**call.arguments(0), channels="c", degree=1, draws=19).effects["x"]


def _trial(call: Call) -> Row:
    """Judge the slope where the truth is a line, and the band where it levels off at both ends."""
    exposure = call.carrier.exposure(call.data, "x")

    def true_curve(values: Floats) -> Floats:
        return 0.5 * np.tanh((values - exposure.mean()) / (2 * exposure.std()))

    line = _estimate(call, TRUE_SLOPE * exposure)
    curve = _estimate(call, true_curve(exposure)).curve
    if curve is None or line.slope is None or line.lower is None or line.upper is None:
        return {}  # The interval is withheld, so this sample is left out of the shares.
    assert line.se is not None
    truth = true_curve(np.array(curve.at)) - true_curve(exposure).mean()
    return {
        "slope": line.slope,
        "se": line.se,
        "interval": line.lower <= TRUE_SLOPE <= line.upper,
        "band": np.all((curve.lower <= truth) & (truth <= curve.upper)).item(),
    }


def coverage(name: str, design: Design, settings: Settings) -> Row:
    fixed = design.draw(stream(settings["seed"], "design", name))
    rng, replications = stream(settings["seed"], "coverage", name), settings["null_replications"]
    trials = pd.DataFrame([_trial(fixed.redrawn(rng)) for _ in range(replications)])
    return {
        "replications": replications,
        "withheld": trials["interval"].isna().mean(),
        "interval": trials["interval"].mean(),
        "band": trials["band"].mean(),
        "se_to_spread": trials["se"].mean() / trials["slope"].std(),
    }


def coverage_with_few_treated(name: str, design: Design, settings: Settings) -> list[Row]:
    rows = []
    for count in TREATED_GROUPS:
        rng = stream(settings["seed"], "coverage", "few treated", str(count))
        found = []
        for _ in range(settings["null_replications"]):
            call = design.draw(rng, count)
            effect = _estimate(call, 0 * call.data["y"])
            found.append({"withheld": effect.lower is None, "interval": covers(effect, 0)})
        rows.append({"treated_groups": count, **means_of(found)})
    return rows
