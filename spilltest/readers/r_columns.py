"""The columns of an R data frame, each read according to its class."""

from collections.abc import Callable, Iterator
from typing import Any
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

import numpy as np
import pandas as pd

from spilltest.errors import FileError, counted, listing, warn
from spilltest.numerics.arrays import Floats
from spilltest.readers.r_objects import RObject

SECONDS_PER_DAY = 86_400
MICROSECONDS_PER_SECOND = 1e6
# These are the first and the last second of the years 1 to 9999, counted from 1970.
CALENDAR = (-62_135_596_800, 253_402_300_799)
PLAIN_TYPES = {"INT": "Int32", "LGL": "boolean", "STR": "string"}
# The stored values of these classes are the values themselves.
TRANSPARENT_CLASSES = {
    *("AsIs", "ts", "mts", "matrix", "array", "table", "poly", "basis", "difftime", "hms"),
    *("labelled", "units", "glue", "numeric", "integer", "character", "logical", "pseries"),
}
# What addNA() makes of the missing values.
NA_LEVEL = "<NA>"


def _floats(vector: RObject) -> Floats:
    values = np.ma.filled(vector.numbers().astype(np.float64), np.nan)
    # R's NA is a special NaN, at which NumPy would warn in every calculation.
    return np.where(np.isnan(values), np.nan, values)


def plain_values(vector: RObject, name: str = "") -> pd.Series:
    if vector.kind == "REAL":
        return pd.Series(_floats(vector))
    return pd.Series(vector.values(), dtype=PLAIN_TYPES[vector.kind])


def _long_integers(vector: RObject, name: str) -> pd.Series:
    """The package bit64 keeps each integer in the bytes of a float, and NA as the lowest one."""
    integers = np.ascontiguousarray(vector.numbers().data, dtype=np.float64).view(np.int64)
    return pd.Series(pd.arrays.IntegerArray(integers, integers == np.iinfo(np.int64).min))


def _factor(vector: RObject, name: str) -> pd.Series:
    levels = [NA_LEVEL if level is None else level for level in vector.attribute_values("levels")]
    code_of_level, distinct = pd.factorize(pd.Index(levels, dtype=object))
    codes = np.append(-1, code_of_level)[vector.numbers().filled(0)]
    is_ordered = "ordered" in vector.classes
    return pd.Series(pd.Categorical.from_codes(codes, list(distinct), ordered=is_ordered))


def _labelled(vector: RObject, name: str) -> pd.Series:
    """Apply the missing values that haven keeps from SPSS."""
    values = plain_values(vector)
    is_missing = values.isin(vector.attribute_values("na_values"))
    if limits := vector.attribute_values("na_range"):
        is_missing |= values.between(*limits).fillna(False)
    return values.mask(is_missing)


def _from_seconds(seconds: Floats, name: str) -> pd.Series:
    is_outside = (seconds < CALENDAR[0]) | (seconds > CALENDAR[1])
    if is_outside.any():
        rows = counted(int(is_outside.sum()), "row")
        warn(f"{name!r} is an infinite or impossible date on {rows}, which were set to missing.")
    microseconds = np.where(is_outside, np.nan, np.round(seconds * MICROSECONDS_PER_SECOND))
    return pd.Series(microseconds.astype("datetime64[us]"))


def _dates(vector: RObject, name: str) -> pd.Series:
    return _from_seconds(_floats(vector) * SECONDS_PER_DAY, name)


def _times(vector: RObject, name: str) -> pd.Series:
    """Give the time on the clock of the column's own time zone, as R prints it."""
    times = _from_seconds(_floats(vector), name)
    zone, *_ = vector.attribute_values("tzone") or [""]
    try:
        return times.dt.tz_localize("UTC").dt.tz_convert(ZoneInfo(zone or "")).dt.tz_localize(None)
    except (ZoneInfoNotFoundError, ValueError, OSError):
        if (times.dropna() != times.dropna().dt.normalize()).any():
            warn(
                f"{name!r} records no known time zone, so its times are in UTC, and may fall on "
                "another day than R shows. In R, convert it with as.Date(format(x))."
            )
        return times


def _times_in_parts(vector: RObject, name: str) -> pd.Series:
    parts = dict(zip(vector.attribute_values("names"), vector.elements(), strict=True))
    second, minute, hour, day, month, year = (
        _floats(parts[part]) for part in ("sec", "min", "hour", "mday", "mon", "year")
    )
    # R counts the years from 1900, and the months from 0.
    months = (12 * (year - 70) + month).astype("datetime64[M]")
    days = (months.astype("datetime64[D]") - np.datetime64("1970-01-01")) / np.timedelta64(1, "D")
    seconds = (days + day - 1) * SECONDS_PER_DAY + 3600 * hour + 60 * minute + second
    return _from_seconds(seconds, name)


READERS: dict[str, Callable[[RObject, str], pd.Series]] = {
    "integer64": _long_integers,
    "factor": _factor,
    "haven_labelled": _labelled,
    "Date": _dates,
    "POSIXct": _times,
    "POSIXlt": _times_in_parts,
}


def _values(vector: RObject, name: str) -> pd.Series | None:
    classes = vector.classes
    for known in classes:
        if known in READERS:
            return READERS[known](vector, name)
    if vector.kind not in ("REAL", *PLAIN_TYPES):
        warn(f"{name!r} was left out, because its cells are not single numbers or texts.")
        return None
    if classes and TRANSPARENT_CLASSES.isdisjoint(classes):
        warn(
            f"{name!r} has the R class {listing(classes)}, which is not known here. Its stored "
            "values were read, and may differ from what R shows."
        )
    return plain_values(vector)


def names_along(matrix: RObject, axis: int) -> list[Any]:
    names = matrix.attribute("dimnames")
    return [] if names is None else names.elements()[axis].values()


def split_matrix(matrix: RObject, values: pd.Series) -> list[pd.Series]:
    rows, columns = matrix.attribute_values("dim")
    parts = [values.iloc[rows * column : rows * (column + 1)] for column in range(columns)]
    return [part.reset_index(drop=True) for part in parts]


def columns_of(frame: RObject, prefix: str = "") -> Iterator[tuple[str, pd.Series, RObject]]:
    """Yield each column's name, values and R object.

    A matrix or a data frame inside a column gives several, named as R's write.csv() names them.
    """
    vectors = frame.elements()
    names = frame.attribute_values("names") or [None] * len(vectors)
    for position, (own_name, vector) in enumerate(zip(names, vectors, strict=True), start=1):
        name = prefix + (own_name or f"unnamed_{position}")
        if "data.frame" in vector.classes:
            yield from columns_of(vector, f"{name}.")
            continue
        values = _values(vector, name)
        shape = vector.attribute_values("dim")
        if values is None:
            continue
        if len(shape) > 2:
            raise FileError(f"its column {name!r} has {len(shape)} dimensions. Drop it in R.")
        if len(shape) < 2 or shape[1] == 1:
            yield name, values, vector
            continue
        endings = names_along(vector, 1) or range(1, shape[1] + 1)
        for ending, part in zip(endings, split_matrix(vector, values), strict=True):
            yield f"{name}.{ending}", part, vector
