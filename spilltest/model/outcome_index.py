"""Peers' predicted outcome: the index W X b, which the y channel tests.

Peers' actual outcomes contain shocks that they share with the unit. The part that their regressors
predict does not.
"""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from spilltest.formula.columns import Column, Columns
from spilltest.formula.null_model import Interaction, NullModel
from spilltest.model.exposures import Exposure, peers_label
from spilltest.model.variation import is_shared_by_peers
from spilltest.numerics.arrays import Floats, Ints
from spilltest.numerics.tolerances import RANK_TOLERANCE, TINY
from spilltest.peers.peers import Networks

PREDICTED_OUTCOME = "predicted outcome"


def _is_constant_within(values: Floats, codes: Ints) -> bool:
    is_known = (codes >= 0) & ~np.isnan(values)
    value_of_level = np.zeros(codes.max() + 1)
    value_of_level[codes[is_known]] = values[is_known]
    return np.array_equal(value_of_level[codes[is_known]], values[is_known])


def _is_left_out_of_index(
    values: Floats, is_regressor: bool, model: NullModel, networks: Networks
) -> bool:
    """The index lacks whatever is constant among peers, or is absorbed by the fixed effects."""
    every_row = slice(None)
    if is_regressor and all(is_shared_by_peers(values, w, every_row) for w in networks.values()):
        return True
    return any(_is_constant_within(values, codes) for codes in model.fixed_effects.values())


def _depends_on_origin(interaction: Interaction, model: NullModel, networks: Networks) -> bool:
    are_regressors = interaction.has_moderators_as_regressors
    for values in interaction.moderators:
        if not _is_left_out_of_index(values, are_regressors, model, networks):
            return False
    return True


def origin_free_regressors(model: NullModel, networks: Networks) -> Columns:
    """Return the exogenous regressors in a form whose index does not depend on their origins.

    In C(school) * year, moving the origin of year moves weight onto the school dummies. If the
    index lacks those dummies, it would change. So they are partialled out of the interaction.
    """
    moderators: list[Floats] = []
    affected = set()
    for interaction in model.interactions:
        if _depends_on_origin(interaction, model, networks):
            moderators += interaction.moderators
            for name in model.exogenous.keys() & interaction.columns:
                if not _is_left_out_of_index(model.exogenous[name].values, True, model, networks):
                    affected.add(name)
    if not affected:
        return model.exogenous

    names = [name for name in model.exogenous if name in affected]
    columns = np.column_stack([model.exogenous[name].values for name in names])
    controls = np.column_stack(moderators)
    is_complete = ~np.isnan(controls).any(axis=1) & ~np.isnan(columns).any(axis=1)
    if not is_complete.any():
        return model.exogenous

    columns = columns - columns[is_complete].mean(axis=0)
    controls = controls - controls[is_complete].mean(axis=0)
    controls /= np.maximum(np.abs(controls[is_complete]).max(axis=0), TINY)
    slopes, *_ = np.linalg.lstsq(controls[is_complete], columns[is_complete], rcond=RANK_TOLERANCE)
    residuals = columns - controls @ slopes
    regressors = dict(model.exogenous)
    for name, values in zip(names, residuals.T, strict=True):
        regressors[name] = replace(regressors[name], values=values)
    return regressors


def _predicted_outcome(regressors: list[Exposure], coefficients: Mapping[str, float]) -> Exposure:
    first = regressors[0]
    of_peers = np.zeros(len(first.values))
    own = np.zeros(len(first.values))
    for regressor in regressors:
        assert regressor.variable is not None and regressor.own is not None
        coefficient = coefficients[regressor.variable]
        of_peers += coefficient * regressor.values
        own += coefficient * regressor.own

    is_zeroed = None
    if first.is_zeroed is not None:
        is_zeroed = np.any([regressor.is_isolated for regressor in regressors], axis=0)
    index = Column(PREDICTED_OUTCOME, own, PREDICTED_OUTCOME, sources=())
    name = peers_label(index.name, first.network)
    return Exposure(name, of_peers, first.network, index, is_zeroed, why_empty=first.why_empty)


def predicted_outcomes(
    regressors: list[Exposure], coefficients: Mapping[str, float]
) -> list[Exposure]:
    """Combine the exposures Wx into one index for each network."""
    by_network: dict[str | None, list[Exposure]] = {}
    for regressor in regressors:
        by_network.setdefault(regressor.network, []).append(regressor)
    return [_predicted_outcome(of_network, coefficients) for of_network in by_network.values()]
