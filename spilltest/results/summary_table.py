"""`table`, which sets several results side by side."""

import html
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, get_args

import numpy as np
import pandas as pd

from spilltest.choices import Adjustment
from spilltest.errors import OptionError, require_choice
from spilltest.results import storage
from spilltest.results.escaping import escape_cell
from spilltest.results.formatting import (
    format_correlation,
    format_pvalue,
    format_slope,
    joined,
    percent,
)
from spilltest.results.grids import Grid, for_notebook, latex_table, wrapped
from spilltest.results.naming import (
    all_labels,
    capitalized,
    label_of,
    moran_by_network,
    named_effects,
    shown_effects,
    with_levels,
)
from spilltest.results.parts import Effect, FrozenMap
from spilltest.results.result import Result
from spilltest.results.workbook import write_workbook
from spilltest.support.files import Destination, write_if_asked

if TYPE_CHECKING:
    from matplotlib.figure import Figure

CHANNEL_TITLES = {"c": "p, attributes (c)", "y": "p, outcomes (y)", "cy": "p, both (cy)"}
EFFECT_SUFFIXES = {"slope": "", "se": ", se", "lower": ", lower", "upper": ", upper"}

# A row's title, and its number for each result.
NumberRows = dict[str, list[float | None]]


def holm(pvalues: list[float | None]) -> list[float | None]:
    """Adjust p-values for multiple testing by Holm's step-down method.

    Args:
        pvalues: A p-value for each test. A test with None or NaN is not counted.

    Returns:
        The adjusted p-values in the same order, with None for a test that was not counted.

    References:
        Holm (1979), "A Simple Sequentially Rejective Multiple Test Procedure", Scandinavian
        Journal of Statistics 6(2), 65-70.

    Examples:
        >>> st.holm([0.01, None, 0.04])
        [0.02, None, 0.04]
    """
    # Statsmodels has this too, but importing it takes longer than a typical test.
    values = np.array(list(pvalues), dtype=np.float64)
    tests = np.count_nonzero(~np.isnan(values))
    smallest_first = np.argsort(values)[:tests]
    multiplied = values[smallest_first] * np.arange(tests, 0, -1)
    values[smallest_first] = np.minimum(np.maximum.accumulate(multiplied), 1.0)
    return [None if np.isnan(value) else float(value) for value in values]


def _source_of_pvalues(result: Result) -> str:
    if result.shuffle:
        return "randomization inference"
    return "a wild cluster bootstrap" if result.draws else "the normal distribution"


@dataclass(frozen=True, repr=False)
class Table:
    """A table for a paper, with a column for each result. Build it with `table`.

    Attributes:
        results: The results, by the headings of their columns.
        adjust: "holm", or None if no adjusted p-value is shown.
        labels: The user's label for each variable.

    Examples:
        >>> list(st.table([result, result]).results)
        ['(1)', '(2)']
    """

    results: FrozenMap[Result]
    adjust: Adjustment | None
    labels: FrozenMap[str]

    def _effect_rows(self, with_repeats: bool = False) -> dict[str, list[Effect | None]]:
        """Give each row's title its effect in each result, with the reduced forms last."""
        titles: dict[tuple[bool, str, str], str] = {}
        by_variable: dict[tuple[bool, str, str], list[Effect | None]] = {}
        for column, result in enumerate(self.results.values()):
            labels = all_labels(result, self.labels)
            select = named_effects if with_repeats else shown_effects
            labelled = with_levels(select(result, labels), result, labels)
            unlabelled = with_levels(select(result, {}), result, {})
            for named, (plain_name, _, effect) in zip(labelled, unlabelled, strict=True):
                key = (effect.reduced_form, effect.variable, plain_name)
                titles.setdefault(key, named.name)
                by_variable.setdefault(key, [None] * len(self.results))[column] = effect

        rows = {}
        for key in sorted(by_variable, key=lambda key: key[0]):
            is_taken = titles[key] in rows  # Two variables share a label.
            rows[f"{titles[key]} ({key[1]})" if is_taken else titles[key]] = by_variable[key]
        return rows

    def _pvalue_rows(self, with_repeats: bool = False) -> NumberRows:
        results = self.results.values()
        rows: NumberRows = {}
        for name, effects in self._effect_rows(with_repeats).items():
            pvalues = [effect.equal_slopes_pvalue if effect else None for effect in effects]
            if any(pvalue is not None for pvalue in pvalues):
                rows[f"p, equal slopes on {name}"] = pvalues
        for name, title in CHANNEL_TITLES.items():
            shown = [one.channels if with_repeats else one.distinct_channels for one in results]
            channels = [of_result.get(name) for of_result in shown]
            if any(channels):
                rows[title] = [channel.pvalue if channel else None for channel in channels]
        rows["p, s test"] = [result.pvalue for result in results]
        if self.adjust:
            rows["p, s test, Holm-adjusted"] = holm(rows["p, s test"])
        return rows

    def _moran_rows(self) -> NumberRows:
        rows: NumberRows = {}
        for column, result in enumerate(self.results.values()):
            for network, moran in moran_by_network(result).items():
                title = "Moran's I" if network is None else f"Moran's I ({network})"
                for name, value in {title: moran.statistic, f"p, {title}": moran.pvalue}.items():
                    rows.setdefault(name, [None] * len(self.results))[column] = value
        return rows

    def _count_rows(self) -> NumberRows:
        results = self.results.values()
        rows: NumberRows = {
            "n": [result.n for result in results],
            "Clusters": [result.clusters for result in results],
        }
        if any(result.second_clusters for result in results):
            rows["Clusters, second way"] = [result.second_clusters for result in results]
        return rows

    def _grid(self) -> Grid:
        outcomes = []
        for result in self.results.values():
            outcomes.append(label_of(result.outcome, all_labels(result, self.labels)))
        rows = [["", *self.results], ["Outcome", *outcomes]]

        if any(result.outcomes == "observed" for result in self.results.values()):
            rows.append(["Peers' outcomes", *(one.outcomes for one in self.results.values())])

        section_starts = [len(rows)]
        for name, effects in self._effect_rows().items():
            cells = [format_slope(effect) if effect else ("", "") for effect in effects]
            slopes, intervals = zip(*cells, strict=True)
            rows.append([capitalized(name), *slopes])
            rows.append(["", *intervals])

        section_starts.append(len(rows))
        for title, pvalues in self._pvalue_rows().items():
            rows.append([title, *map(format_pvalue, pvalues)])

        section_starts.append(len(rows))
        for title, values in self._moran_rows().items():
            as_text = format_pvalue if title.startswith("p, ") else format_correlation
            rows.append([title, *map(as_text, values)])
        for title, counts in self._count_rows().items():
            texts = ["" if count is None else f"{count:,}" for count in counts]
            rows.append([title, *texts])
        return Grid(rows, section_starts=section_starts, is_centred=True)

    def _note(self) -> str:
        results = self.results.values()
        effects = []
        for row in self._effect_rows().values():
            effects += [effect for effect in row if effect]

        sentences = []
        if effects:
            levels = list(dict.fromkeys(percent(1 - result.alpha) for result in results))
            sentences.append(
                f"Slopes with {joined(levels)} cluster-jackknife intervals in brackets."
            )
        if any(effect.reduced_form for effect in effects):
            sentences.append(
                "The slope on peers' predicted outcome is a reduced form, "
                "not a coefficient on their outcomes."
            )
        sources = [_source_of_pvalues(result) for result in results if result.reject is not None]
        methods = " or ".join(dict.fromkeys(sources)) or "no method"
        sentences.append(f"The p-values test for spillovers of any shape, by {methods}.")
        if any(result.outcomes == "observed" and not result.shuffle for result in results):
            sentences.append("A test of observed outcomes assumes that peers share no shocks.")
        if self._moran_rows():
            sentences.append("Moran's I is that of the regression's residuals.")
        return " ".join(sentences)

    def __repr__(self) -> str:
        return f"{self._grid().as_text()}\n\n{wrapped([self._note()])}"

    def _repr_html_(self) -> str:
        return for_notebook(self.to_html())

    def to_frame(self) -> pd.DataFrame:
        """Collect the table's numbers, unrounded.

        Returns:
            A column for each result. A slope, its standard error and the two ends of its interval
            each have a row. What the printed table leaves out as a repeat is included.

        Examples:
            >>> float(st.table([result]).to_frame().loc["p, s test", "(1)"])
            0.001
        """
        rows = []
        for name, effects in self._effect_rows(with_repeats=True).items():
            for field, suffix in EFFECT_SUFFIXES.items():
                values = [getattr(effect, field) if effect else None for effect in effects]
                rows.append((name + suffix, values))
        rows += self._pvalue_rows(with_repeats=True).items()
        rows += self._count_rows().items()
        rows += self._moran_rows().items()
        index = pd.Index([title for title, _ in rows], name="statistic")
        numbers = [values for _, values in rows]
        return pd.DataFrame(numbers, index, list(self.results), dtype=np.float64)

    def _with_outcomes(self) -> pd.DataFrame:
        frame = self.to_frame()
        for heading, result in self.results.items():
            frame.loc[f"outcome: {result.outcome}", heading] = 1.0
        return frame

    def to_excel(self, path: Destination = None) -> bytes:
        """Write the rows of `to_csv` as a workbook, with the table's note on a second sheet.

        Args:
            path: An .xlsx file to write the workbook to as well.

        Returns:
            The contents of that file.

        Examples:
            >>> contents = st.table([result]).to_excel("table.xlsx")
        """
        return write_workbook(self._with_outcomes().reset_index(), [self._note()], path)

    def to_text(self, path: Destination = None) -> str:
        """Write the table as it is printed.

        Args:
            path: A file to write the text to as well.

        Returns:
            The text.

        Examples:
            >>> "Peers' baseline score" in st.table([result]).to_text("table.txt")
            True
        """
        return write_if_asked(f"{self}\n", path)

    def to_csv(self, path: Destination = None) -> str:
        """Write the numbers of `to_frame` as CSV.

        The last rows name the outcomes. Each has a 1 in the columns that it is the outcome of, so
        that every column holds only numbers.

        Args:
            path: A file to write the text to as well.

        Returns:
            The text.

        Examples:
            >>> st.table([result]).to_csv("table.csv").splitlines()[0]
            'statistic,(1)'
        """
        frame = self._with_outcomes().rename(index=escape_cell, columns=escape_cell)
        return write_if_asked(frame.to_csv(float_format="%.15g", lineterminator="\n"), path)

    def to_html(self, path: Destination = None) -> str:
        """Write the table as a fragment of HTML, which a word processor can open.

        Args:
            path: A file to write the text to as well.

        Returns:
            The text.

        Examples:
            >>> "<table" in st.table([result]).to_html("table.html")
            True
        """
        page = f"{self._grid().as_html()}\n<p><small>{html.escape(self._note())}</small></p>\n"
        # A fragment cannot declare its encoding, so other characters become entities.
        return write_if_asked(page.encode("ascii", "xmlcharrefreplace").decode(), path)

    def to_latex(
        self,
        path: Destination = None,
        *,
        caption: str = "Tests for spillovers",
        label: str | None = None,
        tabular_only: bool = False,
    ) -> str:
        """Write the table as LaTeX. The document must load the package booktabs.

        A table that would be too wide for the page wraps its cells.

        Args:
            path: A file to write the text to as well.
            caption: The table's caption, as plain text.
            label: The key by which the paper refers to the table.
            tabular_only: Whether to leave out the float, the caption and the note.

        Returns:
            The text.

        Examples:
            >>> "caption{Teams}" in st.table([result]).to_latex("table.tex", caption="Teams")
            True
        """
        tabular = self._grid().as_latex(booktabs=True)
        if tabular_only:
            return write_if_asked(tabular + "\n", path)
        return write_if_asked(latex_table(caption, tabular, [self._note()], label), path)

    def to_json(self, path: Destination = None) -> str:
        """Save all the results whole, by their headings.

        Args:
            path: A file to write the text to as well. `load_results` opens it.

        Returns:
            The text.

        Examples:
            >>> text = st.table([result]).to_json("results.json")
            >>> st.load_results("results.json") == {"(1)": result}
            True
        """
        return write_if_asked(storage.dump_several(self.results), path)

    def plot(self, path: Destination = None) -> "Figure":
        """Draw the curves, with a row of panels for each result.

        Args:
            path: A file to save the picture to, such as a .pdf, .png or .svg.

        Returns:
            The Matplotlib figure.

        Examples:
            >>> st.table({"Score": result}).plot("curves.png").axes[0].get_title(loc="left")
            'Score'
        """
        from spilltest.results.plot import plot_results  # Matplotlib is slow to import.

        return plot_results(self.results, self.labels, path)


def table(
    results: Result | Iterable[Result] | Mapping[str, Result],
    adjust: Adjustment | None = "holm",
    *,
    labels: Mapping[str, str] | None = None,
) -> Table:
    """Set results side by side, with their slopes, confidence intervals and p-values.

    Args:
        results: The results of `s_test`, as a list, or as a dict whose keys head the columns.
        adjust: "holm" adds the p-values of the s tests adjusted for their number. None leaves
            them out.
        labels: A label for each variable. The default is the data file's own labels.

    Returns:
        The table, which can be printed, or written as LaTeX, HTML, CSV or JSON.

    Examples:
        >>> print(st.table({"Score": result}, adjust=None))
                                             Score
        Outcome                  score (synthetic)
        Peers' baseline score                0.028
                                   [-0.025, 0.081]
        ...
        p, s test                            0.001
        ...
        n                                    1,200
        Clusters                               400
        ...
    """
    if adjust is not None:
        require_choice("adjust", adjust, get_args(Adjustment))
    if isinstance(results, Mapping):
        by_heading = {str(heading): result for heading, result in results.items()}
    else:
        listed = results if isinstance(results, Iterable) else [results]
        by_heading = {f"({number})": result for number, result in enumerate(listed, start=1)}
    if not by_heading or not all(isinstance(result, Result) for result in by_heading.values()):
        raise OptionError("table takes a list or a dict of the results of s_test.")
    if not isinstance(labels, Mapping | None):
        raise OptionError("labels takes a dict from variables' names to their labels.")
    return Table(FrozenMap(by_heading), adjust, FrozenMap(labels))
