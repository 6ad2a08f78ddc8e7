"""Designs on maps, connected networks and panels, where no clusters can keep all peers together.

The attribute and the error are independent of each other, but each is correlated along the links.
"""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from numpy.random import Generator
from scipy import linalg
from scipy.spatial.distance import cdist

import spilltest as st
from validation.design import Call, Catalogue, Columns, Design, Floats
from validation.designs.fixed_peers import on_peers
from validation.draws import common_normal

MAP = ["east", "north"]
# The ranges of smooth fields, on a map whose side is 1.
SHORT, MEDIUM, LONG = 0.04, 0.12, 0.3
# Draws a component of variance 1 that neighbours share.
Field = Callable[[Generator], Floats]


def field_with(covariance: Floats) -> Field:
    variances, directions = linalg.eigh(covariance)
    is_kept = variances > 1e-8 * variances.max()
    root = directions[:, is_kept] * np.sqrt(variances[is_kept])
    return lambda rng: root @ rng.standard_normal(root.shape[1])


def smooth_field(points: pd.DataFrame | Floats, reach: float) -> Field:
    """Two points at a distance d have the correlation exp(-d² / (2 reach²))."""
    return field_with(np.exp(-0.5 * (cdist(points, points) / reach) ** 2))


def _field_along_links(peers: st.Peers) -> Field:
    """Average independent shocks twice over each unit and its peers."""

    def draw_field(rng: Generator) -> Floats:
        values = rng.standard_normal(peers.units)
        for _ in range(2):
            values = values + 2 * np.nan_to_num(peers.apply(values))
        return values / values.std()

    return draw_field


def partly(field: Field, share: float, rng: Generator) -> Floats:
    """Draw values of variance 1, of which this share is the field's."""
    shared = field(rng)
    return share**0.5 * shared + (1 - share) ** 0.5 * rng.standard_normal(len(shared))


def outcome_columns(x: Floats, error: Floats, rng: Generator) -> Columns:
    z = rng.standard_normal(len(x))
    return {"x": x, "z": z, "error": error, "y": x - z + error}


def with_fields(
    units: pd.DataFrame, peers: st.Peers, field: Field, share: float = 0.5, **fields: Any
) -> Call:
    def draw_columns(units: pd.DataFrame, rng: Generator) -> Columns:
        return outcome_columns(partly(field, share, rng), partly(field, share, rng), rng)

    return on_peers(units, peers, draw_columns=draw_columns, **fields)


def _grid_cells(side: int) -> tuple[pd.DataFrame, Floats]:
    """Return the cells of a square grid, and which of them share an edge or a corner."""
    cells = np.column_stack(np.divmod(np.arange(side**2), side))
    contiguity = (cdist(cells, cells, "chebyshev") == 1).astype(np.float64)
    return pd.DataFrame(cells / side, columns=MAP), contiguity


def grid(rng: Generator, side: int, share: float = 0.5) -> Call:
    units, contiguity = _grid_cells(side)
    peers = st.Peers.from_matrix(units, contiguity)
    return with_fields(units, peers, smooth_field(units, MEDIUM), share)


def scattered(rng: Generator, n: int = 800) -> pd.DataFrame:
    return pd.DataFrame(rng.random((n, 2)), columns=MAP)


def on_map(rng: Generator, reach: float, share: float = 0.5, **neighbours: Any) -> Call:
    units = scattered(rng)
    peers = st.Peers.from_coordinates(units, MAP, **neighbours or {"k": 6})
    return with_fields(units, peers, smooth_field(units, reach), share)


def cities(rng: Generator) -> Call:
    """Crowd four fifths of the points into eight cities of unequal size."""
    units = scattered(rng)
    city = rng.choice(8, size=640, p=rng.dirichlet(np.full(8, 2.0)))
    units.iloc[:640] = rng.random((8, 2))[city] + rng.normal(0, 0.025, (640, 2))
    peers = st.Peers.from_coordinates(units, MAP, k=6)
    return with_fields(units, peers, smooth_field(units, MEDIUM))


def network_of(units: pd.DataFrame, sources: np.ndarray, targets: np.ndarray) -> st.Peers:
    edges = pd.DataFrame({"source": sources, "target": targets})
    return st.Peers.from_edges(units, edges, id="id", directed=False)


def villages(
    rng: Generator, share: float = 0.3, is_randomized: bool = False, linked: float = 1.0
) -> Call:
    """Let each of 25 people in 30 villages name three others, one time in ten from anywhere."""
    units = pd.DataFrame({"id": np.arange(750), "village": np.arange(750) // 25})
    sources = np.arange(750).repeat(3)
    in_village = sources // 25 * 25 + rng.integers(25, size=len(sources))
    anywhere = rng.integers(750, size=len(sources))
    targets = np.where(rng.random(len(sources)) < 0.1, anywhere, in_village)
    has_links = rng.random(750) < linked
    is_kept = has_links[sources] & has_links[targets]
    peers = network_of(units, sources[is_kept], targets[is_kept])
    field = partial(common_normal, units["village"])

    def draw_columns(units: pd.DataFrame, rng: Generator) -> Columns:
        x = rng.random(750).round() if is_randomized else partly(field, share, rng)
        return outcome_columns(x, partly(field, share, rng), rng)

    return on_peers(units, peers, draw_columns=draw_columns)


def small_world(rng: Generator, share: float = 0.5) -> Call:
    """Link each of 800 units on a ring to the next three, and rewire a tenth of the links."""
    units = pd.DataFrame({"id": np.arange(800)})
    sources = np.arange(800).repeat(3)
    along_ring = (sources + np.tile([1, 2, 3], 800)) % 800
    anywhere = rng.integers(800, size=len(sources))
    targets = np.where(rng.random(len(sources)) < 0.1, anywhere, along_ring)
    angle = 2 * np.pi * np.arange(800) / 800
    field = smooth_field(np.column_stack([np.cos(angle), np.sin(angle)]), 0.2)
    return with_fields(units, network_of(units, sources, targets), field, share)


def hubs(rng: Generator, share: float = 0.5) -> Call:
    """Let each newcomer link to two units, with chances in proportion to the links they have."""
    units = pd.DataFrame({"id": np.arange(800)})
    ends = [0, 1]
    for newcomer in range(2, 800):
        for chosen in rng.choice(ends, size=2):
            ends += [newcomer, int(chosen)]
    peers = network_of(units, np.array(ends[::2]), np.array(ends[1::2]))
    return with_fields(units, peers, _field_along_links(peers), share)


def third_of_network(rng: Generator) -> Call:
    design = grid(rng, side=42)
    units = design.data.assign(sampled=rng.random(len(design.data)) < 1 / 3)
    return replace(design, data=units, options={"sample": "sampled"})


def map_panel(rng: Generator, places: int, years: int) -> tuple[pd.DataFrame, st.Peers, Field]:
    """Return the rows by year and place, their five nearest neighbours, and a field over places."""
    points = scattered(rng, places)
    units = pd.concat([points.assign(place=points.index, year=year) for year in range(years)])
    units = units.reset_index(drop=True)
    peers = st.Peers.from_coordinates(units, MAP, k=5, period="year", id="place")
    return units, peers, smooth_field(points, MEDIUM)


def persistent(field: Field, years: int, persistence: float, rng: Generator) -> Floats:
    """Draw (years, places) values, half of them a field, that follow an AR(1) over the years."""
    values = [partly(field, 0.5, rng)]
    for _ in range(years - 1):
        news = (1 - persistence**2) ** 0.5 * partly(field, 0.5, rng)
        values.append(persistence * values[-1] + news)
    return np.array(values)


def regional_shocks(rng: Generator, places: int = 200, years: int = 6) -> Call:
    units, peers, field = map_panel(rng, places, years)

    def draw_columns(units: pd.DataFrame, rng: Generator) -> Columns:
        x, error = (persistent(field, years, 0.8, rng).ravel() for _ in range(2))
        return outcome_columns(x, error, rng)

    return on_peers(units, peers, formula="y ~ x + z | place + year", draw_columns=draw_columns)


def staggered(rng: Generator, own_effect: Callable[[Floats, Floats], Floats]) -> Call:
    """Let neighbours adopt at similar dates. `own_effect` takes the event time and the date."""
    units, peers, field = map_panel(rng, places=150, years=8)

    def draw_columns(units: pd.DataFrame, rng: Generator) -> Columns:
        date = np.round(4.5 + 2 * partly(field, 0.7, rng))[units["place"]]
        event_time = units["year"].to_numpy() - date
        columns = outcome_columns(1.0 * (event_time >= 0), rng.standard_normal(len(units)), rng)
        return columns | {"y": columns["y"] + own_effect(event_time, date)}

    return on_peers(units, peers, formula="y ~ x + z | place + year", draw_columns=draw_columns)


def lagged_effect(rng: Generator, lag: int = 1, variable: str = "x") -> Call:
    """Let the outcome depend on an earlier own value, in teams whose values move together."""
    years, people = 6, 240
    year, person = np.divmod(np.arange(years * people), people)
    units = pd.DataFrame({"person": person, "year": year, "team": person // 4})
    field = partial(common_normal, units["team"][:people])

    def draw_columns(units: pd.DataFrame, rng: Generator) -> Columns:
        paths = {}
        for name in ("x", "z"):
            # The team's part lasts, and a unit's own part does not.
            of_team = np.cumsum([0.5 * field(rng) for _ in range(years + lag)], axis=0)
            paths[name] = of_team + rng.standard_normal(of_team.shape)
        x, z = paths["x"][lag:].ravel(), paths["z"][lag:].ravel()
        error = rng.standard_normal(len(units))
        earlier = paths[variable][:years].ravel()
        return {"x": x, "z": z, "error": error, "y": x - z + 0.7 * earlier + error}

    peers = st.Peers.from_groups(units, "team", unit="person", period="year")
    return on_peers(units, peers, formula="y ~ x + z | person + year", draw_columns=draw_columns)


CONNECTED: Catalogue = {
    "grid-25": Design("contiguity on a 25 × 25 grid", partial(grid, side=25)),
    "grid-12": Design("the same, 12 × 12", partial(grid, side=12)),
    "grid-7": Design("the same, 7 × 7", partial(grid, side=7)),
    "linked-villages": Design("30 villages with links between them", villages),
    "randomized": Design("the same, x randomized", partial(villages, is_randomized=True)),
    "short-field": Design("6 nearest, a field of short range", partial(on_map, reach=SHORT)),
    "long-field": Design("the same, of long range", partial(on_map, reach=LONG)),
    "weak-field": Design("the same, a weak field", partial(on_map, reach=MEDIUM, share=0.1)),
    "cities": Design("points crowded in cities", cities),
    "30-nearest": Design("30 nearest", partial(on_map, reach=MEDIUM, k=30)),
    "wide-radius": Design("a radius of several blocks", partial(on_map, reach=MEDIUM, radius=0.3)),
    "small-world": Design("a small-world network", small_world),
    "hubs": Design("a network with hubs", hubs),
    "third": Design("a sample that is a third of a grid", third_of_network),
    "isolates": Design("villages in which half are isolates", partial(villages, linked=0.55)),
    "regional-shocks": Design("a panel with lasting regional shocks", regional_shocks),
    "staggered": Design(
        "staggered adoption, a growing own effect",
        partial(staggered, own_effect=lambda time, date: 0.5 * np.maximum(time, 0)),
    ),
    "lagged": Design("own x of last period matters", lagged_effect),
}

# With independent errors `cluster=None` is valid too, so these show what the blocks cost.
INDEPENDENT: Catalogue = {
    "plain-grid-25": Design("a 25 × 25 grid", partial(grid, side=25, share=0)),
    "plain-grid-12": Design("a 12 × 12 grid", partial(grid, side=12, share=0)),
    "plain-grid-7": Design("a 7 × 7 grid", partial(grid, side=7, share=0)),
    "plain-map": Design("6 nearest", partial(on_map, reach=MEDIUM, share=0)),
    "plain-villages": Design("30 linked villages", partial(villages, share=0)),
    "plain-small-world": Design("a small-world network", partial(small_world, share=0)),
    "plain-hubs": Design("a network with hubs", partial(hubs, share=0)),
}
