"""Ten kinds of regression from empirical work on spillovers, on synthetic data that have none."""

import numpy as np
import pandas as pd
from numpy.random import Generator

import spilltest as st
from validation.design import Call, Design
from validation.designs.connected import MAP, network_of, scattered, smooth_field
from validation.draws import common_normal, correlated_normal, grouped, lasting, treat_share


def girls_in_cohort(rng: Generator) -> Call:
    """Compare a school's cohorts, of unequal size, with a trend for each school."""
    data = grouped(rng.integers(6, 16, 30 * 6))
    data["school"], data["cohort"] = np.divmod(data["group"], 6)
    data["girl"] = rng.integers(2, size=len(data))
    of_school = common_normal(data["school"], rng) * (1 + 0.1 * data["cohort"])
    data["y"] = 0.3 * data["girl"] + of_school + correlated_normal(data["group"], rng, 0.05)
    peers = st.Peers.from_groups(data, ["school", "cohort"])
    return Call("y ~ girl + C(school):cohort | school + cohort", data, peers, source="girl")


def troubled_classmates(rng: Generator) -> Call:
    """Let one pupil in twenty be troubled, more often in poor schools, and study the others."""
    data = grouped([15] * 120)
    data["school"] = data["group"] // 4
    poverty = common_normal(data["school"], rng)
    data["income"] = rng.standard_normal(len(data)) - 0.5 * poverty
    data["troubled"] = 1 * (rng.standard_normal(len(data)) - 0.4 * data["income"] > 1.8)
    error = correlated_normal(data["group"], rng, 0.05) - 0.5 * poverty
    data["y"] = 0.3 * data["income"] - 0.5 * data["troubled"] + error
    peers = st.Peers.from_groups(data, "group")
    return Call("y ~ income | school", data, peers, {"sample": "troubled == 0"}, "troubled")


def treated_schools_nearby(rng: Generator) -> Call:
    """Count the treated schools within a radius. Dense places have more of them, and do worse."""
    data = scattered(rng, 300) ** 1.5
    data["treated"] = 1 * (rng.permutation(300) < 100)
    peers = st.Peers.from_coordinates(data, MAP, radius=0.08, aggregate="sum")
    disease = 0.5 * np.log1p(peers.counts) + 0.5 * smooth_field(data[MAP], 0.12)(rng)
    data["y"] = 0.5 * data["treated"] - disease + rng.standard_normal(300)
    return Call("y ~ treated", data, peers, source="treated")


def ineligible_neighbours(rng: Generator) -> Call:
    """Treat half of the poor, and study only the others, so that the formula lacks poverty."""
    data = grouped([24] * 60)
    shock = common_normal(data["group"], rng)
    data["poor"] = 1 * (rng.standard_normal(len(data)) > 0.6 * shock)
    data["treated"] = data["poor"] * rng.integers(2, size=len(data))
    data["age"] = rng.standard_normal(len(data))
    data["y"] = 0.3 * data["age"] + 0.5 * shock + rng.standard_normal(len(data))
    peers = st.Peers.from_groups(data, "group")
    return Call("y ~ age", data, peers, {"sample": "poor == 0"}, "treated")


def friends_in_first_round(rng: Generator) -> Call:
    """Inform some farmers in a first round, and study their friends in a second."""
    data = grouped([25] * 40, "village")
    data["id"] = data.index
    sources = data.index.to_numpy().repeat(rng.integers(1, 6, len(data)))
    peers = network_of(data, sources, sources // 25 * 25 + rng.integers(25, size=len(sources)))
    data["first"] = treat_share(data["village"], 0.5, rng)
    data["informed"] = data["first"] * rng.integers(2, size=len(data))
    data["risk"] = correlated_normal(data["village"], rng, 0.2)
    keenness = (
        0.3 * data["risk"] + 0.15 * peers.counts + correlated_normal(data["village"], rng, 0.2)
    )
    data["y"] = 1 * (keenness > 1.2)
    return Call("y ~ risk | village", data, peers, {"sample": "first == 0"}, "informed")


def coworkers_on_a_shift(rng: Generator) -> Call:
    """Let 120 cashiers in six shops meet in shifts of four, whose customers all four share."""
    day, worker = np.divmod(np.arange(15 * 120), 120)
    shop = worker // 20
    shift = np.argsort(np.lexsort((rng.random(len(day)), shop, day))) // 4
    data = pd.DataFrame({"worker": worker, "shop": shop, "day": day, "shift": shift})
    data["ability"] = common_normal(data["worker"], rng)
    error = lasting(rng, 15, 120).ravel() + 0.7 * common_normal(data["shift"], rng)
    data["y"] = data["ability"] + error
    peers = st.Peers.from_groups(data, "shift", unit="worker", period="day")
    return Call("y ~ 1 | worker + shop^day", data, peers, source="ability")


def research_of_similar_firms(rng: Generator) -> Call:
    """Sum other firms' research, with dense weights for closeness in technology."""
    firms, years = 150, 8
    classes = rng.dirichlet(np.full(25, 0.08), firms)
    classes /= np.linalg.norm(classes, axis=1, keepdims=True)
    year, firm = np.divmod(np.arange(firms * years), firms)

    def draw_values() -> np.ndarray:
        of_classes = lasting(rng, years, 25) @ classes.T
        return (0.5 * of_classes + lasting(rng, years, firms)).ravel()

    data = pd.DataFrame({"firm": firm, "year": year, "research": np.exp(0.5 * draw_values())})
    data["y"] = np.log(data["research"]) + draw_values()
    closeness = pd.DataFrame(classes @ classes.T)
    peers = st.Peers.from_matrix(data, closeness, id="firm", period="year", aggregate="sum")
    return Call("y ~ np.log(research) | firm + year", data, peers, source="research")


def foreign_firms_in_sector(rng: Generator) -> Call:
    """Let foreigners buy firms over the years, in sectors of unequal size, and study the rest."""
    sector_of_firm = np.repeat(np.arange(25), rng.integers(4, 20, 25))
    firms, years = len(sector_of_firm), 7
    year, firm = np.divmod(np.arange(firms * years), firms)
    sector = sector_of_firm[firm]
    bought = rng.normal(8, 4, firms) + 2 * rng.standard_normal(25)[sector_of_firm]
    data = pd.DataFrame({"firm": firm, "sector": sector, "year": 1995 + year})
    data["foreign"] = 1 * (year >= bought[firm])
    boom = lasting(rng, years, 25)[year, sector]
    data["capital"] = 0.5 * boom + lasting(rng, years, firms).ravel()
    error = 0.5 * boom + lasting(rng, years, firms).ravel()
    data["y"] = 0.4 * data["capital"] + 0.3 * data["foreign"] + error
    peers = st.Peers.from_groups(data, ["sector", "year"], unit="firm")
    return Call("y ~ capital | firm + year", data, peers, {"sample": "foreign == 0"}, "foreign")


def coworker_past_a_cutoff(rng: Generator) -> Call:
    """Make a colleague eligible by a date, and control for a line in that date on each side."""
    data = grouped([2] * 700)
    data["is_first"] = 1 - data.index % 2
    data["date"] = np.where(data["is_first"] == 1, rng.uniform(-1, 1, len(data)), np.nan)
    data["eligible"] = (data["date"] > 0).where(data["is_first"] == 1).astype(float)
    of_colleague = data.groupby("group")["date"].transform("first")
    data["y"] = 1 * (0.5 * of_colleague + rng.standard_normal(len(data)) > 0)
    formula = "y ~ peers(date) + peers(date * eligible)"
    peers = st.Peers.from_groups(data, "group")
    return Call(formula, data, peers, {"sample": "is_first == 0"}, "eligible")


def neighbours_policy(rng: Generator) -> Call:
    """Regress an outcome on its own lag, in a short panel with a policy drawn at random."""
    places, years = 120, 7
    points = scattered(rng, places)
    field = smooth_field(points, 0.12)
    policy = 1 * (np.arange(years)[:, None] >= rng.integers(1, 12, places))
    level = field(rng) + rng.standard_normal(places)
    outcomes = [level + rng.standard_normal(places)]
    for year in range(years):
        news = 0.5 * field(rng) + rng.standard_normal(places)
        outcomes.append(0.5 * (outcomes[-1] + level) + 0.5 * policy[year] + news)
    data = pd.concat([points.assign(place=points.index, year=year) for year in range(years)])
    data = data.assign(policy=policy.ravel(), y=np.ravel(outcomes[1:]), lag=np.ravel(outcomes[:-1]))
    data = data.reset_index(drop=True)
    peers = st.Peers.from_coordinates(data, MAP, k=5, period="year", id="place")
    return Call("y ~ policy + lag | place + year", data, peers, source="policy")


LITERATURE = {
    "girls": Design("the share of girls in a cohort, with school trends", girls_in_cohort),
    "troubled": Design("a few troubled classmates, on the others", troubled_classmates),
    "nearby": Design("the number of treated schools within a radius", treated_schools_nearby),
    "ineligible": Design(
        "a transfer to the poor, on their ineligible neighbours", ineligible_neighbours
    ),
    "friends": Design(
        "friends informed in a first round, on a 0/1 take-up", friends_in_first_round
    ),
    "shifts": Design("coworkers' ability in changing shifts, worker effects", coworkers_on_a_shift),
    "research": Design("research of firms that are close in technology", research_of_similar_firms),
    "foreign": Design("foreign firms in a sector, on the domestic ones", foreign_firms_in_sector),
    "cutoff": Design("a colleague's eligibility at a cutoff", coworker_past_a_cutoff),
    "dynamic": Design("neighbours' policy, with the lagged outcome", neighbours_policy),
}
