"""The scores of exposures that change from draw to draw, for several draws at once.

In each draw the polynomials are partialled and then made orthonormal in order of degree. Column j
then means the same in every draw, which allows the scores to be centred over the draws.
"""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from spilltest.bootstrap.pooled import ExposureStatistic, variance_per_column
from spilltest.model.clusters import combined_variance
from spilltest.model.exposures import Exposure
from spilltest.model.problem import Problem
from spilltest.numerics.arrays import (
    Bools,
    Floats,
    Ints,
    column_sums_of_squares,
    consecutive_slices,
    dummy_matrix,
)
from spilltest.numerics.distinct import Support
from spilltest.numerics.linalg import subtract_product
from spilltest.numerics.tolerances import GRAM_RANK_TOLERANCE, STANDARDIZED_TIE
from spilltest.series.basis import polynomial_tables


class Draw(NamedTuple):
    """What changes with the draw: each exposure's values in the sample, and the clusters."""

    supports: dict[Exposure, Support]
    partitions: list[Ints]


@dataclass(frozen=True, eq=False)
class DrawnScores:
    """A summary of one exposure's scores A. A degree that adds nothing has zeros.

    Attributes:
        totals: (draws, degrees), 1'A.
        is_kept: (draws, degrees), whether the degree adds to the controls and the lower degrees.
        sums_of_squares: (partitions, draws, degrees), of each column of A, when A is summed over
            each of the `variance_partitions`.
    """

    totals: Floats
    is_kept: Bools
    sums_of_squares: Floats

    @classmethod
    def joined(cls, batches: Sequence["DrawnScores"]) -> "DrawnScores":
        return cls(
            np.concatenate([batch.totals for batch in batches]),
            np.concatenate([batch.is_kept for batch in batches]),
            np.concatenate([batch.sums_of_squares for batch in batches], axis=1),
        )

    def up_to(self, degree: int) -> "DrawnScores":
        return DrawnScores(
            self.totals[:, :degree], self.is_kept[:, :degree], self.sums_of_squares[:, :, :degree]
        )

    def mirrored(self, signs: Ints) -> "DrawnScores":
        """Multiply the exposure by each draw's sign, which changes the sign of the odd degrees."""
        degrees = np.arange(1, self.totals.shape[1] + 1)
        totals = self.totals * signs[:, None] ** degrees
        return DrawnScores(totals, self.is_kept, self.sums_of_squares)

    def centred_statistic(self) -> ExposureStatistic:
        """Studentize the totals, subtract their mean over the draws, and add up the squares.

        Nobody is their own peer, so peers drawn from a small stratum are the opposite of the unit
        itself. That shifts the scores of all draws alike, and centring removes it.
        """
        ranks = self.is_kept.sum(axis=1)
        variances = combined_variance(list(self.sums_of_squares.sum(axis=2)))
        studentized = self.totals / np.sqrt(variance_per_column(variances, ranks))[:, None]
        quadratics = np.sum((studentized - studentized.mean(axis=0)) ** 2, axis=1)
        changes_with_draws = np.ptp(self.totals, axis=0).max() > STANDARDIZED_TIE
        return ExposureStatistic(int(ranks.max()) if changes_with_draws else 0, quadratics)


def _grams(matrices: Floats) -> Floats:
    return matrices.transpose(0, 2, 1) @ matrices


def _orthonormal_in_order(grams: Floats, squared_lengths: Floats) -> tuple[Floats, Bools]:
    """Carry out Gram-Schmidt in each draw, using only the Gram matrices.

    Args:
        grams: (draws, degrees, degrees), of the partialled columns.
        squared_lengths: (draws, degrees), of the columns before they were partialled.

    Returns:
        Upper triangular rotations of the same shape as `grams`, and which columns add something.
    """
    negligible = GRAM_RANK_TOLERANCE * squared_lengths
    with suppress(np.linalg.LinAlgError):  # If no column is lost, Cholesky's factor does it faster.
        factors = np.linalg.cholesky(grams)
        is_kept = np.diagonal(factors, axis1=1, axis2=2) ** 2 > negligible
        if is_kept.all():
            return np.linalg.inv(factors.transpose(0, 2, 1)), is_kept

    rotations = np.zeros_like(grams)
    is_kept = np.zeros(grams.shape[:2], dtype=bool)
    for column in range(grams.shape[1]):
        earlier = rotations[:, :, :column]
        overlap = grams[:, None, column] @ earlier  # (draws, 1, earlier columns)
        remainder = grams[:, column, column] - np.sum(overlap**2, axis=(1, 2))
        is_kept[:, column] = remainder > negligible[:, column]
        rotations[:, :, column] = -(earlier @ overlap.transpose(0, 2, 1))[:, :, 0]
        rotations[:, column, column] = 1.0
        length = np.sqrt(np.where(is_kept[:, column], remainder, np.inf))
        rotations[:, :, column] /= length[:, None]
    return rotations, is_kept


def _partialled_columns(
    draws: Sequence[Draw], positions: Mapping[Exposure, slice], problem: Problem
) -> tuple[Floats, Floats]:
    """Return the (n, draws, width) columns, and their (draws, width) squared lengths beforehand."""
    fit, sample = problem.fit, problem.sample
    width = max(position.stop for position in positions.values())
    columns = np.empty((sample.n, len(draws), width))
    for exposure, position in positions.items():
        supports = [draw.supports[exposure] for draw in draws]
        tables = polynomial_tables(supports, position.stop - position.start)
        for number, (support, table) in enumerate(zip(supports, tables, strict=True)):
            columns[:, number, position] = table.take(support.codes, axis=0)

    side_by_side = columns.reshape(sample.n, -1)
    side_by_side *= sample.root_weights[:, None]
    squared_lengths = column_sums_of_squares(side_by_side).reshape(len(draws), width)
    on_regressors = fit.regressors.T @ side_by_side
    fit.fixed_effects.residualize(side_by_side)
    subtract_product(side_by_side, fit.fitted_regressors, on_regressors)
    return columns, squared_lengths


def _cluster_sums(columns: Floats, residuals: Floats, clusters: list[Ints]) -> Floats:
    """Sum columns * residuals within each draw's own clusters, giving (draws, clusters, width)."""
    _, draws, width = columns.shape
    codes = np.column_stack(clusters)  # (n, draws)
    count = int(codes.max()) + 1
    codes_across_draws = (codes + count * np.arange(draws)).ravel()
    members = dummy_matrix(codes_across_draws, residuals.repeat(draws), count * draws)
    return (members.T @ columns.reshape(-1, width)).reshape(draws, count, width)


def _scores_of_distinct(
    draws: Sequence[Draw], degrees: Mapping[Exposure, int], problem: Problem
) -> Iterator[tuple[Exposure, DrawnScores]]:
    # All the exposures are partialled together, so that the controls are read only once.
    positions = dict(zip(degrees, consecutive_slices(degrees.values()), strict=True))
    columns, squared_lengths = _partialled_columns(draws, positions, problem)
    scores_by_partition = []
    for partition in range(len(draws[0].partitions)):
        clusters = [draw.partitions[partition] for draw in draws]
        scores_by_partition.append(_cluster_sums(columns, problem.fit.residuals, clusters))
    first = scores_by_partition[0]
    totals = np.ones(first.shape[1]) @ first

    for exposure, position in positions.items():
        grams = _grams(columns[:, :, position].transpose(1, 0, 2))
        rotations, is_kept = _orthonormal_in_order(grams, squared_lengths[:, position])
        score_grams = np.array([_grams(scores[:, :, position]) for scores in scores_by_partition])
        sums_of_squares = np.sum(rotations * (score_grams @ rotations), axis=2)
        rotated_totals = (totals[:, None, position] @ rotations)[:, 0]
        yield exposure, DrawnScores(rotated_totals, is_kept, sums_of_squares)


def scores_in_draws(
    draws: Sequence[Draw], degrees: Mapping[Exposure, int], problem: Problem
) -> dict[Exposure, DrawnScores]:
    """Compute each exposure's scores. One that is another in other units is computed only once."""
    distinct: dict[Exposure, int] = {}
    copies: dict[Exposure, tuple[Exposure, Ints]] = {}
    for exposure, degree in degrees.items():
        for original in distinct:
            if degrees[original] < degree:
                continue
            signs = [draw.supports[exposure].affine_sign(draw.supports[original]) for draw in draws]
            if all(signs):
                copies[exposure] = (original, np.array(signs))
                break
        if exposure not in copies:
            distinct[exposure] = degree

    scores = dict(_scores_of_distinct(draws, distinct, problem))
    for exposure, (original, sign_of_draw) in copies.items():
        scores[exposure] = scores[original].up_to(degrees[exposure]).mirrored(sign_of_draw)
    return scores
