"""The instruments for peers' outcomes: the default one, and the checks on those that are named."""

from dataclasses import replace

import numpy as np

from spilltest.effects.jackknife import add_columns
from spilltest.errors import DataError, listing
from spilltest.formula.columns import Column
from spilltest.model.design import Design
from spilltest.model.exposures import Exposure, Exposures
from spilltest.model.null_fit import fit_null, standardized_columns
from spilltest.model.problem import Problem
from spilltest.model.request import Request
from spilltest.model.resemblance import CLEAR_Z, LIKELY_Z, resembling, resembling_controls
from spilltest.model.robust_channels import (
    RobustChannels,
    as_instrument,
    controls_among,
    variables_of,
)
from spilltest.model.sample import Sample
from spilltest.numerics.arrays import Bools, Floats
from spilltest.numerics.tolerances import COPY_TOLERANCE
from spilltest.peers.peers import Networks

NAME_AN_INSTRUMENT = "name in instruments= something of the peers that has no effect of its own"


class InstrumentChannels(RobustChannels):
    """Build Wy, and leave shared controls out of its instrument, with or without attributes."""

    def needs_peers_outcomes(self, request: Request) -> bool:
        return True

    def faults(self, exposures: Exposures, networks: Networks) -> dict[str, Bools]:
        """A sum over peers whose outcomes are all missing is unknown, and not zero."""
        [peers], outcome = networks.values(), exposures.outcomes[0].own
        assert outcome is not None
        known = peers.structure.unweighted().total(1.0 * ~np.isnan(outcome))
        return {"every peer's outcome missing": (known == 0) & (peers.row_counts > 0)}

    def shared_controls(
        self, regressors: list[Exposure], exposures: Exposures, design: Design, sample: Sample
    ) -> list[Exposure]:
        """The only regressors are left out just if their resemblance is clear."""
        shared = resembling_controls(controls_among(regressors, exposures), design, sample)
        if len(shared) < len(regressors):
            return shared
        return resembling_controls(shared, design, sample, CLEAR_Z)

    def why_controls_are_left_out(self, exposures: Exposures) -> str:
        return "in which peers may resemble each other"


def _as_control(exposure: Exposure, sample: Sample) -> Column:
    """An isolate gets the others' mean, as it does from peers() in a formula."""
    assert exposure.column is not None
    support = sample.support_of(exposure)
    values = np.nan_to_num(exposure.values, nan=support.mean if len(support.values) else 0.0)
    return Column(exposure.name, values, exposure.name, exposure.column.sources, uses_peers=True)


def with_attributes_as_controls(problem: Problem) -> Problem:
    """Add the attributes' exposures to the regression, so that peers of peers predict Wy."""
    exposures = problem.built_exposures.attributes
    controls = {one.name: _as_control(one, problem.plain_sample) for one in exposures}
    if not controls:
        return problem
    model = replace(problem.model, exogenous=problem.model.exogenous | controls)
    builder = replace(
        problem.builder, model=model, regressors=problem.builder.regressors | controls
    )
    rebuilt = builder.build(problem.table, problem.networks)
    return replace(problem, model=model, builder=builder, built_exposures=rebuilt)


def default_instrument(problem: Problem) -> Floats:
    """Return (n,) peers' predicted outcome, with weights fitted without the unit's own cluster.

    Weights that were fitted to the very outcomes that they predict would invent a first stage.
    """
    predictors, sample = problem.channels.predictors, problem.sample
    columns = [sample.support_of(exposure).centred() for exposure in predictors]
    if len(predictors) == 1:
        return columns[0]
    plain = problem.plain_sample.with_clusters(sample.clustering)
    names = [str(exposure.variable) for exposure in predictors]
    own = np.column_stack([problem.model.exogenous[name].values[sample.rows] for name in names])
    added = add_columns(
        own - own.mean(axis=0), fit_null(problem.model.without(names), plain), plain
    )
    chosen = np.eye(len(names), len(added.coefficients))
    weights = chosen @ added.coefficients - added.moves(chosen)[0] / added.factors[0] ** 0.5

    standardized, lengths = standardized_columns(columns, slice(None), sample.root_weights)
    partialled = problem.fit.residualize(standardized) * lengths
    return np.sum(partialled * weights[sample.clusters], axis=1) / sample.root_weights


def why_no_default(problem: Problem) -> str:
    """Say why there is no default instrument and, if it helps, which call gives the usual one."""
    channels = problem.channels
    lags = list(dict.fromkeys(as_instrument(one.column) for one in channels.left_out if one.column))
    if not lags:
        cause = channels.why_no_outcomes or "no regressor that varies among peers is left"
        return f"{cause}, so the coefficient is not identified; {NAME_AN_INSTRUMENT}"
    usual = [*lags, *(f"peers({lag})" for lag in lags)]
    return (
        "peers resemble each other in every regressor, so the default has no instrument that it "
        f"trusts; instruments={usual!r} gives the usual spatial 2SLS, which assumes that whatever "
        "made peers alike in those is unrelated to the errors"
    )


def refuse_copies_of_peers_outcome(problem: Problem) -> None:
    sample = problem.plain_sample
    of_peers = sample.support_of(problem.built_exposures.outcomes[0])
    for exposure in problem.built_exposures.instruments:
        support = sample.support_of(exposure)
        if support.varies and of_peers.varies:
            correlation = np.corrcoef(support.centred(), of_peers.centred())[0, 1]
            if 1 - abs(correlation) < COPY_TOLERANCE:
                raise DataError(
                    f"The instrument {exposure.name!r} is peers' outcome itself, which holds the "
                    f"shocks that peers share; {NAME_AN_INSTRUMENT}."
                )


def doubts_on_resemblance(problem: Problem) -> list[str]:
    named = problem.exposures.instruments
    shared = resembling(named, problem.networks, problem.plain_sample, LIKELY_Z)
    if not shared:
        return []
    return [
        f"Peers resemble each other in {variables_of(shared)}. If what made them alike also "
        "affects the outcome, as a lasting shock to their class would, the instrument is not "
        "valid and the interval can be far off."
    ]


def doubts_on_own_values(names: list[str]) -> list[str]:
    if not names:
        return []
    return [
        f"{listing(names)} predicts a unit's own outcome better than its peers', so it may be the "
        f"unit's own value. For the peers' value write instruments='peers({names[0]})'."
    ]
