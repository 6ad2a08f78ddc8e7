"""`method="calibrated"`: the paper's T on partialled columns, with bootstrap p-values."""

from dataclasses import replace

import numpy as np

from spilltest.bootstrap.min_p import DegreeTest, MinP
from spilltest.bootstrap.refits import RefittedScores, choose_bootstrap
from spilltest.bootstrap.signs import Signs, reason_if_too_few_patterns
from spilltest.model.problem import Problem
from spilltest.numerics import sizes
from spilltest.numerics.arrays import Floats, chunks
from spilltest.numerics.linalg import orthonormal_rotation
from spilltest.numerics.tolerances import CHOLESKY_RIDGE, UNION_RANK_TOLERANCE
from spilltest.results.parts import Verdicts
from spilltest.series.basis_columns import BasisColumns
from spilltest.series.hypotheses import Hypothesis, highest_degrees, state_hypotheses
from spilltest.series.partialled import Partialled
from spilltest.series.statistic import Scores, reason_if_saturated, rotation_to_columns
from spilltest.support.threads import map_in_threads

# With more restrictions than this for each cluster, T is nearly constant and has no power.
LARGEST_DF_PER_CLUSTER = 2 / 3


def _why_impossible(hypothesis: Hypothesis, df: int, problem: Problem) -> str | None:
    clusters = problem.sample.cluster_count
    if df == 0:
        return hypothesis.why_df_is_zero()
    if df >= clusters:
        return reason_if_saturated(df, clusters)
    if hypothesis.tries_several_degrees and df > LARGEST_DF_PER_CLUSTER * clusters:
        return (
            f"df is {df:,} at the lowest degree, more than two thirds of the {clusters:,} clusters"
        )
    return reason_if_too_few_patterns(clusters, problem.request)


def _flipped_quadratics(scores: Scores, rotations: list[Floats], signs: Signs) -> Floats:
    """Return T, of shape (tests, draws), when only the signs of the rows of A change.

    A'A then stays the same, and A'1 becomes A'v.
    """
    totals = signs.totals(scores.by_cluster)
    quadratics = []
    for rotation in rotations:
        quadratics.append(np.sum((totals @ scores.orthonormalizing(rotation)) ** 2, axis=1))
    return np.array(quadratics)


def _quadratics_from_grams(grams: Floats, totals: Floats, clusters: int) -> Floats:
    """Return T in each draw, from A'A of shape (draws, df, df) and A'1 of shape (draws, df).

    The last row of the Cholesky factor of [A 1]'[A 1] holds the projection of the ones on A.
    """
    draws, df = totals.shape
    bordered = np.empty((draws, df + 1, df + 1))
    bordered[:, :df, :df] = grams
    bordered[:, df, :df] = totals
    bordered[:, :df, df] = totals
    bordered[:, df, df] = 2 * clusters  # Any value above T keeps the matrix positive definite.
    diagonal = np.arange(df)
    ridge = CHOLESKY_RIDGE * (1 + np.trace(grams, axis1=1, axis2=2))
    bordered[:, diagonal, diagonal] += ridge[:, None]
    projection = np.linalg.cholesky(bordered)[:, df, :df]
    return np.sum(projection**2, axis=1)


def _refitted_quadratics(
    partialled: Partialled, root: Floats, rotations: list[Floats], problem: Problem, signs: Signs
) -> Floats:
    """Return T, of shape (tests, draws), when the null model is fitted again in each draw."""
    # In an orthonormal basis of all the tests' columns, Gram matrices are accurate enough.
    is_used = np.any([rotation.any(axis=1) for rotation in rotations], axis=0)
    to_union = is_used[:, None] * orthonormal_rotation(root * is_used, UNION_RANK_TOLERANCE)
    from_union = [(root @ to_union).T @ (root @ rotation) for rotation in rotations]
    refitted = RefittedScores(problem.fit, problem.sample)
    vectors = refitted.items.vectors(partialled, to_union)
    clusters = problem.sample.cluster_count
    width = to_union.shape[1]

    def in_draws(draws: slice) -> list[Floats]:
        count = draws.stop - draws.start
        grams = np.zeros((count, width, width))
        totals = np.zeros((count, width))
        for scores in refitted.by_cluster(vectors, signs, draws, sizes.REFIT_NUMBERS):
            by_draw = scores.transpose(1, 0, 2)
            grams += by_draw.transpose(0, 2, 1) @ by_draw
            totals += scores.sum(axis=0)
        quadratics = []
        for rotation in from_union:
            rotated_grams = rotation.T @ grams @ rotation
            quadratics.append(_quadratics_from_grams(rotated_grams, totals @ rotation, clusters))
        return quadratics

    draws_at_once = min(refitted.draws_at_once, sizes.REFIT_NUMBERS // 6 // width**2)
    return np.hstack(
        list(map_in_threads(in_draws, chunks(signs.count, draws_at_once), "Bootstrap"))
    )


def calibrated_test(problem: Problem) -> Verdicts:
    fit, sample = problem.fit, problem.sample
    min_p = MinP(problem.request.alpha, breaks_ties=False)
    hypotheses = state_hypotheses(problem)
    columns = BasisColumns.of(highest_degrees(hypotheses), sample)
    partialled = Partialled.of(columns, fit)
    root = partialled.root()
    scores = Scores(partialled.sums(sample.cluster_sums(fit.residuals)))

    by_hypothesis: list[list[DegreeTest]] = []
    rotation_of: dict[DegreeTest, Floats] = {}
    for hypothesis in hypotheses:
        by_hypothesis.append([])
        for degree in hypothesis.computed_degrees:
            rotation = rotation_to_columns(root, columns.positions_of(hypothesis.tested, degree))
            df = rotation.shape[1]
            test = DegreeTest(hypothesis, degree, df, _why_impossible(hypothesis, df, problem))
            by_hypothesis[-1].append(test)
            if not test.reason:
                rotation_of[test] = rotation
    if not rotation_of:
        return min_p.verdicts(by_hypothesis)

    widest_of_lowest_degree = min(rotation_of, key=lambda test: (test.degree, -test.df))
    orthonormal = scores.by_cluster @ scores.orthonormalizing(rotation_of[widest_of_lowest_degree])
    signs = Signs.of(problem, orthonormal)
    bootstrap = choose_bootstrap(problem, max(test.df for test in rotation_of))
    rotations = list(rotation_of.values())
    if bootstrap == "flip":
        quadratics = _flipped_quadratics(scores, rotations, signs)
    else:
        quadratics = _refitted_quadratics(partialled, root, rotations, problem, signs)

    draws_of = dict(zip(rotation_of, quadratics, strict=True))
    for by_degree in by_hypothesis:
        for position, test in enumerate(by_degree):
            if not test.reason:
                observed = scores.quadratic(rotation_of[test])
                by_degree[position] = replace(test, draws=draws_of[test], quadratic=observed)
    verdicts = min_p.verdicts(by_hypothesis)
    return replace(verdicts, bootstrap=bootstrap, enumerated=signs.is_enumerated)
