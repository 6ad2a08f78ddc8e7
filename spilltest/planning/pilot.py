"""`Pilot`: draws outcomes like the pilot's, with a planted spillover in place of its own."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.random import Generator
from scipy import special, stats

from spilltest.effects.jackknife import covariance_within
from spilltest.errors import DataError
from spilltest.model.clusters import combined_variance, variance_partitions
from spilltest.model.guards import fit_with_guards, spline_guard
from spilltest.model.null_fit import NullFit, standardized_columns
from spilltest.model.peer_guards import trend_guards
from spilltest.model.problem import Problem
from spilltest.numerics.arrays import Floats, Ints
from spilltest.numerics.distinct import Support
from spilltest.numerics.partitions import count_parts, effective_count, renumber
from spilltest.outcomes.redraws import ErrorDraws, error_draws, zero_to_keep
from spilltest.peers.peers import Peers
from spilltest.planning.attribute import Attribute

# The latent errors of a mostly-zero outcome are never taken to be more correlated than this.
HIGHEST_CORRELATION = 0.95


@dataclass(frozen=True, eq=False)
class Pilot:
    """The pilot's regression and noise.

    Attributes:
        problem: The test on the pilot.
        attribute: The column through which the spillover runs.
        values: Its numbers, which are a placeholder if the pilot is a baseline survey.
    """

    problem: Problem
    attribute: Attribute
    values: Floats

    @property
    def is_observed(self) -> bool:
        return self.attribute.values is not None

    @property
    def peers(self) -> Peers:
        """With several networks, the spillover runs through the first."""
        return next(iter(self.problem.networks.values()))

    def exposure(self, values: Floats) -> Floats:
        return self.peers.apply(values)[self.problem.sample.rows]

    @cached_property
    def _outcome(self) -> Floats:
        return self.problem.model.outcome[self.problem.sample.rows]

    @cached_property
    def _fit(self) -> NullFit:
        """Remove the guards and the curves. Trends stay, since a new map will have its own."""
        problem, sample = self.problem, self.problem.plain_sample
        trends = {guard.description for guard in trend_guards(problem)}
        guards = [guard for guard in problem.guards if guard.description not in trends]
        for exposure in problem.built_exposures.attributes:
            guards.append(spline_guard("the curve", exposure.values[sample.rows]))
        fit, obstacle = fit_with_guards(problem.plain_fit, guards * self.is_observed, sample)
        if obstacle:
            raise DataError(f"The pilot leaves no noise to draw from: {obstacle}.")
        return fit

    @cached_property
    def zero(self) -> float | None:
        """The usual value of an outcome that is mostly zero. Such a one is drawn row by row."""
        return zero_to_keep(self._outcome, self._fit, clusters=len(self._outcome))

    @cached_property
    def _clusters(self) -> Ints:
        """(n,), the sets of rows whose errors are drawn together.

        Flipping the test's own blocks would erase the dependence across their borders, for which
        the test pays in power. So the blocks that straddle those borders are used.
        """
        sample = self.problem.plain_sample
        if sample.blocks is not None and sample.is_clustered_on_blocks:
            return renumber(sample.blocks.second.codes[sample.rows])
        return sample.clusters

    @cached_property
    def _enlargement(self) -> float:
        """Make up for the covariance across the borders of blocks, which any flipping loses.

        The errors are scaled so that the exposure's score has its two-way variance.
        """
        sample = self.problem.plain_sample
        if not sample.is_clustered_on_blocks:
            return 1.0
        exposure = Support.of(self.exposure(self.values)).centred()
        column, _ = standardized_columns([exposure], slice(None), sample.root_weights)
        scores = self.problem.plain_fit.residualize(column)[:, 0] * self._fit.residuals
        partitions = variance_partitions([self._clusters, sample.clusters])
        sums: list[Floats] = [np.bincount(codes, scores).astype(np.float64) for codes in partitions]
        variances = [np.asarray(of_clusters @ of_clusters) for of_clusters in sums]
        blocks = count_parts(self._clusters)
        if variances[0] == 0 or blocks < 2:
            return 1.0
        return float(np.sqrt(combined_variance(variances) / variances[0] * blocks / (blocks - 1)))

    @cached_property
    def _errors(self) -> ErrorDraws:
        sample = self.problem.plain_sample
        fit = replace(self._fit, residual_scale=self._fit.residual_scale * self._enlargement)
        clusters = self._clusters if self.zero is None else np.arange(sample.n)
        return error_draws(self.problem, fit, sample, clusters, [fit.residuals**2])

    @cached_property
    def _latent_correlation(self) -> float:
        """Find how correlated within clusters normal errors must be, to give the pilot's."""
        shared = covariance_within(
            self._fit.residuals, self._clusters, self.problem.sample.root_weights
        )
        share = np.mean(self._outcome != self.zero)
        attenuation = stats.norm.pdf(special.ndtri(share)) ** 2 / (share * (1 - share))
        return float(np.clip(shared / attenuation, 0, HIGHEST_CORRELATION))

    def _random_numbers(self, rng: Generator) -> np.ndarray:
        errors = self._errors
        if self.zero is None:
            return errors.random_numbers(rng, 1)
        # A cluster's rows share a normal shock, which is found by the lowest rank among them.
        clusters = self._clusters
        first_ranks = np.full(clusters.max() + 1, errors.cluster_count)
        np.minimum.at(first_ranks, clusters, errors.ranks)
        shared, own = rng.standard_normal((2, errors.cluster_count))
        latent = (1 - self._latent_correlation) ** 0.5 * own
        latent[errors.ranks] += self._latent_correlation**0.5 * shared[first_ranks[clusters]]
        return special.ndtr(latent)[:, None]

    @cached_property
    def own_effect(self) -> float:
        """The slope of the regression in the attribute, however the regression codes that."""
        rows = self.problem.sample.rows
        effect: Any = 0.0
        own = Support.of(self.values[rows])
        for name, column in self.problem.model.exogenous.items():
            regressor = Support.of(column.values[rows])
            if self.is_observed and column.sources == (self.attribute.name,):
                per_unit = (
                    own.affine_sign(regressor) * np.ptp(regressor.values) / np.ptp(own.values)
                )
                effect += self.problem.plain_fit.coefficients.get(name, 0.0) * per_unit
        return float(effect)

    @cached_property
    def _mean_without_attribute(self) -> Floats:
        """The fitted values of the user's regression, with its terms in the attribute centred."""
        fit, sample = self.problem.plain_fit, self.problem.plain_sample
        mean = self._outcome - fit.residuals * fit.residual_scale / sample.root_weights
        for name, column in self.problem.model.exogenous.items():
            if self.attribute.name in column.sources:
                values = column.values[sample.rows]
                mean -= fit.coefficients.get(name, 0.0) * (values - values.mean())
        return mean

    @property
    def direction(self) -> float:
        """An outcome that is mostly at its ceiling can only be lowered by a spillover."""
        return -1.0 if self.zero == self._outcome.max() else 1.0

    @property
    def outcome_sd(self) -> float:
        return float(self._outcome.std(ddof=1))

    @property
    def largest_height(self) -> float:
        """A spillover on an outcome that is mostly zero changes a chance, by at most 1."""
        if self.zero is None:
            return np.inf
        return float(np.abs(self._outcome[self._outcome != self.zero] - self.zero).mean())

    @property
    def noise_range(self) -> tuple[float, float]:
        """The factors by which the true noise may differ from the pilot's, nine times in ten."""
        df = max(effective_count(self._clusters, self.problem.sample.root_weights**2) - 1, 1)
        low, high = np.sqrt(df / special.chdtri(df, [0.05, 0.95]))
        return float(low), float(high)

    def draw_outcome(self, rng: Generator, values: Floats, spillover: Floats) -> Floats:
        """Return the outcome on the whole table, given the attribute and the (n,) spillover."""
        rows = self.problem.sample.rows
        change = np.nan_to_num(values[rows] - np.nanmean(self.values[rows]))
        mean = self._mean_without_attribute + self.own_effect * change + self.direction * spillover
        outcome = self.problem.model.outcome.copy()
        outcome[rows] = self._errors.outcomes_around(mean[:, None], self._random_numbers(rng))[:, 0]
        return outcome
