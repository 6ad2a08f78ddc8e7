"""Which exposures each channel tests: c has peers' attributes, y their outcomes, and cy both."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from spilltest.errors import DataError, counted
from spilltest.formula.columns import Columns, values_of
from spilltest.formula.null_model import NullModel
from spilltest.model.design import Design
from spilltest.model.exposures import Exposure, Exposures
from spilltest.model.null_fit import NullFit
from spilltest.model.outcome_index import predicted_outcomes
from spilltest.model.request import Request
from spilltest.model.sample import Sample
from spilltest.model.variation import is_constant_among_peers
from spilltest.numerics.arrays import Bools, Floats, Ints
from spilltest.peers.peers import Networks


@dataclass(frozen=True, eq=False)
class ChannelExposures:
    """The exposures of the channels.

    Attributes:
        attributes: Those of the c channel.
        outcomes: Those of the y channel.
        outcome_instruments: Their instruments. An exogenous exposure is its own instrument.
        why_skipped: Why some attributes were left out of the c channel, if any were.
        why_no_outcomes: Why peers' regressors were left out of the y channel, if all were.
        notes: Remarks on what was left out of a channel that can still be tested.
        predictors: Under the robust method, the exposures Wx that make up the predicted outcome.
        left_out: Those that it leaves out of that, because peers may share them.
    """

    attributes: list[Exposure]
    outcomes: list[Exposure]
    outcome_instruments: list[Exposure]
    why_skipped: str | None = None
    why_no_outcomes: str | None = None
    notes: tuple[str, ...] = ()
    predictors: tuple[Exposure, ...] = ()
    left_out: tuple[Exposure, ...] = ()

    def tested_in(self, channel: str) -> list[Exposure]:
        return self._select(channel, self.outcomes)

    def instruments_in(self, channel: str) -> list[Exposure]:
        return self._select(channel, self.outcome_instruments)

    def _select(self, channel: str, for_outcomes: list[Exposure]) -> list[Exposure]:
        selected = []
        if "c" in channel:
            selected += self.attributes
        if "y" in channel:
            selected += for_outcomes
        return selected


def varying_regressors(
    exposures: Exposures, coefficients: Mapping[str, float], networks: Networks, rows: Ints
) -> list[Exposure]:
    """Return Wx for the regressors that are in the fit, and that vary among peers."""
    varying = []
    for exposure in exposures.regressors:
        is_in_fit = exposure.variable in coefficients
        if is_in_fit and not is_constant_among_peers(exposure, networks, rows):
            varying.append(exposure)
    return varying


def _is_regressor(name: str, values: Floats, model: NullModel) -> bool:
    if name in model.regressor_variables:
        return True
    return any(
        np.array_equal(values, other, equal_nan=True) for other in values_of(model.exogenous)
    )


def _check_attributes(
    exposures: Exposures, model: NullModel, networks: Networks, sample: Sample
) -> list[str]:
    """Refuse an attribute whose exposure is just a regressor."""
    notes = []
    for exposure in exposures.attributes:
        name, own = exposure.variable, exposure.own
        if name is None or own is None:
            continue
        is_shared = is_constant_among_peers(exposure, networks, sample.rows)
        if is_shared and np.nanmax(own[sample.rows]) > np.nanmin(own[sample.rows]):
            if _is_regressor(name, own, model):
                raise DataError(
                    f"The attribute {name!r} is constant among peers and is also a regressor, so "
                    "its polynomial would test a unit's own nonlinearity, not its peers. "
                    "Use an attribute that varies among peers."
                )
            notes.append(
                f"{name!r} is constant among peers: its own effect cannot be told from a spillover."
            )
        if networks[exposure.network].aggregate == "sum" and np.isnan(own).any():
            missing = counted(int(np.isnan(own).sum()), "row")
            notes.append(f"{name!r} is missing on {missing}; these add 0 to their peers' sums.")
    return notes


class ChannelRule:
    """Test all the attributes, and in the y channel peers' predicted outcome."""

    def needs_peers_outcomes(self, request: Request) -> bool:
        return request.observes_outcomes

    def attributes_to_test(self, named: Columns, model: NullModel) -> Columns:
        return dict(named)

    def faults(self, exposures: Exposures, networks: Networks) -> dict[str, Bools]:
        """Mark, by their cause, any further rows that must leave the sample."""
        return {}

    def tests_only_a_line_in_outcomes(
        self, model: NullModel, design: Design, fit: NullFit, sample: Sample
    ) -> bool:
        """Tell whether the draws would be wrong for higher powers of peers' observed outcomes."""
        return False

    def usable(
        self,
        exposures: Exposures,
        model: NullModel,
        design: Design,
        sample: Sample,
        request: Request,
    ) -> Exposures:
        """Take out of the exposures the rows on which they say nothing about peers."""
        return exposures

    def check(
        self, exposures: Exposures, model: NullModel, networks: Networks, sample: Sample
    ) -> list[str]:
        """Refuse attributes that cannot be tested, and return notes on doubtful ones."""
        return _check_attributes(exposures, model, networks, sample)

    def expected(self, exposures: Exposures) -> ChannelExposures:
        """Return about what `choose` will, without the need for a fitted model."""
        # The index has about as many distinct values as any one regressor's exposure.
        instruments = exposures.instruments or exposures.regressors[:1]
        return ChannelExposures(
            exposures.attributes, exposures.outcomes or instruments, instruments
        )

    def choose(
        self, exposures: Exposures, fit: NullFit, design: Design, sample: Sample
    ) -> ChannelExposures:
        networks = design.networks
        regressors = varying_regressors(exposures, fit.coefficients, networks, sample.rows)
        outcomes = exposures.instruments or predicted_outcomes(regressors, fit.coefficients)
        return ChannelExposures(exposures.attributes, outcomes, outcomes)


class UncheckedChannels(ChannelRule):
    """Refuse no attribute, as when the observed peers are only one of many draws."""

    def check(
        self, exposures: Exposures, model: NullModel, networks: Networks, sample: Sample
    ) -> list[str]:
        return []


class InstrumentedChannels(ChannelRule):
    """Test peers' actual outcomes in the y channel, with their regressors as instruments."""

    def needs_peers_outcomes(self, request: Request) -> bool:
        return True

    def expected(self, exposures: Exposures) -> ChannelExposures:
        instruments = exposures.instruments or exposures.regressors
        return ChannelExposures(exposures.attributes, exposures.outcomes, instruments)

    def choose(
        self, exposures: Exposures, fit: NullFit, design: Design, sample: Sample
    ) -> ChannelExposures:
        networks = design.networks
        regressors = varying_regressors(exposures, fit.coefficients, networks, sample.rows)
        instruments = exposures.instruments or regressors
        return ChannelExposures(exposures.attributes, exposures.outcomes, instruments)
