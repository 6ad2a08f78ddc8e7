"""`Impacts`, which `impacts` returns, and the function that opens a saved one."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING

from spilltest.choices import FIGURES
from spilltest.errors import counted, require_choice
from spilltest.results import storage
from spilltest.results.estimation import Estimation
from spilltest.results.formats import IMPACTS, NOT_RECORDED
from spilltest.results.formatting import (
    in_a_sentence,
    joined,
    percent,
    pvalue_in_brackets,
    three_digits,
)
from spilltest.results.naming import all_labels, label_of, ring_key
from spilltest.results.page import Page
from spilltest.results.parts import Cell, DirectEffect, Estimate, Event, FrozenMap, Response
from spilltest.support.files import Destination, Source

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from spilltest.results.plot import Panel

NOBODY = "the sample has no such units"
TITLES = {
    "ignoring": "Ignoring spillovers",
    "direct": "Direct effect",
    "spillover": "Spillover on the untreated",
    "spillover_on_treated": "Spillover on the treated",
    "total": "Total effect on the treated",
    "overall": "Overall effect",
    "bias": "Bias from ignoring them",
}
ASSUMPTIONS = {
    "regression": "that own and peers' treatment are as good as random, given the regression",
    "imputation": "parallel trends, and no effect before or after a unit is treated or exposed",
}


def _arm_in_words(treated: bool, network: str | None) -> str:
    return ("Treated" if treated else "Untreated") + (f" in {network}" if network else "")


def _cell_in_words(cell: Cell) -> str:
    where = (
        f"{cell.lowest:.3g}"
        if cell.lowest == cell.highest
        else f"{cell.lowest:.3g} to {cell.highest:.3g}"
    )
    return f"{_arm_in_words(cell.treated, cell.network)}, exposure {where}"


def _event_in_words(event: Event) -> str:
    when = (
        f"{event.time}" if event.time == event.last_time else f"{event.time} to {event.last_time}"
    )
    return f"{_arm_in_words(event.treated, event.network)}, time {when}"


@dataclass(frozen=True, repr=False)
class Impacts(Estimation):
    """What `impacts` found. The *comparison units* are untreated, and have no treated peer.

    Attributes:
        ignoring: The treatment's coefficient in the user's own regression.
        direct: Its coefficient once peers' treatment is controlled for, in any shape.
        spillover: The mean effect on the untreated who have a treated peer.
        total: The mean effect on the treated, with the spillovers that they receive.
        overall: The mean effect on everyone in the sample, against treating nobody.
        bias: `ignoring` less `total`.
        spillover_on_treated: The treated who are exposed, less the treated who are not.
        rings: With several rings, the spillover on the untreated whom each is the first to reach.
            If the networks overlap, it is each one's spillover with the others held fixed.
        networks_overlap: Whether two of the networks share a link, so that they are no rings.
        plain: The effects above without the guards, by their names in `to_frame`.
        cells: The effect in each cell of own treatment and exposure.
        direct_effects: The direct effect at some exposures. `direct_at` has them as a dict.
        direct_difference: The last of those less the first.
        equal_direct_pvalue: The p-value of a test that they are all equal. It has little power.
        events: The event study, if the effects were imputed and the period is known.
        pretrend_pvalue: The p-value of a test that no arm had a linear trend before its event.
        not_imputed: The share of the rows of each mean effect that could not be imputed, if any.
        responses: The effect against the exposure, for the treated and for the untreated.
        treatment: The name of the treatment, or None if its source lies outside the table.
        treated: The value of it that marks the treated.
        exposure: The name of a ready-made exposure, if just one was given.
        exposures: The names of all those that were given.
        reference: The highest exposure of a comparison unit.
        comparison_units: The number of rows that are comparison units.
        comparison_mean: Their mean outcome.
        comparison_exposure: Their mean exposure.
        method: The estimator that ran, which is "regression" or "imputation".
        controls: The other exogenous terms of the regression.
        design: How the design was read: the unit, the period, the cells and the sample.
        formula: The regression, as it was written.
        outcome: The name of the outcome.
        alpha: One minus the level of the intervals.
        n: The number of rows in the sample.
        clusters: The number of clusters. With two-way clusters, that of the coarser dimension.
        second_clusters: With two-way clusters, the number in the finer dimension.
        clustered_by: What the clusters are, in words.
        fixed_effects: The variables of each set of fixed effects.
        guards: The flexible controls that were added to the regression, in words.
        seed: The seed of any automatic clusters.
        labels: The data file's labels for the variables.
        notes: What was dropped or assumed.

    Examples:
        >>> found = st.impacts("score ~ girl | school", pupils, teams, treatment="girl")
        >>> found.spillover.lower < 0 < found.spillover.upper
        True
    """

    _FORMAT = IMPACTS

    ignoring: Estimate
    direct: Estimate
    spillover: Estimate
    total: Estimate
    overall: Estimate
    bias: Estimate
    rings: FrozenMap[Estimate]
    responses: tuple[Response, ...]
    treatment: str | None
    exposure: str | None
    reference: float
    comparison_units: int
    method: str
    spillover_on_treated: Estimate = Estimate(reason=NOBODY)
    treated: str | None = None
    exposures: tuple[str, ...] = ()
    networks_overlap: bool = False
    plain: FrozenMap[Estimate] = field(default_factory=FrozenMap)
    cells: tuple[Cell, ...] = ()
    direct_effects: tuple[DirectEffect, ...] = ()
    direct_difference: Estimate | None = None
    equal_direct_pvalue: float | None = None
    events: tuple[Event, ...] = ()
    pretrend_pvalue: float | None = None
    not_imputed: FrozenMap[float] = field(default_factory=FrozenMap)
    comparison_mean: float | None = None
    comparison_exposure: float | None = None

    @property
    def direct_at(self) -> dict[float, Estimate]:
        """The direct effect by the exposure, at each value that both arms share or at quartiles."""
        return {one.exposure: one.effect for one in self.direct_effects}

    def _all_means(self) -> dict[str, Estimate]:
        estimates = {}
        for name in TITLES:
            estimates[name] = getattr(self, name)
            if name == "spillover":
                estimates |= {ring_key(ring): one for ring, one in self.rings.items()}
        return estimates

    def _estimates(self) -> dict[str, Estimate]:
        """The rows of `to_frame` stay those that programs already read. `tidy` has them all."""
        means = self._all_means()
        del means["spillover_on_treated"]
        return means

    def _possible_means(self) -> dict[str, Estimate]:
        """Leave out what the sample cannot have, such as an overall effect if nobody is treated."""
        means = self._all_means()
        if self.total.reason == NOBODY:
            del means["overall"]
        return {
            name: one for name, one in means.items() if one.reason not in (NOBODY, NOT_RECORDED)
        }

    def _titled_estimates(self) -> dict[str, Estimate]:
        how = "through {}, given the others" if self.networks_overlap else "first exposed in {}"
        titles = TITLES | {ring_key(ring): f"Spillover, {how.format(ring)}" for ring in self.rings}
        return {titles[name]: found for name, found in self._possible_means().items()}

    def _parts(self) -> dict[str, dict[str, Estimate]]:
        """Return the estimates besides the means, by the name of each part."""
        direct = {f"Direct effect at {value:.3g}": one for value, one in self.direct_at.items()}
        if self.direct_difference:
            direct["Direct effect, last less first"] = self.direct_difference
        return {
            "direct_at": direct if len(direct) > 1 else {},
            "cells": {_cell_in_words(cell): cell.effect for cell in self.cells},
            "events": {_event_in_words(event): event.effect for event in self.events},
        }

    def _tidy_estimates(self) -> dict[str, Estimate]:
        estimates = self._possible_means()
        for of_part in self._parts().values():
            estimates |= of_part
        return estimates

    def _statistics(self) -> dict[str, tuple[str, float | None]]:
        return {"comparison_mean": ("Mean of the comparison units", self.comparison_mean)}

    @property
    def _source(self) -> str:
        return self.treatment or joined(self.exposures)

    def _comparison(self) -> str:
        exposure = "no treated peer"
        if self.reference or self.exposures:
            at_most = f"at most {self.reference:g}" if self.reference else "0"
            name = joined(self.exposures) or f"peers' {self.treatment}"
            exposure = f"an exposure ({name}) of {at_most}"
        kind = "row" if self.method == "imputation" else "unit"
        return (
            f"{counted(self.comparison_units, f'untreated {kind}' if self.treatment else kind)} "
            f"with {exposure}"
        )

    def _mean_in_words(self, name: str) -> str:
        share = self.not_imputed.get(name)
        lost = f", without the {share:.0%} of them who cannot be imputed" if share else ""
        return in_a_sentence(getattr(self, name)) + lost

    def _on_means(self) -> list[str]:
        source = f"{self.treatment} = {self.treated}" if self.treated else self._source
        sentences = []
        if self.total.estimate is not None:
            sentences.append(
                f"With its spillovers, {source} changes {self.outcome} among the treated "
                f"by {self._mean_in_words('total')}."
            )
        if self.spillover.estimate is not None:
            who = "the untreated who are exposed" if self.treatment else "those who are exposed"
            sentences.append(
                f"Among {who}, {'it' if sentences else source} changes {self.outcome} by "
                f"{self._mean_in_words('spillover')}."
            )
        return sentences

    def _on_direct_effects(self) -> list[str]:
        """The test of equality is weak, so the range is given whatever it says."""
        known = {one.estimate: at for at, one in self.direct_at.items() if one.se and one.estimate}
        if len(known) < 2:
            return []
        ends = " to ".join(
            f"{three_digits(value)} at {known[value]:.3g}" for value in (min(known), max(known))
        )
        test = pvalue_in_brackets(self.equal_direct_pvalue).replace("(", "(for equality, ")
        return [f"By exposure, the direct effect runs from {ends}{test}."]

    def _on_assumptions(self) -> list[str]:
        sentences = [f"This assumes {ASSUMPTIONS[self.method]}."]
        if self.pretrend_pvalue is not None:
            finding = (
                "differed" if self.pretrend_pvalue <= self.alpha else "show no sign of differing"
            )
            sentences.append(
                f"The earlier trends {finding}{pvalue_in_brackets(self.pretrend_pvalue)}."
            )
        return [
            *sentences,
            f"The clusters, which are {self.clustered_by}, must hold whole units of assignment.",
            "Any spillover that the comparison units receive is missed.",
        ]

    def _summary(self) -> list[str]:
        sentences = self._on_means()
        if not sentences:
            return [f"The mean effects of {self._source} cannot be estimated. The notes say why."]
        if self.bias.pvalue is not None:
            how = (
                "beyond chance"
                if self.bias.pvalue <= self.alpha
                else "by no more than chance allows"
            )
            sentences.append(f"The usual estimate differs from the total effect {how}.")
        sentences += self._on_direct_effects()
        sentences.append(f"The comparison is with {self._comparison()}.")
        return sentences + self._on_assumptions()

    def _page(self) -> Page:
        return Page(
            caption=f"Effects of {self._source} on {self.outcome}",
            summary=self._summary(),
            grids=[
                self._grid(f"Effect of {self._source}, by {self.method}", self._titled_estimates())
            ],
            details=self._specification(),
            notes=self._remarks(),
        )

    def _detailed_page(self) -> Page:
        page = super()._detailed_page()
        parts = {"By exposure": "direct_at", "Cells": "cells", "Event study": "events"}
        further = {heading: self._parts()[name] for heading, name in parts.items()}
        if self.guards:
            further["Without the guards"] = {
                TITLES.get(name, name): one for name, one in self.plain.items()
            }
        grids = [self._grid(heading, rows) for heading, rows in further.items() if rows]
        return replace(page, grids=[*page.grids, *grids])

    def _panels(self, users_labels: Mapping[str, str] | None, kind: str = "auto") -> list["Panel"]:
        from spilltest.results import plot_impacts  # Matplotlib is slow to import.

        require_choice("kind", kind, FIGURES)
        labels = all_labels(self, users_labels)
        exposure = f"Peers' {label_of(str(self.treatment), labels)}"
        if self.exposures:
            exposure = label_of(self.exposure, labels) if self.exposure else "Exposure"
        effect = f"Effect on {label_of(self.outcome, labels)}"
        if kind == "auto":
            has_few_values = all(one.lowest == one.highest for one in self.cells if one.exposed)
            there_is = {
                "events": self.events,
                "rings": self.rings,
                "cells": has_few_values and self.cells,
            }
            kind = next((name for name, is_there in there_is.items() if is_there), "curves")
        level = percent(1 - self.alpha)
        if kind == "events":
            return plot_impacts.event_panels(self.events, labels, effect, level)
        if kind == "rings":
            rings = {label_of(name, labels): one for name, one in self.rings.items()}
            return plot_impacts.ring_panels(self.total, rings, effect, level)
        if kind == "cells":
            return plot_impacts.cell_panels(
                self.cells, self.comparison_exposure, exposure, effect, level
            )
        return plot_impacts.response_panels(self.responses, exposure, effect, level)

    def plot(
        self,
        path: Destination = None,
        *,
        labels: Mapping[str, str] | None = None,
        kind: str = "auto",
    ) -> "Figure":
        """Draw the effects on the treated and on the untreated.

        Args:
            path: A file to save the picture to, such as a .pdf, .png or .svg.
            labels: A label for each variable. The default is the data file's own labels.
            kind: "events", "rings", "cells" or "curves". By default it is the event study if there
                is one, and then the rings. Otherwise an exposure with few values gets its cells,
                and any other its curves.

        Returns:
            The Matplotlib figure.

        Examples:
            >>> found = st.impacts("score ~ girl | school", pupils, teams, treatment="girl")
            >>> found.plot("response.pdf").axes[0].get_xlabel()
            "Peers' girl"
        """
        from spilltest.results.plot import plot_panels  # Matplotlib is slow to import.

        return plot_panels({"": self._panels(labels, kind)}, path)


def load_impacts(path: Source) -> Impacts:
    """Open what `Impacts.to_json` or `spilltest impacts --format json` saved.

    Args:
        path: The file, from this release or an earlier one.

    Returns:
        The estimates.

    Examples:
        >>> found = st.impacts("score ~ girl | school", pupils, teams, treatment="girl")
        >>> text = found.to_json("impacts.json")
        >>> st.load_impacts("impacts.json") == found
        True
    """
    return IMPACTS.restore(Impacts, storage.read_json(path), str(path))
