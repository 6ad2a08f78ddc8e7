"""`Plans`, which sets several designs side by side, and the function that opens saved plans."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import pandas as pd

from spilltest.results import storage
from spilltest.results.formats import PLAN
from spilltest.results.grids import Grid
from spilltest.results.output import Output
from spilltest.results.page import Page
from spilltest.results.parts import Estimate, FrozenMap
from spilltest.results.plan import Plan
from spilltest.support.files import Destination, Source

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True, repr=False)
class Plans(Output, Mapping[str, Plan]):
    """What `power` found for several designs. It is a mapping from their names to their plans.

    Attributes:
        designs: The plans.

    Examples:
        >>> list(plans), plans["mixed"].assignment
        (['mixed'], "saturations of 0, 0.7 by 'team'")
    """

    designs: FrozenMap[Plan]

    def __getitem__(self, name: str) -> Plan:
        return self.designs[str(name)]

    def __iter__(self) -> Iterator[str]:
        return iter(self.designs)

    def __len__(self) -> int:
        return len(self.designs)

    @property
    def _first(self) -> Plan:
        return next(iter(self.values()))

    def _page(self) -> Page:
        on_size, summary, rows, details = [], [], [self._first._header()], []
        for name, plan in self.items():
            on_size += [f"{name}: {sentence}" for sentence in plan._on_size()]
            summary.append(" ".join(plan._on_detectable(f"The design {name!r}")))
            rows += [[f"{name}: {shape}", *cells] for shape, *cells in plan._rows()]
            details.append(f"{name}: {plan._on_design()}")
        shared = [
            note for note in self._first.notes if all(note in one.notes for one in self.values())
        ]
        of_one = [
            f"{name}: {note}"
            for name, one in self.items()
            for note in one.notes
            if note not in shared
        ]
        return Page(
            caption=f"Detectable spillovers on {self._first.outcome}",
            summary=[*on_size, *summary, self._first._assumption()],
            grids=[Grid(rows)],
            details=[*details, *self._first._specification()],
            notes=[*of_one, *shared],
        )

    def _tidy_estimates(self) -> dict[str, Estimate]:
        return {
            f"{name}: {term}": one
            for name, plan in self.items()
            for term, one in plan._tidy_estimates().items()
        }

    def _saved_entries(self) -> dict[str, Any]:
        return {name: plan._saved_entries() for name, plan in self.items()}

    def to_frame(self) -> pd.DataFrame:
        """Collect the detectable heights.

        Returns:
            The rows of each plan's `to_frame`, with its name in the column `design`.

        Examples:
            >>> plans.to_frame()["design"].tolist()
            ['mixed']
        """
        frames = {name: plan.to_frame() for name, plan in self.items()}
        return pd.concat(frames, names=["design"]).reset_index("design").reset_index(drop=True)

    def plot(
        self, path: Destination = None, *, labels: Mapping[str, str] | None = None
    ) -> "Figure":
        """Draw power against height, with a column of panels for each design.

        Args:
            path: A file to save the picture to, such as a .pdf, .png or .svg.
            labels: A label for the outcome. The default is the data file's own.

        Returns:
            The Matplotlib figure.

        Examples:
            >>> plans.plot("designs.pdf").axes[0].get_title("left")
            'mixed, scale 1'
        """
        from spilltest.results.plot_power import plot_power  # Matplotlib is slow to import.

        first, rows = self._first, []
        for scale in first.scales:
            rows.append({f"{name}, scale {scale}": one._lines(scale) for name, one in self.items()})
        return plot_power(rows, first.alpha, first.target, first._axis_label(labels), path)


def load_plan(path: Source) -> Plan | Plans:
    """Open what `to_json` saved of a plan or of several, or `spilltest power --format json` did.

    Args:
        path: The file, from this release or an earlier one.

    Returns:
        The plan, or the plans.

    Examples:
        >>> text = plan.to_json("plan.json")
        >>> st.load_plan("plan.json") == plan
        True
    """
    saved = storage.read_json(path)
    if not storage.holds_several(saved):
        return PLAN.restore(Plan, saved, str(path))
    return Plans(
        FrozenMap({name: PLAN.restore(Plan, one, str(path)) for name, one in saved.items()})
    )
