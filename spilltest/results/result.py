"""`Result`, which `s_test` returns, and the function that opens a saved one."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import pandas as pd

from spilltest.results import display, frames, storage
from spilltest.results.findings import Findings
from spilltest.results.formats import RESULT
from spilltest.results.formatting import slope_of
from spilltest.results.naming import named_effects, with_levels
from spilltest.results.other_tables import InOtherTables
from spilltest.results.output import Output, tidy_frame
from spilltest.results.page import Page, PlainText
from spilltest.results.parts import Estimate
from spilltest.support.files import Destination, Source

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from spilltest.results.plot import Panel


@dataclass(frozen=True, repr=False)
class Result(Findings, InOtherTables, Output):
    """What `s_test` found. Print it for a summary in words, and `details()` for the rest.

    Attributes:
        formula: The null model, as it was written.
        outcome: The name of the outcome.
        method: The method that was asked for.
        alpha: The significance level.
        n: The number of rows in the sample.
        clusters: The number of clusters. With two-way clusters, that of the coarser dimension.
        clustered_by: What the clusters are, in words.
        isolates: The number of rows with no observed peer for some exposure.
        reject: Whether the s test rejects "no spillovers", or None if no channel can be tested.
        pvalue: The p-value of the s test, adjusted for all the degrees, channels and networks
            tried. The paper method has none.
        linear_reject: Whether a test of linear peer effects alone rejects.
        linear_pvalue: The p-value of that test.
        channels: The tests of the channels "c", "y" and "cy".
        networks: What was found for each network, if there are several.
        draws: The number of draws, besides the observed sample.
        enumerated: Whether all possible draws were used, and not a random sample of them.
        bootstrap: "refit" or "flip", if a bootstrap was used.
        seed: The seed of the draws.
        coefficients: The coefficients of the user's own regression.
        notes: What was dropped or assumed, and what limits the verdict.
        profiles: The regression's mean residual in bins of each exposure.
        guards: The flexible controls that were added to the null model, in words.
        second_clusters: With two-way clusters, the number in the finer dimension.
        tested: The names of the exposures in the channels "c" and "y".
        sorted_on: After a rejection, the variables in which units resemble their peers.
        effects: The slope and curve of each exposure. With several networks, see `networks`.
        labels: The data file's labels for the outcome and the attributes.
        shuffle: Under randomization inference, what was reassigned.
        null: The null hypothesis, in words.
        dependence: If the clusters are blocks of a network or a map, whether neighbouring blocks
            move together.
        moran: Moran's I of the regression's residuals, or None if its fixed effects determine that.
            With several networks, see `networks`.
        outcomes: Whether `outcomes=` asked for peers' "predicted" or "observed" outcomes.
        treatment: The treatment that was shuffled, whose spillovers alone the verdict is about.
        by: The column between whose levels the spillovers may differ.
        index_repeats_attribute: Whether peers' predicted outcome is only the attribute's exposure
            in other units. Texts, tables and pictures then show it once.
        taken_by_guards: Unless the test rejects, each exposure of which the guards take over four
            fifths of what the regression leaves, with the guard that takes most.
        can_observe_outcomes: Whether the same call would be accepted with `outcomes="observed"`.
        outcome_sd: The standard deviation of the outcome in the sample.
        fixed_effects: The variables of each set of fixed effects.
        informative_clusters: How many of the `clusters` hold a row that is not an isolate.
        terms: The coefficient of each regressor and exposure, when the exposures are added linearly
            to the user's regression without guards. It is the column that a paper prints.
        terms_of_dummies: The same for the dummies of a category that has at most 50.
        outcome_mean: The mean of the outcome in the sample.
        within_sd: Its standard deviation net of the fixed effects, if there are any.
        networks_overlap: Whether two networks share a link. Each is then credited with a spillover
            only if it adds to the others.
        controls: The exogenous terms of the regression.
        design: How the design was read: the unit, the period, the cells and the sample.

    Examples:
        >>> result = st.s_test("score ~ baseline + girl | school", pupils, teams,
        ...                    attributes="baseline")
        >>> result.reject, result.pvalue, result.linear_reject
        (True, 0.001, False)
    """

    def _page(self) -> Page:
        return display.short_page(self)

    def _full_page(self) -> Page:
        return display.full_page(self)

    def _panels(self, users_labels: Mapping[str, str] | None) -> list["Panel"]:
        from spilltest.results.plot import panels_of_test  # Matplotlib is slow to import.

        return panels_of_test(self, users_labels)

    def _saved_entries(self) -> dict[str, Any]:
        return RESULT.entries_of(self)

    def _rows_of_csv(self) -> pd.DataFrame:
        table = self.to_frame().assign(notes="")
        row_of_s_test = len(self.channels)
        table.loc[row_of_s_test, "notes"] = " ".join(self.notes)
        return table

    def details(self) -> str:
        """Describe the test in full: each channel's statistics, the guards and the draws.

        Returns:
            The text, which is shown as it is at a prompt.

        Examples:
            >>> "Guards (flexible controls added to it): own baseline" in result.details()
            True
        """
        return PlainText(self._full_page().as_text())

    def _tidy_estimates(self) -> dict[str, Estimate]:
        named = with_levels(named_effects(self, labels={}), self, labels={})
        return {one.name: slope_of(one.effect) for one in named}

    def _printed_estimates(self) -> Mapping[str, Estimate]:
        return self.terms or self._tidy_estimates()

    def _statistics(self) -> dict[str, tuple[str, float | None]]:
        return {"s_pvalue": ("p, s test", self.pvalue)}

    def tidy(self, *, terms: bool = False) -> pd.DataFrame:
        """Collect the slopes, in the columns that every result's `tidy` has.

        Args:
            terms: Whether to collect `terms`, the regression without guards, in their place.

        Returns:
            A row for each exposure, indexed by its name. The further columns are `network` and the
            fields of `Effect`, except the curve. Under `by=` each level has a row too, after the
            pooled one. The frame is empty if the method estimates no effects.

        Examples:
            >>> result.tidy()[["slope", "lower", "upper"]].round(2)
                                    slope  lower  upper
            exposure
            peers' baseline          0.03  -0.03   0.08
            peers' predicted score   0.04  -0.04   0.12
        """
        if terms:
            return tidy_frame(self.terms)
        slopes = frames.effects_frame(self)
        common = tidy_frame(self._tidy_estimates()).set_axis(slopes.index)
        return slopes.join(common[common.columns.difference(slopes.columns, sort=False)])

    def to_frame(self) -> pd.DataFrame:
        """Collect the tests.

        Returns:
            A row for each channel and one for the s test. With several networks, the rows of each
            network follow those of all together. `to_csv` adds the notes to the row of the s test.

        Examples:
            >>> result.to_frame()[["channel", "degree", "pvalue", "reject"]]
              channel  degree  pvalue  reject
            0       c       2   0.001    True
            1       y       2   0.001    True
            2      cy       2   0.001    True
            3       s    <NA>   0.001    True
        """
        return frames.tests_frame(self)

    @classmethod
    def from_json(cls, text: str | bytes) -> "Result":
        """Rebuild a result from the text of `to_json`.

        Args:
            text: The JSON text, from this release or an earlier one.

        Returns:
            The result.

        Examples:
            >>> st.Result.from_json(result.to_json()) == result
            True
        """
        return RESULT.restore(cls, storage.parse_json(text, "The text"), "The text")

    def plot(
        self, path: Destination = None, *, labels: Mapping[str, str] | None = None
    ) -> "Figure":
        """Draw each exposure's curve with its confidence band.

        For a method that estimates no curves, the binned residuals are drawn.

        Args:
            path: A file to save the picture to, such as a .pdf, .png or .svg. A buffer without a
                name gets a PNG.
            labels: A label for each variable. The default is the data file's own labels.

        Returns:
            The Matplotlib figure.

        Examples:
            >>> figure = result.plot("curves.pdf", labels={"baseline": "entry score"})
            >>> figure.axes[0].get_xlabel()
            "Peers' entry score"
        """
        from spilltest.results.plot import plot_panels  # Matplotlib is slow to import.

        return plot_panels({"": self._panels(labels)}, path)


def load_result(path: Source) -> Result:
    """Open a result that `Result.to_json` or `spilltest run --format json` saved.

    Args:
        path: The file, from this release or an earlier one.

    Returns:
        The result.

    Examples:
        >>> text = result.to_json("result.json")
        >>> st.load_result("result.json").pvalue
        0.001
    """
    return RESULT.restore(Result, storage.read_json(path), str(path))
