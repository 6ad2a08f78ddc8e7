"""Matching the rows of the table being tested to those of the table that the peers came from."""

from collections import Counter
from collections.abc import Sequence

import numpy as np
import pandas as pd

from spilltest.columns.ids import IdIndex
from spilltest.columns.labels import spelled_codes
from spilltest.errors import PeersError, listing
from spilltest.numerics.arrays import Ints

REBUILD = "Build the peers from the very table that you test, and restrict the rows with sample=."


def _has_same_labels(before: pd.Series, after: pd.Series) -> bool:
    if before.array.equals(after.array):
        return True
    old_codes, old_labels = spelled_codes(before)
    new_codes, new_labels = spelled_codes(after)
    return old_labels == new_labels and np.array_equal(old_codes, new_codes)


def _is_permuted(before: pd.Series, after: pd.Series) -> bool:
    old = pd.util.hash_pandas_object(before, index=False).to_numpy()
    new = pd.util.hash_pandas_object(after, index=False).to_numpy()
    return not np.array_equal(old, new) and np.array_equal(np.sort(old), np.sort(new))


def _changed_columns(origin: pd.DataFrame, table: pd.DataFrame, keys: Sequence[str]) -> list[str]:
    """Look for signs that equal index labels are different rows, as after `reset_index`."""
    in_origin = Counter(origin.columns.tolist())
    in_table = Counter(table.columns.tolist())
    shared = [name for name in in_table if in_table[name] == in_origin[name] == 1]
    if keys and set(keys) <= set(shared):
        return [key for key in keys if not _has_same_labels(origin[key], table[key])]

    permuted = [name for name in shared if _is_permuted(origin[name], table[name])]
    # One permuted column among others that stayed in place is a placebo, and not a sorted table.
    is_placebo = len(permuted) == 1 and len(shared) > 1
    return [] if is_placebo else permuted


def _rows_by_label(origin: pd.Index, index: pd.Index) -> Ints:
    if len(origin) != len(index):
        raise PeersError(
            f"The peers cover {len(origin):,} rows, but the table has {len(index):,}. {REBUILD}"
        )
    if origin.is_unique and index.is_unique:
        labels = IdIndex(pd.Series(origin.to_flat_index()), "The index")
        rows = labels.rows_of(pd.Series(index.to_flat_index()))
        if (rows >= 0).all():
            return rows
    raise PeersError(
        f"The table's index labels are repeated, or are not those of the peers. {REBUILD}"
    )


def origin_rows(origin: pd.DataFrame, table: pd.DataFrame, keys: Sequence[str]) -> Ints | None:
    """Return each row's position in `origin`, or None if both tables are in the same order."""
    rows = None
    if not table.index.equals(origin.index):
        rows = _rows_by_label(origin.index, table.index)
        origin = origin.iloc[rows]
    changed = _changed_columns(origin, table, keys)
    if changed:
        raise PeersError(
            f"The table's {listing(changed, most=3)} no longer matches the table that the peers "
            f"were built from, as happens after sorting and resetting the index. {REBUILD}"
        )
    return rows
