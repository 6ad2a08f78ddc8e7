"""499 synthetic students in two rounds: 159 rooms with both students, and 181 with one."""

import numpy as np
import pandas as pd

from workflow.studies.roommates import OUTCOMES, OWN_CONTROLS, ROOMMATE_CONTROLS
from workflow.study import Settings

BLACK, COLOURED, WHITE, INDIAN, OTHER = range(1, 6)
ROOMS_BY_RACES = {
    (BLACK, BLACK): 90,
    (WHITE, WHITE): 27,
    (BLACK, WHITE): 20,
    (BLACK, COLOURED): 8,
    (BLACK, INDIAN): 8,
    (WHITE, INDIAN): 6,
}
# Of the students whose roommate is not in the sample, the numbers in mixed and in other rooms.
LONE_STUDENTS_BY_RACE = {
    BLACK: (39, 77),
    WHITE: (13, 24),
    COLOURED: (8, 2),
    INDIAN: (9, 4),
    OTHER: (4, 1),
}
RESIDENCES = 8
PROGRAMMES = 46


def _students() -> np.ndarray:
    """Return each student's room and race, and whether the room is mixed. Pairs come first."""
    students = []
    room = 0
    for (first, second), count in ROOMS_BY_RACES.items():
        is_mixed = int(first != second)
        for _ in range(count):
            students += [(room, first, is_mixed), (room, second, is_mixed)]
            room += 1
    for race, (in_mixed, in_other) in LONE_STUDENTS_BY_RACE.items():
        for is_mixed in [1] * in_mixed + [0] * in_other:
            students.append((room, race, is_mixed))
            room += 1
    return np.array(students)


def _background(rng: np.random.Generator, n: int) -> np.ndarray:
    """Draw five traits, each followed by its flag for a missing value, in the controls' order."""
    traits = [
        rng.normal(0, 1, n),  # admission score
        rng.binomial(1, 0.1, n),  # foreign
        rng.binomial(1, 0.5, n),  # private school
        rng.normal(0, 2, n),  # wealth
        rng.lognormal(0, 0.7, n),  # consumption
    ]
    columns = []
    for trait in traits:
        is_missing = rng.binomial(1, 0.04, n)
        columns += [trait * (1 - is_missing), is_missing]
    return np.column_stack(columns)


def _standardized(values: np.ndarray) -> np.ndarray:
    return (values - values.mean()) / values.std(ddof=1)


def _outcomes(rng: np.random.Generator, ability: np.ndarray) -> pd.DataFrame:
    n = len(ability)
    gpa = _standardized(ability + rng.normal(0, 1, n))
    passed = (5 + 1.5 * gpa + rng.normal(0, 1.3, n)).round().clip(0, 9)
    eligible = (gpa + rng.normal(0, 0.6, n) > -1.4).astype(float)
    index = 1.15 * _standardized(gpa + _standardized(passed) + _standardized(eligible))
    return pd.DataFrame(dict(zip(OUTCOMES, (gpa, passed, eligible, index), strict=True)))


def _programmes(rng: np.random.Generator, n: int) -> np.ndarray:
    """Give every programme one student, and the popular ones many."""
    popularity = 1 / np.arange(1, PROGRAMMES + 1)
    others = rng.choice(PROGRAMMES, n - PROGRAMMES, p=popularity / sum(popularity))
    return np.append(np.arange(PROGRAMMES), others)


def generate(rng: np.random.Generator, settings: Settings) -> pd.DataFrame:
    room, race, is_mixed = _students().T
    n, rooms = len(room), room.max() + 1
    residence = rng.integers(1, RESIDENCES + 1, rooms)[room]
    programme = _programmes(rng, n)

    own_background = _background(rng, n)
    roommates_background = _background(rng, n)
    paired = 2 * sum(ROOMS_BY_RACES.values())
    roommate = np.arange(paired).reshape(-1, 2)[:, ::-1].ravel()
    roommates_background[:paired] = own_background[roommate]

    columns = {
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
        "mixracebas": is_mixed,
    }
    is_female = rng.binomial(1, 0.6, rooms)[room]
    columns.update(zip(OWN_CONTROLS, [is_female, *own_background.T], strict=True))
    columns.update(zip(ROOMMATE_CONTROLS, roommates_background.T, strict=True))
    students = pd.DataFrame(columns)
    students = students.assign(foreign_missing=0, privateschool_miss=0)
    students["falseuct2012"] = rng.normal(
        0, 1, n
    )  # Its name differs from a control's only in case.

    ability = 0.5 * own_background[:, 0] + rng.normal(0, 0.3, rooms)[room]
    outcomes = _outcomes(rng, ability)
    outcomes.loc[n - 1, ["continue", "PCAperf"]] = np.nan
    rounds = pd.concat([students.assign(round=1), students.join(outcomes).assign(round=2)])
    return rounds.sort_values(["nstudent", "round"], ignore_index=True)
