"""`PanelIndex`: the unit and the period of each row, as far as the user declared them."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property

import pandas as pd

from spilltest.columns.tables import require_name
from spilltest.errors import listing
from spilltest.numerics.arrays import Ints
from spilltest.numerics.partitions import is_nested
from spilltest.peers.history import History, periods_in_order
from spilltest.peers.matrix_w import MatrixW
from spilltest.peers.panels import codes_without_blanks


@dataclass(frozen=True, eq=False)
class PanelIndex:
    """Either part may be unknown, and in a cross-section both are.

    Attributes:
        unit: The columns that identify a unit.
        units: (rows,), each row's unit.
        period: The column of the periods.
        periods: (rows,), each row's period in order of time, or MISSING.
        notes: A remark if the order of the periods is in doubt.
    """

    unit: tuple[str, ...] = ()
    units: Ints | None = None
    period: str | None = None
    periods: Ints | None = None
    notes: tuple[str, ...] = ()

    @classmethod
    def of(
        cls,
        networks: Iterable[MatrixW],
        table: pd.DataFrame,
        unit: Sequence[str] = (),
        period: str | None = None,
    ) -> "PanelIndex":
        """Take what the call declares, and otherwise what the first network does that has it."""
        networks = list(networks)
        names, units = tuple(require_name(table, name) for name in unit), None
        if names:
            units = codes_without_blanks(table, list(names), "unit")
        elif panel := next((peers.panel for peers in networks if peers.panel), None):
            names, units = panel.names, panel.codes

        if period is not None:
            return cls(names, units, require_name(table, period), *periods_in_order(table, period))
        for peers in networks:
            if peers.panel and peers.panel.periods is not None:
                return cls(names, units, peers.period, peers.panel.periods)
            if peers.period is not None and peers.period in peers.origin:
                return cls(
                    names, units, peers.period, periods_in_order(peers.origin, peers.period)[0]
                )
        return cls(names, units)

    @property
    def unit_name(self) -> str:
        return listing(["^".join(self.unit)])

    @cached_property
    def history(self) -> History | None:
        if self.units is None or self.periods is None:
            return None
        return History(self.units, self.periods)

    def follows_the_period(self, codes: Ints, rows: Ints) -> bool:
        """Tell whether these codes say no more than the period does, on these rows."""
        return self.periods is not None and is_nested(self.periods[rows] + 1, codes[rows])

    def follows_the_unit(self, codes: Ints, rows: Ints) -> bool:
        return self.units is not None and is_nested(self.units[rows], codes[rows])
