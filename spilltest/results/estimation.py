"""`Estimation`, the base of the results that hold estimates and no verdict."""

from abc import abstractmethod
from dataclasses import dataclass, field, replace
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
from spilltest.results.other_tables import InOtherTables
from spilltest.results.output import Output, tidy_frame
from spilltest.results.page import Page, PlainText
from spilltest.results.parts import Estimate, FrozenMap


@dataclass(frozen=True, repr=False)
class Estimation(InOtherTables, Output):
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
    controls: tuple[str, ...] | None = field(default=None, kw_only=True)
    design: tuple[str, ...] = field(default=(), kw_only=True)

    @abstractmethod
    def _estimates(self) -> dict[str, Estimate]:
        """Return the estimates by the names that `to_frame` gives them."""

    @abstractmethod
    def _titled_estimates(self) -> dict[str, Estimate]:
        """Return the same by their titles in a table."""

    def _tidy_estimates(self) -> dict[str, Estimate]:
        return self._estimates()

    def _printed_estimates(self) -> dict[str, Estimate]:
        return self._titled_estimates()

    def _detailed_page(self) -> Page:
        page = self._page()
        return replace(page, details=[*page.details, *self.design])

    def details(self) -> str:
        """Describe the result in full, with how the design was read.

        Returns:
            The text, which is shown as it is at a prompt.

        Examples:
            >>> found = st.impacts("score ~ girl | school", pupils, teams, treatment="girl")
            >>> "Cells of the regression: 'school' (40 levels)" in found.details()
            True
        """
        return PlainText(self._detailed_page().as_text())

    def _grid(self, heading: str, estimates: dict[str, Estimate]) -> Grid:
        rows = [[heading, "Estimate", f"{percent(1 - self.alpha)} interval", "p"]]
        for title, found in estimates.items():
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
        titles_by_reason: dict[str, list[str]] = {}
        for title, found in self._titled_estimates().items():
            if found.reason:
                titles_by_reason.setdefault(found.reason, []).append(title)
        reasons = [f"{'; '.join(titles)}: {why}." for why, titles in titles_by_reason.items()]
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
        frame = tidy_frame(self._estimates()).rename(columns={"term": "quantity"})
        return frame.assign(n=self.n, clusters=self.clusters)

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
