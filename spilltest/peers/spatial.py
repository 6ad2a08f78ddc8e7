"""Finding neighbours in space with a k-d tree."""

from collections.abc import Iterable, Sequence
from functools import reduce
from itertools import pairwise
from numbers import Integral, Real

import numpy as np
import pandas as pd
import scipy  # Its slow subpackages are loaded when they are first used.
from scipy import sparse

from spilltest.choices import Metric
from spilltest.errors import OptionError, PeersError
from spilltest.numerics import sizes
from spilltest.numerics.arrays import Floats, Ints
from spilltest.numerics.partitions import fill_with_singletons, intersect
from spilltest.numerics.tolerances import DISTANCE_TIE
from spilltest.peers.geography import EARTH_RADIUS_KM, Places
from spilltest.support.memory import require_memory
from spilltest.support.threads import allowed_threads

# If this share of the rows repeats another row's place, the table is probably a panel.
REPEATED_SHARE = 0.25
# The number of links is estimated from this many points, before any link is stored.
PROBED_POINTS = 2000
FEWEST_PROBED_POINTS = 20
NUMBERS_PER_LINK = 8


# The greatest distance to a peer, or the inner and outer distance of a band.
Radius = float | tuple[float, float]


def band_of(radius: Radius) -> tuple[float | None, float]:
    """Return the distance that a peer must exceed, if any, and the one that it must not."""
    if isinstance(radius, Real) and float(radius) > 0:
        return None, float(radius)
    limits = list(radius) if isinstance(radius, Iterable) else []
    if len(limits) == 2 and all(isinstance(limit, Real) for limit in limits):
        inner, outer = map(float, limits)
        if 0 <= inner < outer:
            return inner, outer
    raise OptionError(
        f"radius={radius!r} must be a positive number, or a pair (inner, outer) with "
        "0 <= inner < outer."
    )


def describe_reach(k: int | None, radius: Radius | None) -> str:
    if radius is None:
        return f"{k} nearest"
    inner, outer = band_of(radius)
    return f"radius {outer:g}" if inner is None else f"distance {inner:g} to {outer:g}"


def named_bands(distances: Iterable[float]) -> dict[str, Radius]:
    """Turn 5, 10 into the bands "0-5", which includes a distance of 0, and "5-10"."""
    limits = list(distances) if isinstance(distances, Iterable) else []
    are_numbers = len(limits) > 0 and all(isinstance(limit, Real) for limit in limits)
    if not are_numbers or not np.all(np.diff([0, *limits]) > 0):
        raise OptionError(
            f"The distances {distances!r} must be positive numbers in increasing order, "
            "such as [5, 10, 20]."
        )
    bands: dict[str, Radius] = {}
    for inner, outer in pairwise([0, *limits]):
        bands[f"{inner:.12g}-{outer:.12g}"] = (inner, outer) if inner else outer
    return bands


def _require_k_or_radius(k: int | None, radius: Radius | None, most_points: int) -> None:
    if (k is None) == (radius is None):
        raise OptionError("Give either k (the number of neighbours) or radius, and not both.")
    if k is not None and not (isinstance(k, Integral) and 1 <= k < most_points):
        raise OptionError(
            f"k={k!r} must be a whole number from 1 to {most_points - 1:,}, the other units."
        )


def _straight_line(distance: float, metric: Metric) -> float:
    """Convert a distance along the earth's surface into the length of its chord."""
    if metric == "planar":
        return distance
    angle = min(distance / EARTH_RADIUS_KM, np.pi)
    return 2 * EARTH_RADIUS_KM * np.sin(angle / 2)


def _workers(tree: "scipy.spatial.KDTree") -> int:
    return allowed_threads() if tree.n >= sizes.LONG_COLUMN else 1


def _distance_to_kth_neighbour(tree: "scipy.spatial.KDTree", k: int) -> Floats:
    # Each point is its own nearest neighbour, hence k + 1.
    distances, _ = tree.query(tree.data, k=[min(k + 1, tree.n)], workers=_workers(tree))
    return distances[:, 0]


def _require_memory_for_links(
    trees: list["scipy.spatial.KDTree"], reaches: Sequence[Floats]
) -> None:
    """Estimate the links of all the periods together, before any is stored."""
    links = 0
    for tree, reach in zip(trees, reaches, strict=True):
        step = max(1, tree.n // max(PROBED_POINTS // len(trees), FEWEST_PROBED_POINTS))
        counts = tree.query_ball_point(tree.data[::step], reach[::step], return_length=True)
        links += round(tree.n * counts.mean())
    require_memory(
        NUMBERS_PER_LINK * links, f"About {links:,} links", "Lower k or the radius, or use groups."
    )


def _pairs_within(tree: "scipy.spatial.KDTree", reach: Floats) -> tuple[Ints, Ints]:
    """Pair each point with all the points within its reach, itself among them."""
    counts = tree.query_ball_point(tree.data, reach, return_length=True, workers=_workers(tree))
    sources = []
    targets = []
    # Querying all the points with one count together gives arrays, and not slow lists of lists.
    for count in np.unique(counts):
        rows = np.flatnonzero(counts == count)
        _, neighbours = tree.query(tree.data[rows], k=count, workers=_workers(tree))
        sources.append(np.repeat(rows, count))
        targets.append(neighbours.ravel())
    return np.concatenate(sources), np.concatenate(targets)


def neighbour_matrix(
    places: Places, periods: Ints, k: int | None, radius: Radius | None
) -> sparse.csr_array:
    """Link each point to the k nearest of its period, ties included, or to all within a radius."""
    points, metric, rounding = places
    located = np.flatnonzero(~np.isnan(points[:, 0]))
    most_points = int(np.bincount(periods[located]).max(initial=0))
    if most_points < 2:
        raise PeersError(
            "Nobody has a peer: fewer than two rows of any one period have all their coordinates."
        )
    _require_k_or_radius(k, radius, most_points)

    inner, outer = (None, 0.0) if radius is None else band_of(radius)
    rows_by_period = [located[periods[located] == period] for period in np.unique(periods[located])]
    trees = [scipy.spatial.KDTree(points[rows]) for rows in rows_by_period]
    reaches = []
    for tree in trees:
        reach = np.full(tree.n, _straight_line(outer, metric))
        if k is not None:
            reach = _distance_to_kth_neighbour(tree, k)
        reaches.append(reach * (1 + DISTANCE_TIE) + rounding)
    _require_memory_for_links(trees, reaches)

    pairs = []
    for rows, tree, reach in zip(rows_by_period, trees, reaches, strict=True):
        sources, targets = _pairs_within(tree, reach)
        is_peer = sources != targets
        if inner is not None:
            distances = np.linalg.norm(tree.data[sources] - tree.data[targets], axis=1)
            is_peer &= distances > _straight_line(inner, metric) * (1 + DISTANCE_TIE) + rounding
        pairs.append([rows[sources[is_peer]], rows[targets[is_peer]]])
    sources, targets = np.hstack(pairs)
    n = len(points)
    return sparse.csr_array((np.ones(len(sources)), (sources, targets)), shape=(n, n))


def place_codes(points: Floats) -> Ints:
    """Give a code to each distinct point. A row without coordinates gets one of its own."""
    by_coordinate = [pd.factorize(values)[0] for values in points.T]
    return fill_with_singletons(reduce(intersect, by_coordinate))


def notes_on_repeated_places(points: Floats) -> tuple[str, ...]:
    places = int(place_codes(points).max()) + 1
    repeats = len(points) - places
    if repeats < REPEATED_SHARE * len(points):
        return ()
    note = (
        f"{repeats:,} of the {len(points):,} rows repeat another's coordinates. If this is a "
        "panel, a unit's own other rows count as its neighbours: pass period= (--period)."
    )
    return (note,)
