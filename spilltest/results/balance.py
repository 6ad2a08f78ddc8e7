"""`Balance`, which `balance_test` returns, and the function that opens a saved one."""

from dataclasses import asdict, dataclass
from typing import Any

import numpy as np
import pandas as pd

from spilltest.errors import counted
from spilltest.results import storage
from spilltest.results.formats import BALANCE
from spilltest.results.formatting import at_level, format_estimate, format_pvalue
from spilltest.results.grids import Grid
from spilltest.results.output import Output
from spilltest.results.page import Page
from spilltest.results.parts import Estimate, FrozenMap
from spilltest.support.files import Source


@dataclass(frozen=True)
class AttributeBalance:
    """The balance of one attribute: the slope of a unit's own value on its peers' mean.

    Attributes:
        n: The number of units for which both values are observed.
        slope: The slope under the observed assignment, with fixed effects for the strata.
        mean: Its mean over the draws. Chance alone makes this negative in small strata.
        sd: Its standard deviation over the draws.
        pvalue: The share of the draws whose slope lies at least as far from that mean.
        reason: Why there is no p-value, if there is none.

    Examples:
        >>> balance.attributes["baseline"].pvalue > 0.05
        True
    """

    n: int
    slope: float | None = None
    mean: float | None = None
    sd: float | None = None
    pvalue: float | None = None
    reason: str | None = None


@dataclass(frozen=True, repr=False)
class Balance(Output):
    """What `balance_test` found about the null hypothesis that the assignment was random.

    Attributes:
        shuffle: What was reassigned, in words.
        exposure: What a unit's own values were regressed on.
        attributes: The balance of each attribute.
        pvalue: The p-value of the joint test of all the attributes.
        reject: Whether random assignment is rejected, or None without a verdict.
        reason: Why there is no verdict, if there is none.
        alpha: The significance level.
        draws: The number of draws, besides the observed assignment.
        enumerated: Whether all possible assignments were used.
        seed: The seed of the draws.
        notes: What else the reader should know.

    Examples:
        >>> shuffle = st.Shuffle("team", within="school")
        >>> balance = st.balance_test(pupils, teams, ["baseline", "girl"], shuffle=shuffle)
        >>> balance.reject
        False
    """

    shuffle: str
    exposure: str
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
        return f"The assignment looks random: the balance test does not reject {level}."

    def _grid(self) -> Grid:
        rows = [["Attribute", "n", f"Slope on {self.exposure}", "Mean in draws", "SD", "p"]]
        for name, attribute in self.attributes.items():
            row = [name, f"{attribute.n:,}"]
            for value in (attribute.slope, attribute.mean, attribute.sd):
                row.append("" if value is None else format_estimate(value, attribute.sd or 1))
            rows.append([*row, format_pvalue(attribute.pvalue)])
        return Grid(rows)

    def _remarks(self) -> list[str]:
        if self.enumerated:
            draws = f"all {self.draws + 1:,} assignments"
        else:
            draws = f"{counted(self.draws, 'draw')}, seed {self.seed}"
        remarks = [f"Reassigned: {self.shuffle}; {draws}."]
        for name, attribute in self.attributes.items():
            if attribute.reason not in (None, self.reason):
                remarks.append(f"No p-value for {name}: {attribute.reason}.")
        return [*remarks, *self.notes]

    def _page(self) -> Page:
        return Page("Balance test", [self._headline()], [self._grid()], self._remarks())

    def _tidy_estimates(self) -> dict[str, Estimate]:
        return {
            name: Estimate(one.slope, one.sd, pvalue=one.pvalue, reason=one.reason)
            for name, one in self.attributes.items()
        }

    def _saved_entries(self) -> dict[str, Any]:
        return BALANCE.entries_of(self)

    def to_frame(self) -> pd.DataFrame:
        """Collect the numbers.

        Returns:
            A row for each attribute. The joint p-value is repeated in every row.

        Examples:
            >>> balance.to_frame()["attribute"].tolist()
            ['baseline', 'girl']
        """
        rows = [{"attribute": name, **asdict(one)} for name, one in self.attributes.items()]
        table = pd.DataFrame(rows).astype(dict.fromkeys(("slope", "mean", "sd", "pvalue"), float))
        joint_pvalue = np.nan if self.pvalue is None else self.pvalue
        return table.assign(joint_pvalue=joint_pvalue, draws=self.draws)

    @classmethod
    def from_json(cls, text: str | bytes) -> "Balance":
        """Rebuild a balance test from the text of `to_json`.

        Args:
            text: The JSON text, from this release or an earlier one.

        Returns:
            The balance test.

        Examples:
            >>> st.Balance.from_json(balance.to_json()) == balance
            True
        """
        return BALANCE.restore(cls, storage.parse_json(text, "The text"), "The text")


def load_balance(path: Source) -> Balance:
    """Open a balance test that `Balance.to_json` or `spilltest balance --format json` saved.

    Args:
        path: The file, from this release or an earlier one.

    Returns:
        The balance test.

    Examples:
        >>> text = balance.to_json("balance.json")
        >>> st.load_balance("balance.json").reject
        False
    """
    return BALANCE.restore(Balance, storage.read_json(path), str(path))
