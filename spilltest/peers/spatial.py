"""Neighbours in space, found with a KD-tree."""

from functools import reduce
from numbers import Integral, Real

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.spatial import KDTree

from spilltest.errors import OptionError, PeersError
from spilltest.numerics.arrays import Floats, Ints
from spilltest.numerics.partitions import fill_with_singletons, intersect
from spilltest.peers.geography import EARTH_RADIUS_KM
from spilltest.support.memory import require_memory

REPEATED_SHARE = 0.25
# Distances this close count as equal, so that a grid gives the same neighbours in any units.
TIE = 1 + 1e-8


def _reach(tree: KDTree, k: int | None, radius: float | None, metric: str, most: int) -> Floats:
    """How far each point's neighbourhood extends. `most` counts the points of the fullest period."""
    if (k is None) == (radius is None):
        raise OptionError("Give either k (the number of neighbours) or radius, and not both.")
    if k is not None:
        if not isinstance(k, Integral) or not 1 <= k < most:
            raise OptionError(
                f"k={k!r} must be a whole number from 1 to {most - 1:,}, the other units."
            )
        return tree.query(tree.data, k=[min(k + 1, tree.n)])[0][:, 0]
    if not isinstance(radius, Real) or not float(radius) > 0:
        raise OptionError(f"radius={radius!r} must be a positive number.")
    if metric == "planar":
        return np.full(tree.n, float(radius))
    half_angle = min(float(radius) / EARTH_RADIUS_KM, np.pi) / 2
    return np.full(tree.n, 2 * EARTH_RADIUS_KM * np.sin(half_angle))


def _neighbours(tree: KDTree, reach: Floats) -> tuple[Ints, Ints]:
    step = max(1, tree.n // 2000)
    links = step * tree.query_ball_point(tree.data[::step], reach[::step], return_length=True).sum()
    require_memory(8 * links, f"About {links:,} links", "Lower k or the radius, or use groups.")
    counts = tree.query_ball_point(tree.data, reach, return_length=True)
    sources, targets = [], []
    # Querying all points of one count together gives arrays, where ball queries give lists of lists.
    for count in np.unique(counts):
        rows = np.flatnonzero(counts == count)
        sources.append(np.repeat(rows, count))
        targets.append(tree.query(tree.data[rows], k=count)[1].ravel())
    return np.concatenate(sources), np.concatenate(targets)


def neighbour_matrix(
    points: Floats, periods: Ints, k: int | None, radius: float | None, metric: str
) -> sparse.csr_array:
    """Links within each period: to the k nearest points, with all that tie for the last place, or within a radius."""
    located = np.flatnonzero(~np.isnan(points[:, 0]))
    most, ends = int(np.bincount(periods[located]).max(initial=0)), []
    if most < 2:
        raise PeersError(
            "Nobody has a peer: fewer than two rows of any one period have all their coordinates."
        )
    for period in np.unique(periods[located]):
        rows = located[periods[located] == period]
        tree = KDTree(points[rows])
        sources, targets = _neighbours(tree, _reach(tree, k, radius, metric, most) * TIE)
        ends.append(rows[np.stack([sources, targets])[:, sources != targets]])
    sources, targets = np.hstack(ends)
    return sparse.csr_array((np.ones(len(sources)), (sources, targets)), shape=(len(points),) * 2)


def place_codes(points: Floats) -> Ints:
    """A code for each distinct point. A row without coordinates has one of its own."""
    return fill_with_singletons(reduce(intersect, (pd.factorize(values)[0] for values in points.T)))


def repeated_places(points: Floats) -> tuple[str, ...]:
    repeats = len(points) - int(place_codes(points).max()) - 1
    if repeats < REPEATED_SHARE * len(points):
        return ()
    return (
        f"{repeats:,} of the {len(points):,} rows repeat another's coordinates. If this is a panel, a unit's own "
        "other rows count as its neighbours: pass period= (--period).",
    )
