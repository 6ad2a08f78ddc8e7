"""What every method is given."""

from dataclasses import dataclass, replace

from spilltest.engine.model.exposures import Exposure
from spilltest.engine.model.guards import Guard, guard_columns
from spilltest.engine.model.null_fit import NullFit, with_controls
from spilltest.engine.model.setting import Setting
from spilltest.engine.model.variation import (
    predicted_outcomes,
    testable_attributes,
    varying_regressors,
)
from spilltest.engine.series.hypotheses import Hypothesis, state_hypotheses
from spilltest.errors import DataError


@dataclass(frozen=True, eq=False)
class Problem(Setting):
    fit: NullFit  # with the guards, once they are added
    attributes: list[Exposure]  # of the c channel
    outcomes: list[Exposure]  # of the y channel
    hypotheses: list[Hypothesis]
    guards: list[Guard]
    obstacle: str | None = None  # why no channel can be tested

    @property
    def tested(self) -> list[Exposure]:
        return list(dict.fromkeys(exposure for own in self.hypotheses for exposure in own.tested))

    def guarded_by(self, guards: list[Guard]) -> "Problem":
        if not guards:
            return self
        try:
            fit = with_controls(self.fit, guard_columns(guards, self.sample.root_weights))
        except DataError as error:
            return replace(
                self,
                guards=guards,
                obstacle=f"with the guards {error}; guards=False leaves them out",
            )
        return replace(self, guards=guards, fit=fit)


def pose(setting: Setting, fit: NullFit) -> Problem:
    exposures, networks, sample, options = (
        setting.exposures,
        setting.networks,
        setting.sample,
        setting.options,
    )
    attributes, untested = testable_attributes(exposures, networks, sample.rows, options)
    regressors = varying_regressors(exposures, fit.coefficients, networks, sample.rows)
    if options.traits.uses_peers_outcomes:
        outcomes, instruments = exposures.outcomes, exposures.instruments or regressors
    else:
        outcomes = instruments = exposures.instruments or predicted_outcomes(
            regressors, fit.coefficients
        )
    hypotheses = state_hypotheses(
        attributes, outcomes, instruments, list(networks), sample.n, options, untested
    )
    return Problem(
        **vars(setting),
        fit=fit,
        attributes=attributes,
        outcomes=outcomes,
        hypotheses=hypotheses,
        guards=[],
    )
