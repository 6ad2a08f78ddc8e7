"""Which exposures each channel tests: c has peers' attributes, y their outcomes, and cy both."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from spilltest.errors import DataError, counted, listing
from spilltest.formula.null_model import NullModel
from spilltest.model.exposures import Exposure, Exposures
from spilltest.model.outcome_index import predicted_outcomes
from spilltest.model.request import Request
from spilltest.model.sample import Sample
from spilltest.model.variation import is_constant_among_peers
from spilltest.numerics.arrays import Floats
from spilltest.peers.peers import Networks


@dataclass(frozen=True, eq=False)
class ChannelExposures:
    """The exposures of the channels.

    Attributes:
        attributes: Those of the c channel.
        outcomes: Those of the y channel.
        outcome_instruments: Their instruments. An exogenous exposure is its own instrument.
        why_skipped: Why some attributes were left out of the c channel, if any were.
    """

    attributes: list[Exposure]
    outcomes: list[Exposure]
    outcome_instruments: list[Exposure]
    why_skipped: str | None = None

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


def exposures_by_channel(
    exposures: Exposures,
    coefficients: Mapping[str, float],
    networks: Networks,
    sample: Sample,
    request: Request,
) -> ChannelExposures:
    def is_shared(exposure: Exposure) -> bool:
        return is_constant_among_peers(exposure, networks, sample.rows)

    attributes = exposures.attributes
    why_skipped = None
    shared = list(filter(is_shared, attributes)) if request.method.skips_shared_attributes else []
    if shared:
        attributes = [exposure for exposure in attributes if exposure not in shared]
        names = listing(dict.fromkeys(exposure.variable for exposure in shared))
        why_skipped = (
            f"{names} is constant among peers, so its own effect cannot be told from a spillover"
        )

    in_fit = [exposure for exposure in exposures.regressors if exposure.variable in coefficients]
    regressors = [exposure for exposure in in_fit if not is_shared(exposure)]
    if request.method.uses_observed_outcomes:
        instruments = exposures.instruments or regressors
        return ChannelExposures(attributes, exposures.outcomes, instruments, why_skipped)
    outcomes = exposures.instruments or predicted_outcomes(regressors, coefficients)
    return ChannelExposures(attributes, outcomes, outcomes, why_skipped)


def _is_regressor(name: str, values: Floats, model: NullModel) -> bool:
    if name in model.regressor_variables:
        return True
    return any(np.array_equal(values, other, equal_nan=True) for other in model.exogenous.values())


def check_attributes(
    exposures: Exposures, model: NullModel, networks: Networks, sample: Sample
) -> list[str]:
    """Refuse an attribute whose exposure is just a regressor, and return notes on doubtful ones."""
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
