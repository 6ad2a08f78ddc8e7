"""Partitions of the rows, held as integer codes."""

import numpy as np
import pandas as pd

from spilltest.support.arrays import Ints

MISSING = -1


def renumber(codes: Ints) -> Ints:
    """Codes 0, 1, … in order of appearance; negative ones become MISSING."""
    if (known := codes >= 0).all():
        return pd.factorize(codes, size_hint=min(len(codes), int(codes.max(initial=0)) + 1))[0]
    compact = np.full(len(codes), MISSING, dtype=np.int64)
    compact[known] = pd.factorize(codes[known])[0]
    return compact


def cross(first: Ints, second: Ints) -> Ints:
    """A code for each pair of codes that occurs."""
    return renumber(np.where((first < 0) | (second < 0), MISSING, first * (second.max() + 1) + second))


def is_nested(inner: Ints, outer: Ints) -> bool:
    """Whether each code of `inner` lies within one of `outer`."""
    seen = np.zeros(inner.max() + 1, dtype=outer.dtype)
    seen[inner] = outer
    return bool(np.array_equal(seen[inner], outer))


def same_partition(first: Ints, second: Ints) -> bool:
    return is_nested(first + 1, second) and is_nested(second + 1, first)


def fill_with_singletons(codes: Ints) -> Ints:
    """Give each row without a code one of its own."""
    if codes.min() >= 0:
        return codes
    return np.where(codes < 0, codes.max() + np.cumsum(codes < 0), codes)
