"""A synthetic table to try the library on."""

import numpy as np
import pandas as pd

from spilltest.columns.tables import LABELS, VariableLabels
from spilltest.peers.peers import Peers

SCHOOLS, PUPILS_IN_A_SCHOOL, TEAM_SIZE = 40, 30, 3


def synthetic_pupils(seed: int = 1) -> pd.DataFrame:
    """1,200 invented pupils, drawn by lot into teams of three within 40 schools.

    A pupil does best with teammates of middling baseline, which no linear peer term can see.
    """
    rng, n = np.random.default_rng(seed), SCHOOLS * PUPILS_IN_A_SCHOOL
    school, girl = np.arange(n) // PUPILS_IN_A_SCHOOL, rng.integers(2, size=n)
    ids = {"pupil": np.arange(n) + 1, "school": school + 1, "team": np.arange(n) // TEAM_SIZE + 1}
    pupils = pd.DataFrame({**ids, "girl": girl, "baseline": rng.normal(50, 10, n).round()})
    distance = (Peers.from_groups(pupils, "team").exposure(pupils, "baseline") - 50).abs()
    noise = rng.normal(0, 3, SCHOOLS)[school] + rng.normal(0, 6, n)
    pupils["score"] = (20 + 0.7 * pupils["baseline"] + 2 * girl - 0.35 * distance + noise).round()
    pupils.attrs[LABELS] = VariableLabels(score="score (synthetic)", baseline="baseline score")
    return pupils
