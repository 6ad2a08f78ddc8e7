"""The support of a column: its distinct values, with differences of rounding ignored.

Exposures often repeat, so bases and splines are computed on the support and looked up for each row.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from spilltest.numerics import sizes
from spilltest.numerics.arrays import Bools, Floats, Ints
from spilltest.numerics.tolerances import DISTINCT_LAST_PLACES, DISTINCT_SHARE_OF_RANGE

# A column whose first rows are distinct in this share is sorted whole.
MOSTLY_DISTINCT_SHARE = 0.8


@dataclass(frozen=True, eq=False)
class Support:
    """The distinct values of a column.

    Attributes:
        values: (distinct,), in increasing order.
        counts: (distinct,), the number of rows that have each value.
        codes: (rows,), each row's position in `values`, or `len(values)` if its value is missing.
    """

    values: Floats
    counts: Floats
    codes: Ints

    @classmethod
    def of(cls, column: Floats) -> "Support":
        if len(column) < sizes.LONG_COLUMN:
            return cls._by_sorting(column)
        if len(pd.unique(column[: sizes.PROBED_ROWS])) > MOSTLY_DISTINCT_SHARE * sizes.PROBED_ROWS:
            return cls._by_sorting(column)
        unique_of_row, unique = pd.factorize(column, use_na_sentinel=False)
        of_unique = cls._by_sorting(unique)
        rows_by_code = np.bincount(of_unique.codes, np.bincount(unique_of_row))
        counts = rows_by_code[: len(of_unique.values)].astype(np.float64)
        return cls(of_unique.values, counts, of_unique.codes[unique_of_row])

    @classmethod
    def _by_sorting(cls, column: Floats) -> "Support":
        is_missing = np.isnan(column)
        observed = len(column) - int(np.count_nonzero(is_missing))
        if observed == 0:
            return cls(np.empty(0), np.empty(0), np.zeros(len(column), dtype=np.int32))
        if observed < len(column):
            column = np.where(is_missing, np.inf, column)  # A NaN turns off NumPy's fast sort.
        order = column.argsort()
        ordered = column[order[:observed]]

        lowest, highest = ordered[0], ordered[-1]
        last_place = np.spacing(max(-lowest, highest))
        rounding = DISTINCT_SHARE_OF_RANGE * (highest - lowest) + DISTINCT_LAST_PLACES * last_place
        is_new = ordered[1:] - ordered[:-1] > rounding
        if is_new.all():
            values, ranks = ordered, np.arange(observed)
            # A long column of ones need not take any memory.
            counts = (
                np.broadcast_to(1.0, observed)
                if observed >= sizes.LONG_COLUMN
                else np.ones(observed)
            )
        else:
            starts = np.append(0, np.flatnonzero(is_new) + 1)
            values = ordered[starts]
            counts = np.diff(starts, append=float(observed))
            ranks = np.append(0, is_new.cumsum())

        codes = np.empty(len(column), dtype=np.int32)
        codes[order[:observed]] = ranks
        codes[order[observed:]] = len(values)
        return cls(values, counts, codes)

    @property
    def highest_degree(self) -> int:
        """The highest degree of a polynomial that these values can identify."""
        return max(len(self.values) - 1, 0)

    @property
    def varies(self) -> bool:
        return len(self.values) > 1

    @property
    def is_observed(self) -> Bools:
        """(rows,), whether each row has a value."""
        return self.codes < len(self.values)

    @cached_property
    def mean(self) -> float:
        return float(self.values @ self.counts / self.counts.sum())

    def centred(self) -> Floats:
        """Return the column minus its mean, with 0 where the value is missing."""
        if len(self.values) == 0:
            return np.zeros(len(self.codes))
        centred = np.append(self.values, self.mean)
        centred -= self.mean
        return centred.take(self.codes)

    def quantiles(self, shares: Floats) -> Floats:
        """Return what `np.quantile` would give for the observed rows."""
        position = shares * (self.counts.sum() - 1)
        ranks = np.array([np.floor(position), np.ceil(position)], dtype=np.int64)
        if len(self.values) < self.counts.sum():
            ranks = self.counts.cumsum().searchsorted(ranks, "right")
        below, above = self.values[ranks]
        return below + (above - below) * (position % 1)

    def is_function_of(self, other: "Support") -> bool:
        """Tell whether this column varies and, wherever it is observed, the other determines it."""
        if not 1 < len(self.values) <= len(other.values):
            return False
        codes = self.codes[self.is_observed]
        other_codes = other.codes[self.is_observed]
        code_given_other = np.zeros(len(other.values) + 1, dtype=codes.dtype)
        code_given_other[other_codes] = codes
        return bool(np.array_equal(code_given_other[other_codes], codes))

    def affine_sign(self, other: "Support") -> int:
        """Return the sign of b if this column equals a + b * other, and 0 if it does not."""
        if len(self.values) != len(other.values) or not self.varies:
            return 0
        if self is other:
            return 1
        sign = self._order_sign(other)
        if sign == 0:
            return 0
        gaps = _on_unit_interval(self.values) - _on_unit_interval(other.values[::sign])
        return sign if np.abs(gaps).max() < DISTINCT_SHARE_OF_RANGE else 0

    def _order_sign(self, other: "Support") -> int:
        """Return 1 if the columns rank the rows alike, -1 if in reverse, and 0 otherwise."""
        missing = len(self.values)
        last = missing - 1
        # The first row settles most cases without a pass over all the rows.
        if self.codes[0] == other.codes[0] and np.array_equal(self.codes, other.codes):
            return 1
        if self.codes[0] not in (missing, last - other.codes[0]):
            return 0
        reversed_codes = np.where(other.is_observed, last - other.codes, missing)
        return -1 if np.array_equal(self.codes, reversed_codes) else 0


def _on_unit_interval(values: Floats) -> Floats:
    shifted = values - values[0]
    return shifted / shifted[-1]
