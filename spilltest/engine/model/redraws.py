"""The table and the peers under each assignment that a shuffle tries."""

from dataclasses import dataclass
from functools import cached_property

import pandas as pd

from spilltest.columns.labels import group_codes
from spilltest.columns.tables import column, require_name
from spilltest.engine.model.lottery import Lottery, Shuffle
from spilltest.engine.options import Options
from spilltest.errors import counted
from spilltest.numerics.arrays import Ints
from spilltest.numerics.partitions import intersect
from spilltest.peers.peers import Networks

NULL_OF_GROUPS = "no unit's outcome depends on who its peers are"


def defines_groups(shuffle: Shuffle, table: pd.DataFrame, networks: Networks) -> bool:
    """Otherwise the column is a treatment, and the peers stay."""
    name = require_name(table, shuffle.column)
    return any(name in peers.group for peers in networks.values())


@dataclass(frozen=True, eq=False)
class Redraws:
    """Draw 0 is the observed assignment."""

    lottery: Lottery
    table: pd.DataFrame
    networks: Networks
    options: Options

    @cached_property
    def name(self) -> str:
        return require_name(self.table, self.lottery.shuffle.column)

    @cached_property
    def of_groups(self) -> bool:
        return defines_groups(self.lottery.shuffle, self.table, self.networks)

    @cached_property
    def _others(self) -> list[Ints] | None:
        return self.lottery.all_others(self.of_groups, self.options.draws)

    @property
    def enumerated(self) -> bool:
        return self._others is not None

    @property
    def count(self) -> int:
        return 1 + (self.options.draws if self._others is None else len(self._others))

    @property
    def null(self) -> str:
        return (
            NULL_OF_GROUPS
            if self.of_groups
            else f"no unit's outcome depends on other units' {self.name}"
        )

    @property
    def obstacle(self) -> str | None:
        if self.count == 1:
            return f"there is nothing to shuffle: every draw of {self.lottery.shuffle} gives the same assignment"
        if self.count * self.options.alpha < 1:
            return f"the shuffle allows only {counted(self.count, 'assignment')}, too few to reach the level"
        return None

    @property
    def notes(self) -> list[str]:
        idle, strata = self.lottery.idle_strata
        if not idle or self.obstacle:
            return []
        return [
            f"In {idle:,} of the {strata:,} strata {self.name!r} has one value, so nothing is shuffled there."
        ]

    def labels(self, draw: int) -> Ints:
        """Each unit's."""
        if draw == 0:
            return self.lottery.labels
        return (
            self.lottery.random(self.options.seed, draw - 1)
            if self._others is None
            else self._others[draw - 1]
        )

    @cached_property
    def _other_columns(self) -> dict[str | None, Ints | None]:
        """For each network that is redrawn, the codes of its other grouping columns, such as the round."""
        rest = {
            name: [own for own in peers.group if own != self.name]
            for name, peers in self.networks.items()
            if self.name in peers.group
        }
        return {
            name: group_codes(self.table, columns) if columns else None
            for name, columns in rest.items()
        }

    def networks_with(self, labels: Ints) -> Networks:
        networks, by_row = dict(self.networks), labels[self.lottery.units]
        for name, others in self._other_columns.items():
            networks[name] = networks[name].regrouped(
                by_row if others is None else intersect(by_row, others)
            )
        return networks

    def table_with(self, labels: Ints) -> pd.DataFrame:
        if self.of_groups:
            return self.table
        table = self.table.copy(deep=False)
        table[self.name] = column(self.table, self.name).array.take(
            self.lottery.source_rows(labels)
        )
        return table
