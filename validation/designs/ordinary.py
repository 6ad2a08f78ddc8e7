"""Designs in which the regression is only roughly right, as it is on ordinary data."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from numpy.random import Generator

import spilltest as st
from validation.design import Call, Catalogue, Columns, Design, Floats
from validation.designs.fixed_peers import on_peers
from validation.designs.textbook import WITH_PRICE, groups, space
from validation.draws import common_normal, correlated_normal

# Computes the outcome from x, z and a standard normal error.
Outcome = Callable[[Floats, Floats, Floats], np.ndarray]
# Given the drawn columns and the units, returns the columns to replace or add.
Change = Callable[[Columns, pd.DataFrame, Generator], Columns]


def _linear(x: Floats, z: Floats, error: Floats) -> Floats:
    return x - z + error


def in_classes(
    rng: Generator, outcome: Outcome, sorted_on: str = "x", count: int = 250, size: int = 4
) -> Call:
    """Form classes whose pupils resemble each other in the variables that `sorted_on` names."""

    def draw_columns(units: pd.DataFrame, rng: Generator) -> Columns:
        classes = units["shock"]
        x = correlated_normal(classes, rng, 0.5 if "x" in sorted_on else 0.0)
        z = correlated_normal(classes, rng, 0.5 if "z" in sorted_on else 0.0)
        error = correlated_normal(classes, rng, 0.1)
        return {"x": x, "z": z, "y": outcome(x, z, error).astype(np.float64)}

    return groups(rng, count, size, draw_columns=draw_columns)


def _changed(design: Call, change: Change, **fields: Any) -> Call:
    def draw_columns(units: pd.DataFrame, rng: Generator) -> Columns:
        assert design.draw_columns is not None
        columns = design.draw_columns(units, rng)
        return columns | change(columns, units, rng)

    return replace(design, draw_columns=draw_columns, **fields)


def _with_omitted_term(units: pd.DataFrame, rng: Generator) -> Columns:
    """Add the units' column "omitted" to an outcome that is otherwise linear."""
    x, z, error = rng.standard_normal((3, len(units)))
    return {"x": x + 1, "z": z, "y": x - z + units["omitted"].to_numpy() + error}


def group_size(rng: Generator) -> Call:
    sizes = rng.integers(2, 13, 180)
    group = np.arange(len(sizes)).repeat(sizes)
    units = pd.DataFrame({"group": group, "omitted": -np.log(sizes)[group]})
    return on_peers(units, st.Peers.from_groups(units, "group"), draw_columns=_with_omitted_term)


def popular(rng: Generator, weighted: bool) -> Call:
    """Let those with more ties, or with stronger ones, do better."""
    n = 800
    units = pd.DataFrame({"id": np.arange(n)})
    sources = np.arange(n).repeat(1 + rng.poisson(rng.gamma(2, 2, n)))
    targets = rng.integers(n, size=len(sources))
    edges = pd.DataFrame({"source": sources, "target": targets}).drop_duplicates()
    edges["strength"] = rng.lognormal(0, 0.7, len(edges)) if weighted else 1.0
    peers = st.Peers.from_edges(units, edges, id="id", weight="strength", aggregate="sum")
    units = units.assign(omitted=0.5 * np.log1p(peers.apply(np.ones(n))))
    return on_peers(units, peers, draw_columns=_with_omitted_term)


def small_strata(rng: Generator) -> Call:
    row = np.arange(720)
    units = pd.DataFrame({"pair": row // 2, "stratum": row // 12, "omitted": 0.0})
    peers = st.Peers.from_groups(units, "pair")
    return on_peers(units, peers, formula="y ~ z | stratum", draw_columns=_with_omitted_term)


def _persistent_columns(units: pd.DataFrame, rng: Generator) -> Columns:
    x = correlated_normal(units["person"], rng, 0.9)
    z = correlated_normal(units["person"], rng)
    error = correlated_normal(units["person"], rng, 0.6)
    return {"x": x, "z": z, "y": x - z + error + 0.3 * common_normal(units["team"], rng)}


def _teams_of_four(rng: Generator, *strata: np.ndarray) -> np.ndarray:
    order = np.lexsort((rng.random(len(strata[0])), *strata))
    return np.argsort(order) // 4


def panel(rng: Generator, unit: str | None = "person") -> Call:
    """Follow 240 people for six years, in teams of four drawn anew within departments of eight."""
    person = np.tile(np.arange(240), 6)
    year = np.arange(6).repeat(240)
    team = _teams_of_four(rng, person // 8, year)
    units = pd.DataFrame({"person": person, "year": year, "team": team})
    peers = st.Peers.from_groups(units, "team", unit=unit)
    return on_peers(units, peers, formula="y ~ x + z | year", draw_columns=_persistent_columns)


def panel_without_departments(rng: Generator) -> Call:
    design = panel(rng)
    units = design.data.assign(team=_teams_of_four(rng, design.data["year"].to_numpy()))
    peers = st.Peers.from_groups(units, "team", unit="person")
    return replace(design, data=units, peers=peers, true_peers=peers)


def worker_firm(rng: Generator) -> Call:
    """Follow 300 workers in 60 firms for six years. A fifth move each year, and errors persist."""
    workers, firms, years = 300, 60, 6
    firm_by_year = [rng.integers(firms, size=workers)]
    for _ in range(years - 1):
        is_moving = rng.random(workers) < 0.2
        firm_by_year.append(
            np.where(is_moving, rng.integers(firms, size=workers), firm_by_year[-1])
        )
    year = np.arange(years).repeat(workers)
    firm = np.concatenate(firm_by_year)
    person = np.tile(np.arange(workers), years)
    units = pd.DataFrame(
        {"person": person, "year": year, "firm": firm, "team": firm * years + year}
    )

    def draw_columns(units: pd.DataFrame, rng: Generator) -> Columns:
        columns = _persistent_columns(units, rng)
        random_walk = 0.5 * rng.standard_normal((years, workers)).cumsum(axis=0).ravel()
        return columns | {"y": columns["y"] + random_walk + common_normal(units["firm"], rng)}

    peers = st.Peers.from_groups(units, ["firm", "year"], unit="person")
    formula = "y ~ x + z | person + firm + year"
    return on_peers(units, peers, formula=formula, draw_columns=draw_columns)


def heavy_tails(rng: Generator) -> Call:
    def add_noise(columns: Columns, units: pd.DataFrame, rng: Generator) -> Columns:
        return {"y": columns["y"] + 2 * rng.standard_t(2, len(units))}

    return _changed(in_classes(rng, _linear, sorted_on=""), add_noise)


def curved_2sls(rng: Generator) -> Call:
    def add_price(columns: Columns, units: pd.DataFrame, rng: Generator) -> Columns:
        cost1, cost2, taste = rng.standard_normal((3, len(units)))
        price = 0.6 * (cost1 + cost2) + taste
        y = columns["y"] + price + 0.7 * taste
        return {"cost1": cost1, "cost2": cost2, "price": price, "y": y}

    design = in_classes(rng, lambda x, z, error: x + 0.3 * x**2 - z + error)
    return _changed(design, add_price, formula=WITH_PRICE)


def skewed_attribute(rng: Generator) -> Call:
    """Use wages and wealth in levels, where logarithms were called for."""
    design = in_classes(rng, lambda x, z, e: np.exp(0.5 * x + 0.3 * z + 0.8 * e), sorted_on="")
    return _changed(design, lambda columns, units, rng: {"x": np.exp(columns["x"])})


def rare_attribute(rng: Generator) -> Call:
    design = in_classes(rng, lambda x, z, error: error - z, sorted_on="")
    return _changed(design, lambda columns, units, rng: {"x": (columns["x"] > 2.33).astype(float)})


def noisy_attribute(rng: Generator) -> Call:
    """Measure ability with error, so that classmates' scores say something about one's own."""

    def add_noise(columns: Columns, units: pd.DataFrame, rng: Generator) -> Columns:
        return {"x": columns["x"] + 0.5 * rng.standard_normal(len(units))}

    return _changed(in_classes(rng, _linear), add_noise)


def schools(rng: Generator) -> Call:
    """Let schools differ in intake and in quality, while the regression knows only of classes."""

    def add_schools(columns: Columns, units: pd.DataFrame, rng: Generator) -> Columns:
        school = units["shock"] // 10
        intake = 0.5 * common_normal(school, rng)
        quality = 0.5 * common_normal(school, rng)
        return {"x": columns["x"] + intake, "y": columns["y"] + intake + quality}

    return _changed(in_classes(rng, _linear, sorted_on=""), add_schools)


def tracking(rng: Generator) -> Call:
    """Let half of the schools (z = 1) sort pupils into classes by x, and x count for more there."""

    def draw_columns(units: pd.DataFrame, rng: Generator) -> Columns:
        classes = units["shock"]
        z = classes.to_numpy() % 2.0
        x = np.where(z == 1, correlated_normal(classes, rng, 0.7), rng.standard_normal(len(units)))
        return {"x": x, "z": z, "y": x + 0.5 * x * z + correlated_normal(classes, rng, 0.1)}

    return groups(rng, 250, 4, draw_columns=draw_columns)


def spatial_trend(rng: Generator) -> Call:
    def draw_columns(units: pd.DataFrame, rng: Generator) -> Columns:
        waves = []
        for _ in range(8):
            along_direction = units[["east", "north"]] @ rng.normal(0, 5, 2)
            waves.append(np.cos(along_direction + rng.uniform(0, 7)))
        x, z, error = rng.standard_normal((3, len(units)))
        x = x + np.sum(waves[:4], axis=0) / 2
        return {"x": x, "z": z, "y": x - z + error + np.sum(waves[4:], axis=0) / 3}

    return replace(space(rng), draw_columns=draw_columns)


def _classes(description: str, outcome: Outcome, **options: Any) -> Design:
    return Design(description, partial(in_classes, outcome=outcome, **options))


ORDINARY: Catalogue = {
    "ceiling": _classes(
        "a score with a ceiling, sorted peers",
        lambda x, z, e: np.minimum(x + 0.3 * z + 0.6 * e, 0.7),
    ),
    "binary": _classes("a 0/1 outcome, sorted peers", lambda x, z, e: 1.5 * x + 0.3 * z + e > 1),
    "group-size": Design("the outcome depends on group size", group_size),
    "popular": Design("popular units do better, sums", partial(popular, weighted=False)),
    "small-strata": Design("own attribute left out, small strata", small_strata),
    "rare": _classes(
        "a 0/1 outcome with 2% ones", lambda x, z, e: 0.3 * x + e > 2.15, sorted_on=""
    ),
    "panel": Design("a panel, teams redrawn among all", panel_without_departments),
    "worker-firm": Design("workers who move between firms", worker_firm),
    "heavy-tails": Design("errors from t(2)", heavy_tails),
    "curved-2sls": Design("2SLS, curved in own x, sorted peers", curved_2sls),
    # The rest were made in order to fool the guards.
    "small-sample": _classes("20 trios", _linear, sorted_on="", count=20, size=3),
    "skewed": Design("lognormal outcome and attribute", skewed_attribute),
    "rare-attribute": Design("an attribute with 1% ones", rare_attribute),
    "strong-ties": Design("strong ties do better, weighted sums", partial(popular, weighted=True)),
    "curved-control": _classes(
        "curved in a control on which peers sort",
        lambda x, z, e: x - z + 0.3 * z**2 + e,
        sorted_on="z",
    ),
    "interaction": _classes(
        "an omitted x × z, peers sort on both",
        lambda x, z, e: x - z + 0.4 * x * z + e,
        sorted_on="xz",
    ),
    "tracking": Design("sorting and slope differ by school type", tracking),
    "noisy-attribute": Design("x measured with error, sorted peers", noisy_attribute),
    "departments": Design("a panel, teams redrawn among 8 people", panel),
    "unnamed-unit": Design("the same, without `unit=`", partial(panel, unit=None)),
    "schools": Design("shocks to schools, clusters of classes", schools),
    "spatial-trend": Design("x and errors both trend over the map", spatial_trend),
}
