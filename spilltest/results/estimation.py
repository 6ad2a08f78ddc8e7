"""`Estimation`, the base of the results that hold estimates and no verdict."""

from abc import abstractmethod
from dataclasses import asdict, dataclass
from typing import Any, ClassVar, Self

import pandas as pd

from spilltest.results import storage
from spilltest.results.formatting import (
    describe_sample,
    format_interval,
    format_pvalue,
    joined,
    percent,
)
from spilltest.results.grids import Grid
from spilltest.results.output import Output
from spilltest.results.parts import Estimate, FrozenMap


@dataclass(frozen=True, repr=False)
class Estimation(Output):
    """The fields that `Impacts` and `Multiplier` share. They are described there."""

    _FORMAT: ClassVar[storage.Format]
    # The titles of the estimates whose intervals do not follow from their standard errors.
    _NEED_INTERVALS: ClassVar[tuple[str, ...]] = ()

    formula: str
    outcome: str
    alpha: float
    n: int
    clusters: int
    second_clusters: int | None
    clustered_by: str
    fixed_effects: tuple[tuple[str, ...], ...]
    guards: tuple[str, ...]
    seed: int
    labels: FrozenMap[str]
    notes: tuple[str, ...]

    @abstractmethod
    def _estimates(self) -> dict[str, Estimate]:
        """Return the estimates by the names that `to_frame` gives them."""

    @abstractmethod
    def _titled_estimates(self) -> dict[str, Estimate]:
        """Return the same by their titles in a table."""

    def _grid(self, heading: str) -> Grid:
        rows = [[heading, "Estimate", f"{percent(1 - self.alpha)} interval", "p"]]
        for title, found in self._titled_estimates().items():
            rows.append([title, *format_interval(found, "withheld"), format_pvalue(found.pvalue)])
        return Grid(rows)

    def _specification(self) -> list[str]:
        lines = [f"Held fixed: {self.formula}"]
        if self.guards:
            lines.append(f"Guards (flexible controls added to it): {joined(self.guards)}")
        return [
            *lines,
            describe_sample(self.n, self.clusters, self.second_clusters, self.clustered_by),
        ]

    def _remarks(self) -> list[str]:
        names_by_reason: dict[str, list[str]] = {}
        for name, found in self._estimates().items():
            if found.reason:
                names_by_reason.setdefault(found.reason, []).append(name)
        reasons = [f"On {joined(names)}: {why}." for why, names in names_by_reason.items()]
        return [*reasons, *self.notes]

    def _saved_entries(self) -> dict[str, Any]:
        return self._FORMAT.entries_of(self)

    def to_frame(self) -> pd.DataFrame:
        """Collect the estimates.

        Returns:
            A row for each, with its name in the column `quantity`, and the fields of `Estimate`.

        Examples:
            >>> found = st.impacts("score ~ girl | school", pupils, teams, treatment="girl")
            >>> found.to_frame()["quantity"].tolist()
            ['ignoring', 'direct', 'spillover', 'total', 'overall', 'bias']
        """
        rows = [{"quantity": name, **asdict(found)} for name, found in self._estimates().items()]
        numbers = dict.fromkeys(("estimate", "se", "lower", "upper", "pvalue"), float)
        return pd.DataFrame(rows).astype(numbers).assign(n=self.n, clusters=self.clusters)

    @classmethod
    def from_json(cls, text: str | bytes) -> Self:
        """Rebuild the result from the text of `to_json`.

        Args:
            text: The JSON text, from this release or an earlier one.

        Returns:
            The result.

        Examples:
            >>> found = st.impacts("score ~ girl | school", pupils, teams, treatment="girl")
            >>> st.Impacts.from_json(found.to_json()) == found
            True
        """
        return cls._FORMAT.restore(cls, storage.parse_json(text, "The text"), "The text")
