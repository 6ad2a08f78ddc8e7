"""Neighbours in space, found with a KD-tree."""

from collections.abc import Sequence
from numbers import Integral, Real

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.spatial import KDTree

from spilltest.errors import OptionError, PeersError, counted, require_choice
from spilltest.support.arrays import Floats, Ints
from spilltest.support.memory import require_memory
from spilltest.table.columns import numbers

EARTH_RADIUS_KM = 6371.0088
# Distances this close count as equal, so that a grid gives the same neighbours in any units.
TIE = 1 + 1e-8


def locate(table: pd.DataFrame, names: Sequence[str], metric: str) -> Floats:
    """Points whose straight-line distances rank as the metric's do; NaN where a coordinate is missing."""
    require_choice("metric", metric, ("planar", "great-circle"))
    if not names or (metric == "great-circle" and len(names) != 2):
        raise OptionError("Name the coordinate columns; for great-circle distance, longitude then latitude.")
    points = np.column_stack([numbers(table, name) for name in names])
    points[np.isnan(points).any(axis=1)] = np.nan
    if metric == "planar":
        return points
    for name, degrees, limit in zip(names, points.T, (360, 90), strict=True):
        if outside := int((np.abs(degrees) > limit).sum()):
            raise PeersError(
                f"{name!r} lies outside ±{limit} degrees on {counted(outside, 'row')}. "
                "Give longitude first and latitude second, in degrees."
            )
    longitude, latitude = np.radians(points.T)
    directions = [np.cos(latitude) * np.cos(longitude), np.cos(latitude) * np.sin(longitude), np.sin(latitude)]
    return EARTH_RADIUS_KM * np.column_stack(directions)


def _reach(tree: KDTree, k: int | None, radius: float | None, metric: str) -> Floats:
    """How far each point's neighbourhood extends."""
    if (k is None) == (radius is None):
        raise OptionError("Give either k (the number of neighbours) or radius, and not both.")
    if k is not None:
        if not isinstance(k, Integral) or not 1 <= k < tree.n:
            raise OptionError(f"k={k!r} must be a whole number from 1 to {tree.n - 1:,}, the other units.")
        return tree.query(tree.data, k=[k + 1])[0][:, 0]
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


def neighbour_matrix(points: Floats, k: int | None, radius: float | None, metric: str) -> sparse.csr_array:
    """Links to the k nearest points, with all that tie for the last place, or to those within a radius."""
    located = np.flatnonzero(~np.isnan(points[:, 0]))
    if len(located) < 2:
        raise PeersError("Nobody has a peer: fewer than two rows have all their coordinates.")
    tree = KDTree(points[located])
    sources, targets = _neighbours(tree, _reach(tree, k, radius, metric) * TIE)
    other = sources != targets
    ends = (located[sources[other]], located[targets[other]])
    return sparse.csr_array((np.ones(other.sum()), ends), shape=(len(points),) * 2)
