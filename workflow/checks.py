"""The checks of a file's structure that studies choose from."""

from collections.abc import Collection, Sequence

import numpy as np
import pandas as pd

import spilltest as st
from workflow.study import Check


def _on_rows(faulty: pd.Series, fault: str) -> str | None:
    return f"{fault} on {int(faulty.sum()):,} of its rows" if faulty.any() else None


def rows(count: int) -> Check:
    return lambda data: (
        None if len(data) == count else f"it has {len(data):,} rows to analyse, not {count:,}"
    )


def complete(*columns: str) -> Check:
    def check(data: pd.DataFrame) -> str | None:
        return next(
            filter(None, (_on_rows(data[name].isna(), f"{name!r} is missing") for name in columns)),
            None,
        )

    return check


def unique(*key: str) -> Check:
    return lambda data: _on_rows(
        data.duplicated(list(key)), f"the key {' × '.join(key)} is repeated"
    )


def values(column: str, allowed: Collection[float]) -> Check:
    def check(data: pd.DataFrame) -> str | None:
        return _on_rows(
            ~data[column].dropna().isin(allowed), f"{column!r} is not one of {sorted(allowed)}"
        )

    return check


def positive(column: str) -> Check:
    return lambda data: _on_rows(data[column] <= 0, f"{column!r} is not positive")


def group_sizes(group: Sequence[str], allowed: Collection[int]) -> Check:
    def check(data: pd.DataFrame) -> str | None:
        sizes = data.groupby(list(group)).transform("size")
        return _on_rows(
            ~sizes.isin(allowed), f"the size of {' × '.join(group)} is not one of {sorted(allowed)}"
        )

    return check


def peer_mean(stored: str, of: str, group: str) -> Check:
    def check(data: pd.DataFrame) -> str | None:
        rebuilt = st.Peers.from_groups(data, group).exposure(data, of)
        differs = pd.Series(~np.isclose(data[stored], rebuilt, atol=1e-4))
        return _on_rows(differs, f"{stored!r} is not the peers' mean of {of!r}")

    return check
