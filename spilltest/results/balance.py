"""`Balance`, which `balance_test` returns."""

import html
import json
from dataclasses import asdict, dataclass, fields

import numpy as np
import pandas as pd

from spilltest.errors import counted
from spilltest.results.escaping import escape_cell
from spilltest.results.formatting import at_level, format_estimate, format_pvalue
from spilltest.results.grids import Grid, for_notebook, latex_table, wrapped
from spilltest.results.parts import FrozenMap
from spilltest.results.workbook import write_workbook
from spilltest.support.files import Destination, write_if_asked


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
class Balance:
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

    def __repr__(self) -> str:
        headline = wrapped([self._headline()])
        remarks = wrapped(self._remarks(), later_indent="  ")
        return f"{headline}\n\n{self._grid().as_text()}\n\n{remarks}"

    def _repr_html_(self) -> str:
        return for_notebook(self.to_html())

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

    def to_text(self, path: Destination = None) -> str:
        """Write the result as it is printed.

        Args:
            path: A file to write the text to as well.

        Returns:
            The text.

        Examples:
            >>> balance.to_text("balance.txt")[:28]
            'The assignment looks random:'
        """
        return write_if_asked(f"{self}\n", path)

    def to_csv(self, path: Destination = None) -> str:
        """Write the rows of `to_frame` as CSV.

        Args:
            path: A file to write the text to as well.

        Returns:
            The text.

        Examples:
            >>> balance.to_csv("balance.csv").splitlines()[0]
            'attribute,n,slope,mean,sd,pvalue,reason,joint_pvalue,draws'
        """
        table = self.to_frame().map(escape_cell)
        return write_if_asked(table.to_csv(index=False, lineterminator="\n"), path)

    def to_excel(self, path: Destination = None) -> bytes:
        """Write the rows of `to_frame` as a workbook, with the printed text on a second sheet.

        Args:
            path: An .xlsx file to write the workbook to as well.

        Returns:
            The contents of that file.

        Examples:
            >>> shuffle = st.Shuffle("team", within="school")
            >>> balance = st.balance_test(pupils, teams, "girl", shuffle=shuffle)
            >>> contents = balance.to_excel("balance.xlsx")
        """
        return write_workbook(self.to_frame(), str(self).splitlines(), path)

    def to_latex(self, path: Destination = None) -> str:
        """Write the result as a LaTeX table that needs no package.

        Args:
            path: A file to write the text to as well.

        Returns:
            The text.

        Examples:
            >>> "caption{Balance test}" in balance.to_latex("balance.tex")
            True
        """
        tabular = self._grid().as_latex(booktabs=False)
        notes = [self._headline(), *self._remarks()]
        return write_if_asked(latex_table("Balance test", tabular, notes), path)

    def to_html(self, path: Destination = None) -> str:
        """Write the result as a fragment of HTML.

        Args:
            path: A file to write the text to as well.

        Returns:
            The text.

        Examples:
            >>> "<table" in balance.to_html("balance.html")
            True
        """
        headline = html.escape(self._headline())
        remarks = html.escape(" ".join(self._remarks()))
        page = f"<p><b>{headline}</b></p>\n{self._grid().as_html()}\n<p>{remarks}</p>\n"
        return write_if_asked(page, path)

    def to_json(self, path: Destination = None) -> str:
        """Write all the fields as JSON.

        Args:
            path: A file to write the text to as well.

        Returns:
            The text.

        Examples:
            >>> '"reject": false' in balance.to_json("balance.json")
            True
        """
        entries = {field.name: getattr(self, field.name) for field in fields(self)}
        entries["attributes"] = {name: asdict(one) for name, one in self.attributes.items()}
        return write_if_asked(json.dumps(entries, indent=2) + "\n", path)
