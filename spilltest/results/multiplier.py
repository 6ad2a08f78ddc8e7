"""`Multiplier`, which `multiplier` returns, and the function that opens a saved one."""

import math
from dataclasses import dataclass

from spilltest.results import storage
from spilltest.results.estimation import Estimation
from spilltest.results.formats import MULTIPLIER
from spilltest.results.formatting import in_a_sentence, joined
from spilltest.results.page import Page
from spilltest.results.parts import Estimate
from spilltest.support.files import Source

TITLES = ("Coefficient on peers' outcome", "Multiplier", "Reduced form", "First stage")


@dataclass(frozen=True, repr=False)
class Multiplier(Estimation):
    """What `multiplier` found about ρ in y = ρWy + Xβ + ε.

    Attributes:
        coefficient: ρ, with Anderson and Rubin's interval. That is unbounded if the instrument is
            too weak. Its `se` is by the delta method, and means little unless the instrument is
            strong.
        multiplier: 1 / (1 - ρ), the factor by which feedback among peers enlarges a change that
            reaches everyone. Its p-value is that of ρ = 0.
        reduced_form: The slope of the outcome on the instrument. Several instruments count as one,
            which is the first stage's prediction of peers' outcome.
        first_stage: The slope of peers' outcome on the instrument.
        first_stage_f: The jackknife's F statistic for the instruments in the first stage.
        usual_se: The textbook standard error of ρ, for errors that are independent and alike.
        instruments: The instruments that were named.
        controls: The exogenous terms of the regression.
        design: How the design was read: the unit, the period, the cells and the sample.
        instrument: The instrument, in words.
        attributes: The exposures that were controlled for, because they have effects of their own.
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
        >>> found = st.multiplier("score ~ baseline + girl | school", pupils, teams)
        >>> found.coefficient.lower < 0 < found.coefficient.upper
        True
    """

    _FORMAT = MULTIPLIER
    _NEED_INTERVALS = TITLES[:2]

    coefficient: Estimate
    multiplier: Estimate
    reduced_form: Estimate
    first_stage: Estimate
    first_stage_f: float | None
    instrument: str
    attributes: tuple[str, ...]
    instruments: tuple[str, ...] = ()
    usual_se: float | None = None

    def _estimates(self) -> dict[str, Estimate]:
        names = ("coefficient", "multiplier", "reduced_form", "first_stage")
        return {name: getattr(self, name) for name in names}

    def _titled_estimates(self) -> dict[str, Estimate]:
        return dict(zip(TITLES, self._estimates().values(), strict=True))

    def _statistics(self) -> dict[str, tuple[str, float | None]]:
        return {"first_stage_f": ("First-stage F", self.first_stage_f)}

    def _summary(self) -> list[str]:
        coefficient = self.coefficient
        if coefficient.estimate is None:
            return [f"The effect of peers' {self.outcome} cannot be estimated. The notes say why."]
        if coefficient.upper is not None and math.isinf(coefficient.upper):
            sentences = [
                "The instrument is weak, so the data set no limits on the effect of peers' "
                f"{self.outcome}."
            ]
        else:
            sentences = [
                f"A rise of 1 in peers' {self.outcome} changes a unit's own by "
                f"{in_a_sentence(coefficient)}."
            ]
            if self.multiplier.estimate is not None:
                sentences.append(
                    "Feedback multiplies a change that reaches everyone by "
                    f"{in_a_sentence(self.multiplier)}."
                )
        sentences.append(
            f"This assumes that {self.instrument} can reach a unit only through its peers' "
            "outcomes, which the data cannot show."
        )
        return sentences

    def _page(self) -> Page:
        details = self._specification()
        if self.attributes:
            details.insert(1, f"Allowed effects of their own: {joined(self.attributes)}")
        if self.first_stage_f is not None:
            details.append(
                f"First-stage F: {self.first_stage_f:,.1f}. The interval is Anderson and Rubin's, "
                "which allows for a weak instrument"
            )
        if self.coefficient.se is not None and self.usual_se is not None:
            details.append(
                f"Standard error of the coefficient: {self.coefficient.se:.3g} by the jackknife, "
                f"and {self.usual_se:.3g} if errors are alike"
            )
        return Page(
            caption=f"Effect of peers' {self.outcome}",
            summary=self._summary(),
            grids=[self._grid("", self._titled_estimates())],
            details=details,
            notes=self._remarks(),
        )


def load_multiplier(path: Source) -> Multiplier:
    """Open what `Multiplier.to_json` or `spilltest multiplier --format json` saved.

    Args:
        path: The file, from this release or an earlier one.

    Returns:
        The estimates.

    Examples:
        >>> found = st.multiplier("score ~ baseline | school", pupils, teams)
        >>> text = found.to_json("multiplier.json")
        >>> st.load_multiplier("multiplier.json") == found
        True
    """
    return MULTIPLIER.restore(Multiplier, storage.read_json(path), str(path))
