"""The table and the peers in each draw of an assignment."""

from dataclasses import dataclass
from functools import cached_property

import pandas as pd

from spilltest.columns.labels import group_codes
from spilltest.columns.tables import column, require_name
from spilltest.errors import counted
from spilltest.numerics.arrays import Ints
from spilltest.numerics.partitions import intersect
from spilltest.peers.peers import Networks
from spilltest.randomization.assignment import Assignment, Shuffle
from spilltest.randomization.enumeration import other_assignments


def assigns_groups(shuffle: Shuffle, table: pd.DataFrame, networks: Networks) -> bool:
    """Tell whether the column defines the peers' groups. Otherwise it is a treatment."""
    name = require_name(table, shuffle.column)
    return any(name in peers.group for peers in networks.values())


@dataclass(frozen=True, eq=False)
class AssignmentDraws:
    """The assignments that a test compares. Draw 0 is the observed one.

    Attributes:
        assignment: What can be drawn.
        table: The columns that a draw may need.
        networks: The observed peers.
        requested: The number of draws that was asked for.
        seed: The seed of the draws.
        alpha: The significance level, which too few possible assignments cannot reach.
    """

    assignment: Assignment
    table: pd.DataFrame
    networks: Networks
    requested: int
    seed: int
    alpha: float

    @cached_property
    def column(self) -> str:
        """The assigned column, as the table spells it."""
        return require_name(self.table, self.assignment.shuffle.column)

    @cached_property
    def of_groups(self) -> bool:
        return assigns_groups(self.assignment.shuffle, self.table, self.networks)

    @cached_property
    def _all_others(self) -> list[Ints] | None:
        return other_assignments(self.assignment, self.of_groups, self.requested)

    @property
    def is_enumerated(self) -> bool:
        return self._all_others is not None

    @property
    def count(self) -> int:
        """The number of draws, the observed assignment included."""
        return 1 + (self.requested if self._all_others is None else len(self._all_others))

    @property
    def null(self) -> str:
        if self.of_groups:
            return "no unit's outcome depends on who its peers are"
        return f"no unit's outcome depends on other units' {self.column}"

    @property
    def obstacle(self) -> str | None:
        """Why there can be no verdict, if there cannot."""
        if self.count == 1:
            return (
                f"there is nothing to shuffle: every draw of {self.assignment.shuffle} gives the "
                "same assignment"
            )
        if self.count * self.alpha < 1:
            return (
                f"the shuffle allows only {counted(self.count, 'assignment')}, "
                "too few to reach the level"
            )
        return None

    @property
    def notes(self) -> list[str]:
        labels_in_stratum = self.assignment.places.groupby(level="stratum").size()
        with_one_label = int((labels_in_stratum == 1).sum())
        if with_one_label == 0 or self.obstacle:
            return []
        return [
            f"In {with_one_label:,} of the {len(labels_in_stratum):,} strata {self.column!r} has "
            "one value, so nothing is shuffled there."
        ]

    def labels(self, draw: int) -> Ints:
        """Return each unit's label in this draw."""
        if draw == 0:
            return self.assignment.labels
        if self._all_others is None:
            return self.assignment.draw(self.seed, draw - 1)
        return self._all_others[draw - 1]

    @cached_property
    def _other_group_codes(self) -> dict[str | None, Ints | None]:
        """For each network that is redrawn, the codes of its other columns, such as the round."""
        codes = {}
        for name, peers in self.networks.items():
            if self.column in peers.group:
                others = [other for other in peers.group if other != self.column]
                codes[name] = group_codes(self.table, others) if others else None
        return codes

    def networks_with(self, labels: Ints) -> Networks:
        networks = dict(self.networks)
        label_of_row = labels[self.assignment.units]
        for name, others in self._other_group_codes.items():
            groups = label_of_row if others is None else intersect(label_of_row, others)
            networks[name] = networks[name].regrouped(groups)
        return networks

    def table_with(self, labels: Ints) -> pd.DataFrame:
        """Return the table with the treatment of this draw. Redrawn groups leave it as it is."""
        if self.of_groups:
            return self.table
        rows = self.assignment.rows_with(labels)
        table = self.table.copy(deep=False)
        table[self.column] = column(self.table, self.column).array.take(rows)
        return table
