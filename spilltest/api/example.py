"""A synthetic table to try the library on."""

import numpy as np
import pandas as pd

from spilltest.columns.tables import LABELS, VariableLabels
from spilltest.peers.peers import Peers

SCHOOLS = 40
PUPILS_IN_A_SCHOOL = 30
TEAM_SIZE = 3


def synthetic_pupils(seed: int = 1) -> pd.DataFrame:
    """Make up 1,200 pupils, assigned at random to teams of three within 40 schools.

    A pupil does best with teammates of middling baseline, which no linear peer effect can capture.

    Args:
        seed: The seed of the random numbers.

    Returns:
        A synthetic table with the ids `pupil`, `school` and `team`, the dummy `girl`, the
        `baseline` score from before the teams were formed, and the final `score`.

    Examples:
        >>> st.synthetic_pupils().columns.tolist()
        ['pupil', 'school', 'team', 'girl', 'baseline', 'score']
    """
    rng = np.random.default_rng(seed)
    n = SCHOOLS * PUPILS_IN_A_SCHOOL
    row = np.arange(n)
    school = row // PUPILS_IN_A_SCHOOL
    pupils = pd.DataFrame({"pupil": row + 1, "school": school + 1, "team": row // TEAM_SIZE + 1})
    pupils["girl"] = rng.integers(2, size=n)
    pupils["baseline"] = rng.normal(50, 10, n).round()

    teammates = Peers.from_groups(pupils, "team").exposure(pupils, "baseline")
    own_part = 20 + 0.7 * pupils["baseline"] + 2 * pupils["girl"]
    spillover = -0.35 * (teammates - 50).abs()
    noise = rng.normal(0, 3, SCHOOLS)[school] + rng.normal(0, 6, n)
    pupils["score"] = (own_part + spillover + noise).round()
    pupils.attrs[LABELS] = VariableLabels(score="score (synthetic)", baseline="baseline score")
    return pupils
