"""Outcomes as they might have been, if peers neither affected each other nor shared shocks."""

from collections.abc import Callable

import numpy as np

from spilltest.bootstrap.signs import ranks_of_clusters
from spilltest.model.null_fit import NullFit
from spilltest.model.problem import Problem
from spilltest.model.sample import Sample
from spilltest.numerics.arrays import Floats, Ints
from spilltest.numerics.distinct import Support
from spilltest.numerics.tolerances import FITTED_DECIMALS
from spilltest.outcomes.leverage import enlarged_residuals
from spilltest.peers.graph import labels_of_rows

# An outcome is mostly zero if its lowest or its highest value is that of this share of the rows.
MOSTLY_ZERO_SHARE = 0.5
# A value other than zero is drawn from this share of them, around the row's own fitted value.
NEARBY_SHARE = 1 / 3

# Turns (n, draws) uniform numbers, which are equal within a cluster, into outcomes.
Redraw = Callable[[Floats], Floats]


def _fitted_values(values: Floats, fit: NullFit, sample: Sample) -> Floats:
    weighted = (values - values.mean()) * sample.root_weights
    length = np.linalg.norm(weighted)
    residuals = fit.residualize(weighted[:, None] / length)[:, 0]
    return values - residuals * length / sample.root_weights


def _by_flipping(outcome: Floats, fit: NullFit, sample: Sample) -> Redraw:
    fitted = _fitted_values(outcome, fit, sample)
    enlarged = enlarged_residuals(fit, sample, sample.clusters)
    errors = (enlarged * fit.residual_scale / sample.root_weights)[:, None]
    return lambda uniforms: fitted[:, None] + np.where(uniforms < 0.5, errors, -errors)


def usual_value(outcome: Floats) -> float | None:
    """Return the zero of an outcome that is mostly zero, in whatever units it is coded."""
    for extreme in (outcome.min(), outcome.max()):
        if np.mean(outcome == extreme) >= MOSTLY_ZERO_SHARE:
            return float(extreme)
    return None


def in_two_parts(outcome: Floats, zero: float, fit: NullFit, sample: Sample) -> Redraw:
    """Draw whether each row's outcome differs from zero, and then what it is if it does.

    Flipping would make a rare event's errors symmetric, which they are far from being.
    """
    is_zero = outcome == zero
    fitted = _fitted_values(outcome, fit, sample)
    chance = np.clip(_fitted_values(1.0 - is_zero, fit, sample), 0, 1)[:, None]
    # Rounding must not decide the order of equal fitted values.
    places = Support.of(np.round((fitted - zero) / outcome.std(), FITTED_DECIMALS)).codes
    order = np.lexsort((outcome[~is_zero], places[~is_zero]))
    others, their_places = outcome[~is_zero][order], places[~is_zero][order]

    first_equal = their_places.searchsorted(places)
    equal = their_places.searchsorted(places, "right") - first_equal
    width = np.maximum(equal, np.ceil(NEARBY_SHARE * len(others))).astype(np.int64)
    start = np.clip(first_equal - (width - equal) // 2, 0, len(others) - width)

    def redraw(uniforms: Floats) -> Floats:
        is_event = uniforms < chance
        # Given an event, the uniform number over its chance is uniform again.
        shares = np.divide(uniforms, chance, out=np.zeros_like(uniforms), where=is_event)
        chosen = start[:, None] + (shares * width[:, None]).astype(np.int64)
        return np.where(is_event, others[chosen], zero)

    return redraw


def _choose_redraw(outcome: Floats, fit: NullFit, sample: Sample) -> Redraw:
    zero = usual_value(outcome)
    if zero is None or sample.cluster_count < sample.n:
        return _by_flipping(outcome, fit, sample)
    return in_two_parts(outcome, zero, fit, sample)


def _ranks_of_clusters(problem: Problem) -> Ints:
    """Order the clusters by their residuals and exposures, and any that still tie by their ids."""
    sample, residuals = problem.sample, problem.fit.residuals
    keys: list[np.ndarray] = [np.bincount(sample.clusters, residuals**2)]
    for exposure in problem.exposures.outcomes:
        keys.append(np.bincount(sample.clusters, sample.support_of(exposure).centred() * residuals))
    if problem.networks:
        labels = labels_of_rows(list(problem.networks.values()))
        keys.append(np.bincount(sample.clusters, labels[sample.rows]))
    return ranks_of_clusters(*keys)


class OutcomeDraws:
    """The outcomes of the sample in each draw. Draw 0 is the observed one."""

    def __init__(self, problem: Problem) -> None:
        self._problem = problem
        self._outcome = problem.model.outcome[problem.sample.rows]
        self._redraw = _choose_redraw(self._outcome, problem.fit, problem.sample)
        self._ranks = _ranks_of_clusters(problem)[problem.sample.clusters]

    def changes(self, draws: slice) -> Floats:
        """Return (n, draws), the drawn outcomes minus the observed ones."""
        seed, clusters = self._problem.request.seed, self._problem.sample.cluster_count
        numbers = range(draws.start, draws.stop)
        uniforms = [np.random.default_rng([seed, number]).random(clusters) for number in numbers]
        changes = self._redraw(np.column_stack(uniforms)[self._ranks]) - self._outcome[:, None]
        if draws.start == 0:
            changes[:, 0] = 0.0
        return changes

    def residuals(self, changes: Floats) -> Floats:
        """Fit the null model again, and return (n, draws) residuals, scaled as in the fit."""
        fit, sample = self._problem.fit, self._problem.sample
        length = sample.n**0.5
        weighted = changes * (sample.root_weights / fit.residual_scale / length)[:, None]
        return fit.residuals[:, None] + length * fit.residualize(weighted)
