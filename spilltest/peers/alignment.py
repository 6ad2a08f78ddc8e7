"""Matching the table that peers were built from to the table that is being tested."""

from collections import Counter
from collections.abc import Sequence

import numpy as np
import pandas as pd

from spilltest.errors import PeersError, listing
from spilltest.frame.labels import IdIndex, spelled_codes
from spilltest.numerics.arrays import Ints

REBUILD = "Build the peers from the very table that you test, and restrict the rows with sample=."


def _same(before: pd.Series, after: pd.Series) -> bool:
    if before.array.equals(after.array):
        return True
    (old_codes, old_labels), (new_codes, new_labels) = spelled_codes(before), spelled_codes(after)
    return old_labels == new_labels and np.array_equal(old_codes, new_codes)


def _shuffled(before: pd.Series, after: pd.Series) -> bool:
    old, new = (
        pd.util.hash_pandas_object(values, index=False).to_numpy() for values in (before, after)
    )
    return not np.array_equal(old, new) and np.array_equal(np.sort(old), np.sort(new))


def _changed_columns(origin: pd.DataFrame, table: pd.DataFrame, keys: Sequence[str]) -> list[str]:
    """Evidence that equal index labels are not the same rows, as after a sort and `reset_index`."""
    before, after = (Counter(side.columns.tolist()) for side in (origin, table))
    shared = [name for name in after if after[name] == before[name] == 1]
    if keys and all(key in shared for key in keys):
        return [key for key in keys if not _same(origin[key], table[key])]
    moved = [name for name in shared if _shuffled(origin[name], table[name])]
    # One shuffled column among others that stayed is a placebo, not a re-sorted table.
    return moved if len(moved) > 1 or len(shared) == 1 else []


def _rows_by_label(origin: pd.Index, index: pd.Index) -> Ints:
    if len(origin) != len(index):
        raise PeersError(
            f"The peers cover {len(origin):,} rows, but the table has {len(index):,}. {REBUILD}"
        )
    if origin.is_unique and index.is_unique:
        rows = IdIndex(pd.Series(origin.to_flat_index()), "The index").rows_of(
            pd.Series(index.to_flat_index())
        )
        if (rows >= 0).all():
            return rows
    raise PeersError(
        f"The table's index labels are repeated, or are not those of the peers. {REBUILD}"
    )


def origin_rows(origin: pd.DataFrame, table: pd.DataFrame, keys: Sequence[str]) -> Ints | None:
    """For each row of `table`, its position in `origin`; None if the order is the same."""
    rows = None if table.index.equals(origin.index) else _rows_by_label(origin.index, table.index)
    if changed := _changed_columns(origin if rows is None else origin.iloc[rows], table, keys):
        raise PeersError(
            f"The table's {listing(changed, most=3)} no longer matches the table that the peers were built "
            f"from, as happens after sorting and resetting the index. {REBUILD}"
        )
    return rows
