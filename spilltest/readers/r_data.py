"""Reading R's .rds and .rda files through the package rdata."""

import warnings
from pathlib import Path
from typing import Any

import pandas as pd

from spilltest.errors import FileError, listing, suggestion

R_ENDINGS = (".rds", ".rda", ".rdata")


def _dates(days: Any, attributes: object) -> pd.DatetimeIndex:
    return pd.to_datetime(pd.Series(days, dtype="Float64").astype(float), unit="D").array


def _times(seconds: Any, attributes: object) -> pd.DatetimeIndex:
    return pd.to_datetime(pd.Series(seconds, dtype="Float64").astype(float), unit="s").array


def _choose_table(objects: dict[str, Any], name: str | None) -> pd.DataFrame:
    tables = {str(key): value for key, value in objects.items() if isinstance(value, pd.DataFrame)}
    if not tables:
        raise FileError("it holds no data frame.")
    if name is not None and name not in tables:
        raise FileError(f"it has no data frame {name!r}. {suggestion(name, tables)}")
    if name is None and len(tables) > 1:
        raise FileError(
            f"it holds the data frames {listing(tables)}. Choose one with the sheet option."
        )
    return tables[name or next(iter(tables))]


def read_r(path: Path, name: str | None, encoding: str | None) -> pd.DataFrame:
    """Read a data frame. `name` chooses among several in a workspace."""
    try:
        import rdata
    except ImportError as error:
        raise FileError("R's files are read with rdata. Install it: pip install rdata") from error

    constructors = {**rdata.conversion.DEFAULT_CLASS_MAP, "Date": _dates, "POSIXct": _times}
    is_single = path.suffix.lower() == ".rds"
    read = rdata.read_rds if is_single else rdata.read_rda
    with warnings.catch_warnings():
        # A tibble is read as the data frame that it is, and a labelled column as its numbers.
        warnings.filterwarnings("ignore", "Missing constructor")
        found = read(path, constructor_dict=constructors, default_encoding=encoding or "utf-8")
    table = _choose_table({name or path.stem: found} if is_single else found, name)
    return table.rename(columns=str).reset_index(drop=True)
