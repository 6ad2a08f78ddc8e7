"""Reading coordinates as people hold them: in a GeoDataFrame, in degrees, or latitude first."""

import re
from typing import Any, get_args

import numpy as np
import pandas as pd

from spilltest.choices import Metric
from spilltest.columns.numbers import numeric_column
from spilltest.columns.tables import as_names, column
from spilltest.errors import OptionError, PeersError, counted, listing, require_choice, warn
from spilltest.numerics.arrays import Floats

EARTH_RADIUS_KM = 6371.0088
LARGEST_LONGITUDE = 360
LARGEST_LATITUDE = 90
WEB_MERCATOR = re.compile(r"(pseudo|web|google maps global)[ _-]mercator", re.IGNORECASE)
LATITUDE = re.compile(r"(?<![a-z])lat(itud\w*)?(?![a-z])", re.IGNORECASE)
LONGITUDE = re.compile(r"(?<![a-z])(lng|lon|long|longitud\w*)(?![a-z])", re.IGNORECASE)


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


def _points_of_geometry(geometry: Any, name: str, metric: Metric | None) -> tuple[Floats, Metric]:
    other_shapes = int((~geometry.isna() & (geometry.geom_type != "Point")).sum())
    if other_shapes:
        raise PeersError(
            f"{name!r} is no point on {counted(other_shapes, 'row')}. Take its centroid first."
        )
    if geometry.crs is not None and WEB_MERCATOR.search(geometry.crs.name):
        warn(
            f"{name!r} is in Web Mercator, whose metres stretch with the latitude, to twice their "
            "length at 60 degrees. Convert it with to_crs(4326), and give distances in kilometres."
        )
    is_in_degrees = geometry.crs is not None and geometry.crs.is_geographic
    if metric is None:
        metric = "great-circle" if is_in_degrees else "planar"
    elif metric == "planar" and is_in_degrees:
        warn(
            f"{name!r} is in degrees, so planar distances are distorted. "
            "Pass metric='great-circle'."
        )
    return np.column_stack([geometry.x, geometry.y]), metric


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


def locate(table: pd.DataFrame, names: list[str], metric: Metric | None) -> tuple[Floats, Metric]:
    """Place each row in space, so that straight lines rank distances as the metric does.

    Returns:
        The points, of shape (rows, dimensions) and NaN where a coordinate is missing, and the
        metric that applies.
    """
    if metric is not None:
        require_choice("metric", metric, get_args(Metric))
    first = column(table, names[0])
    if len(names) == 1 and _is_geometry(first):
        points, metric = _points_of_geometry(first.array, names[0], metric)
    else:
        points = np.column_stack([numeric_column(table, name) for name in names])
        metric = metric or "planar"
    points[np.isnan(points).any(axis=1)] = np.nan

    if metric == "great-circle":
        return _on_the_sphere(points, names), metric
    if _look_like_degrees(points, names):
        warn(
            f"{listing(names)} look like degrees, in which planar distances are distorted. "
            "Pass metric='great-circle', with longitude first."
        )
    return points, metric
