"""Errors and outcomes as they might have been, if clusters neither interacted nor shared shocks.

`error_draws` is the one source of them, for Moran's test, observed outcomes and `power`.
"""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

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


def _fitted_values(values: Floats, fit: NullFit, sample: Sample) -> Floats:
    weighted = (values - values.mean()) * sample.root_weights
    length = np.linalg.norm(weighted)
    residuals = fit.residualize(weighted[:, None] / length)[:, 0]
    return values - residuals * length / sample.root_weights


def usual_value(outcome: Floats) -> float | None:
    """Return the zero of an outcome that is mostly zero, in whatever units it is coded."""
    for extreme in (outcome.min(), outcome.max()):
        if np.mean(outcome == extreme) >= MOSTLY_ZERO_SHARE:
            return float(extreme)
    return None


@dataclass(frozen=True, eq=False)
class ErrorDraws(ABC):
    """Turns a random number for each cluster and draw into errors, or into outcomes.

    The random numbers lie between 0 and 1, and have the shape (clusters, draws).

    Attributes:
        outcome: (n,), the observed outcome.
        fit: The model whose errors are drawn.
        sample: Its sample.
        ranks: (n,), the rank of each row's cluster, which says which random numbers it gets.
    """

    outcome: Floats
    fit: NullFit
    sample: Sample
    ranks: Ints

    @property
    def cluster_count(self) -> int:
        return int(self.ranks.max()) + 1

    @property
    @abstractmethod
    def keeps_events_rare(self) -> bool:
        """False if the outcome is mostly zero, and the drawn outcomes are not."""

    @abstractmethod
    def random_numbers(self, rng: np.random.Generator, draws: int) -> np.ndarray:
        """Draw the numbers for many draws at once, in as little memory as will do."""

    @abstractmethod
    def errors(self, numbers: np.ndarray) -> Floats:
        """Return (n, draws) errors, weighted and scaled as the fit's residuals are.

        They may include a part that the regressors explain, which a refit removes.
        """

    @abstractmethod
    def outcomes_around(self, mean: Floats, numbers: np.ndarray) -> Floats:
        """Return (n, draws) outcomes in their own units, given their (n, 1) expected values."""

    @cached_property
    def _fitted(self) -> Floats:
        return _fitted_values(self.outcome, self.fit, self.sample)[:, None]

    def outcomes(self, numbers: np.ndarray) -> Floats:
        return self.outcomes_around(self._fitted, numbers)


@dataclass(frozen=True, eq=False)
class FlippedErrors(ErrorDraws):
    """The residuals, corrected for leverage, change sign by cluster."""

    @cached_property
    def _enlarged(self) -> Floats:
        return enlarged_residuals(self.fit, self.sample, self.ranks)[:, None]

    @property
    def keeps_events_rare(self) -> bool:
        return usual_value(self.outcome) is None

    def random_numbers(self, rng: np.random.Generator, draws: int) -> np.ndarray:
        return 1 - rng.integers(2, size=(self.cluster_count, draws), dtype=np.int8)

    def errors(self, numbers: np.ndarray) -> Floats:
        signs = 2 * (numbers < 0.5).view(np.int8) - 1
        return signs.take(self.ranks, axis=0) * self._enlarged

    def outcomes_around(self, mean: Floats, numbers: np.ndarray) -> Floats:
        to_units = self.fit.residual_scale / self.sample.root_weights[:, None]
        return mean + self.errors(numbers) * to_units


class _Candidates(NamedTuple):
    """The values other than zero, in order of their fitted values, and each row's range of them."""

    values: Floats
    start: Ints
    width: Ints


@dataclass(frozen=True, eq=False)
class TwoPartErrors(ErrorDraws):
    """Draw whether each row's outcome differs from `zero`, and then what it is if it does.

    Flipping would make a rare event's errors symmetric, which they are far from being.
    """

    zero: float

    @cached_property
    def _fitted_chance(self) -> Floats:
        is_event = 1.0 * (self.outcome != self.zero)
        return _fitted_values(is_event, self.fit, self.sample)[:, None]

    @cached_property
    def _candidates(self) -> _Candidates:
        outcome, is_event = self.outcome, self.outcome != self.zero
        fitted = self._fitted[:, 0]
        # Rounding must not decide the order of equal fitted values.
        places = Support.of(np.round((fitted - self.zero) / outcome.std(), FITTED_DECIMALS)).codes
        order = np.lexsort((outcome[is_event], places[is_event]))
        values, their_places = outcome[is_event][order], places[is_event][order]

        first_equal = their_places.searchsorted(places)
        equal = their_places.searchsorted(places, "right") - first_equal
        width = np.maximum(equal, np.ceil(NEARBY_SHARE * len(values))).astype(np.int64)
        start = np.clip(first_equal - (width - equal) // 2, 0, len(values) - width)
        return _Candidates(values, start[:, None], width[:, None])

    @property
    def keeps_events_rare(self) -> bool:
        return True

    def random_numbers(self, rng: np.random.Generator, draws: int) -> np.ndarray:
        return rng.random((self.cluster_count, draws))

    def errors(self, numbers: np.ndarray) -> Floats:
        scales = self.sample.root_weights[:, None] / self.fit.residual_scale
        return (self.outcomes(numbers) - self.zero) * scales

    def outcomes_around(self, mean: Floats, numbers: np.ndarray) -> Floats:
        values, start, width = self._candidates
        change = (mean - self._fitted) / (values.mean() - self.zero)
        chance = np.clip(self._fitted_chance + change, 0, 1)
        uniforms = numbers.take(self.ranks, axis=0)
        is_event = uniforms < chance
        # Given an event, the uniform number over its chance is uniform again.
        shares = np.divide(uniforms, chance, out=np.zeros_like(uniforms), where=is_event)
        return np.where(is_event, values[start + (shares * width).astype(np.int64)], self.zero)


def zero_to_keep(outcome: Floats, fit: NullFit, clusters: int) -> float | None:
    """Return the usual value if the outcome can be drawn in two parts, row by row."""
    return None if clusters < len(outcome) or fit.endogenous.size else usual_value(outcome)


def error_draws(
    problem: Problem, fit: NullFit, sample: Sample, clusters: Ints, keys: Sequence[Floats]
) -> ErrorDraws:
    """Choose how to draw the errors of a fit. An outcome that is mostly zero keeps its form.

    Args:
        problem: Gives the outcome, and the ids that order clusters which tie in all the keys.
        fit: The fitted model.
        sample: Its sample.
        clusters: (n,), the clusters, which are drawn independently of each other.
        keys: Values for each row, whose sums put the clusters in order.
    """

    def sums_of_keys() -> Iterator[np.ndarray]:
        for key in keys:
            yield np.bincount(clusters, key)
        if problem.networks:
            labels = labels_of_rows(list(problem.networks.values()))
            yield np.bincount(clusters, labels[sample.rows])

    ranks = ranks_of_clusters(sums_of_keys())[clusters]
    outcome = problem.model.outcome[sample.rows]
    zero = zero_to_keep(outcome, fit, int(ranks.max()) + 1)
    if zero is None:
        return FlippedErrors(outcome, fit, sample, ranks)
    return TwoPartErrors(outcome, fit, sample, ranks, zero)


class OutcomeDraws:
    """The outcomes of the sample in each draw. Draw 0 is the observed one."""

    def __init__(self, problem: Problem) -> None:
        self._problem = problem
        fit, sample = problem.fit, problem.sample
        keys = [fit.residuals**2]
        for exposure in problem.exposures.outcomes:
            keys.append(sample.support_of(exposure).centred() * fit.residuals)
        self._errors = error_draws(problem, fit, sample, sample.clusters, keys)

    def changes(self, draws: slice) -> Floats:
        """Return (n, draws), the drawn outcomes minus the observed ones."""
        seed, clusters = self._problem.request.seed, self._problem.sample.cluster_count
        numbers = range(draws.start, draws.stop)
        uniforms = [np.random.default_rng([seed, number]).random(clusters) for number in numbers]
        changes = self._errors.outcomes(np.column_stack(uniforms)) - self._errors.outcome[:, None]
        if draws.start == 0:
            changes[:, 0] = 0.0
        return changes

    def residuals(self, changes: Floats) -> Floats:
        """Fit the null model again, and return (n, draws) residuals, scaled as in the fit."""
        fit, sample = self._problem.fit, self._problem.sample
        length = sample.n**0.5
        weighted = changes * (sample.root_weights / fit.residual_scale / length)[:, None]
        return fit.residuals[:, None] + length * fit.residualize(weighted)
