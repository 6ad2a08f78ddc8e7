"""Dates as numbers of days, however they are stored."""

import datetime
import re

import numpy as np
import pandas as pd

from spilltest.errors import ColumnError
from spilltest.numerics.arrays import Floats

EPOCH = pd.Timestamp("1960-01-01")  # Stata's
TIME = r"(?:[ T]\d\d:\d\d(?::\d\d(?:\.\d+)?)?)?"
# Each way of writing a date, and the formats that it may stand for.
WRITINGS = {
    rf"\d{{4}}-\d\d-\d\d{TIME}": ["ISO8601"],
    r"\d{4}/\d\d?/\d\d?": ["%Y/%m/%d"],
    r"\d\d?/\d\d?/\d{4}": ["%d/%m/%Y", "%m/%d/%Y"],
    r"\d\d?-\d\d?-\d{4}": ["%d-%m-%Y", "%m-%d-%Y"],
    r"\d\d?\.\d\d?\.\d{4}": ["%d.%m.%Y"],
    r"\d\d? [A-Za-z]{3} \d{4}": ["%d %b %Y"],
    r"\d\d?-[A-Za-z]{3}-\d{4}": ["%d-%b-%Y"],
    r"\d\d[a-z]{3}\d{4}": ["%d%b%Y"],
}


def days(values: pd.Series) -> Floats:
    """Of a column of dates, since 1960; or of durations."""
    if not pd.api.types.is_timedelta64_dtype(values):
        values = pd.to_datetime(values, utc=True).dt.tz_localize(None) - EPOCH
    return (values / pd.Timedelta(days=1)).to_numpy(dtype=np.float64, na_value=np.nan)


def days_of_labels(labels: list[object], name: str) -> Floats | None:
    """The days of these distinct values if all are dates, as objects or as text; else None."""
    if labels and all(isinstance(label, datetime.date) for label in labels):
        return days(pd.Series(labels, dtype=object))
    for pattern, formats in WRITINGS.items():
        if labels and all(re.fullmatch(pattern, str(label).strip()) for label in labels):
            texts = pd.Series([str(label).strip() for label in labels], dtype=object)
            readings = [pd.to_datetime(texts, format=form, errors="coerce") for form in formats]
            whole = [days(reading) for reading in readings if reading.notna().all()]
            if len(whole) == 2 and not np.array_equal(whole[0], whole[1]):
                raise ColumnError(
                    f"{name!r} holds dates such as {texts[0]!r}, which may have the day or the month first. "
                    f"Write them as 2024-01-31, or use C({name}) for a dummy for each."
                )
            return whole[0] if whole else None
    return None
