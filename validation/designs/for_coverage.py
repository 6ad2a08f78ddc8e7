"""Designs with few clusters, many, and two dimensions of them, for intervals and bands."""

from functools import partial

import numpy as np
import pandas as pd
from numpy.random import Generator

import spilltest as st
from validation.design import (
    Call,
    Catalogue,
    Columns,
    Design,
    listed_in,
)
from validation.designs.ordinary import panel, worker_firm
from validation.designs.textbook import groups, pairs_in_clusters
from validation.draws import correlated_normal, grouped


def skewed_exposure(rng: Generator) -> Call:
    def draw_columns(units: pd.DataFrame, rng: Generator) -> Columns:
        log_x, z, noise = rng.standard_normal((3, len(units)))
        group_shock = 0.5 * rng.standard_normal(len(units))[units["shock"]]
        x = np.exp(log_x)
        return {"x": x, "z": z, "y": x - z + noise + group_shock}

    return groups(rng, 300, 3, draw_columns=draw_columns)


COVERAGE: Catalogue = {
    "12-clusters": Design("pairs in 12 clusters", partial(pairs_in_clusters, pairs=[13] * 12)),
    "30-clusters": Design("30 groups of 40", partial(groups, count=30, size=40)),
    "300-clusters": Design("300 trios", partial(groups, count=300, size=3)),
    "skewed": Design("300 trios, a lognormal attribute", skewed_exposure),
    "panel": Design("a panel, teams redrawn among 8 people", panel),
    "worker-firm": Design("workers who move between firms", worker_firm),
}


FEW_TREATED: Catalogue = {}


@listed_in(FEW_TREATED, "few_treated", "100 groups of four, a few with a treated unit")
def few_treated(rng: Generator, treated_groups: int) -> Call:
    """Groups share shocks, and the treatment x has no effect."""
    data = grouped([4] * 100)
    data["x"] = 1.0 * ((data.index % 4 == 0) & (data["group"] < treated_groups))
    data = data.assign(y=correlated_normal(data["group"], rng), z=rng.standard_normal(400))
    return Call("y ~ x + z", data, st.Peers.from_groups(data, "group"))
