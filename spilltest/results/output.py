"""`Output`, the base that gives every kind of result the same ways to be printed and saved."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import asdict
from typing import Any

import pandas as pd

from spilltest.results import storage
from spilltest.results.escaping import escape_cell
from spilltest.results.grids import for_notebook
from spilltest.results.page import Page
from spilltest.results.parts import Estimate
from spilltest.results.workbook import write_workbook
from spilltest.support.files import Destination, write_if_asked

TIDY_NUMBERS = ("estimate", "se", "lower", "upper", "pvalue")


def tidy_frame(estimates: Mapping[str, Estimate]) -> pd.DataFrame:
    rows = [{"term": name, **asdict(found)} for name, found in estimates.items()]
    frame = pd.DataFrame(rows, columns=["term", *TIDY_NUMBERS, "reason"], dtype=object)
    return frame.astype(dict.fromkeys(TIDY_NUMBERS, float))


class Output(ABC):
    """A kind of result supplies its page, its numbers and its saved form, and inherits the rest."""

    # None writes every digit, and writes a whole number that is held as a float with ".0".
    _FLOAT_FORMAT: str | None = None

    @abstractmethod
    def _page(self) -> Page: ...

    @abstractmethod
    def _saved_entries(self) -> dict[str, Any]: ...

    @abstractmethod
    def to_frame(self) -> pd.DataFrame: ...

    @abstractmethod
    def _tidy_estimates(self) -> Mapping[str, Estimate]: ...

    def tidy(self) -> pd.DataFrame:
        """Collect the estimates, in the same columns for every kind of result.

        Returns:
            A row for each, with its name in the column `term`, and the fields of `Estimate`.

        Examples:
            >>> balance.tidy().columns.tolist()
            ['term', 'estimate', 'se', 'lower', 'upper', 'pvalue', 'reason']
        """
        return tidy_frame(self._tidy_estimates())

    def _full_page(self) -> Page:
        """Return what a workbook or a LaTeX table holds, if that is more than is printed."""
        return self._page()

    def _rows_of_sheet(self) -> pd.DataFrame:
        """Return what a workbook holds. Its index is not written."""
        return self.to_frame()

    def _rows_of_csv(self) -> pd.DataFrame:
        return self._rows_of_sheet()

    def __repr__(self) -> str:
        return self._page().as_text()

    def _repr_html_(self) -> str:
        return for_notebook(self.to_html())

    def to_text(self, path: Destination = None) -> str:
        """Write it as it is printed.

        Args:
            path: A file to write the text to as well.

        Returns:
            The text.

        Examples:
            >>> result.to_text("result.txt").startswith("Peers' values predict score")
            True
        """
        return write_if_asked(f"{self}\n", path)

    def to_csv(self, path: Destination = None) -> str:
        """Write the numbers of `to_frame` as CSV.

        Args:
            path: A file to write the text to as well.

        Returns:
            The text.

        Examples:
            >>> result.to_csv("tests.csv")[:32]
            'network,channel,degree,q,df,quad'
            >>> balance.to_csv("balance.csv").splitlines()[0]
            'attribute,n,slope,mean,sd,pvalue,reason,joint_pvalue,draws'
            >>> st.table([result]).to_csv("table.csv").splitlines()[0]
            'statistic,(1)'
        """
        rows = self._rows_of_csv().rename(columns=escape_cell)
        for position, kind in enumerate(rows.dtypes):
            if kind.kind == "O":
                rows.isetitem(position, rows.iloc[:, position].map(escape_cell))
        text = rows.to_csv(index=False, float_format=self._FLOAT_FORMAT, lineterminator="\n")
        return write_if_asked(text, path)

    def to_excel(self, path: Destination = None) -> bytes:
        """Write the numbers of `to_frame` as a workbook, with the words on a second sheet.

        Args:
            path: An .xlsx file to write the workbook to as well.

        Returns:
            The contents of that file.

        Examples:
            >>> contents = result.to_excel("tests.xlsx")
            >>> st.read_table("tests.xlsx", sheet="Results")["channel"].tolist()
            ['c', 'y', 'cy', 's']
        """
        return write_workbook(self._rows_of_sheet(), self._full_page().sentences, path)

    def to_html(self, path: Destination = None) -> str:
        """Write it as a fragment of HTML, which a word processor can open.

        Args:
            path: A file to write the text to as well.

        Returns:
            The text.

        Examples:
            >>> "<table" in result.to_html("result.html")
            True
        """
        return write_if_asked(self._page().as_html(), path)

    def to_latex(
        self,
        path: Destination = None,
        *,
        caption: str | None = None,
        label: str | None = None,
        tabular_only: bool = False,
    ) -> str:
        """Write it as a LaTeX table.

        A `Table` needs the package booktabs, and wraps its cells if it would be too wide for the
        page. The other results need no package. A test is written with its `details`.

        Args:
            path: A file to write the text to as well.
            caption: Another caption, as plain text.
            label: The key by which the paper refers to the table.
            tabular_only: Whether to leave out the float, the caption and the notes.

        Returns:
            The text.

        Examples:
            >>> "caption{Teams}" in st.table([result]).to_latex("table.tex", caption="Teams")
            True
        """
        page = self._full_page()
        text = page.as_tabulars() + "\n" if tabular_only else page.as_latex(caption, label)
        return write_if_asked(text, path)

    def to_json(self, path: Destination = None) -> str:
        """Save it whole, in a format that every later release can open.

        Args:
            path: A file to write the text to as well. `load_result` opens a test, `load_results`
                the results of a table, and `load_balance`, `load_impacts`, `load_multiplier` and
                `load_plan` the others.

        Returns:
            The text.

        Examples:
            >>> text = result.to_json("result.json")
            >>> st.load_result("result.json") == result
            True
        """
        return write_if_asked(storage.as_json(self._saved_entries()), path)
