"""Treatments that do spill over, with each row's true effect. The effects differ between units."""

from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd
from numpy.random import Generator

import spilltest as st
from validation.design import Call, Catalogue, Design, Floats
from validation.draws import common_normal, correlated_normal, grouped, lasting, treat_share

MAP = ["east", "north"]
OWN_EFFECT = 0.5
BY_PLACE = {"unit": "place"}


def with_effects(data: pd.DataFrame, peers: st.Peers, rng: Generator) -> pd.DataFrame:
    """Add an own effect and a concave spillover. Each has a spread of half its mean."""
    exposure = peers.exposure(data, "treated").fillna(0)
    own, from_peers = 1 + 0.5 * rng.standard_normal((2, len(data)))
    effect = OWN_EFFECT * own * data["treated"] + 0.6 * from_peers * exposure**0.5
    return data.assign(exposure=exposure, effect=effect)


def in_groups(data: pd.DataFrame, rng: Generator, formula: str = "y ~ treated") -> Call:
    peers = st.Peers.from_groups(data, "group")
    return Call(formula, with_effects(data, peers, rng), peers, direct=OWN_EFFECT)


def villages(rng: Generator, count: int = 80, sizes: np.ndarray | None = None) -> Call:
    data = grouped([15] * count if sizes is None else sizes)
    data["saturation"] = rng.permutation(np.arange(count) % 4 / 4)[data["group"]]
    data["treated"] = treat_share(data["group"], data["saturation"].to_numpy(), rng)
    data["untreated_y"] = correlated_normal(data["group"], rng, 0.15)
    return in_groups(data, rng)


def villages_that_differ(rng: Generator) -> Call:
    """Let whole villages respond more or less, and weight rows that respond more."""
    sample = villages(rng, sizes=rng.lognormal(2.4, 0.7, 80).astype(int) + 4)
    data = sample.data
    data["weight"] = rng.lognormal(0, 0.5, len(data))
    data["effect"] *= data["weight"] * (1 + 0.5 * common_normal(data["group"], rng))
    return replace(sample, options={"weights": "weight"}, direct=np.nan)


def spillovers_on_the_untreated(rng: Generator) -> Call:
    """Let the untreated lose what the treated gain, as with jobs, and name the saturation."""
    sample = villages(rng)
    data = sample.data
    data["exposure"] = data["saturation"]
    data["effect"] = np.where(data["treated"], 0.3, -1.5 * data["saturation"] ** 2)
    return replace(sample, options={"exposure": "saturation"}, direct=np.nan)


def households(rng: Generator) -> Call:
    """Let large households, in which few have no treated sibling, have a lower outcome."""
    data = grouped(rng.integers(2, 7, 400))
    size = data.groupby("group")["group"].transform("size")
    data["treated"] = 1.0 * (rng.random(len(data)) < 0.4)
    data["untreated_y"] = correlated_normal(data["group"], rng, 0.3) - 0.4 * size
    return in_groups(data, rng)


def households_that_respond_by_size(rng: Generator) -> Call:
    sample = households(rng)
    sample.data["effect"] *= sample.data.groupby("group")["group"].transform("size") / 4
    return replace(sample, direct=np.nan)


def strata_with_unequal_chances(rng: Generator) -> Call:
    """Treat a tenth of one region and half of another, whose effects are twice as large."""
    data = grouped([4] * 300)
    data["region"] = data["group"] % 2
    data["treated"] = 1.0 * (rng.random(len(data)) < 0.1 + 0.4 * data["region"])
    data["untreated_y"] = correlated_normal(data["group"], rng, 0.2) + data["region"]
    sample = in_groups(data, rng, "y ~ treated | region")
    sample.data["effect"] *= 1 + data["region"]
    return replace(sample, direct=np.nan)


def only_the_poor(rng: Generator) -> Call:
    """Randomize among the poor, who are more numerous in villages with a bad shock."""
    data = grouped([5] * 250)
    shock = common_normal(data["group"], rng)
    data["poor"] = 1 * (rng.standard_normal(len(data)) > 0.8 * shock)
    data["treated"] = 1.0 * data["poor"] * rng.integers(2, size=len(data))
    data["untreated_y"] = 0.5 * (shock - data["poor"]) + rng.standard_normal(len(data))
    return in_groups(data, rng, "y ~ treated + poor")


def network_in_villages(rng: Generator, count: int = 36, size: int = 40) -> Call:
    """Let each unit name up to six friends in its village. Those with many do better."""
    data = grouped([size] * count, "village").rename_axis("id").reset_index()
    friends = rng.integers(7, size=len(data))
    source = np.repeat(np.arange(len(data)), friends)
    target = source - source % size + (source + rng.integers(1, size, len(source))) % size
    edges = pd.DataFrame({"source": source, "target": target}).drop_duplicates()
    peers = st.Peers.from_edges(data, edges, id="id")
    data["treated"] = 1.0 * (rng.random(len(data)) < 0.3)
    data["untreated_y"] = correlated_normal(data["village"], rng, 0.1) + 0.2 * friends
    return Call("y ~ treated | village", with_effects(data, peers, rng), peers, direct=OWN_EFFECT)


def _regional_values(places: Floats, rng: Generator, periods: int) -> Floats:
    """Draw (periods, places) lasting values that are alike within about 0.15 of the map's side."""
    centres = rng.random((60, 2))
    loadings = np.exp(-(((places[:, None] - centres) / 0.12) ** 2).sum(axis=2))
    loadings /= np.linalg.norm(loadings, axis=1, keepdims=True)
    return lasting(rng, periods, len(centres)) @ loadings.T


def rings(rng: Generator) -> Call:
    data = pd.DataFrame(rng.random((1500, 2)), columns=MAP)
    data["treated"] = 1.0 * (rng.random(len(data)) < 0.12)
    regional = _regional_values(data[MAP].to_numpy(), rng, 1)[0]
    data["untreated_y"] = 0.4 * regional + rng.standard_normal(len(data))
    bands = st.Peers.rings(data, MAP, [0.02, 0.04])
    near, far = (band.exposure(data, "treated").fillna(0) for band in bands.values())
    effect = OWN_EFFECT * data["treated"] + 0.6 * near**0.5 + 0.3 * far**0.5
    data["effect"] = effect * (1 + 0.5 * rng.standard_normal(len(data)))
    data["exposure"] = near + far
    return Call("y ~ treated", data, bands, direct=OWN_EFFECT)


def staggered(
    rng: Generator, regional_adoption: bool = False, regional_shocks: bool = False
) -> Call:
    """Let a fifth of 400 places adopt in one of the last six of 8 years, with growing effects."""
    count, periods = 400, 8
    places = rng.random((count, 2))
    keenness = rng.standard_normal(count)
    if regional_adoption:
        keenness = 0.5 * keenness + _regional_values(places, rng, 1)[0]
    rank = np.argsort(np.argsort(-keenness)) / count
    start = np.where(rank < 0.2, 2 + np.floor(30 * rank), np.inf)
    shocks = lasting(rng, periods, count, 0.5) + rng.standard_normal(count)
    if regional_shocks:
        shocks += 0.7 * _regional_values(places, rng, periods)

    year, place = np.divmod(np.arange(periods * count), count)
    data = pd.DataFrame(places[place], columns=MAP).assign(place=place, year=year)
    data["treated"] = 1.0 * (year >= start[place])
    data["untreated_y"] = shocks.ravel() + 0.2 * year
    peers = st.Peers.from_coordinates(data, MAP, k=4, id="place", period="year")
    data = with_effects(data, peers, rng)
    years_reached = (data["treated"] + data["exposure"] > 0).groupby(place).cumsum()
    data["effect"] *= 0.5 + 0.4 * years_reached
    return Call("y ~ treated | place + year", data, peers)


def staggered_in_industries(rng: Generator, industries: int = 20) -> Call:
    """Let firms adopt in half of the industries, all of which have lasting shocks."""
    year, firm = np.divmod(np.arange(6 * industries * 8), industries * 8)
    data = pd.DataFrame({"firm": firm, "year": year, "industry": firm // 8})
    start = rng.integers(2, 10, industries * 8)[firm]
    data["treated"] = 1.0 * ((year >= start) & (data["industry"] % 2 == 0))
    shared = lasting(rng, 6, industries)[year, data["industry"]]
    data["untreated_y"] = 0.5 * shared + rng.standard_normal(len(data))
    peers = st.Peers.from_groups(data, "industry", unit="firm", period="year")
    data = with_effects(data, peers, rng)
    data["effect"] *= year / 3
    return Call("y ~ treated | firm + year", data, peers)


TREATMENTS: Catalogue = {
    "80-villages": Design("80 villages at saturations of 0 to 0.75", villages),
    "24-villages": Design("the same, 24 villages", partial(villages, count=24)),
    "weighted": Design(
        "unequal villages and weights, with effects that follow", villages_that_differ
    ),
    "displacement": Design("the untreated lose, by `exposure=`", spillovers_on_the_untreated),
    "households": Design("households of 2 to 6, whose size matters", households),
    "by-size": Design(
        "the same, with effects that grow with size", households_that_respond_by_size
    ),
    "unequal-chances": Design(
        "strata with unequal chances and effects", strata_with_unequal_chances
    ),
    "eligible": Design("only the poor are randomized", only_the_poor),
    "network": Design("a network in 36 villages", network_in_villages),
    "rings": Design("two rings on a map with regional shocks", rings),
    "staggered": Design("a panel map, with effects that grow", staggered, BY_PLACE),
    "regional-shocks": Design(
        "the same, with regional shocks", partial(staggered, regional_shocks=True), BY_PLACE
    ),
    "regional-both": Design(
        "the same, with regional adoption too",
        partial(staggered, regional_adoption=True, regional_shocks=True),
        BY_PLACE,
    ),
    "industries": Design(
        "a panel of firms in 20 industries", staggered_in_industries, {"unit": "firm"}
    ),
}
