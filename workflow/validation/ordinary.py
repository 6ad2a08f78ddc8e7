"""Designs in which the regression is only roughly right, as it is on ordinary data. None has a spillover."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from numpy.random import Generator

import spilltest as st
from workflow.validation.designs import Catalogue, Design, Floats, groups, space

Outcome = Callable[[Floats, Floats, Floats], np.ndarray]  # of x, z and a standard normal error


def _shared(codes: pd.Series, rng: Generator) -> Floats:
    """One standard normal value for each level."""
    return rng.standard_normal(codes.max() + 1)[codes]


def _alike(codes: pd.Series, rng: Generator, correlation: float = 0.5) -> Floats:
    """Standard normal values that are so correlated within a level."""
    return correlation**0.5 * _shared(codes, rng) + (1 - correlation) ** 0.5 * rng.standard_normal(
        len(codes)
    )


def in_classes(
    rng: Generator, outcome: Outcome, sorted_on: str = "x", count: int = 250, size: int = 4
) -> Design:
    def columns(units: pd.DataFrame, rng: Generator) -> dict[str, Floats]:
        x, z = (_alike(units["shock"], rng, 0.5 * (name in sorted_on)) for name in "xz")
        return {
            "x": x,
            "z": z,
            "y": outcome(x, z, _alike(units["shock"], rng, 0.1)).astype(np.float64),
        }

    return groups(rng, count, size, columns=columns)


def _plain(units: pd.DataFrame, rng: Generator) -> dict[str, Floats]:
    """The outcome has the units' column "lift", which the regression omits."""
    x, z, error = rng.standard_normal((3, len(units)))
    return {"x": x + 1, "z": z, "y": x - z + units["lift"].to_numpy() + error}


def group_size(rng: Generator) -> Design:
    sizes = rng.integers(2, 13, 180)
    units = pd.DataFrame(
        {"group": np.arange(len(sizes)).repeat(sizes), "lift": -np.log(sizes).repeat(sizes)}
    )
    return Design(units, st.Peers.from_groups(units, "group"), columns=_plain)


def popular(rng: Generator, weighted: bool) -> Design:
    """Those with more ties, or stronger ones, do better."""
    units = pd.DataFrame({"id": np.arange(800)})
    sources = units["id"].to_numpy().repeat(1 + rng.poisson(rng.gamma(2, 2, len(units))))
    edges = pd.DataFrame(
        {"source": sources, "target": rng.integers(len(units), size=len(sources))}
    ).drop_duplicates()
    edges["strength"] = rng.lognormal(0, 0.7, len(edges)) if weighted else 1.0
    peers = st.Peers.from_edges(units, edges, id="id", weight="strength", aggregate="sum")
    return Design(
        units.assign(lift=0.5 * np.log1p(peers.apply(np.ones(len(units))))), peers, columns=_plain
    )


def small_strata(rng: Generator) -> Design:
    units = pd.DataFrame(
        {"pair": np.arange(720) // 2, "stratum": np.arange(720) // 12, "lift": 0.0}
    )
    return Design(
        units, st.Peers.from_groups(units, "pair"), formula="y ~ z | stratum", columns=_plain
    )


def _panel_columns(units: pd.DataFrame, rng: Generator) -> dict[str, Floats]:
    x, z = _alike(units["person"], rng, 0.9), _alike(units["person"], rng)
    return {
        "x": x,
        "z": z,
        "y": x - z + _alike(units["person"], rng, 0.6) + 0.3 * _shared(units["team"], rng),
    }


def panel(rng: Generator, unit: str | None = "person") -> Design:
    """240 people for six years. Each year teams of four are formed anew within departments of eight."""
    person, year = np.tile(np.arange(240), 6), np.arange(6).repeat(240)
    team = np.argsort(np.lexsort((rng.random(len(person)), person // 8, year))) // 4
    units = pd.DataFrame({"person": person, "year": year, "team": team})
    peers = st.Peers.from_groups(units, "team", unit=unit)
    return Design(units, peers, formula="y ~ x + z | year", columns=_panel_columns)


def big_panel(rng: Generator) -> Design:
    """The same people, with teams formed anew from all of them."""
    design = panel(rng)
    units = design.units.assign(
        team=np.argsort(np.lexsort((rng.random(1440), design.units["year"]))) // 4
    )
    return replace(design, units=units, peers=st.Peers.from_groups(units, "team", unit="person"))


def worker_firm(rng: Generator) -> Design:
    """300 workers in 60 firms for six years. A fifth move each year, and errors persist within a worker."""
    firms = [rng.integers(60, size=300)]
    for _ in range(5):
        firms.append(np.where(rng.random(300) < 0.2, rng.integers(60, size=300), firms[-1]))
    units = pd.DataFrame({"person": np.tile(np.arange(300), 6), "year": np.arange(6).repeat(300)})
    units = units.assign(firm=np.concatenate(firms), team=np.concatenate(firms) * 6 + units["year"])

    def columns(units: pd.DataFrame, rng: Generator) -> dict[str, Floats]:
        drawn = _panel_columns(units, rng)
        drift = 0.5 * rng.standard_normal((6, 300)).cumsum(axis=0).ravel()
        return drawn | {"y": drawn["y"] + drift + _shared(units["firm"], rng)}

    peers = st.Peers.from_groups(units, ["firm", "year"], unit="person")
    return Design(units, peers, formula="y ~ x + z | person + firm + year", columns=columns)


def _changed(
    design: Design, change: Callable[[dict[str, Floats], pd.DataFrame, Generator], Any], **more: Any
) -> Design:
    def columns(units: pd.DataFrame, rng: Generator) -> dict[str, Floats]:
        assert design.columns is not None
        drawn = design.columns(units, rng)
        return drawn | change(drawn, units, rng)

    return replace(design, columns=columns, **more)


def _linear(x: Floats, z: Floats, error: Floats) -> Floats:
    return x - z + error


def heavy_tails(rng: Generator) -> Design:
    return _changed(
        in_classes(rng, _linear, ""),
        lambda own, units, rng: {"y": own["y"] + 2 * rng.standard_t(2, len(units))},
    )


def curved_2sls(rng: Generator) -> Design:
    def priced(own: dict[str, Floats], units: pd.DataFrame, rng: Generator) -> dict[str, Floats]:
        cost1, cost2, taste = rng.standard_normal((3, len(units)))
        price = 0.6 * (cost1 + cost2) + taste
        return {"cost1": cost1, "cost2": cost2, "price": price, "y": own["y"] + price + 0.7 * taste}

    design = in_classes(rng, lambda x, z, error: x + 0.3 * x**2 - z + error)
    return _changed(design, priced, formula="y ~ x + z | price ~ cost1 + cost2")


def skewed_attribute(rng: Generator) -> Design:
    """Wages and wealth in levels, where logarithms were called for."""
    design = in_classes(rng, lambda x, z, error: np.exp(0.5 * x + 0.3 * z + 0.8 * error), "")
    return _changed(design, lambda own, units, rng: {"x": np.exp(own["x"])})


def rare_attribute(rng: Generator) -> Design:
    return _changed(
        in_classes(rng, lambda x, z, error: error - z, ""),
        lambda own, *_: {"x": 1.0 * (own["x"] > 2.33)},
    )


def noisy_attribute(rng: Generator) -> Design:
    """Ability is measured with error, so classmates' scores tell of one's own ability."""
    return _changed(
        in_classes(rng, _linear),
        lambda own, units, rng: {"x": own["x"] + 0.5 * rng.standard_normal(len(units))},
    )


def schools(rng: Generator) -> Design:
    """Schools differ in intake and, independently, in quality. The regression knows only of classes."""

    def by_school(own: dict[str, Floats], units: pd.DataFrame, rng: Generator) -> dict[str, Floats]:
        intake, quality = (0.5 * _shared(units["shock"] // 10, rng) for _ in range(2))
        return {"x": own["x"] + intake, "y": own["y"] + intake + quality}

    return _changed(in_classes(rng, _linear, ""), by_school)


def tracking(rng: Generator) -> Design:
    """Half of the schools (z = 1) sort pupils into classes by x, and x counts for more in those schools."""

    def columns(units: pd.DataFrame, rng: Generator) -> dict[str, Floats]:
        z = units["shock"].to_numpy() % 2.0
        x = np.where(z == 1, _alike(units["shock"], rng, 0.7), rng.standard_normal(len(units)))
        return {"x": x, "z": z, "y": x + 0.5 * x * z + _alike(units["shock"], rng, 0.1)}

    return groups(rng, 250, 4, columns=columns)


def spatial_trend(rng: Generator) -> Design:
    def columns(units: pd.DataFrame, rng: Generator) -> dict[str, Floats]:
        waves = [
            np.cos(units[["east", "north"]] @ rng.normal(0, 5, 2) + rng.uniform(0, 7))
            for _ in range(8)
        ]
        x, z, error = rng.standard_normal((3, len(units)))
        x = x + np.sum(waves[:4], axis=0) / 2
        return {"x": x, "z": z, "y": x - z + error + np.sum(waves[4:], axis=0) / 3}

    return replace(space(rng), columns=columns)


def _classes(outcome: Outcome, sorted_on: str = "x", **shape: Any) -> Callable[[Generator], Design]:
    return partial(in_classes, outcome=outcome, sorted_on=sorted_on, **shape)


ORDINARY: Catalogue = {
    "ceiling": (
        "a score with a ceiling, sorted peers",
        _classes(lambda x, z, e: np.minimum(x + 0.3 * z + 0.6 * e, 0.7)),
    ),
    "binary": (
        "a 0/1 outcome, sorted peers",
        _classes(lambda x, z, e: 1.0 * (1.5 * x + 0.3 * z + e > 1)),
    ),
    "group-size": ("the outcome depends on group size", group_size),
    "popular": ("popular units do better, sums", partial(popular, weighted=False)),
    "small-strata": ("own attribute left out, small strata", small_strata),
    "rare": (
        "a 0/1 outcome with 2% ones",
        _classes(lambda x, z, e: 1.0 * (0.3 * x + e > 2.15), ""),
    ),
    "panel": ("a panel, teams redrawn among all", big_panel),
    "worker-firm": ("workers who move between firms", worker_firm),
    "heavy-tails": ("errors from t(2)", heavy_tails),
    "curved-2sls": ("2SLS, curved in own x, sorted peers", curved_2sls),
    # Made in order to fool the guards.
    "small-sample": ("20 trios", _classes(_linear, "", count=20, size=3)),
    "skewed": ("lognormal outcome and attribute", skewed_attribute),
    "rare-attribute": ("an attribute with 1% ones", rare_attribute),
    "strong-ties": ("strong ties do better, weighted sums", partial(popular, weighted=True)),
    "curved-control": (
        "curved in a control on which peers sort",
        _classes(lambda x, z, e: x - z + 0.3 * z**2 + e, "z"),
    ),
    "interaction": (
        "an omitted x × z, peers sort on both",
        _classes(lambda x, z, e: x - z + 0.4 * x * z + e, "xz"),
    ),
    "tracking": ("sorting and slope differ by school type", tracking),
    "noisy-attribute": ("x measured with error, sorted peers", noisy_attribute),
    "departments": ("a panel, teams redrawn among 8 people", panel),
    "unnamed-unit": ("the same, without `unit=`", partial(panel, unit=None)),
    "schools": ("shocks to schools, clusters of classes", schools),
    "spatial-trend": ("x and errors both trend over the map", spatial_trend),
}
