"""`Shuffle`, which declares a random assignment, and `Assignment`, which draws it again."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd

from spilltest.columns.labels import sorted_group_codes
from spilltest.columns.tables import Names, as_names, as_table, column
from spilltest.errors import DataError, OptionError, counted, listing
from spilltest.numerics.arrays import Bools, Ints
from spilltest.numerics.partitions import MISSING, ranks_by


@dataclass(frozen=True)
class Shuffle:
    """A declaration of how peer groups, or a treatment, were assigned at random.

    Pass it as `shuffle=` to `s_test` or `balance_test`. Their p-values then come from randomization
    inference: the column's values are permuted, so that each group or treatment arm keeps its size
    in each stratum.

    Args:
        column: The column that was assigned: the group that defines the peers, or a treatment.
        within: The column or columns of the strata, within which the assignment was drawn.
        unit: The column or columns of the unit of assignment, if that has several rows. The rows
            of one unit move together.

    References:
        Athey, Eckles and Imbens (2018), "Exact p-Values for Network Interference", Journal of the
        American Statistical Association 113(521), 230-240.

    Examples:
        >>> shuffle = st.Shuffle("team", within="school")
        >>> print(shuffle)
        'team' among rows, within 'school'
        >>> st.s_test("score ~ baseline | school", pupils, teams, attributes="baseline",
        ...           shuffle=shuffle, draws=199).pvalue
        0.005
    """

    column: str
    within: Names = None
    unit: Names = None

    def __post_init__(self) -> None:
        if not isinstance(self.column, str):
            raise OptionError(
                "Shuffle takes the name of one column: the groups' or the treatment's."
            )
        object.__setattr__(self, "within", tuple(as_names(self.within, "within")))
        object.__setattr__(self, "unit", tuple(as_names(self.unit, "unit")))

    def __str__(self) -> str:
        among = f"units of {listing(self.unit)}" if self.unit else "rows"
        within = f", within {listing(self.within)}" if self.within else ""
        return f"{self.column!r} among {among}{within}"

    def redraws(self, data: pd.DataFrame, draws: int = 999, seed: int = 0) -> Iterator[pd.Series]:
        """Draw the assignment again and again, for a statistic of your own.

        Args:
            data: The whole table.
            draws: The number of assignments.
            seed: The seed of the draws.

        Yields:
            The column as each draw assigns it, with the index of `data`.

        Examples:
            >>> [placebo] = st.Shuffle("team", within="school").redraws(pupils, draws=1)
            >>> placebo.value_counts().unique()
            array([3])
        """
        table = as_table(data)
        assignment = Assignment.of(self, table, table.columns)
        values = column(table, self.column)
        for draw in range(draws):
            rows = assignment.rows_with(assignment.draw(seed, draw))
            yield pd.Series(values.array.take(rows), index=table.index, name=self.column)


def require_shuffle(shuffle: object) -> Shuffle:
    if not isinstance(shuffle, Shuffle):
        raise OptionError("shuffle must be a Shuffle, such as Shuffle('room', within='hall').")
    return shuffle


def _code_of_each_unit(
    codes: Ints, units: Ints, shuffle: Shuffle, table: pd.DataFrame, disagreement: str
) -> Ints:
    """Reduce the rows' codes to one for each unit, and refuse a unit whose rows disagree."""
    by_unit = np.zeros(units.max() + 1, dtype=np.int64)
    by_unit[units] = codes
    disagreeing = np.flatnonzero(by_unit[units] != codes)
    if len(disagreeing):
        row = disagreeing[0]
        ids = [f"{name} = {column(table, name).iloc[row]}" for name in shuffle.unit or ()]
        count = counted(len(np.unique(units[disagreeing])), "unit")
        raise DataError(
            f"The unit with {', '.join(ids)} {disagreement} ({count} in all). "
            "A unit's rows move together, so they must agree."
        )
    return by_unit


def complete_codes(table: pd.DataFrame, names: Sequence[str], role: str = "") -> Ints:
    """Number the labels in sorted order, and refuse blanks. `role` opens the error's message."""
    codes = sorted_group_codes(table, list(names))
    blank = int((codes == MISSING).sum())
    if blank:
        raise DataError(f"{role}{listing(names)} is blank on {counted(blank, 'row')}. Fill it in.")
    return codes


class Pool(NamedTuple):
    """The units that can be reassigned, in order of stratum.

    Attributes:
        units: Their codes.
        strata: Their strata.
        labels: The labels to hand out among them, in increasing order within each stratum.
    """

    units: Ints
    strata: Ints
    labels: Ints


@dataclass(frozen=True, eq=False)
class Assignment:
    """A declared assignment, applied to a table. A *label* is the code of a group or a treatment.

    Units and labels are numbered by what the table says about them, so that no draw depends on the
    order of its rows.

    Attributes:
        shuffle: The declaration.
        units: (rows,), each row's unit of assignment.
        strata: (units,), each unit's stratum.
        labels: (units,), each unit's observed label.
        is_movable: (units,), whether the unit is reassigned in the draws.
    """

    shuffle: Shuffle
    units: Ints
    strata: Ints
    labels: Ints
    is_movable: Bools

    @classmethod
    def of(cls, shuffle: Shuffle, table: pd.DataFrame, sort_by: Iterable[str]) -> "Assignment":
        """Apply a declaration to a table.

        If each row is a unit, the rows are numbered in the order of the columns `sort_by`. Rows
        that tie in all of those must be interchangeable.
        """
        shuffle = require_shuffle(shuffle)
        within = list(shuffle.within or ())
        labels = sorted_group_codes(table, [shuffle.column])
        strata = sorted_group_codes(table, within)
        if shuffle.unit:
            units = complete_codes(table, list(shuffle.unit), "The unit ")
        else:
            names = [name for name in dict.fromkeys(sort_by) if name != shuffle.column]
            keys = [strata, *(sorted_group_codes(table, [name]) for name in names), labels]
            order = np.lexsort(keys[::-1])
            units = np.argsort(order)

        in_two_strata = f"lies in two strata of {listing(within)}"
        strata = _code_of_each_unit(strata, units, shuffle, table, in_two_strata)
        has_two_labels = f"has two values of {shuffle.column!r}"
        labels = _code_of_each_unit(labels, units, shuffle, table, has_two_labels)
        return cls(shuffle, units, strata, labels, (strata != MISSING) & (labels != MISSING))

    def holding_fixed(self, rows: Ints) -> "Assignment":
        """Let the units of these rows keep their labels in every draw."""
        is_movable = self.is_movable.copy()
        is_movable[self.units[rows]] = False
        return replace(self, is_movable=is_movable)

    def within(self, *traits: np.ndarray) -> "Assignment":
        """Split the strata further by these traits, which have a value for each unit."""
        finer = ranks_by(self.strata, *traits)
        return replace(self, strata=np.where(self.strata == MISSING, MISSING, finer))

    def of_each_unit(self, codes: Ints) -> Ints:
        """Reduce the rows' codes to one for each unit. A unit's rows must agree in them."""
        by_unit = np.zeros(len(self.strata), dtype=np.int64)
        by_unit[self.units] = codes
        return by_unit

    def random_half(self, seed: int) -> Bools:
        """Mark the rows of a random half of the units in each stratum."""
        tie_breaker = np.random.default_rng([seed, 0]).random(len(self.strata))
        ranks = np.argsort(np.lexsort((tie_breaker, self.strata)))
        return (ranks % 2 == 0)[self.units]

    @cached_property
    def pool(self) -> Pool:
        units = np.flatnonzero(self.is_movable)
        units = units[np.argsort(self.strata[units], kind="stable")]
        strata = self.strata[units]
        labels = self.labels[units]
        return Pool(units, strata, labels[np.lexsort((labels, strata))])

    @cached_property
    def places(self) -> pd.Series:
        """How often each label is handed out in each stratum, indexed by (stratum, label)."""
        table = pd.DataFrame({"stratum": self.pool.strata, "label": self.pool.labels})
        return table.value_counts(sort=False)

    def with_pool_labels(self, labels: Ints | list[int]) -> Ints:
        """Return every unit's label, given those of the units in the pool."""
        all_labels = self.labels.copy()
        all_labels[self.pool.units] = labels
        return all_labels

    def draw(self, seed: int, number: int) -> Ints:
        """Return every unit's label in one random draw."""
        pool = self.pool
        uniform = np.random.default_rng([seed, number + 1]).random(len(pool.units))
        # Sorting by stratum plus a fraction permutes the labels within each stratum.
        return self.with_pool_labels(pool.labels[np.argsort(pool.strata + uniform)])

    @cached_property
    def _row_with_label(self) -> Ints:
        rows = np.zeros(self.labels.max() + 2, dtype=np.int64)  # The last entry is for MISSING.
        rows[self.labels[self.units]] = np.arange(len(self.units))
        return rows

    def rows_with(self, labels: Ints) -> Ints:
        """For each row, return a row whose observed value is the one that it gets in this draw."""
        return self._row_with_label[labels[self.units]]
