"""Linear estimates with their jackknife, and the one rule each for degrees of freedom and tests."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Protocol

import numpy as np
from scipy import special

from spilltest.model.clusters import candidate_covariances, combined_variance
from spilltest.model.sample import Sample
from spilltest.numerics.arrays import Bools, Floats
from spilltest.numerics.partitions import effective_count
from spilltest.numerics.tolerances import CORRELATION_EIGENVALUE, TINY
from spilltest.results.parts import Estimate

TOO_FEW_CLUSTERS = (
    "in effect it rests on fewer than two clusters, whose own shocks it cannot be told from"
)
# If fewer of a rare outcome's events are expected among some rows, their spread says too little.
FEWEST_EVENTS = 10


def expected_events(is_event: Bools, rows: float) -> float:
    """Return how often the rarer of an outcome's two values would occur in so many rows."""
    return float(min(is_event.mean(), 1 - is_event.mean()) * rows)


def degrees_of_freedom(shares: Floats, sample: Sample) -> float:
    """Return one less than the effective number of clusters, given each row's share of a variance.

    That is the number of Carter, Schnepel and Steigerwald (2017), for independent errors.
    """
    return min(effective_count(codes, shares) for codes in sample.clustering.codes) - 1


def with_interval(estimate: float, se: float, df: float, alpha: float) -> Estimate:
    # Two equal clusters must give one degree of freedom, whatever the rounding.
    if round(df, 6) < 1 or not se > 0:
        return Estimate(estimate, reason=TOO_FEW_CLUSTERS)
    margin = -float(special.stdtrit(df, alpha / 2)) * se
    pvalue = 2 * float(special.stdtr(df, -abs(estimate) / se))
    return Estimate(estimate, se, estimate - margin, estimate + margin, pvalue)


@dataclass(frozen=True, eq=False)
class Contrast:
    """An estimate, and what each cluster adds to it.

    Attributes:
        value: The estimate.
        moves: (clusters,) for each partition, scaled so that their squares add up to the variance.
        df: The degrees of freedom of its t statistic.
        least_variance: A floor under the variance, where the rows' own spread says too little.
    """

    value: float
    moves: list[Floats]
    df: float
    least_variance: float = 0.0

    @property
    def variance(self) -> float:
        return float(combined_variance([moves @ moves for moves in self.moves]))

    def minus(self, other: "Contrast", times: float = 1.0) -> "Contrast":
        """Subtract a multiple of another estimate on the same clusters."""
        return weighted_sum([self, other], [1.0, -times])

    def estimate(self, alpha: float) -> Estimate:
        se = max(self.variance, self.least_variance) ** 0.5
        return with_interval(self.value, se, self.df, alpha)


def _moves_by_partition(contrasts: Sequence[Contrast]) -> list[Floats]:
    """Return (contrasts, clusters) for each partition."""
    return [np.array(moves) for moves in zip(*(one.moves for one in contrasts), strict=True)]


def weighted_sum(contrasts: Sequence[Contrast], weights: Sequence[float] | Floats) -> Contrast:
    value = float(np.dot(weights, [one.value for one in contrasts]))
    moves = [np.dot(weights, of_partition) for of_partition in _moves_by_partition(contrasts)]
    floor = float(np.dot(np.square(weights), [one.least_variance for one in contrasts]))
    return Contrast(value, moves, min(one.df for one in contrasts), floor)


def joint_covariances(contrasts: Sequence[Contrast]) -> list[Floats]:
    """Return V for each dimension of clusters and, with two, the usual two-way one as well."""
    return candidate_covariances([moves @ moves.T for moves in _moves_by_partition(contrasts)])


def wald_statistic(values: Floats, covariances: Sequence[Floats]) -> float | None:
    """Return the least of v'V⁻¹v over those of the covariances that are positive definite."""
    statistics = []
    for covariance in covariances:
        spread = np.sqrt(np.maximum(np.diag(covariance), TINY))
        correlation = covariance / spread[:, None] / spread
        if np.linalg.eigvalsh(correlation)[0] > CORRELATION_EIGENVALUE:
            statistics.append(values / spread @ np.linalg.solve(correlation, values / spread))
    return float(min(statistics)) if statistics else None


def joint_pvalue(contrasts: Sequence[Contrast]) -> float | None:
    """Test that all q are zero, by Wald's statistic over q and F(q, the least of their df)."""
    df = min((one.df for one in contrasts), default=0)
    if df < 1:
        return None
    wald = wald_statistic(np.array([one.value for one in contrasts]), joint_covariances(contrasts))
    return None if wald is None else float(special.fdtrc(len(contrasts), df, wald / len(contrasts)))


def equality_pvalue(contrasts: Sequence[Contrast]) -> float | None:
    return joint_pvalue([one.minus(contrasts[0]) for one in contrasts[1:]])


class LinearFit(Protocol):
    """Coefficients with a jackknife. `AddedColumns` describes the members."""

    @property
    def sample(self) -> Sample: ...

    @property
    def coefficients(self) -> Floats: ...

    @property
    def covariances(self) -> list[Floats]: ...

    @property
    def modelled_covariance(self) -> Floats: ...

    def moves(self, contrasts: Floats) -> list[Floats]: ...

    def identifies(self, contrasts: Floats) -> bool: ...

    def degrees_of_freedom(self, contrast: Floats) -> float: ...


def padded(weights: Floats, fit: LinearFit) -> Floats:
    """Give a weight of zero to the further coefficients of a fit."""
    return np.pad(weights, ((0, 0), (0, len(fit.coefficients) - weights.shape[1])))


def contrasts_of(fit: LinearFit, weights: Floats) -> list[Contrast | None]:
    """Return `weights @ coefficients` row by row, with None where that is not identified."""
    weights = padded(weights, fit)
    moves = fit.moves(weights)
    contrasts: list[Contrast | None] = []
    for position, row in enumerate(weights):
        if not row.any() or not fit.identifies(row[None]):
            contrasts.append(None)
            continue
        of_row = [of_partition[:, position] for of_partition in moves]
        contrasts.append(
            Contrast(float(row @ fit.coefficients), of_row, fit.degrees_of_freedom(row))
        )
    return contrasts


def first_coefficients(fit: LinearFit, count: int = 1) -> list[Contrast | None]:
    return contrasts_of(fit, np.eye(count))
