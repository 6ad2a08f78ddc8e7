"""How often the slopes' intervals and the curves' bands hold the truth."""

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
from workflow.validation.designs import Catalogue, Design, Floats, draw, groups, pairs_in_clusters
from workflow.validation.ordinary import panel, worker_firm

SLOPE = 0.3


def skewed_exposure(rng: Generator) -> Design:
    def columns(units: pd.DataFrame, rng: Generator) -> dict[str, Floats]:
        x, z, error = rng.standard_normal((3, len(units)))
        return {
            "x": np.exp(x),
            "z": z,
            "y": np.exp(x) - z + error + 0.5 * rng.standard_normal(len(units))[units["shock"]],
        }

    return groups(rng, 300, 3, columns=columns)


COVERAGE: Catalogue = {
    "12-clusters": ("pairs in 12 clusters", partial(pairs_in_clusters, pairs=[13] * 12)),
    "30-clusters": ("30 groups of 40", partial(groups, count=30, size=40)),
    "300-clusters": ("300 trios", partial(groups, count=300, size=3)),
    "skewed": ("300 trios, a lognormal attribute", skewed_exposure),
    "panel": ("a panel, teams redrawn among 8 people", panel),
    "worker-firm": ("workers who move between firms", worker_firm),
}


def _trial(design: Design, data: pd.DataFrame) -> dict[str, float]:
    """The slope is judged where the truth is a line, and the band where it levels off at both ends."""
    exposure = design.peers.exposure(data, "x")

    def bend(values: Floats) -> Floats:
        return 0.5 * np.tanh((values - exposure.mean()) / (2 * exposure.std()))

    def effect_of(truth: pd.Series) -> st.Effect:
        table = data.assign(y=data["y"] + (truth - truth.mean()).fillna(0))
        options: dict[str, Any] = {
            "attributes": "x",
            "channels": "c",
            "degree": 1,
            "draws": 19,
        } | design.options
        return st.s_test(design.formula, table, design.peers, **options).effects["x"]

    line, curve = effect_of(SLOPE * exposure), effect_of(bend(exposure)).curve
    assert curve and line.slope and line.se and line.lower and line.upper
    truth = bend(np.array(curve.at)) - bend(exposure).mean()
    inside = (curve.lower <= truth) & (truth <= curve.upper)
    return {
        "slope": line.slope,
        "se": line.se,
        "interval": line.lower <= SLOPE <= line.upper,
        "band": inside.all(),
    }


def coverage(name: str, replications: int, seed: int) -> dict[str, object]:
    design, rng = COVERAGE[name][1](stream(seed, "design", name)), stream(seed, "coverage", name)
    trials = pd.DataFrame(_trial(design, draw(design, rng)) for _ in range(replications))
    shares = {"interval": trials["interval"].mean(), "band": trials["band"].mean()}
    ratio = trials["se"].mean() / trials["slope"].std()
    return {
        "data": "synthetic",
        "design": name,
        "replications": replications,
        **shares,
        "se_to_spread": ratio,
    }


def write_coverage(design: str, settings: Settings, output: Path) -> None:
    write_csv(
        pd.DataFrame([coverage(design, settings["null_replications"], settings["seed"])]), output
    )
