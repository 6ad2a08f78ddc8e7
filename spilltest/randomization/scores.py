"""The scores of exposures that change from draw to draw, for several draws at once.

In each draw the polynomials are partialled and then made orthonormal in order of degree. Column j
then means the same in every draw, which allows the scores to be centred over the draws.
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import sparse

from spilltest.bootstrap.pooled import (
    PooledScores,
    ScoresByDegree,
)
from spilltest.model.clusters import combined_variance
from spilltest.model.exposures import Exposure
from spilltest.model.problem import Problem
from spilltest.numerics.arrays import (
    Bools,
    Floats,
    Ints,
    column_sums_of_squares,
    dummy_matrix,
)
from spilltest.numerics.distinct import Support
from spilltest.numerics.tolerances import STANDARDIZED_TIE
from spilltest.randomization.bases import (
    MOST_PLAIN_POWERS,
    centred_powers,
    gram_matrices,
    orthonormal_in_order,
    partial_out,
    polynomials_on_supports,
)
from spilltest.series.hypotheses import Hypothesis, all_computed_degrees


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

    def padded_to(self, degree: int) -> "DrawnScores":
        missing = (0, degree - self.totals.shape[1])
        if missing == (0, 0):
            return self
        return DrawnScores(
            np.pad(self.totals, [(0, 0), missing]),
            np.pad(self.is_kept, [(0, 0), missing]),
            np.pad(self.sums_of_squares, [(0, 0), (0, 0), missing]),
        )

    def mirrored(self, signs: Ints) -> "DrawnScores":
        """Multiply the exposure by each draw's sign, which changes the sign of the odd degrees."""
        degrees = np.arange(1, self.totals.shape[1] + 1)
        totals = self.totals * signs[:, None] ** degrees
        return DrawnScores(totals, self.is_kept, self.sums_of_squares)

    def pooled(self) -> PooledScores:
        """Pool the degrees' variances. Scores that no draw changes have nothing to test."""
        variances = combined_variance(list(self.sums_of_squares.sum(axis=2)))
        changes_with_draws = np.ptp(self.totals, axis=0).max() > STANDARDIZED_TIE
        ranks = self.is_kept.sum(axis=1) if changes_with_draws else 0
        return PooledScores(self.totals, variances, ranks, needs_centring=True)


def _summing_matrix(residuals: Floats, clusters: Sequence[Ints]) -> sparse.csc_array:
    """Return the matrix that adds up columns * residuals within each draw's clusters.

    Args:
        residuals: (n, draws), or (n, 1) if they are the same in all draws.
        clusters: For each draw, the (n,) clusters.

    Returns:
        (draws * G, n * draws), to multiply columns whose (n, draws) rows are laid end to end.
    """
    draws = len(clusters)
    count = max(int(codes.max()) for codes in clusters) + 1
    codes = np.column_stack([codes + draw * count for draw, codes in enumerate(clusters)])
    entries = residuals.repeat(draws // residuals.shape[1], axis=1)
    return dummy_matrix(codes.ravel(), entries.ravel(), draws * count).T


def _summarize(
    columns: Floats, summing: list[sparse.csc_array], squared_lengths: Floats | float = 1.0
) -> DrawnScores:
    """Summarize partialled (n, draws, degrees) columns, given a summing matrix per partition."""
    _, draws, degree = columns.shape
    rotations, is_kept = orthonormal_in_order(
        gram_matrices(columns.transpose(1, 0, 2)), squared_lengths
    )
    end_to_end = columns.reshape(-1, degree)
    scores = [(matrix @ end_to_end).reshape(draws, -1, degree) for matrix in summing]
    score_grams = np.array([gram_matrices(of_partition) for of_partition in scores])
    sums_of_squares = np.sum(rotations * (score_grams @ rotations), axis=2)
    totals = np.ones(scores[0].shape[1]) @ scores[0]
    return DrawnScores((totals[:, None] @ rotations)[:, 0], is_kept, sums_of_squares)


def _scores_of_distinct(
    draws: Sequence[Draw], degrees: Mapping[Exposure, int], problem: Problem
) -> Iterator[tuple[Exposure, DrawnScores]]:
    by_partition = zip(*(draw.partitions for draw in draws), strict=True)
    residuals = problem.fit.residuals[:, None]
    summing = [_summing_matrix(residuals, clusters) for clusters in by_partition]
    for exposure, degree in degrees.items():
        supports = [draw.supports[exposure] for draw in draws]
        identified = max(support.highest_degree for support in supports)
        needed = max(min(degree, identified), 1)
        columns = polynomials_on_supports(supports, needed, problem.sample.root_weights)
        partial_out(columns, problem)
        yield exposure, _summarize(columns, summing).padded_to(degree)


def scores_of_changing_values(
    values: Floats, degree: int, residuals: Floats, problem: Problem
) -> DrawnScores:
    """Compute one exposure's scores from its (n, draws) values and the (n, draws) residuals."""
    sample = problem.sample
    squared_lengths: Floats | float = 1.0
    if degree <= MOST_PLAIN_POWERS:
        columns, squared_lengths = centred_powers(values, degree)
        columns *= sample.root_weights[:, None, None]
    else:
        supports = [Support.of(of_draw) for of_draw in values.T]
        columns = polynomials_on_supports(supports, degree, sample.root_weights)
    partial_out(columns, problem)
    summing = _summing_matrix(residuals, [sample.clusters] * values.shape[1])
    return _summarize(columns, [summing], squared_lengths)


class FixedBasis:
    """The scores of exposures that stay as they are, while the residuals change with the draw."""

    def __init__(self, degrees: Mapping[Exposure, int], problem: Problem) -> None:
        self._sample = problem.sample
        self._bases: dict[Exposure, tuple[Floats, Bools]] = {}
        for exposure, degree in degrees.items():
            support = self._sample.support_of(exposure)
            columns = polynomials_on_supports([support], degree, self._sample.root_weights)
            partial_out(columns, problem)
            grams = gram_matrices(columns.transpose(1, 0, 2))
            rotations, is_kept = orthonormal_in_order(grams, squared_lengths=1.0)
            self._bases[exposure] = (columns[:, 0] @ rotations[0], is_kept)

    def _sums_of_squares(self, basis: Floats, residuals: Floats) -> Floats:
        sample = self._sample
        if sample.cluster_count == sample.n:
            return (residuals**2).T @ basis**2
        by_draw = [sample.cluster_sums(of_draw) @ basis for of_draw in residuals.T]
        return np.array([column_sums_of_squares(scores) for scores in by_draw])

    def scores(self, residuals: Floats) -> dict[Exposure, DrawnScores]:
        """Compute each exposure's scores for these (n, draws) residuals."""
        scores = {}
        for exposure, (basis, is_kept) in self._bases.items():
            scores[exposure] = DrawnScores(
                totals=residuals.T @ basis,
                is_kept=is_kept.repeat(residuals.shape[1], axis=0),
                sums_of_squares=self._sums_of_squares(basis, residuals)[None],
            )
        return scores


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


def joined_batches(
    batches: Sequence[Mapping[Exposure, DrawnScores]], hypotheses: list[Hypothesis]
) -> dict[Exposure, ScoresByDegree]:
    """Join the batches of draws, and pool each exposure's scores at every degree."""
    degrees = all_computed_degrees(hypotheses)
    by_exposure = {}
    for exposure in batches[0]:
        scores = DrawnScores.joined([batch[exposure] for batch in batches])
        by_exposure[exposure] = {degree: scores.up_to(degree).pooled() for degree in degrees}
    return by_exposure
