"""`table`, which sets several results side by side."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, get_args

import numpy as np
import pandas as pd

from spilltest.choices import Adjustment
from spilltest.errors import OptionError, require_choice
from spilltest.results.formats import RESULT
from spilltest.results.formatting import (
    format_correlation,
    format_pvalue,
    format_slope,
    joined,
    percent,
)
from spilltest.results.grids import Grid
from spilltest.results.naming import (
    all_labels,
    capitalized,
    label_of,
    moran_by_network,
    named_effects,
    shown_effects,
    with_levels,
)
from spilltest.results.output import Output
from spilltest.results.page import Page
from spilltest.results.parts import Effect, FrozenMap
from spilltest.results.result import Result
from spilltest.support.files import Destination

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
class Table(Output):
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

    _FLOAT_FORMAT = "%.15g"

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

    def _page(self) -> Page:
        caption = "Tests for spillovers"
        return Page(caption, grids=[self._grid()], footnote=self._note(), uses_booktabs=True)

    def _saved_entries(self) -> dict[str, Any]:
        return {heading: RESULT.entries_of(result) for heading, result in self.results.items()}

    def to_frame(self) -> pd.DataFrame:
        """Collect the table's numbers, unrounded.

        Returns:
            A column for each result. A slope, its standard error and the two ends of its interval
            each have a row. What the printed table leaves out as a repeat is included. `to_csv`
            and `to_excel` add a row for each outcome, with a 1 in the columns that it belongs to.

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

    def _rows_of_sheet(self) -> pd.DataFrame:
        frame = self.to_frame()
        for heading, result in self.results.items():
            frame.loc[f"outcome: {result.outcome}", heading] = 1.0
        return frame.reset_index(allow_duplicates=True)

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
