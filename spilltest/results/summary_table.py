"""`table`, which sets several results side by side."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, replace
from itertools import accumulate, chain
from typing import TYPE_CHECKING, Any, get_args

import numpy as np
import pandas as pd

from spilltest.choices import Adjustment, Uncertainty
from spilltest.errors import OptionError, require_choice
from spilltest.results import storage
from spilltest.results.formats import IMPACTS, MULTIPLIER, RESULT
from spilltest.results.formatting import (
    format_bound,
    format_correlation,
    format_estimate,
    format_interval,
    format_pvalue,
    joined,
    percent,
)
from spilltest.results.grids import Grid
from spilltest.results.impacts import Impacts
from spilltest.results.multiplier import Multiplier
from spilltest.results.naming import (
    all_labels,
    capitalized,
    label_of,
)
from spilltest.results.output import Output
from spilltest.results.page import Page
from spilltest.results.parts import Estimate, FrozenMap
from spilltest.results.result import Result
from spilltest.results.table_rows import AnyResult, NumberRows, TableRows
from spilltest.support.files import Destination, Source

if TYPE_CHECKING:
    from matplotlib.figure import Figure

ESTIMATE_SUFFIXES = {"estimate": "", "se": ", se", "lower": ", lower", "upper": ", upper"}
STAR_LEVELS = (0.1, 0.05, 0.01)
KINDS = ((IMPACTS, Impacts), (MULTIPLIER, Multiplier))


def _as_text(rows: NumberRows, format_value: Callable[[float], str]) -> list[list[str]]:
    lines = []
    for title, values in rows.items():
        lines.append([title, *("" if value is None else format_value(value) for value in values)])
    return lines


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
        uncertainty: Whether an estimate has its "interval" or its "se" beneath it.
        stars: Whether the estimates have stars.
        fixed_effects: Whether each set of fixed effects has a row.

    Examples:
        >>> list(st.table([result, result]).results)
        ['(1)', '(2)']
    """

    results: FrozenMap[AnyResult]
    adjust: Adjustment | None
    labels: FrozenMap[str]
    uncertainty: Uncertainty = "interval"
    stars: bool = False
    fixed_effects: bool = False

    _FLOAT_FORMAT = "%.15g"

    @property
    def _rows(self) -> TableRows:
        return TableRows(list(self.results.values()), self.labels)

    def _cells(self, found: Estimate | None, needs_interval: bool) -> tuple[str, str]:
        """Return an estimate, and what stands beneath it."""
        if found is None:
            return "", ""
        estimate, beneath = format_interval(found, "withheld" if found.reason else "not identified")
        if self.uncertainty == "se" and found.se is not None and not needs_interval:
            beneath = f"({format_estimate(found.se, found.se)})"
        if self.stars and estimate and found.pvalue is not None:
            estimate += "*" * sum(found.pvalue < level for level in STAR_LEVELS)
        return estimate, beneath

    def _heading_lines(self) -> list[list[str]]:
        results = list(self.results.values())
        outcomes = [label_of(one.outcome, all_labels(one, self.labels)) for one in results]
        lines = [["", *self.results], ["Outcome", *outcomes]]
        treatments = [
            label_of(one.treatment, all_labels(one, self.labels))
            if isinstance(one, Impacts)
            else ""
            for one in results
        ]
        if any(treatments):
            lines.append(["Treatment", *treatments])
        tested = [one.outcomes if isinstance(one, Result) else "" for one in results]
        if "observed" in tested:
            lines.append(["Peers' outcomes", *tested])
        return lines

    def _estimate_lines(self) -> list[list[str]]:
        lines = []
        for title, row in self._rows.estimates().items():
            cells = [self._cells(found, row.needs_interval) for found in row.estimates]
            estimates, beneath = zip(*cells, strict=True)
            lines += [[capitalized(title), *estimates], ["", *beneath]]
        return lines + _as_text(self._rows.bounds(), format_bound)

    def _sample_lines(self) -> list[list[str]]:
        rows, lines = self._rows, []
        for title, values in rows.moran().items():
            as_text = format_pvalue if title.startswith("p, ") else format_correlation
            lines.append([title, *map(as_text, values)])
        lines += _as_text(rows.first_stages(), "{:,.1f}".format)
        if self.fixed_effects:
            lines += _as_text(
                rows.fixed_effects(), lambda is_present: "Yes" if is_present else "No"
            )
        return lines + _as_text(rows.counts(), "{:,}".format)

    def _grid(self) -> Grid:
        pvalues = _as_text(self._rows.pvalues(bool(self.adjust)), format_pvalue)
        sections = [self._heading_lines(), self._estimate_lines(), pvalues, self._sample_lines()]
        starts = list(accumulate(map(len, sections[:-1])))
        return Grid(list(chain.from_iterable(sections)), section_starts=starts, is_centred=True)

    def _note_on_estimates(self) -> list[str]:
        rows, results = self._rows, self.results.values()
        if not rows.estimates():
            return []
        what = "Slopes" if len(rows.tests) == len(results) else "Estimates"
        levels = joined(list(dict.fromkeys(percent(1 - result.alpha) for result in results)))
        sentences = [f"{what} with {levels} cluster-jackknife intervals in brackets."]
        if self.uncertainty == "se":
            sentences = [f"{what} with cluster-jackknife standard errors in parentheses."]
        if self.stars:
            marks = [f"{'*' * count} p<{level}" for count, level in enumerate(STAR_LEVELS, 1)]
            sentences.append(f"{', '.join(marks)}.")
        if any(effect and effect.reduced_form for effect in chain(*rows.effects().values())):
            sentences.append(
                "The slope on peers' predicted outcome is a reduced form, "
                "not a coefficient on their outcomes."
            )
        if rows.bounds():
            sentences.append(
                f"A bound is a one-sided {levels} limit for the standard deviation of a smooth "
                "spillover."
            )
        if any(isinstance(result, Impacts) for result in results):
            sentences.append(
                "Spillover, total and overall effects are against the comparison units, who are "
                "untreated and not exposed."
            )
            references = [
                f"{one.reference:g}"
                for one in results
                if isinstance(one, Impacts) and one.reference
            ]
            if references:
                sentences.append(f"An exposure of up to {joined(references)} counts as none.")
        if rows.first_stages():
            sentences.append(
                "The coefficient on peers' outcome and the multiplier have Anderson-Rubin "
                f"{levels} intervals."
            )
        return sentences

    def _note_on_tests(self) -> list[str]:
        tests = self._rows.tests.values()
        if not tests:
            return []
        sources = [_source_of_pvalues(result) for result in tests if result.reject is not None]
        methods = " or ".join(dict.fromkeys(sources)) or "no method"
        sentences = [f"The p-values test for spillovers of any shape, by {methods}."]
        if any(result.outcomes == "observed" for result in tests):
            sentences.append("A test of observed outcomes assumes that peers share no shocks.")
        if self._rows.moran():
            sentences.append("Moran's I is that of the regression's residuals.")
        return sentences

    def _page(self) -> Page:
        caption = "Tests for spillovers" if self._rows.tests else "Effects with spillovers"
        footnote = " ".join([*self._note_on_estimates(), *self._note_on_tests()])
        return Page(caption, grids=[self._grid()], footnote=footnote, uses_booktabs=True)

    def _saved_entries(self) -> dict[str, Any]:
        return {heading: result._saved_entries() for heading, result in self.results.items()}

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
        all_rows = replace(self._rows, with_repeats=True)
        rows = []
        for name, row in all_rows.estimates().items():
            for field, suffix in ESTIMATE_SUFFIXES.items():
                values = [getattr(found, field) if found else None for found in row.estimates]
                rows.append((name + suffix, values))
        rows += all_rows.pvalues(bool(self.adjust)).items()
        rows += all_rows.counts().items()
        rows += all_rows.moran().items()
        rows += all_rows.bounds().items()
        rows += all_rows.first_stages().items()
        if self.fixed_effects:
            rows += all_rows.fixed_effects().items()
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
        from spilltest.results.plot import plot_panels  # Matplotlib is slow to import.

        panels = {}
        for heading, result in self.results.items():
            if not isinstance(result, Multiplier):
                panels[heading] = result._panels(self.labels)
        if not panels:
            raise OptionError("The results of multiplier have no picture.")
        return plot_panels(panels, path)


def table(
    results: AnyResult | Iterable[AnyResult] | Mapping[str, AnyResult],
    adjust: Adjustment | None = "holm",
    *,
    labels: Mapping[str, str] | None = None,
    uncertainty: Uncertainty = "interval",
    stars: bool = False,
    fixed_effects: bool = False,
) -> Table:
    """Set results side by side, with their estimates, confidence intervals and p-values.

    Args:
        results: The results of `s_test`, `impacts` or `multiplier`, as a list, or as a dict whose
            keys head the columns.
        adjust: "holm" adds the p-values of the s tests adjusted for their number. None leaves
            them out.
        labels: A label for each variable. The default is the data file's own labels.
        uncertainty: "se" puts standard errors in parentheses, in place of the intervals.
        stars: Whether to mark estimates that are significant at 10%, 5% and 1%.
        fixed_effects: Whether to add a row for each set of fixed effects.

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
    require_choice("uncertainty", uncertainty, get_args(Uncertainty))
    if isinstance(results, Mapping):
        by_heading = {str(heading): result for heading, result in results.items()}
    else:
        listed = results if isinstance(results, Iterable) else [results]
        by_heading = {f"({number})": result for number, result in enumerate(listed, start=1)}
    if not by_heading or not all(isinstance(result, AnyResult) for result in by_heading.values()):
        raise OptionError(
            "table takes a list or a dict of the results of s_test, impacts or multiplier."
        )
    if not isinstance(labels, Mapping | None):
        raise OptionError("labels takes a dict from variables' names to their labels.")
    return Table(
        FrozenMap(by_heading),
        adjust,
        FrozenMap(labels),
        uncertainty,
        bool(stars),
        bool(fixed_effects),
    )


def load_results(path: Source) -> dict[str, Any]:
    """Open the results that `Table.to_json` saved.

    Args:
        path: The file. One that holds a single result is opened too.

    Returns:
        The results, by the headings of their columns.

    Examples:
        >>> text = st.table({"Score": result}).to_json("results.json")
        >>> list(st.load_results("results.json"))
        ['Score']
    """
    saved = storage.read_json(path)
    if not storage.holds_several(saved):
        saved = {"(1)": saved}
    results = {}
    for heading, one in saved.items():
        saved_as, kind = next((pair for pair in KINDS if pair[0].describes(one)), (RESULT, Result))
        results[heading] = saved_as.restore(kind, one, str(path))
    return results
