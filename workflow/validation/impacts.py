"""How often the intervals of `impacts` and `multiplier`, and the bound, hold the truth."""

from pathlib import Path

import numpy as np
import pandas as pd
from numpy.random import Generator

import spilltest as st
from workflow.files import write_csv
from workflow.seeds import stream
from workflow.study import Settings
from workflow.validation.feedback import FEEDBACK, RHO, STRENGTHS
from workflow.validation.practice import SCENARIOS, SPILLOVER
from workflow.validation.treatments import TREATMENTS, Treatment

MEANS = ("spillover", "total", "overall")
# The share of each end of an exposure's distribution that the size of a spillover leaves out.
TAIL = 0.025
# The designs of `practice` in which the bound is judged.
BOUNDED = {
    "baseline-10": "50 villages of 16, with a baseline control",
    "baseline-fours": "200 groups of 4, with a baseline control",
    "saturations": "saturations by village",
    "poor": "only the poor are randomized",
    "6-treated": "6 of 60 groups are treated",
    "nearby": "treated schools nearby, on a map",
}


def covers(found: st.Estimate, truth: float) -> float:
    """An estimate that is withheld is left out of the shares."""
    if found.lower is None or found.upper is None or np.isnan(truth):
        return np.nan
    return float(found.lower <= truth <= found.upper)


def true_means(sample: Treatment) -> dict[str, float]:
    """Average the true effects over the rows of this very sample."""
    data = sample.data
    is_treated = data["treated"] == 1
    targets = (~is_treated & (data["exposure"] > 0), is_treated, data["effect"].notna())
    weights = data.get(sample.options.get("weights"), pd.Series(1.0, data.index))
    return {
        name: float(np.average(data["effect"][rows], weights=weights[rows]))
        for name, rows in zip(MEANS, targets, strict=True)
    }


def coverage_of_impacts(name: str, rng: Generator, replications: int) -> dict[str, float]:
    """The true bias is the mean error of the usual estimate over all the samples."""
    rows, biases, usual_errors = [], [], []
    for seed in range(replications):
        sample = TREATMENTS[name][1](rng)
        found, truths = sample.estimated(seed), true_means(sample)
        row = {mean: covers(getattr(found, mean), truth) for mean, truth in truths.items()}
        row["direct"] = covers(found.direct, sample.direct)
        row["ignoring"] = covers(found.ignoring, truths["total"])
        row["withheld"] = float(found.total.se is None)
        row["total_error"] = (found.total.estimate or np.nan) - truths["total"]
        rows.append(row | {"n": found.n})
        biases.append(found.bias)
        usual_errors.append((found.ignoring.estimate or np.nan) - truths["total"])
    true_bias = float(np.nanmean(usual_errors))
    shares = pd.DataFrame(rows).assign(bias=[covers(bias, true_bias) for bias in biases]).mean()
    return {str(name): share for name, share in shares.items()}


def coverage_of_multiplier(name: str, rng: Generator, replications: int) -> dict[str, float]:
    """The multiplier's interval is the coefficient's carried over, so the two cover together."""
    shares: dict[str, float] = {}
    for strength, coefficient in STRENGTHS.items():
        rows = []
        for seed in range(replications):
            call = FEEDBACK[name][1](rng, coefficient)
            found = st.multiplier(call.formula, call.data, call.peers, seed=seed, **call.options)
            rho = found.coefficient
            row = {"covers": covers(rho, RHO), "unbounded": rho.upper == np.inf}
            rows.append(row | {"withheld": rho.lower is None})
        shares |= {f"{strength}_{name}": share for name, share in pd.DataFrame(rows).mean().items()}
    return shares


def coverage_of_bound(name: str, rng: Generator, replications: int) -> dict[str, float]:
    """Add a line to a design without a spillover, and compare the bound with its true size."""
    rows = []
    for seed in range(replications):
        call = SCENARIOS[name].draw(rng)
        with_line = call.with_spillover(SPILLOVER)
        exposure = call.peers.exposure(call.data, call.source)
        ends = exposure.quantile([TAIL, 1 - TAIL], interpolation="nearest")
        size = (with_line.data["y"] - call.data["y"])[exposure.between(*ends)].std(ddof=0)
        effect = st.s_test(**with_line.arguments(seed)).effects.get(call.source)
        bound = effect.bound if effect else None
        rows.append({"covers": np.nan if bound is None else float(bound >= size)})
        rows[-1] |= {"withheld": bound is None, "to_size": (bound or np.nan) / size}
    return {str(name): share for name, share in pd.DataFrame(rows).mean().items()}


MEASURES = {
    "impacts": coverage_of_impacts,
    "multiplier": coverage_of_multiplier,
    "bound": coverage_of_bound,
}


def write_coverage(design: str, settings: Settings, output: Path) -> None:
    """`design` is the name of a measure and that of a design, such as "impacts_households"."""
    measure, name = design.split("_")
    rng = stream(settings["seed"], measure, name)
    shares = MEASURES[measure](name, rng, settings["null_replications"])
    write_csv(pd.DataFrame([{"data": "synthetic", "design": name, **shares}]), output)
