"""Partitions of the rows, such as groups, clusters or fixed effects, held as integer codes."""

import numpy as np
import pandas as pd

from spilltest.numerics.arrays import Bools, Floats, Ints

# The code of a row that belongs to no part.
MISSING = -1


def renumber(codes: Ints) -> Ints:
    """Number the parts 0, 1, 2, ... in order of appearance. Negative codes become MISSING."""
    is_known = codes >= 0
    if is_known.all():
        most_parts = min(len(codes), int(codes.max(initial=0)) + 1)
        return pd.factorize(codes, size_hint=most_parts)[0]
    renumbered = np.full(len(codes), MISSING, dtype=np.int64)
    renumbered[is_known] = pd.factorize(codes[is_known])[0]
    return renumbered


def _combined(first: Ints, second: Ints) -> Ints:
    combined = first * (second.max() + 1) + second
    return np.where((first < 0) | (second < 0), MISSING, combined)


def intersect(first: Ints, second: Ints) -> Ints:
    """Give a code to each combination of the two partitions that occurs."""
    return renumber(_combined(first, second))


def intersect_with_gaps(first: Ints, second: Ints) -> Ints:
    """Do the same more quickly, leaving codes unused as long as there are no more than rows."""
    combined = _combined(first, second)
    return combined if combined.max() < len(combined) else renumber(combined)


def ranks_by(*keys: np.ndarray) -> Ints:
    """Rank the rows 0, 1, 2, ... by the first key, then the second. Equal rows share a rank."""
    order = np.lexsort(keys[::-1])
    is_new = np.zeros(len(order), dtype=bool)
    for key in keys:
        ordered = key[order]
        is_new[1:] |= ordered[1:] != ordered[:-1]
    ranks = np.empty(len(order), dtype=np.int64)
    ranks[order] = np.cumsum(is_new)
    return ranks


def rows_in_order(codes: Ints) -> Ints:
    """List the rows part by part, and in their own order within each. None may be MISSING."""
    # NumPy has a much quicker sort for small integers.
    return np.argsort(codes.astype(np.min_scalar_type(codes.max())), kind="stable")


def narrow_codes(codes: Ints) -> Ints:
    """Codes of few bytes stay in the processor's cache while they are looked up at random."""
    return codes.astype(np.min_scalar_type(-int(codes.max(initial=0)) - 1))


def count_parts(codes: Ints) -> int:
    """Count the distinct codes, none of which may be MISSING."""
    return int(np.count_nonzero(np.bincount(codes)))


def effective_count(codes: Ints, sizes: Floats) -> float:
    """Return (sum of sizes)² / (sum of squared sizes) over the parts: G, if G parts are equal."""
    totals = np.bincount(codes, sizes)
    totals = totals / (np.abs(totals).max() or 1.0)  # Their squares could overflow.
    return float(totals.sum() ** 2 / (totals @ totals))


def is_nested(inner: Ints, outer: Ints | Bools) -> bool:
    """Tell whether each part of `inner` lies within a single part of `outer`."""
    outer_of_part = np.zeros(inner.max() + 1, dtype=outer.dtype)
    outer_of_part[inner] = outer
    return bool(np.array_equal(outer_of_part[inner], outer))


def same_partition(first: Ints, second: Ints) -> bool:
    # Adding 1 makes the rows that are MISSING a part like any other.
    return is_nested(first + 1, second) and is_nested(second + 1, first)


def fill_with_singletons(codes: Ints) -> Ints:
    """Put each row that is MISSING in a part of its own."""
    if codes.min() >= 0:
        return codes
    is_missing = codes < 0
    return np.where(is_missing, codes.max() + np.cumsum(is_missing), codes)
