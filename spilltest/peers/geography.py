"""Reading coordinates as people hold them: in a GeoDataFrame, in degrees, or latitude first."""

import re
from typing import Any, NamedTuple, get_args

import numpy as np
import pandas as pd

from spilltest.choices import Metric
from spilltest.columns.numbers import is_single_precision, numeric_column
from spilltest.columns.tables import as_names, column
from spilltest.errors import OptionError, PeersError, counted, listing, require_choice, warn
from spilltest.numerics.arrays import Floats

EARTH_RADIUS_KM = 6371.0088
LARGEST_LONGITUDE = 360
LARGEST_LATITUDE = 90
# A projection draws a warning if it changes some distances by more than this share.
MOST_STRETCH = 0.05
PROBED_POINTS = 200
# Geocoders and surveys give both coordinates one of these values if they have no place.
FAILURE_CODES = (0, -9, -99, -999, -9999)
FEWEST_POINTS_FOR_EXTENT = 10
LATITUDE = re.compile(r"(?<![a-z])lat(itud\w*)?(?![a-z])", re.IGNORECASE)
LONGITUDE = re.compile(r"(?<![a-z])(lng|lon|long|longitud\w*)(?![a-z])", re.IGNORECASE)


class Places(NamedTuple):
    """Where the rows are.

    Attributes:
        points: (rows, dimensions), NaN where a coordinate is missing.
        metric: The metric that applies.
        rounding: Distances that differ by no more than this count as equal.
    """

    points: Floats
    metric: Metric = "planar"
    rounding: float = 0.0


def _is_geometry(values: Any) -> bool:
    return isinstance(values, pd.Series) and str(values.dtype) == "geometry"


def _series_of_points(table: pd.DataFrame, points: pd.Series) -> pd.DataFrame:
    if not points.index.equals(table.index):
        if not points.index.is_unique or not table.index.isin(points.index).all():
            raise PeersError("The index of the points does not match the table's. Build them anew.")
        points = points.reindex(table.index)
    return pd.DataFrame({str(points.name or "geometry"): points.array})


def coordinate_columns(table: pd.DataFrame, coordinates: Any) -> tuple[pd.DataFrame, list[str]]:
    """Return a table that holds the coordinates, and their names in it.

    The default is a GeoDataFrame's geometry. A GeoSeries brings its own points.
    """
    if _is_geometry(coordinates):
        points = _series_of_points(table, coordinates)
        return points, list(points.columns)
    if coordinates is None:
        coordinates = getattr(table, "active_geometry_name", None)
    names = as_names(coordinates, "coordinates")
    if not names:
        raise OptionError(
            "Name the coordinate columns; for great-circle distance, longitude then latitude."
        )
    return table, names


def _degrees_per_unit(system: Any) -> float:
    """Some French systems measure their angles in grads."""
    return round(float(np.degrees(system.axis_info[0].unit_conversion_factor)), 12)


def _stretches(points: Floats, system: Any) -> Floats:
    """Measure short steps on the map against their length on the earth, in four directions."""
    from pyproj import Transformer  # It is installed, since the points have a reference system.

    extremes = [*points.argmin(axis=0), *points.argmax(axis=0)]
    probed = np.vstack([points[:: max(1, len(points) // PROBED_POINTS)], points[extremes]])
    to_angles = Transformer.from_crs(system, system.geodetic_crs, always_xy=True).transform
    metres_per_unit = system.axis_info[0].unit_conversion_factor
    stretches = []
    for angle in np.radians([0, 45, 90, 135]):
        moved = probed + np.array([np.cos(angle), np.sin(angle)]) / metres_per_unit
        ends = np.vstack([to_angles(*probed.T), to_angles(*moved.T)])
        *_, metres = system.get_geod().inv(*ends * _degrees_per_unit(system.geodetic_crs))
        stretches.append(1 / metres[metres > 0])
    return np.concatenate(stretches)


def _warn_of_projection(points: Floats, system: Any, name: str) -> None:
    if len(points) == 0:
        return
    if (np.abs(points) <= [LARGEST_LONGITUDE, LARGEST_LATITUDE]).all():
        stated = "no reference system" if system is None else f"the projection {system.name!r}"
        warn(
            f"{name!r} has {stated}, but its values could be degrees, in which planar distances "
            "are distorted. If they are, use set_crs(4326, allow_override=True)."
        )
    elif system is not None and system.is_projected:
        worst = max(_stretches(points, system), key=lambda factor: abs(factor - 1), default=1)
        if abs(worst - 1) > MOST_STRETCH:
            warn(
                f"{name!r} is in {system.name!r}, which makes some distances here {worst:.2f} "
                "times their true length. Convert it with to_crs(4326), and give distances in "
                "kilometres."
            )


def _warn_of_failed_geocodes(points: Floats) -> None:
    """Point out a code such as (0, 0) if it is far more crowded than any place, or remote."""
    if points.shape[1] < 2:
        return
    for code in FAILURE_CODES:
        is_code = (points == code).all(axis=1)
        others = points[~is_code & ~np.isnan(points[:, 0])] if is_code.any() else points[:0]
        if len(others) < FEWEST_POINTS_FOR_EXTENT:
            continue
        is_crowded = is_code.sum() > 2 * np.unique(others, axis=0, return_counts=True)[1].max()
        low, high = others.min(axis=0), others.max(axis=0)
        is_far = np.maximum(low - code, code - high).max() > (high - low).max()
        if is_crowded or is_far:
            warn(
                f"The place ({code}, {code}) has {counted(int(is_code.sum()), 'row')}. If that "
                "stands for an unknown place, set those coordinates to missing."
            )


def _rounding_of(points: Floats) -> float:
    """Return by how much single precision may have changed a distance. Whole numbers are exact."""
    known = points[~np.isnan(points)]
    if (known % 1 == 0).all() or not is_single_precision(known):
        return 0.0
    return float(np.spacing(np.float32(np.abs(known).max()))) * points.shape[1] ** 0.5


def _points_of_geometry(geometry: Any, name: str, metric: Metric | None) -> tuple[Floats, Metric]:
    other_shapes = int((~geometry.isna() & (geometry.geom_type != "Point")).sum())
    if other_shapes:
        raise PeersError(
            f"{name!r} is no point on {counted(other_shapes, 'row')}. Take its centroid first."
        )
    if geometry.crs is not None and geometry.crs.is_geocentric:
        raise PeersError(f"{name!r} is in a geocentric system. Convert it with to_crs(4326).")
    points = np.column_stack([geometry.x, geometry.y])
    is_in_degrees = geometry.crs is not None and geometry.crs.is_geographic
    if is_in_degrees:
        points *= _degrees_per_unit(geometry.crs)
    if not is_in_degrees and metric != "great-circle":
        _warn_of_projection(points[~np.isnan(points).any(axis=1)], geometry.crs, name)
    if metric is None:
        metric = "great-circle" if is_in_degrees else "planar"
    elif metric == "planar" and is_in_degrees:
        warn(
            f"{name!r} is in degrees, so planar distances are distorted. "
            "Pass metric='great-circle'."
        )
    return points, metric


def _require_within(degrees: Floats, limit: int, name: str) -> None:
    outside = int((np.abs(degrees) > limit).sum())
    if outside:
        raise PeersError(
            f"{name!r} lies outside ±{limit} degrees on {counted(outside, 'row')}. "
            "Give longitude first and latitude second, in degrees."
        )


def _on_the_sphere(degrees: Floats, names: list[str]) -> Floats:
    """Turn (rows, 2) degrees into (rows, 3) positions in kilometres from the earth's centre."""
    if degrees.shape[1] != 2:
        raise OptionError("Great-circle distance takes two coordinates: longitude then latitude.")
    _require_within(degrees[:, 0], LARGEST_LONGITUDE, names[0])
    _require_within(degrees[:, 1], LARGEST_LATITUDE, names[-1])
    named_in_reverse = LATITUDE.search(names[0]) and LONGITUDE.search(names[-1])
    if named_in_reverse and not np.any(np.abs(degrees[:, 0]) > LARGEST_LATITUDE):
        warn(
            f"Longitude comes first, so {listing(names)} were taken in the other order, "
            "as their names suggest."
        )
        degrees = degrees[:, ::-1]

    longitude, latitude = np.radians(degrees.T)
    x = np.cos(latitude) * np.cos(longitude)
    y = np.cos(latitude) * np.sin(longitude)
    z = np.sin(latitude)
    return EARTH_RADIUS_KM * np.column_stack([x, y, z])


def _look_like_degrees(points: Floats, names: list[str]) -> bool:
    has_latitude = any(LATITUDE.search(name) for name in names)
    has_longitude = any(LONGITUDE.search(name) for name in names)
    return has_latitude and has_longitude and not np.any(np.abs(points) > LARGEST_LONGITUDE)


def locate(table: pd.DataFrame, names: list[str], metric: Metric | None) -> Places:
    """Place each row in space, so that straight lines rank distances as the metric does."""
    if metric is not None:
        require_choice("metric", metric, get_args(Metric))
    first = column(table, names[0])
    if len(names) == 1 and _is_geometry(first):
        points, metric = _points_of_geometry(first.array, names[0], metric)
    else:
        points = np.column_stack([numeric_column(table, name) for name in names])
        metric = metric or "planar"
    points[np.isnan(points).any(axis=1)] = np.nan
    _warn_of_failed_geocodes(points)

    rounding = _rounding_of(points)
    if metric == "great-circle":
        return Places(_on_the_sphere(points, names), metric, EARTH_RADIUS_KM * np.radians(rounding))
    if _look_like_degrees(points, names):
        warn(
            f"{listing(names)} look like degrees, in which planar distances are distorted. "
            "Pass metric='great-circle', with longitude first."
        )
    return Places(points, metric, rounding)
