"""`Balance`: what `balance_test` returns."""

import html
import json
from dataclasses import asdict, dataclass

import pandas as pd

from spilltest.errors import counted
from spilltest.results.effects import figure
from spilltest.results.escaping import escape_cell
from spilltest.results.grids import Grid, latex_table, wrapped
from spilltest.results.parts import FrozenMap
from spilltest.results.result import Destination, deliver
from spilltest.results.wording import at_level, pvalue_text


@dataclass(frozen=True)
class AttributeBalance:
    """The slope of own value on peers' mean, as observed and over the redraws."""

    n: int  # units
    slope: float | None = None
    mean: float | None = None
    sd: float | None = None
    pvalue: float | None = None
    reason: str | None = None


@dataclass(frozen=True, repr=False)
class Balance:
    """The verdict on the null that the assignment was random. Each `to_…` method of text also writes to `path`."""

    shuffle: str
    exposure: str  # what own values were regressed on
    attributes: FrozenMap[AttributeBalance]
    pvalue: float | None
    reject: bool | None
    reason: str | None
    alpha: float
    draws: int
    enumerated: bool
    seed: int
    notes: tuple[str, ...]

    def _headline(self) -> str:
        if self.reject is None:
            return f"No verdict: {self.reason}."
        level = at_level(self.alpha, self.pvalue)
        if self.reject:
            return f"The assignment does not look random: the balance test rejects {level}."
        return f"The assignment looks like a draw of the lot: the balance test does not reject {level}."

    def _grid(self) -> Grid:
        rows = [["Attribute", "n", f"Slope on {self.exposure}", "Mean in redraws", "SD", "p"]]
        for name, own in self.attributes.items():
            figures = (
                "" if value is None else figure(value, own.sd or 1)
                for value in (own.slope, own.mean, own.sd)
            )
            rows.append([name, f"{own.n:,}", *figures, pvalue_text(own.pvalue)])
        return Grid(rows)

    def _remarks(self) -> list[str]:
        drawn = (
            f"all {self.draws + 1:,} assignments"
            if self.enumerated
            else f"{counted(self.draws, 'draw')}, seed {self.seed}"
        )
        reasons = [
            f"No p-value for {name}: {own.reason}."
            for name, own in self.attributes.items()
            if own.reason not in (None, self.reason)
        ]
        return [f"Shuffled: {self.shuffle}; {drawn}.", *reasons, *self.notes]

    def __repr__(self) -> str:
        return "\n\n".join(
            [
                wrapped([self._headline()]),
                self._grid().as_text(),
                wrapped(self._remarks(), later="  "),
            ]
        )

    def _repr_html_(self) -> str:
        return self.to_html()

    def to_frame(self) -> pd.DataFrame:
        """A row for each attribute. The joint p-value stands in every row."""
        table = pd.DataFrame(
            {"attribute": name, **asdict(own)} for name, own in self.attributes.items()
        )
        table = table.astype(dict.fromkeys(("slope", "mean", "sd", "pvalue"), float))
        return table.assign(
            joint_pvalue=float("nan") if self.pvalue is None else self.pvalue, draws=self.draws
        )

    def to_text(self, path: Destination = None) -> str:
        return deliver(f"{self}\n", path)

    def to_csv(self, path: Destination = None) -> str:
        return deliver(
            self.to_frame().map(escape_cell).to_csv(index=False, lineterminator="\n"), path
        )

    def to_latex(self, path: Destination = None) -> str:
        prose = [self._headline(), *self._remarks()]
        return deliver(
            latex_table("Balance test", self._grid().as_latex(booktabs=False), prose), path
        )

    def to_html(self, path: Destination = None) -> str:
        headline, remarks = html.escape(self._headline()), html.escape(" ".join(self._remarks()))
        return deliver(
            f"<p><b>{headline}</b></p>\n{self._grid().as_html()}\n<p>{remarks}</p>\n", path
        )

    def to_json(self, path: Destination = None) -> str:
        attributes = {name: asdict(own) for name, own in self.attributes.items()}
        return deliver(json.dumps(vars(self) | {"attributes": attributes}, indent=2) + "\n", path)
