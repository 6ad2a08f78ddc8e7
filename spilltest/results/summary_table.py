"""`table`, which sets several results side by side."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, replace
from itertools import accumulate, chain
from typing import TYPE_CHECKING, Any, get_args

import numpy as np
import pandas as pd

from spilltest.choices import TABLE_PARTS, Adjustment, Uncertainty
from spilltest.columns.tables import Names, as_names
from spilltest.errors import OptionError, require_choice, suggestion
from spilltest.results import storage
from spilltest.results.formats import IMPACTS, MULTIPLIER, RESULT
from spilltest.results.formatting import (
    format_bound,
    format_correlation,
    format_estimate,
    format_interval,
    format_pvalue,
    three_digits,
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
from spilltest.results.table_notes import STAR_LEVELS, Footnote
from spilltest.results.table_rows import AnyResult, NumberRows, TableRows, is_term
from spilltest.support.files import Destination, Source

if TYPE_CHECKING:
    from matplotlib.figure import Figure

ESTIMATE_SUFFIXES = {"estimate": "", "se": ", se", "lower": ", lower", "upper": ", upper"}
KINDS = ((IMPACTS, Impacts), (MULTIPLIER, Multiplier))


def _as_text(rows: NumberRows, format_value: Callable[[float], str]) -> list[list[str]]:
    lines = []
    for title, values in rows.items():
        lines.append([title, *("" if value is None else format_value(value) for value in values)])
    return lines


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
        terms: Whether the regressions' terms stand in place of the slopes, or which of them.
        parts: The further parts of `impacts` that have rows.
        tests: Whether the tests' p-values, Moran's I and the bounds are shown.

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
    terms: bool | tuple[str, ...] = False
    parts: tuple[str, ...] = ()
    tests: bool = True

    _FLOAT_FORMAT = "%.15g"

    @property
    def _rows(self) -> TableRows:
        return TableRows(
            list(self.results.values()), self.labels, False, self.terms, self.parts, self.tests
        )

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
            if isinstance(one, Impacts) and one.treatment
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
            if any(found and found.estimate is not None for found in row.estimates) or any(beneath):
                lines.append([capitalized(title), *estimates])
            if any(beneath):
                lines.append(["", *beneath])
        return lines + _as_text(self._rows.bounds(), format_bound)

    def _sample_lines(self) -> list[list[str]]:
        rows = self._rows
        lines = _as_text(rows.means(), three_digits)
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
        sections = [section for section in sections if section]
        starts = list(accumulate(map(len, sections[:-1])))
        return Grid(list(chain.from_iterable(sections)), section_starts=starts, is_centred=True)

    def _page(self) -> Page:
        caption = "Tests for spillovers" if self._rows.shown_tests else "Effects with spillovers"
        footnote = " ".join(
            Footnote(list(self.results), self._rows).sentences(self.uncertainty, self.stars)
        )
        return Page(caption, grids=[self._grid()], footnote=footnote, uses_booktabs=True)

    def _tidy_estimates(self) -> dict[str, Estimate]:
        estimates: dict[str, Estimate] = {}
        for title, row in self._rows.estimates().items():
            in_columns = zip(self.results, row.estimates, strict=True)
            estimates |= {f"{heading}: {title}": found for heading, found in in_columns if found}
        return estimates

    def _saved_entries(self) -> dict[str, Any]:
        return {heading: result._saved_entries() for heading, result in self.results.items()}

    def to_frame(self) -> pd.DataFrame:
        """Collect the table's numbers, unrounded.

        Returns:
            A column for each result. A slope, its standard error and the two ends of its interval
            each have a row. What the printed table leaves out as a repeat is included. `to_csv`
            and `to_excel` add a row for each outcome and treatment, with a 1 in its columns.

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
        rows += all_rows.means().items()
        if self.fixed_effects:
            rows += all_rows.fixed_effects().items()
        index = pd.Index([title for title, _ in rows], name="statistic")
        numbers = [values for _, values in rows]
        return pd.DataFrame(numbers, index, list(self.results), dtype=np.float64)

    def _rows_of_sheet(self) -> pd.DataFrame:
        frame = self.to_frame()
        for heading, result in self.results.items():
            frame.loc[f"outcome: {result.outcome}", heading] = 1.0
            if isinstance(result, Impacts) and result.treatment:
                frame.loc[f"treatment: {result.treatment}", heading] = 1.0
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
    terms: bool | Names = False,
    parts: Names = (),
    tests: bool = True,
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
        terms: True prints each test's `terms`, with the own effect beside the peer effect, in
            place of its slopes. A list of names chooses among them, and can name a category.
        parts: Any of "direct_at", "cells" and "events", to add those rows of `impacts`.
        tests: False leaves out the tests' p-values, and with them Moran's I and the bounds.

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
    for part in as_names(parts, "parts"):
        require_choice("parts", part, TABLE_PARTS)
    chosen = terms if isinstance(terms, bool) else tuple(as_names(terms, "terms"))
    of_tests = [one for one in by_heading.values() if isinstance(one, Result)]
    known = [name for one in of_tests for name in (*one.terms, *one.terms_of_dummies)]
    for wanted in () if isinstance(chosen, bool) else chosen:
        if not any(is_term(name, wanted) for name in known):
            raise OptionError(f"No result has the term {wanted!r}. {suggestion(wanted, known)}")
    return Table(
        FrozenMap(by_heading),
        adjust,
        FrozenMap(labels),
        uncertainty,
        bool(stars),
        bool(fixed_effects),
        chosen,
        tuple(as_names(parts, "parts")),
        bool(tests),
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
