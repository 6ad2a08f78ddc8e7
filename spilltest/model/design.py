"""`Design`: the one reading of a study's structure, for its guards, clusters and estimators.

It holds what the user declared and what follows from the regression. Nothing in it depends on what
a column's values look like, so that a study is read alike however it is written.
"""

from collections.abc import Collection
from dataclasses import dataclass
from functools import cached_property
from itertools import combinations

import numpy as np
import pandas as pd

from spilltest.columns.labels import group_codes
from spilltest.errors import counted, listing
from spilltest.formula.columns import Column
from spilltest.formula.evaluation import selected_rows
from spilltest.formula.expressions import Expression
from spilltest.formula.null_model import NullModel
from spilltest.model.cells import Cells, absorbed_cells, marked_rows, sets_of_dummies
from spilltest.model.request import Request
from spilltest.model.variation import is_shared_by_peers
from spilltest.numerics.arrays import Bools, Floats, Ints
from spilltest.numerics.partitions import count_parts
from spilltest.peers.links import share_a_link
from spilltest.peers.panel_index import PanelIndex
from spilltest.peers.peers import Networks

# From this many levels on, a set of dummies counts as fixed effects and not as a trait of the unit.
FEWEST_LEVELS_OF_FIXED_EFFECTS = 10


def columns_in(text: object, table: pd.DataFrame) -> list[str]:
    """Return the table's columns behind a name, an expression or a query."""
    if not isinstance(text, str):
        return []
    if text in table.columns:
        return [text]
    return list(Expression.of(text, table).columns.values())


@dataclass(frozen=True, eq=False)
class Design:
    """The structure of a study. Its arrays have an entry for each row of the whole table.

    Attributes:
        networks: The peers.
        index: The unit and the period.
        strata: The strata of a declared random assignment.
        cells: The regression's sets of fixed effects and of dummies, apart from those under study.
        is_selected: The rows that `sample=` selects.
        selected_by: The columns of its query. A mask has none.
    """

    networks: Networks
    index: PanelIndex
    strata: Cells | None
    cells: list[Cells]
    is_selected: Bools
    selected_by: tuple[str, ...]

    @classmethod
    def of(
        cls,
        request: Request,
        table: pd.DataFrame,
        networks: Networks,
        model: NullModel,
        studied: Collection[str],
        exposures: list[Floats],
    ) -> "Design":
        """The `studied` columns and the ready-made `exposures` are no cells, even as dummies."""
        marked = [one for one in map(marked_rows, exposures) if one is not None]

        def is_under_study(column: Column) -> bool:
            if column.uses_peers or not set(studied).isdisjoint(column.sources):
                return True
            return any(np.array_equal(column.values == 1, one) for one in marked)

        strata = None
        if request.strata:
            strata = Cells(
                "^".join(request.strata), group_codes(table, request.strata), request.strata
            )
        return cls(
            networks=networks,
            index=PanelIndex.of(networks.values(), table, request.unit, request.period),
            strata=strata,
            cells=absorbed_cells(model) + sets_of_dummies(model, is_under_study),
            is_selected=selected_rows(table, request.sample, "sample"),
            selected_by=tuple(columns_in(request.sample, table)),
        )

    @cached_property
    def _selected(self) -> Ints:
        return np.flatnonzero(self.is_selected)

    def is_constant_among_peers(self, values: Floats) -> bool:
        """Without peers this holds of everything, since nothing is known to vary among them."""
        rows = self._selected
        return all(is_shared_by_peers(values, peers, rows) for peers in self.networks.values())

    @cached_property
    def shared_cells(self) -> list[Cells]:
        """The sets in which all of a unit's peers have the unit's own level."""
        with_missing = (np.where(one.codes < 0, np.nan, one.codes) for one in self.cells)
        are_shared = map(self.is_constant_among_peers, with_missing)
        return [cells for cells, is_shared in zip(self.cells, are_shared, strict=True) if is_shared]

    @property
    def dummies_as_fixed_effects(self) -> list[Cells]:
        """The sets of dummies that have many levels, or that peers share."""
        sets = [cells for cells in self.cells if cells.dummies]
        shared = {cells.name for cells in self.shared_cells} if sets else set()
        fewest = FEWEST_LEVELS_OF_FIXED_EFFECTS - 1
        return [cells for cells in sets if len(cells.dummies) >= fewest or cells.name in shared]

    @cached_property
    def networks_overlap(self) -> bool:
        """Whether two networks share a link. Those that do not can be read as rings."""
        structures = [peers.structure for peers in self.networks.values()]
        return any(share_a_link(*pair) for pair in combinations(structures, 2))

    def described(self, rows: Ints) -> tuple[str, ...]:
        """Say in a line for each part how the design was read, on these rows."""

        def with_count(name: str, codes: Ints | None) -> str:
            if codes is None:
                return "not declared"
            return f"{name} ({counted(count_parts(codes[rows] + 1), 'level')})"

        index = self.index
        lines = [
            f"Unit: {with_count(index.unit_name, index.units)}",
            f"Period: {with_count(repr(index.period), index.periods)}",
        ]
        if self.strata:
            lines.append(f"Strata: {with_count(repr(self.strata.name), self.strata.codes)}")
        cells = [with_count(repr(one.name), one.codes) for one in self.cells]
        lines.append(f"Cells of the regression: {', '.join(cells) or 'none'}")
        if not self.is_selected.all():
            how = f"a query on {listing(self.selected_by)}" if self.selected_by else "a mask"
            lines.append(f"Selected: {counted(len(self._selected), 'row')}, by {how}")
        return tuple(lines)
