"""The table and the peers in each draw of an assignment."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd

from spilltest.columns.labels import group_codes, sorted_group_codes
from spilltest.columns.tables import column, require_name
from spilltest.errors import OptionError, TooLargeError, counted
from spilltest.formula.evaluation import selected_rows
from spilltest.numerics.arrays import Bools, Ints
from spilltest.numerics.partitions import MISSING, intersect_with_gaps, is_nested, ranks_by
from spilltest.peers.peers import Networks
from spilltest.randomization.assignment import Assignment, Shuffle
from spilltest.randomization.enumeration import other_assignments

# No test that rebuilds its exposures in every draw may have more draws than this.
MOST_DRAWS = 1_000_000
REFERENCE_DRAWS = 20


def require_feasible_draws(draws: int) -> None:
    if draws > MOST_DRAWS:
        raise TooLargeError(f"draws={draws:,} is over the limit of {MOST_DRAWS:,}. Lower draws=.")


def assigns_groups(shuffle: Shuffle, table: pd.DataFrame, networks: Networks) -> bool:
    """Tell whether the column defines the peers' groups. Otherwise it is a treatment."""
    name = require_name(table, shuffle.column)
    return any(name in peers.group for peers in networks.values())


class FixedSelection(NamedTuple):
    """A sample query, the rows on which it matters, and which of those it selects."""

    query: str
    rows: Bools | slice
    is_selected: Bools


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
        names_matter: Whether a group's name matters beyond its stratum, as it does for clusters.
        held_alike: What the members of a group share, and so became further strata.
        fixed_selection: A query on the treatment, which every draw must leave as it is.
    """

    assignment: Assignment
    table: pd.DataFrame
    networks: Networks
    requested: int
    seed: int
    alpha: float
    names_matter: bool = False
    held_alike: tuple[str, ...] = ()
    fixed_selection: FixedSelection | None = None

    @cached_property
    def column(self) -> str:
        """The assigned column, as the table spells it."""
        return require_name(self.table, self.assignment.shuffle.column)

    @cached_property
    def of_groups(self) -> bool:
        return assigns_groups(self.assignment.shuffle, self.table, self.networks)

    @cached_property
    def _all_others(self) -> list[Ints] | None:
        assignment = self.assignment
        scoped = replace(assignment, labels=self._labels_within_scope())
        others = other_assignments(scoped, self.of_groups, min(self.requested, MOST_DRAWS))
        if others is None:
            require_feasible_draws(self.requested)
            return None
        label_of_scoped = np.full(scoped.labels.max() + 2, MISSING)
        label_of_scoped[scoped.labels] = assignment.labels
        return [label_of_scoped[labels] for labels in others]

    @cached_property
    def scope(self) -> set[str]:
        """The columns within which every redrawn network uses a group's name, such as the hall."""
        groups = [
            set(peers.group) for peers in self.networks.values() if self.column in peers.group
        ]
        return set.intersection(*groups) - {self.column} if groups else set()

    def _labels_within_scope(self) -> Ints:
        """Tell room 1 of one hall from room 1 of another, where no draw mixes the halls."""
        assignment = self.assignment
        labels = assignment.labels
        for name in [] if self.names_matter else sorted(self.scope):
            codes = sorted_group_codes(self.table, [name])
            if is_nested(assignment.strata[assignment.units] + 1, codes):
                of_unit = assignment.of_each_unit(codes)
                labels = np.where(labels == MISSING, MISSING, ranks_by(of_unit, labels))
        return labels

    @cached_property
    def reference_labels(self) -> list[Ints]:
        """A few draws that do not depend on the seed, for choices that must not favour draw 0."""
        return [self.assignment.draw(seed=0, number=number) for number in range(REFERENCE_DRAWS)]

    @property
    def is_enumerated(self) -> bool:
        return self._all_others is not None

    @property
    def treatment(self) -> str | None:
        return None if self.of_groups else self.column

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
    def way_on(self) -> str:
        """What to run instead, if the draws cannot give a verdict."""
        if self.held_alike:
            return (
                f"the members of a group share {', '.join(self.held_alike)}, so leave that out of "
                "the call, or run the test without shuffle="
            )
        if self.of_groups:
            return "check the strata, or run the test without shuffle="
        return (
            "run the test without shuffle=. If the treated share was drawn for whole groups, as in "
            "a saturation design, the default compares those groups, so they may not have fixed "
            "effects of their own"
        )

    @property
    def obstacle(self) -> str | None:
        """Why there can be no verdict, if there cannot."""
        if self.count == 1:
            return (
                f"there is nothing to shuffle: every draw of {self.assignment.shuffle} gives the "
                f"same assignment; {self.way_on}"
            )
        if self.count * self.alpha < 1:
            return (
                f"the shuffle allows only {counted(self.count, 'assignment')}, "
                f"too few to reach the level; {self.way_on}"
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
            groups = label_of_row if others is None else intersect_with_gaps(label_of_row, others)
            networks[name] = networks[name].regrouped(groups)
        return networks

    def require_same_selection(self, labels: Ints) -> None:
        """Refuse a sample query that selects other rows in this draw than it did in fact."""
        if self.fixed_selection is None:
            return
        query, rows, observed = self.fixed_selection
        if (selected_rows(self.table_with(labels), query, "sample")[rows] != observed).any():
            raise OptionError(
                f"sample={query!r} depends on other units' {self.column!r}, which is being "
                "shuffled. Select on a unit's own values."
            )

    def table_with(self, labels: Ints) -> pd.DataFrame:
        """Return the table with the treatment of this draw. Redrawn groups leave it as it is."""
        return self.table if self.of_groups else self.table_with_column(labels)

    def table_with_column(self, labels: Ints) -> pd.DataFrame:
        """Return the table with the assigned column of this draw, be it groups or a treatment."""
        rows = self.assignment.rows_with(labels)
        table = self.table.copy(deep=False)
        table[self.column] = column(self.table, self.column).array.take(rows)
        return table
