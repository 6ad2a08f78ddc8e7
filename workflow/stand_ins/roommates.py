"""499 synthetic students in two rounds: 159 rooms with both students, and 181 with one."""

import numpy as np
import pandas as pd

from workflow.studies.roommates import OUTCOMES, OWN_CONTROLS, ROOMMATE_CONTROLS
from workflow.study import Settings

BLACK, COLOURED, WHITE, INDIAN, OTHER = range(1, 6)
# How many rooms hold each pair of races; then each lone student's race, and whether the room is mixed.
PAIRS = {
    (BLACK, BLACK): 90,
    (WHITE, WHITE): 27,
    (BLACK, WHITE): 20,
    (BLACK, COLOURED): 8,
    (BLACK, INDIAN): 8,
}
PAIRS |= {(WHITE, INDIAN): 6}
SINGLES = {
    (BLACK, 1): 39,
    (BLACK, 0): 77,
    (WHITE, 1): 13,
    (WHITE, 0): 24,
    (COLOURED, 1): 8,
    (COLOURED, 0): 2,
}
SINGLES |= {(INDIAN, 1): 9, (INDIAN, 0): 4, (OTHER, 1): 4, (OTHER, 0): 1}
RESIDENCES, PROGRAMMES = 8, 46


def _background(rng: np.random.Generator, n: int) -> np.ndarray:
    """Five traits, each with its missing-value flag, in the order of the controls."""
    score, foreign, private = rng.normal(0, 1, n), rng.binomial(1, 0.1, n), rng.binomial(1, 0.5, n)
    columns = []
    for trait in (score, foreign, private, rng.normal(0, 2, n), rng.lognormal(0, 0.7, n)):
        missing = rng.binomial(1, 0.04, n)
        columns += [trait * (1 - missing), missing]
    return np.column_stack(columns)


def _outcomes(rng: np.random.Generator, ability: np.ndarray) -> pd.DataFrame:
    def standard(values: np.ndarray) -> np.ndarray:
        return (values - values.mean()) / values.std(ddof=1)

    gpa = standard(ability + rng.normal(0, 1, len(ability)))
    passed = (5 + 1.5 * gpa + rng.normal(0, 1.3, len(gpa))).round().clip(0, 9)
    eligible = (gpa + rng.normal(0, 0.6, len(gpa)) > -1.4).astype(float)
    index = 1.15 * standard(gpa + standard(passed) + standard(eligible))
    return pd.DataFrame(dict(zip(OUTCOMES, (gpa, passed, eligible, index), strict=True)))


def generate(rng: np.random.Generator, settings: Settings) -> pd.DataFrame:
    rooms = [
        [(race, int(a != b)) for race in (a, b)]
        for (a, b), count in PAIRS.items()
        for _ in range(count)
    ]
    rooms += [[student] for student, count in SINGLES.items() for _ in range(count)]
    room, race, mixed = np.array(
        [(place, *student) for place, own in enumerate(rooms) for student in own]
    ).T
    n, paired = len(room), 2 * sum(PAIRS.values())
    residence = rng.integers(1, RESIDENCES + 1, len(rooms))[room]
    popularity = 1 / np.arange(1, PROGRAMMES + 1)
    programme = np.append(
        np.arange(PROGRAMMES),
        rng.choice(PROGRAMMES, n - PROGRAMMES, p=popularity / sum(popularity)),
    )

    own, roommates = _background(rng, n), _background(rng, n)
    roommates[:paired] = own[np.arange(paired) ^ 1]
    students = pd.DataFrame(
        {
            "nstudent": np.arange(1, n + 1),
            "roomnum_base": room + 1,
            "Res_base": residence,
            "regprogram": (rng.permutation(programme) + 101).astype(str),
            "Race": race,
            "black": (race == BLACK).astype(int),
            "white": (race == WHITE).astype(int),
            "coloured": (race == COLOURED).astype(int),
            "Else": (race >= INDIAN).astype(int),
            "blackRes": (race == BLACK) * residence,
            "whiteRes": (race == WHITE) * residence,
            "mixracebas": mixed,
            **dict(
                zip(OWN_CONTROLS, [rng.binomial(1, 0.6, len(rooms))[room], *own.T], strict=True)
            ),
            **dict(zip(ROOMMATE_CONTROLS, roommates.T, strict=True)),
        }
    ).assign(foreign_missing=0, privateschool_miss=0, falseuct2012=rng.normal(0, 1, n))
    outcomes = _outcomes(rng, 0.5 * own[:, 0] + rng.normal(0, 0.3, len(rooms))[room])
    outcomes.loc[n - 1, ["continue", "PCAperf"]] = np.nan
    rounds = pd.concat([students.assign(round=1), students.join(outcomes).assign(round=2)])
    return rounds.sort_values(["nstudent", "round"], ignore_index=True)
