"""Moran's I of the residuals e of the user's regression: I = (n / sum(W)) e'We / e'e.

Its usual variance assumes errors that are alike and independent, and with fixed effects it would
take products of n × n matrices. So the mean and the variance are estimated from draws, in which the
residuals change sign by unit and the regression is fitted again. That keeps each unit's own
variance, the correlation among its rows, and the negative bias that the fit causes. An
outcome that is mostly zero is drawn anew instead, where each row is a unit.
"""

import numpy as np
from scipy import special

from spilltest.model.null_fit import NullFit
from spilltest.model.problem import Problem
from spilltest.numerics import sizes
from spilltest.numerics.arrays import (
    Floats,
    chunks,
    column_sums_of_squares,
)
from spilltest.numerics.linalg import subtract_product
from spilltest.numerics.partitions import renumber
from spilltest.numerics.tolerances import STANDARDIZED_TIE, TINY
from spilltest.outcomes.redraws import ErrorDraws, error_draws
from spilltest.outcomes.sample_weights import SampleWeights
from spilltest.peers.peers import Peers
from spilltest.results.parts import Moran
from spilltest.support.threads import map_in_threads

# The draws hold about this many residuals in all. The p-value allows for their number.
DRAWN_NUMBERS = 10**6
FEWEST_DRAWS = 12
MOST_DRAWS = 400
FEWEST_DRAWS_TO_COUNT = 100
# Any irrational number would do. It merges two sort keys into one without making ties.
SECOND_KEY_WEIGHT = 5**-0.5


def _inner_products(first: Floats, second: Floats) -> Floats:
    return np.einsum("ij,ij->j", first, second)


def residuals_cancel(peers: Peers, problem: Problem) -> bool:
    """Tell whether peers' residuals cancel a unit's own, as with fixed effects for the groups."""
    sample = problem.plain_sample
    weighted = problem.plain_fit.residuals * sample.root_weights
    links = peers.structure.unweighted()
    on_table = np.zeros(peers.units)
    on_table[sample.rows] = weighted
    of_peers = links.total(on_table)[sample.rows]
    gaps = np.abs(of_peers + weighted)[np.abs(of_peers) > STANDARDIZED_TIE]
    return bool(len(gaps) > 0 and gaps.max() < STANDARDIZED_TIE)


def _classical_mean(peers: Peers, weights: SampleWeights, problem: Problem) -> float | None:
    """Return tr(MW) / (n - k), the mean of e'We / e'e for like errors, if that is quick to find."""
    fit, sample = problem.plain_fit, problem.plain_sample
    if len(sample.factors) > 1 or fit.endogenous.size or fit.regressors.size > DRAWN_NUMBERS:
        return None
    trace = _inner_products(fit.regressors, weights.times(fit.regressors)).sum()
    # A fixed effect's dummy, at unit length, has the entries sqrt(level_shares).
    entries = np.sqrt(fit.fixed_effects.level_shares)
    links = peers.structure.within(sample.factors[0] + 1) if sample.factors else peers.structure
    of_peers = links.total(weights.on_table(entries))[sample.rows]
    trace += entries @ (weights.row_scales * of_peers)
    return float(-trace / (sample.n - fit.parameters))


def _drift_with_coefficients(weights: SampleWeights, fit: NullFit) -> Floats:
    """Return X'(W + W')e for the endogenous regressors, and zero for the others.

    Draws hold X fixed, and so miss that an endogenous regressor can move with peers' errors
    (Kelejian and Prucha 2001).
    """
    drift = np.zeros(fit.regressors.shape[1])
    if fit.endogenous.size:
        first = fit.exogenous.shape[1]
        endogenous, e = fit.regressors[:, first:], fit.residuals
        drift[first:] = weights.times(e[:, None])[:, 0] @ endogenous + e @ weights.times(endogenous)
    return drift


def _ratios_in_draws(weights: SampleWeights, errors: ErrorDraws, problem: Problem) -> Floats:
    """Return e'We / e'e in each draw."""
    fit, sample = problem.plain_fit, problem.plain_sample
    drift = _drift_with_coefficients(weights, fit) / sample.n**0.5
    count = int(np.clip(DRAWN_NUMBERS // sample.n, FEWEST_DRAWS, MOST_DRAWS))
    numbers = errors.random_numbers(np.random.default_rng(problem.request.seed), count)

    def in_draws(draws: slice) -> Floats:
        residuals = errors.errors(numbers[:, draws])
        residuals /= sample.n**0.5
        fit.fixed_effects.residualize(residuals)
        coefficients = fit.fitted_regressors.T @ residuals
        subtract_product(residuals, fit.regressors, coefficients)
        products = _inner_products(residuals, weights.times(residuals)) - drift @ coefficients
        return products / np.maximum(column_sums_of_squares(residuals), STANDARDIZED_TIE)

    some_draws = chunks(count, max(sizes.CHUNK_NUMBERS // sample.n, 2))
    return np.concatenate(list(map_in_threads(in_draws, some_draws, "Moran's I")))


def _variance_factor(weights: SampleWeights, total_weight: Floats, e: Floats) -> float:
    """Raise the variance to what it would be if large residuals were linked as often as any others.

    With a rare outcome there may be no link between two events. The draws would then hardly vary,
    and that very absence would look significant.
    """
    squares = e**2
    of_peers = weights.times(squares[:, None])[:, 0]
    by_chance = (squares @ total_weight) * of_peers.sum() / total_weight.sum()
    return float(max(1.0, by_chance / max(squares @ of_peers, TINY)))


def _pvalue(statistic: float, draws: Floats, variance_factor: float) -> float:
    """Use Student's t, or the share of more distant draws where those have longer tails."""
    distance = abs(statistic - draws.mean())
    variance = draws.var(ddof=1) * (variance_factor + 1 / len(draws))
    by_t = 2 * special.stdtr(len(draws) - 1, -distance / np.sqrt(variance))
    if len(draws) < FEWEST_DRAWS_TO_COUNT:
        return float(by_t)
    return float(max(by_t, np.mean(np.abs(draws - draws.mean()) > distance + STANDARDIZED_TIE)))


def moran_test(peers: Peers, problem: Problem) -> Moran | None:
    """Return None if no link joins two rows of the sample, or if the regression determines I."""
    e, sample = problem.plain_fit.residuals, problem.plain_sample
    weights = SampleWeights(peers, sample.rows)
    total_weight, of_peers = weights.times(np.column_stack([np.ones(sample.n), e])).T
    if not total_weight.sum() > 0 or residuals_cancel(peers, problem):
        return None
    scale = sample.n / total_weight.sum()
    statistic = float(scale * (e @ of_peers) / (e @ e))

    of_panel = problem.design.index.units
    units = np.arange(sample.n) if of_panel is None else renumber(of_panel[sample.rows])
    key = e * (e + SECOND_KEY_WEIGHT * scale * of_peers)
    errors = error_draws(problem, problem.plain_fit, sample, units, [key])
    draws = scale * _ratios_in_draws(weights, errors, problem)
    if draws.std() < STANDARDIZED_TIE:
        return None
    classical = _classical_mean(peers, weights, problem)
    expected = draws.mean() if classical is None else scale * classical
    variance_factor = (
        1.0 if errors.keeps_events_rare else _variance_factor(weights, total_weight, e)
    )
    return Moran(statistic, float(expected), _pvalue(statistic, draws, variance_factor))
