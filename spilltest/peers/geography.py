"""Coordinates as people hold them: in a GeoDataFrame, in the other order, or in degrees taken for a plane."""

import re
from typing import Any

import numpy as np
import pandas as pd

from spilltest.errors import OptionError, PeersError, counted, listing, require_choice, warn
from spilltest.frame.columns import Names, as_names, column, numbers
from spilltest.numerics.arrays import Floats

EARTH_RADIUS_KM = 6371.0088
LATITUDE = re.compile(r"(?<![a-z])lat(itud\w*)?(?![a-z])", re.IGNORECASE)
LONGITUDE = re.compile(r"(?<![a-z])(lng|lon|long|longitud\w*)(?![a-z])", re.IGNORECASE)


def _is_geometry(values: pd.Series) -> bool:
    return str(values.dtype) == "geometry"


def coordinate_names(table: pd.DataFrame, coordinates: Any) -> list[str]:
    """Without any, a GeoDataFrame's own geometry."""
    if coordinates is None or (isinstance(coordinates, pd.Series) and _is_geometry(coordinates)):
        coordinates = getattr(coordinates, "name", None) or getattr(
            table, "active_geometry_name", None
        )
    named: Names = coordinates
    if not (names := as_names(named, "coordinates")):
        raise OptionError(
            "Name the coordinate columns; for great-circle distance, longitude then latitude."
        )
    return names


def _of_geometry(geometry: Any, name: str, metric: str | None) -> tuple[Floats, str]:
    if others := int((~geometry.isna() & (geometry.geom_type != "Point")).sum()):
        raise PeersError(
            f"{name!r} is no point on {counted(others, 'row')}. Take its centroid first."
        )
    in_degrees = geometry.crs is not None and geometry.crs.is_geographic
    if in_degrees and metric == "planar":
        warn(
            f"{name!r} is in degrees, so planar distances are distorted. Pass metric='great-circle'."
        )
    return np.column_stack([geometry.x, geometry.y]), metric or (
        "great-circle" if in_degrees else "planar"
    )


def _on_the_sphere(degrees: Floats, names: list[str]) -> Floats:
    if degrees.shape[1] != 2:
        raise OptionError("Great-circle distance takes two coordinates: longitude then latitude.")
    for name, values, limit in zip((names[0], names[-1]), degrees.T, (360, 90), strict=True):
        if outside := int((np.abs(values) > limit).sum()):
            raise PeersError(
                f"{name!r} lies outside ±{limit} degrees on {counted(outside, 'row')}. "
                "Give longitude first and latitude second, in degrees."
            )
    if (
        LATITUDE.search(names[0])
        and LONGITUDE.search(names[-1])
        and not np.any(np.abs(degrees[:, 0]) > 90)
    ):
        warn(
            f"Longitude comes first, so {listing(names)} were taken in the other order, as their names suggest."
        )
        degrees = degrees[:, ::-1]
    longitude, latitude = np.radians(degrees.T)
    directions = [
        np.cos(latitude) * np.cos(longitude),
        np.cos(latitude) * np.sin(longitude),
        np.sin(latitude),
    ]
    return EARTH_RADIUS_KM * np.column_stack(directions)


def locate(table: pd.DataFrame, names: list[str], metric: str | None) -> tuple[Floats, str]:
    """Points whose straight-line distances rank as the metric's do, NaN where one is missing; and that metric."""
    if metric is not None:
        require_choice("metric", metric, ("planar", "great-circle"))
    if len(names) == 1 and _is_geometry(values := column(table, names[0])):
        points, metric = _of_geometry(values.array, names[0], metric)
    else:
        points, metric = (
            np.column_stack([numbers(table, name) for name in names]),
            metric or "planar",
        )
    points[np.isnan(points).any(axis=1)] = np.nan
    if metric == "great-circle":
        return _on_the_sphere(points, names), metric
    named_so = all(any(map(pattern.search, names)) for pattern in (LATITUDE, LONGITUDE))
    if named_so and not np.any(np.abs(points) > 360):
        warn(
            f"{listing(names)} look like degrees, in which planar distances are distorted. "
            "Pass metric='great-circle', with longitude first."
        )
    return points, metric
