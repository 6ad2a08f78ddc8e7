"""How often the intervals of `impacts` and `multiplier`, and the bound, hold the truth."""

import numpy as np
import pandas as pd

import spilltest as st
from validation.design import (
    SPILLOVER,
    Call,
    Design,
)
from validation.designs.feedback import RHO, STRENGTHS
from validation.measures.rows import Row, covers, means_of
from workflow.seeds import stream
from workflow.study import Settings

MEANS = ("spillover", "total", "overall")
# The share of each end of an exposure's distribution that the size of a spillover leaves out.
TAIL = 0.025


def true_means(sample: Call) -> dict[str, float]:
    """Average the true effects over the rows of this very sample."""
    data = sample.data
    is_treated = data["treated"] == 1
    targets = (~is_treated & (data["exposure"] > 0), is_treated, data["effect"].notna())
    weights = data.get(sample.options.get("weights"), pd.Series(1.0, data.index))
    return {
        name: float(np.average(data["effect"][rows], weights=weights[rows]))
        for name, rows in zip(MEANS, targets, strict=True)
    }


def coverage_of_impacts(name: str, design: Design, settings: Settings) -> Row:
    """The true bias is the mean error of the usual estimate over all the samples."""
    rng = stream(settings["seed"], "impacts", name)
    rows, biases, usual_errors = [], [], []
    for seed in range(settings["null_replications"]):
        sample = design.draw(rng)
        found, truths = sample.impacts(seed), true_means(sample)
        row = {mean: covers(getattr(found, mean), truth) for mean, truth in truths.items()}
        row["direct"] = covers(found.direct, sample.direct)
        row["ignoring"] = covers(found.ignoring, truths["total"])
        row["withheld"] = float(found.total.se is None)
        row["total_error"] = (found.total.estimate or np.nan) - truths["total"]
        rows.append(row | {"n": found.n})
        biases.append(found.bias)
        usual_errors.append((found.ignoring.estimate or np.nan) - truths["total"])
    true_bias = float(np.nanmean(usual_errors))
    return means_of(rows) | means_of({"bias": covers(bias, true_bias)} for bias in biases)


def coverage_of_multiplier(name: str, design: Design, settings: Settings) -> Row:
    """The multiplier's interval is the coefficient's carried over, so the two cover together."""
    rng = stream(settings["seed"], "multiplier", name)
    shares: Row = {}
    for strength, coefficient in STRENGTHS.items():
        rows = []
        for seed in range(settings["null_replications"]):
            call = design.draw(rng, coefficient)
            found = st.multiplier(call.formula, call.data, call.peers, seed=seed, **call.options)
            rho = found.coefficient
            row = {"covers": covers(rho, RHO), "unbounded": rho.upper == np.inf}
            rows.append(row | {"withheld": rho.lower is None})
        shares |= {f"{strength}_{name}": share for name, share in means_of(rows).items()}
    return shares


def coverage_of_bound(name: str, design: Design, settings: Settings) -> Row:
    """Add a line to a design without a spillover, and compare the bound with its true size."""
    rng = stream(settings["seed"], "bound", name)
    rows = []
    for seed in range(settings["null_replications"]):
        call = design.draw(rng)
        with_line = call.with_spillover(SPILLOVER)
        exposure = call.peers.exposure(call.data, call.source)
        ends = exposure.quantile([TAIL, 1 - TAIL], interpolation="nearest")
        size = (with_line.data["y"] - call.data["y"])[exposure.between(*ends)].std(ddof=0)
        effect = st.s_test(**with_line.arguments(seed)).effects.get(call.source)
        bound = effect.bound if effect else None
        rows.append({"covers": np.nan if bound is None else float(bound >= size)})
        rows[-1] |= {"withheld": bound is None, "to_size": (bound or np.nan) / size}
    return means_of(rows)
