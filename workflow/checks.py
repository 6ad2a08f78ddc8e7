"""Checks of a data file's structure, which a study can choose from. Each returns a `Check`."""

from collections.abc import Collection, Mapping, Sequence

import numpy as np
import pandas as pd

import spilltest as st
from workflow.study import Check, Fault

# Files often hold a peer mean in single precision.
STORED_MEAN_TOLERANCE = 1e-4


def _fault_on_rows(is_faulty: pd.Series, fault: str) -> str | None:
    if not is_faulty.any():
        return None
    return f"{fault} on {int(is_faulty.sum()):,} of its rows"


def _crossed(columns: Sequence[str]) -> str:
    return " × ".join(map(repr, columns))


def with_remedy(check: Check, remedy: str) -> Check:
    """A file that fails the check may still be the right one, and this is how to mend it."""

    def advising_check(data: pd.DataFrame) -> str | Fault | None:
        fault = check(data)
        return Fault(fault, remedy) if isinstance(fault, str) else fault

    return advising_check


def rows(count: int) -> Check:
    """The table has exactly this many rows."""

    def check(data: pd.DataFrame) -> str | None:
        if len(data) == count:
            return None
        return f"it has {len(data):,} rows to analyse, not {count:,}"

    return check


def some_rows(description: str) -> Check:
    """The table has a row. The description says which rows were kept."""
    return lambda data: None if len(data) else f"there is no row {description}"


def complete(*columns: str) -> Check:
    """These columns have no missing value."""

    def check(data: pd.DataFrame) -> str | None:
        for name in columns:
            if data[name].isna().any():
                return _fault_on_rows(data[name].isna(), f"{name!r} is missing")
        return None

    return check


def unique(*key: str) -> Check:
    """No two rows agree in all of these columns."""

    def check(data: pd.DataFrame) -> str | None:
        return _fault_on_rows(data.duplicated(list(key)), f"the key {_crossed(key)} is repeated")

    return check


def values(column: str, allowed: Collection[float]) -> Check:
    """Wherever the column is not missing, it has one of these values."""

    def check(data: pd.DataFrame) -> str | None:
        observed = data[column].dropna()
        is_other = ~observed.isin(allowed)
        if not is_other.any():
            return None
        fault = _fault_on_rows(is_other, f"{column!r} is not one of {sorted(allowed)}")
        return f"{fault}, where it has values such as {observed[is_other].iloc[0]:g}"

    return check


def coded(column: str, meanings: Mapping[int, str]) -> Check:
    """The column has only these codes. A file with others needs the setting `codes`."""
    ours = ", ".join(f"{code} for {meaning}" for code, meaning in meanings.items())
    remedy = f"We need {ours}. {how_to_recode(column)}"
    return with_remedy(values(column, set(meanings)), remedy)


def how_to_recode(column: str) -> str:
    return (
        f"Under the study in config.local.yaml, write codes: {{{column}: {{its code: our code, "
        "...}}, with null for a code that means missing."
    )


def positive(column: str) -> Check:
    """Wherever the column is not missing, it is positive."""

    def check(data: pd.DataFrame) -> str | None:
        return _fault_on_rows(data[column] <= 0, f"{column!r} is not positive")

    return check


def group_sizes(group: Sequence[str], allowed: Collection[int]) -> Check:
    """Every group that these columns define has one of these numbers of rows."""

    def check(data: pd.DataFrame) -> str | None:
        sizes = data.groupby(list(group)).transform("size")
        fault = f"the size of {_crossed(group)} is not one of {sorted(allowed)}"
        return _fault_on_rows(~sizes.isin(allowed), fault)

    return check


def peer_mean(stored: str, of: str, group: str) -> Check:
    """The column `stored` is the mean of the column `of` over the other members of the group."""

    def check(data: pd.DataFrame) -> str | None:
        rebuilt = st.Peers.from_groups(data, group).exposure(data, of)
        agrees = np.isclose(data[stored], rebuilt, atol=STORED_MEAN_TOLERANCE)
        return _fault_on_rows(pd.Series(~agrees), f"{stored!r} is not the peers' mean of {of!r}")

    return check
