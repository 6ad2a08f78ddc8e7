"""The distinct values of a column, with rounding ignored."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from spilltest.support.arrays import Bools, Floats, Ints

LONG, PROBED = 2**15, 2**13


@dataclass(frozen=True, eq=False)
class Support:
    """A column's distinct values in order, their counts, and each row's code. Missing rows have the last code."""

    values: Floats
    counts: Floats
    codes: Ints

    @classmethod
    def of(cls, column: Floats) -> "Support":
        if len(column) < LONG or len(pd.unique(column[:PROBED])) > 0.8 * PROBED:
            return cls._by_sorting(column)
        # With many repeats it is quicker to sort each value once.
        codes, repeated = pd.factorize(column, use_na_sentinel=False)
        once = cls._by_sorting(repeated)
        counts = np.bincount(once.codes, np.bincount(codes))[: len(once.values)]
        return cls(once.values, counts.astype(np.float64), once.codes[codes])

    @classmethod
    def _by_sorting(cls, column: Floats) -> "Support":
        missing = np.isnan(column)
        present = len(column) - np.count_nonzero(missing)
        # One NaN would turn off NumPy's fast sort.
        order = (column if present == len(column) else np.where(missing, np.inf, column)).argsort()
        if present == 0:
            return cls(np.empty(0), np.empty(0), np.zeros(len(column), dtype=np.int32))
        ordered = column[order[:present]]
        # Equal peer means can differ in their last bits, and must not pass for distinct values.
        rounding = 1e-12 * (ordered[-1] - ordered[0]) + 16 * np.spacing(max(-ordered[0], ordered[-1]))
        is_new = np.empty(present, dtype=bool)
        is_new[0] = True
        np.greater(ordered[1:] - ordered[:-1], rounding, out=is_new[1:])
        ranks, values = is_new.cumsum() - 1, ordered[is_new]
        codes = np.empty(len(column), dtype=np.int32)
        codes[order[:present]], codes[order[present:]] = ranks, len(values)
        return cls(values, np.bincount(ranks).astype(np.float64), codes)

    @property
    def highest_degree(self) -> int:
        return max(len(self.values) - 1, 0)

    @property
    def linked(self) -> Bools:
        return self.codes < len(self.values)

    @property
    def mean(self) -> float:
        return float(self.values @ self.counts / self.counts.sum())

    def centred(self) -> Floats:
        """The degree-1 column, in the values' own units, and 0 where they are missing."""
        return np.append(self.values - self.mean, 0.0)[self.codes]

    def quantiles(self, shares: Floats) -> Floats:
        """As `np.quantile` gives them for the rows."""
        position, ends = shares * (self.counts.sum() - 1), self.counts.cumsum()
        low, high = (self.values[ends.searchsorted(side(position), "right")] for side in (np.floor, np.ceil))
        return low + (high - low) * (position % 1)

    def is_function_of(self, other: "Support") -> bool:
        """Whether it varies, and the other's value settles its value wherever it has one."""
        if not 1 < len(self.values) <= len(other.values):
            return False
        mine, theirs = self.codes[self.linked], other.codes[self.linked]
        seen = np.zeros(len(other.values) + 1, dtype=mine.dtype)
        seen[theirs] = mine
        return bool(np.array_equal(seen[theirs], mine))

    def direction_to(self, other: "Support") -> int:
        """1 if one is a rescaled or shifted copy of the other, -1 if also mirrored, else 0."""
        size = len(self.values)
        if size != len(other.values) or size < 2:
            return 0
        if self.codes[0] == other.codes[0] and np.array_equal(self.codes, other.codes):
            direction = 1
        elif self.codes[0] in (size, size - 1 - other.codes[0]):
            direction = -int(np.array_equal(self.codes, np.where(other.linked, size - 1 - other.codes, size)))
        else:
            return 0
        mine, theirs = (side - side[0] for side in (self.values, other.values[:: direction or 1]))
        return direction if np.abs(mine / mine[-1] - theirs / theirs[-1]).max() < 1e-12 else 0
