"""How often the slopes' confidence intervals and the curves' bands contain the truth."""

from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from numpy.random import Generator

import spilltest as st
from workflow.files import write_csv
from workflow.seeds import stream
from workflow.study import Settings
from workflow.validation.design import (
    Catalogue,
    Columns,
    Design,
    Entry,
    Floats,
    correlated_normal,
    draw,
)
from workflow.validation.ordinary import panel, worker_firm
from workflow.validation.plan import TREATED_GROUPS
from workflow.validation.textbook import groups, pairs_in_clusters

TRUE_SLOPE = 0.3


def skewed_exposure(rng: Generator) -> Design:
    def draw_columns(units: pd.DataFrame, rng: Generator) -> Columns:
        log_x, z, noise = rng.standard_normal((3, len(units)))
        group_shock = 0.5 * rng.standard_normal(len(units))[units["shock"]]
        x = np.exp(log_x)
        return {"x": x, "z": z, "y": x - z + noise + group_shock}

    return groups(rng, 300, 3, draw_columns=draw_columns)


COVERAGE: Catalogue = {
    "12-clusters": Entry("pairs in 12 clusters", partial(pairs_in_clusters, pairs=[13] * 12)),
    "30-clusters": Entry("30 groups of 40", partial(groups, count=30, size=40)),
    "300-clusters": Entry("300 trios", partial(groups, count=300, size=3)),
    "skewed": Entry("300 trios, a lognormal attribute", skewed_exposure),
    "panel": Entry("a panel, teams redrawn among 8 people", panel),
    "worker-firm": Entry("workers who move between firms", worker_firm),
}


def _estimate(design: Design, data: pd.DataFrame, spillover: pd.Series) -> st.Effect:
    table = data.assign(y=data["y"] + (spillover - spillover.mean()).fillna(0))
    # The estimates do not depend on the test, which is therefore made as small as possible.
    options: dict[str, Any] = {"attributes": "x", "channels": "c", "degree": 1, "draws": 19}
    return st.s_test(design.formula, table, design.peers, **options | design.options).effects["x"]


def _trial(design: Design, data: pd.DataFrame) -> dict[str, float]:
    """Judge the slope where the truth is a line, and the band where it levels off at both ends."""
    exposure = design.peers.exposure(data, "x")

    def true_curve(values: Floats) -> Floats:
        return 0.5 * np.tanh((values - exposure.mean()) / (2 * exposure.std()))

    line = _estimate(design, data, TRUE_SLOPE * exposure)
    curve = _estimate(design, data, true_curve(exposure)).curve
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


def coverage(name: str, replications: int, seed: int) -> dict[str, object]:
    design = COVERAGE[name].build(stream(seed, "design", name))
    rng = stream(seed, "coverage", name)
    trials = pd.DataFrame([_trial(design, draw(design, rng)) for _ in range(replications)])
    return {
        "data": "synthetic",
        "design": name,
        "replications": replications,
        "withheld": trials["interval"].isna().mean(),
        "interval": trials["interval"].mean(),
        "band": trials["band"].mean(),
        "se_to_spread": trials["se"].mean() / trials["slope"].std(),
    }


def coverage_with_few_treated(
    treated_groups: int, replications: int, seed: int
) -> dict[str, object]:
    """Treat one unit in a few of 100 groups of four. Groups share shocks, and x has no effect."""
    rng = stream(seed, "coverage", "few treated", str(treated_groups))
    units = pd.DataFrame({"group": np.arange(400) // 4})
    units["x"] = 1.0 * ((units.index % 4 == 0) & (units["group"] < treated_groups))
    peers = st.Peers.from_groups(units, "group")
    covered = []
    for _ in range(replications):
        data = units.assign(y=correlated_normal(units["group"], rng), z=rng.standard_normal(400))
        effect = _estimate(Design(units, peers), data, pd.Series(0.0, units.index))
        if effect.lower is not None and effect.upper is not None:
            covered.append(effect.lower <= 0 <= effect.upper)
    return {
        "data": "synthetic",
        "treated_groups": treated_groups,
        "withheld": 1 - len(covered) / replications,
        "interval": np.mean(covered) if covered else np.nan,
    }


def write_coverage_with_few_treated(settings: Settings, output: Path) -> None:
    replications, seed = settings["null_replications"], settings["seed"]
    rows = [coverage_with_few_treated(count, replications, seed) for count in TREATED_GROUPS]
    write_csv(pd.DataFrame(rows), output)


def write_coverage(design: str, settings: Settings, output: Path) -> None:
    shares = coverage(design, settings["null_replications"], settings["seed"])
    write_csv(pd.DataFrame([shares]), output)
