"""`Shuffle`, and the assignments that its lot could have given."""

import math
from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd
from scipy import special

from spilltest.columns.labels import sorted_group_codes
from spilltest.columns.tables import Names, as_names, as_table, column
from spilltest.errors import DataError, OptionError, counted, listing
from spilltest.numerics.arrays import Bools, Ints, runs
from spilltest.numerics.partitions import MISSING


@dataclass(frozen=True)
class Shuffle:
    """How `column` was drawn by lot: among rows, or whole `unit`s, within the strata of `within`."""

    column: str
    within: Names = None
    unit: Names = None

    def __post_init__(self) -> None:
        if not isinstance(self.column, str):
            raise OptionError(
                "Shuffle takes the name of one column: the groups' or the treatment's."
            )
        for option in ("within", "unit"):
            object.__setattr__(self, option, tuple(as_names(getattr(self, option), option)))

    def __str__(self) -> str:
        among = f"units of {listing(self.unit)}" if self.unit else "rows"
        return f"{self.column!r} among {among}" + (
            f", within {listing(self.within)}" if self.within else ""
        )

    def redraws(self, data: pd.DataFrame, draws: int = 999, seed: int = 0) -> Iterator[pd.Series]:
        """The column as the lot might have made it, for a statistic of your own."""
        table = as_table(data)
        lottery, values = Lottery.of(self, table, table.columns), column(table, self.column)
        for draw in range(draws):
            rows = lottery.source_rows(lottery.random(seed, draw))
            yield pd.Series(values.array.take(rows), index=table.index, name=self.column)


def require_shuffle(shuffle: object) -> Shuffle:
    if not isinstance(shuffle, Shuffle):
        raise OptionError("shuffle must be a Shuffle, such as Shuffle('room', within='hall').")
    return shuffle


def _per_unit(codes: Ints, units: Ints, shuffle: Shuffle, table: pd.DataFrame, fault: str) -> Ints:
    own = np.zeros(units.max() + 1, dtype=np.int64)
    own[units] = codes
    if len(split := np.flatnonzero(own[units] != codes)):
        named = ", ".join(
            f"{name} = {column(table, name).iloc[split[0]]}" for name in shuffle.unit or ()
        )
        count = counted(len(np.unique(units[split])), "unit")
        raise DataError(
            f"The unit with {named} {fault} ({count} in all). A unit's rows move together, so they must agree."
        )
    return own


@dataclass(frozen=True, eq=False)
class Lottery:
    """Units and labels are numbered by what the table says of them, so no draw depends on its row order."""

    shuffle: Shuffle
    units: Ints  # of each row
    strata: Ints  # of each unit
    labels: Ints  # of each unit, as observed
    moves: Bools  # whether each unit takes part

    @classmethod
    def of(cls, shuffle: Shuffle, table: pd.DataFrame, telling: Iterable[str]) -> "Lottery":
        """Without `unit`, rows are ordered by the `telling` columns. Rows that tie in them are interchangeable."""
        shuffle = require_shuffle(shuffle)
        labels, strata = (
            sorted_group_codes(table, [shuffle.column]),
            sorted_group_codes(table, list(shuffle.within or ())),
        )
        if shuffle.unit:
            units = sorted_group_codes(table, list(shuffle.unit))
            if blank := int((units == MISSING).sum()):
                raise DataError(
                    f"The unit {listing(shuffle.unit)} is blank on {counted(blank, 'row')}. Fill it in."
                )
        else:
            keys = [
                sorted_group_codes(table, [name])
                for name in dict.fromkeys(telling)
                if name != shuffle.column
            ]
            units = np.argsort(np.lexsort([labels, *keys[::-1], strata]))
        strata = _per_unit(
            strata, units, shuffle, table, f"lies in two strata of {listing(shuffle.within or ())}"
        )
        labels = _per_unit(labels, units, shuffle, table, f"has two values of {shuffle.column!r}")
        return cls(shuffle, units, strata, labels, (strata != MISSING) & (labels != MISSING))

    def holding(self, rows: Ints) -> "Lottery":
        """With the units of these rows kept as they are."""
        moves = self.moves.copy()
        moves[self.units[rows]] = False
        return replace(self, moves=moves)

    def half(self, seed: int) -> Bools:
        """The rows of a random half of each stratum's units."""
        order = np.lexsort((np.random.default_rng([seed, 0]).random(len(self.strata)), self.strata))
        return (np.argsort(order) % 2 == 0)[self.units]

    @cached_property
    def _pool(self) -> tuple[Ints, Ints, Ints]:
        """The units that move, by stratum; their strata; and the labels to hand out, in order within each."""
        moving = np.flatnonzero(self.moves)
        moving = moving[np.argsort(self.strata[moving], kind="stable")]
        strata = self.strata[moving]
        return moving, strata, self.labels[moving][np.lexsort((self.labels[moving], strata))]

    def _dealt(self, labels: Ints | list[int]) -> Ints:
        dealt = self.labels.copy()
        dealt[self._pool[0]] = labels
        return dealt

    def random(self, seed: int, draw: int) -> Ints:
        """Each unit's label in one draw."""
        _, strata, labels = self._pool
        return self._dealt(
            labels[np.argsort(strata + np.random.default_rng([seed, draw + 1]).random(len(strata)))]
        )

    @cached_property
    def _holders(self) -> Ints:
        holders = np.zeros(self.labels.max() + 2, dtype=np.int64)  # The last is for a blank.
        holders[self.labels[self.units]] = np.arange(len(self.units))
        return holders

    def source_rows(self, labels: Ints) -> Ints:
        """For each row, one that holds its new value."""
        return self._holders[labels[self.units]]

    @cached_property
    def _cells(self) -> pd.Series:
        """How often each label is handed out in each stratum."""
        return pd.DataFrame({"stratum": self._pool[1], "label": self._pool[2]}).value_counts(
            sort=False
        )

    @property
    def idle_strata(self) -> tuple[int, int]:
        """How many strata have a single label, and so nothing to shuffle; and how many there are."""
        labels = np.bincount(self._cells.index.get_level_values("stratum").to_numpy(dtype=np.int64))
        return int((labels == 1).sum()), int((labels > 0).sum())

    def _twins(self, are_names: bool) -> dict[int, int]:
        """For each group's name, an earlier one with the same places to fill. Swapping the two changes nothing."""
        places: dict[int, list[tuple[int, int]]] = {}
        for (stratum, label), count in self._cells.items() if are_names else ():
            places.setdefault(label, []).append((stratum, count))
        latest: dict[object, int] = {}
        twins = {}
        for label in sorted(places.keys() - set(self.labels[~self.moves].tolist())):
            if (key := tuple(sorted(places[label]))) in latest:
                twins[label] = latest[key]
            latest[key] = label
        return twins

    def _count(self, twins: dict[int, int]) -> float:
        ways = (
            special.gammaln(np.bincount(self._pool[1]) + 1).sum()
            - special.gammaln(self._cells.to_numpy() + 1).sum()
        )
        rank: dict[int, int] = {}
        for label, earlier in twins.items():
            rank[label] = rank.get(earlier, 1) + 1
        return math.exp(min(ways - sum(map(math.log, rank.values())), 50))

    def all_others(self, are_names: bool, most: int) -> list[Ints] | None:
        """Every assignment but the observed one, if there are at most so many. `are_names` is true of groups."""
        twins = self._twins(are_names)
        if round(self._count(twins)) > most + 1:
            return None
        partial: list[list[int]] = [[]]
        for _, run in runs(self._pool[1]) if self.moves.any() else ():
            stock = Counter(self._pool[2][run].tolist())
            if len(stock) == 1:
                partial = [dealt + [*stock.elements()] for dealt in partial]
            for _ in range(run.start, run.stop) if len(stock) > 1 else ():
                partial = [
                    [*dealt, label]
                    for dealt in partial
                    for label in stock - Counter(dealt[run.start :])
                    if label not in twins or twins[label] in dealt
                ]
        every = list(map(self._dealt, partial))

        def seen_as(labels: Ints) -> Ints:
            return pd.factorize(labels)[0] if are_names else labels

        del every[
            next(
                place
                for place, own in enumerate(every)
                if np.array_equal(seen_as(own), seen_as(self.labels))
            )
        ]
        return every
