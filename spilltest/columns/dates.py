"""Dates as numbers of days, whether they are stored as dates or as text."""

import datetime
import re

import numpy as np
import pandas as pd

from spilltest.errors import ColumnError
from spilltest.numerics.arrays import Floats

STATA_EPOCH = pd.Timestamp("1960-01-01")

TIME_OF_DAY = r"(?:[ T]\d\d:\d\d(?::\d\d(?:\.\d+)?)?)?"
# Each pattern in which dates are written, and the formats that it may stand for.
DATE_FORMATS = {
    rf"\d{{4}}-\d\d-\d\d{TIME_OF_DAY}": ["ISO8601"],
    r"\d{4}/\d\d?/\d\d?": ["%Y/%m/%d"],
    r"\d\d?/\d\d?/\d{4}": ["%d/%m/%Y", "%m/%d/%Y"],
    r"\d\d?-\d\d?-\d{4}": ["%d-%m-%Y", "%m-%d-%Y"],
    r"\d\d?\.\d\d?\.\d{4}": ["%d.%m.%Y"],
    r"\d\d? [A-Za-z]{3} \d{4}": ["%d %b %Y"],
    r"\d\d?-[A-Za-z]{3}-\d{4}": ["%d-%b-%Y"],
    r"\d\d[a-z]{3}\d{4}": ["%d%b%Y"],
}


def as_days(values: pd.Series) -> Floats:
    """Convert dates to days since 1960, and durations to days."""
    if not pd.api.types.is_timedelta64_dtype(values):
        values = pd.to_datetime(values, utc=True).dt.tz_localize(None) - STATA_EPOCH
    days = values / pd.Timedelta(days=1)
    return days.to_numpy(dtype=np.float64, na_value=np.nan)


def dates_as_text(days: Floats) -> list[str]:
    """Write days since 1960 as dates, with the time of day only if any has one."""
    dates = (STATA_EPOCH + pd.to_timedelta(days, unit="D")).round("s")
    return list(dates.astype(str))


def days_if_dates(values: list[object], name: str) -> Floats | None:
    """Convert the values to days if all of them are dates, and otherwise return None."""
    if all(isinstance(value, datetime.date) for value in values):
        return as_days(pd.Series(values, dtype=object))
    for pattern, formats in DATE_FORMATS.items():
        if all(re.fullmatch(pattern, str(value).strip()) for value in values):
            texts = [str(value).strip() for value in values]
            return _parse_dates(texts, formats, name)
    return None


def _parse_dates(texts: list[str], formats: list[str], name: str) -> Floats | None:
    readings = []
    for date_format in formats:
        dates = pd.to_datetime(pd.Series(texts, dtype=object), format=date_format, errors="coerce")
        if dates.notna().all():
            readings.append(as_days(dates))
    if len(readings) == 2 and not np.array_equal(readings[0], readings[1]):
        raise ColumnError(
            f"{name!r} holds dates such as {texts[0]!r}, which may have the day or the month "
            f"first. Write them as 2024-01-31, or use C({name}) for a dummy for each."
        )
    return readings[0] if readings else None
