"""Designs with fixed effects for the peer groups, and with groups that last over the periods."""

from functools import partial

import numpy as np
import pandas as pd
from numpy.random import Generator
from scipy.spatial.distance import pdist, squareform

import spilltest as st
from validation.design import DRAWS, Call, Design, changed
from validation.draws import common_normal, correlated_normal, grouped, lasting


def unequal_groups(rng: Generator, groups_in_stratum: int) -> Call:
    """Form strata of trios and strata of dozens. The own effect is larger in the dozens."""
    sizes = np.repeat([3, 12], [120, 60])
    data = grouped(sizes)
    data["stratum"] = data["group"] // groups_in_stratum
    data["x"] = rng.standard_normal(len(data))
    slope = np.where(sizes[data["group"]] == 12, 1.0, 0.4)
    data["y"] = slope * data["x"] + correlated_normal(data["group"], rng, 0.1)
    return Call("y ~ x | stratum", data, st.Peers.from_groups(data, "group"))


def _observing(formula: str, data: pd.DataFrame, peers: st.Peers) -> Call:
    return Call(formula, data, peers, {"outcomes": "observed", "draws": DRAWS})


def _with_independent_errors(data: pd.DataFrame, rng: Generator) -> pd.DataFrame:
    x, error = rng.standard_normal((2, len(data)))
    return data.assign(x=x, y=x + error)


def absorbed_groups(rng: Generator, size: int) -> Call:
    data = _with_independent_errors(grouped([size] * (600 // size)), rng)
    return _observing("y ~ x | group", data, st.Peers.from_groups(data, "group"))


def absorbed_groups_by_period(rng: Generator) -> Call:
    year, person = np.divmod(np.arange(600), 150)
    data = pd.DataFrame({"person": person, "year": year, "team": person // 3})
    data = _with_independent_errors(data, rng)
    peers = st.Peers.from_groups(data, "team", unit="person", period="year")
    return _observing("y ~ x | person + team^year", data, peers)


def mostly_one_pair(rng: Generator) -> Call:
    """Let 200 strata hold one pair, and 50 strata two."""
    data = _with_independent_errors(grouped([2] * 300), rng)
    data["stratum"] = np.where(data["group"] < 200, data["group"], 100 + data["group"] // 2)
    return _observing("y ~ x | stratum", data, st.Peers.from_groups(data, "group"))


def lognormal_in_schools(rng: Generator) -> Call:
    data = grouped([4] * 150)
    data["school"] = data["group"] // 5
    data["x"], error = rng.standard_normal((2, len(data)))
    data["y"] = np.exp(0.3 * data["x"] + 0.5 * common_normal(data["school"], rng) + error)
    return _observing("y ~ x | school", data, st.Peers.from_groups(data, "group"))


def shocks_to_shuffled_classes(rng: Generator) -> Call:
    data = grouped([10] * 40)
    data["x"] = rng.standard_normal(len(data))
    data["y"] = data["x"] + correlated_normal(data["group"], rng, 0.2)
    call = _observing("y ~ x", data, st.Peers.from_groups(data, "group"))
    return call.changed(shuffle=st.Shuffle("group"))


def _over_time(rng: Generator, groups: int, periods: int, size: int) -> pd.DataFrame:
    """Give x and the error each a lasting shock to the group, independently of the other."""
    period, unit = np.divmod(np.arange(periods * groups * size), groups * size)
    group = unit // size
    x, error = rng.standard_normal((2, len(unit)))
    x += 0.7 * lasting(rng, periods, groups)[period, group]
    error += 0.5 * lasting(rng, periods, groups)[period, group]
    return pd.DataFrame(
        {"unit": unit, "group": group, "year": 2000 + period, "x": x, "y": x + error}
    )


def firms_in_industries(rng: Generator, industries: int = 10) -> Call:
    data = _over_time(rng, industries, periods=15, size=8)
    peers = st.Peers.from_groups(data, "group", unit="unit", period="year")
    return Call("y ~ x | unit + year", data, peers)


def states(rng: Generator, count: int) -> Call:
    """Draw repeated cross-sections. One id, and no period, names a state in a year."""
    data = _over_time(rng, count, periods=10, size=4)
    data["cell"] = data.groupby(["group", "year"]).ngroup()
    return Call("y ~ x | group + year", data, st.Peers.from_groups(data, "cell"))


def cohorts(rng: Generator) -> Call:
    """Let ten schools have trends in intake and in quality. The cohorts are numbered from 0."""
    cohort, pupil = np.divmod(np.arange(12 * 150), 150)
    school = pupil // 15
    intake, quality = rng.normal(0, 0.08, (2, 10))[:, school] * (cohort - 5.5)
    x = intake + rng.standard_normal(len(pupil))
    y = x + quality + rng.standard_normal(len(pupil))
    data = pd.DataFrame({"school": school, "cohort": cohort, "x": x, "y": y})
    return Call("y ~ x | school + cohort", data, st.Peers.from_groups(data, ["school", "cohort"]))


def spatial_panel(rng: Generator, periods: int, places: int = 48) -> Call:
    """Give the five nearest neighbours as a matrix, with lasting shocks that neighbours share."""
    distances = squareform(pdist(rng.random((places, 2))))
    matrix = pd.DataFrame(1.0 * (distances.argsort(axis=1).argsort(axis=1) <= 5))
    smoothing = np.exp(-((distances / 0.12) ** 2))
    smoothing /= np.linalg.norm(smoothing, axis=0)

    def draw_values() -> np.ndarray:
        shared = lasting(rng, periods, places) @ smoothing
        return (shared + lasting(rng, periods, places)).ravel()

    year, place = np.divmod(np.arange(periods * places), places)
    data = pd.DataFrame({"place": place, "year": year, "x": draw_values()})
    data["y"] = data["x"] + draw_values()
    peers = st.Peers.from_matrix(data, matrix, id="place", period="year")
    return Call("y ~ x | place + year", data, peers)


FIXED_EFFECTS = {
    "strata-of-1": Design(
        "groups of 3 and 12 with unequal own effects, 1 in a stratum",
        partial(unequal_groups, groups_in_stratum=1),
    ),
    "strata-of-2": Design("the same, 2 in a stratum", partial(unequal_groups, groups_in_stratum=2)),
    "strata-of-4": Design("the same, 4 in a stratum", partial(unequal_groups, groups_in_stratum=4)),
    "absorbed-pairs": Design(
        "observed outcomes, fixed effects for pairs", partial(absorbed_groups, size=2)
    ),
    "absorbed-trios": Design("the same, for trios", partial(absorbed_groups, size=3)),
    "absorbed-periods": Design("the same, for team × period", absorbed_groups_by_period),
    "mostly-one-pair": Design("the same, most strata hold one pair", mostly_one_pair),
    "lognormal": Design("observed outcomes, lognormal, school effects", lognormal_in_schools),
    "lognormal-clustered": Design(
        "the same, clustered on schools", changed(lognormal_in_schools, cluster="school")
    ),
    "class-shocks": Design(
        "observed outcomes, shuffled classes that have shocks", shocks_to_shuffled_classes
    ),
    "10-industries": Design("firms in 10 industries over 15 years", firms_in_industries),
    "9-industries": Design("the same, in 9", partial(firms_in_industries, industries=9)),
    "48-states": Design("repeated cross-sections of 48 states", partial(states, count=48)),
    "50-states": Design("the same, of 50", partial(states, count=50)),
    "cohorts": Design("cohorts in 10 schools that have trends", cohorts),
    "29-periods": Design("a spatial panel of 29 periods", partial(spatial_panel, periods=29)),
    "30-periods": Design("the same, of 30", partial(spatial_panel, periods=30)),
}
