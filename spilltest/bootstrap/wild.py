"""The robust test's scores in each draw of the wild cluster bootstrap."""

from collections.abc import Mapping
from itertools import pairwise
from typing import NamedTuple, Protocol

import numpy as np
from scipy import linalg

from spilltest.bootstrap.pooled import PooledScores, Resampled, ScoresByDegree
from spilltest.bootstrap.refits import RefittedScores, choose_bootstrap, totals_by_band
from spilltest.bootstrap.signs import Signs, reason_if_too_few_patterns
from spilltest.bootstrap.small_clusters import QuadraticForms, forms_are_quicker
from spilltest.model.clusters import combined_variance
from spilltest.model.exposures import Exposure
from spilltest.model.problem import Problem
from spilltest.numerics.arrays import Floats, column_sums_of_squares, consecutive_slices
from spilltest.numerics.distinct import Support
from spilltest.numerics.linalg import nested_rotation
from spilltest.series.basis_columns import BasisColumns, in_batches, shared_supports
from spilltest.series.hypotheses import Hypothesis, all_computed_degrees, highest_degrees
from spilltest.series.partialled import Partialled


def _linear_scores(supports: list[Support], problem: Problem) -> Floats:
    """Return the (clusters, exposures) scores of the exposures themselves, at unit length."""
    sample = problem.sample
    weighted_residuals = sample.root_weights * problem.fit.residuals
    columns = []
    for support in supports:
        scores = np.bincount(sample.clusters, support.centred() * weighted_residuals)
        columns.append(scores / (np.linalg.norm(scores) or 1.0))
    return np.column_stack(columns)


class Refits(Protocol):
    """One of the two ways to get the variances of draws in which the null model is refitted."""

    def scores_and_squares(
        self, partialled: Partialled, rotation: Floats, signs: Signs, bands: list[slice]
    ) -> tuple[Floats, Floats]: ...


class _Orthonormal(NamedTuple):
    """Some exposures' polynomials, net of the null model. They do not depend on the outcome.

    Attributes:
        partialled: B~.
        rotation: Makes each exposure's columns orthonormal, in the order of their degree.
        places: Where each exposure is among the rotated columns.
        ranks: Each exposure's number of such columns, at each of the degrees.
    """

    partialled: Partialled
    rotation: Floats
    places: dict[Support, slice]
    ranks: dict[Support, list[int]]

    @classmethod
    def of(cls, columns: BasisColumns, degrees: list[int], problem: Problem) -> "_Orthonormal":
        partialled = Partialled.of(columns, problem.fit)
        rotations, ranks = {}, {}
        for support, position in columns.positions.items():
            rotations[support], ranks[support] = nested_rotation(partialled.root(position), degrees)
        slices = consecutive_slices(of_support[-1] for of_support in ranks.values())
        places = dict(zip(ranks, slices, strict=True))
        return cls(partialled, linalg.block_diag(*rotations.values()), places, ranks)


def _scores_of(
    columns: _Orthonormal,
    degrees: list[int],
    problem: Problem,
    signs: Signs,
    refitted: Refits | None,
) -> dict[Support, ScoresByDegree]:
    """Without `refitted`, the draws only flip the signs of the scores."""
    fit, sample = problem.fit, problem.sample
    partialled, rotation, places, ranks = columns
    if rotation.shape[1] == 0:
        return {}

    # A band is the columns that one degree of one exposure adds to the degree before.
    edges = sorted({0, *(places[one].start + df for one in places for df in ranks[one])})
    bands = [slice(*ends) for ends in pairwise(edges)]
    if refitted:
        scores, drawn_squares = refitted.scores_and_squares(partialled, rotation, signs, bands)
    else:
        scores = partialled.sums(sample.cluster_sums(fit.residuals)) @ rotation
        drawn_squares = np.tile(
            totals_by_band(column_sums_of_squares(scores), bands), (signs.count, 1)
        )
    totals = signs.totals(scores)  # (draws, columns)
    observed_squares = [column_sums_of_squares(scores)]
    for clusters in sample.clustering.partitions[1:]:
        observed_squares.append(partialled.score_sums_of_squares(fit.residuals, clusters, rotation))

    def pooled(start: int, df: int) -> PooledScores:
        used = slice(start, start + df)
        # In the draws only the first dimension's clusters are dependent, so it gives the variance.
        variances = drawn_squares[:, edges.index(start) : edges.index(start + df)].sum(axis=1)
        variances[0] = combined_variance([squares[used].sum() for squares in observed_squares])
        return PooledScores(totals[:, used], variances, df)

    by_support = {}
    for support, place in places.items():
        df_by_degree = zip(degrees, ranks[support], strict=True)
        by_support[support] = {degree: pooled(place.start, df) for degree, df in df_by_degree}
    return by_support


def _nominal_df(hypothesis: Hypothesis, support_of: Mapping[Exposure, Support]) -> int:
    supports = {support_of[exposure] for exposure in hypothesis.tested}
    return sum(min(hypothesis.degrees[-1], support.highest_degree) for support in supports)


def wild_bootstrap(problem: Problem, hypotheses: list[Hypothesis]) -> Resampled:
    sample = problem.sample
    support_of, highest = shared_supports(highest_degrees(hypotheses), sample)
    highest = {support: degree for support, degree in highest.items() if degree > 0}
    if not highest:
        return Resampled()

    signs = Signs.of(problem, _linear_scores(list(highest), problem))
    highest_df = max(_nominal_df(hypothesis, support_of) for hypothesis in hypotheses)
    bootstrap = choose_bootstrap(problem, highest_df)
    degrees = all_computed_degrees(hypotheses)
    refitted: Refits | None = None
    if bootstrap == "refit":
        uses_forms = forms_are_quicker(problem, len(degrees) * len(highest))
        refitted = QuadraticForms(problem) if uses_forms else RefittedScores(problem.fit, sample)

    def scores_of(columns: BasisColumns) -> dict[Support, ScoresByDegree]:
        orthonormal = _Orthonormal.of(columns, degrees, problem)
        return _scores_of(orthonormal, degrees, problem, signs, refitted)

    if problem.is_one_of_many:
        kept = problem.for_any_outcome(
            (_Orthonormal, *highest.items(), *degrees),
            lambda: _Orthonormal.of(BasisColumns(highest, sample.root_weights), degrees, problem),
        )
        by_support = _scores_of(kept, degrees, problem, signs, refitted)
    else:
        by_support = in_batches(scores_of, highest, sample)

    scores = {}
    for exposure, support in support_of.items():
        if support in by_support:
            scores[exposure] = by_support[support]
    obstacle = reason_if_too_few_patterns(sample.cluster_count, problem.request)
    return Resampled(scores, obstacle, bootstrap=bootstrap, is_enumerated=signs.is_enumerated)
