"""`method="calibrated"`: partialled columns, a ladder of degrees, and bootstrap p-values for their minimum."""

from dataclasses import replace

import numpy as np

from spilltest.engine.inference.bootstrap import (
    WORKING_NUMBERS,
    RefittedScores,
    choose_bootstrap,
    flipped_totals,
)
from spilltest.engine.inference.minima import Candidate, Judge
from spilltest.engine.inference.problem import Problem
from spilltest.engine.inference.signs import Signs, data_order, reason_if_too_few_patterns
from spilltest.engine.inference.statistic import Scores, directions_of, reason_if_saturated
from spilltest.engine.series.columns import Columns
from spilltest.engine.series.hypotheses import Hypothesis, highest_degrees
from spilltest.engine.series.partialled import Partialled
from spilltest.numerics.arrays import Floats, chunks
from spilltest.numerics.linalg import orthonormal_rotation
from spilltest.results.parts import Verdicts
from spilltest.support.threads import map_in_threads

LARGEST_DF_PER_CLUSTER = 2 / 3
RIDGE = 1e-14


def _reason(hypothesis: Hypothesis, df: int, problem: Problem) -> str | None:
    clusters = problem.sample.cluster_count
    if df == 0:
        return hypothesis.reason_for_no_rank()
    if saturated := reason_if_saturated(df, clusters):
        return saturated
    if hypothesis.searched and df > LARGEST_DF_PER_CLUSTER * clusters:
        return (
            f"df is {df:,} at the lowest degree, more than two thirds of the {clusters:,} clusters"
        )
    return reason_if_too_few_patterns(clusters, problem.options)


def _draw_signs(scores: Scores, lowest: Floats, problem: Problem) -> Signs:
    """Order the clusters by their residuals' size, then by their part in a low-degree test."""
    whitened = scores.cluster_sums @ scores.whitened(lowest)
    size = np.sqrt(np.bincount(problem.sample.clusters, weights=problem.fit.residuals**2))
    return Signs(
        data_order(size, whitened @ whitened.sum(axis=0), np.sum(whitened**2, axis=1)),
        problem.options,
    )


def _flipped(scores: Scores, rungs: list[Floats], signs: Signs) -> Floats:
    """T (rungs × draws) when the rows of A change sign: A′A stays, and A′1 becomes A′v."""
    totals = flipped_totals(scores.cluster_sums, signs)
    return np.array(
        [np.sum((totals @ scores.whitened(directions)) ** 2, axis=1) for directions in rungs]
    )


def _quadratics(grams: Floats, totals: Floats, clusters: int) -> Floats:
    """T in each draw: the last row of the Cholesky factor of [A 1]′[A 1] holds the projection of the ones."""
    draws, df = totals.shape
    bordered = np.empty((draws, df + 1, df + 1))
    bordered[:, :df, :df] = grams
    bordered[:, df, :df] = bordered[:, :df, df] = totals
    bordered[:, df, df] = 2 * clusters
    # A draw in which A loses rank must not stop the factorisation.
    diagonal = np.arange(df)
    bordered[:, diagonal, diagonal] += RIDGE * (1 + np.trace(grams, axis1=1, axis2=2))[:, None]
    return np.sum(np.linalg.cholesky(bordered)[:, df, :df] ** 2, axis=1)


def _refitted(
    partialled: Partialled, root: Floats, rungs: list[Floats], problem: Problem, signs: Signs
) -> Floats:
    """T (rungs × draws) when the residuals change sign by cluster and the null model is fitted again."""
    used = np.any([directions.any(axis=1) for directions in rungs], axis=0)
    basis = used[:, None] * orthonormal_rotation(root * used, tolerance=1e-13)
    # In an orthonormal basis of all the rungs' columns, Gram matrices lose no accuracy that matters.
    in_basis = [(root @ basis).T @ (root @ directions) for directions in rungs]
    refitted = RefittedScores(partialled, basis, problem.fit, problem.sample)
    clusters, width = problem.sample.cluster_count, basis.shape[1]

    def quadratics(draws: slice) -> list[Floats]:
        grams = np.zeros((draws.stop - draws.start, width, width))
        totals = np.zeros(grams.shape[:2])
        for scores in refitted.rows(signs, draws, WORKING_NUMBERS):
            by_draw = scores.transpose(1, 0, 2)
            grams += by_draw.transpose(0, 2, 1) @ by_draw
            totals += scores.sum(axis=0)
        return [_quadratics(own.T @ grams @ own, totals @ own, clusters) for own in in_basis]

    at_once = min(refitted.draws_at_once, WORKING_NUMBERS // 6 // width**2)
    return np.hstack(list(map_in_threads(quadratics, chunks(signs.count, at_once), "Bootstrap")))


def calibrated_test(problem: Problem) -> Verdicts:
    fit, sample, judge = (
        problem.fit,
        problem.sample,
        Judge(problem.options.alpha, breaks_ties=False),
    )
    columns = Columns.of(highest_degrees(problem.hypotheses), sample)
    partialled = Partialled(columns, fit.effects, fit.fitted, fit.regressors)
    root = partialled.root()
    scores = Scores(partialled.sums(sample.cluster_sums(fit.residuals)))
    spans: dict[Candidate, Floats] = {}

    def candidate(hypothesis: Hypothesis, degree: int) -> Candidate:
        directions = directions_of(root, columns.positions(hypothesis.tested, degree))
        made = Candidate(
            hypothesis,
            degree,
            directions.shape[1],
            _reason(hypothesis, directions.shape[1], problem),
        )
        if not made.reason:
            spans[made] = directions
        return made

    ladders = [[candidate(own, degree) for degree in own.rungs] for own in problem.hypotheses]
    if not spans:
        return judge.verdicts(ladders)
    signs = _draw_signs(scores, spans[min(spans, key=lambda own: (own.degree, -own.df))], problem)
    bootstrap, rungs = choose_bootstrap(problem, max(own.df for own in spans)), list(spans.values())
    drawn = (
        _flipped(scores, rungs, signs)
        if bootstrap == "flip"
        else _refitted(partialled, root, rungs, problem, signs)
    )
    done = {
        own: replace(own, draws=draws, quadratic=scores.quadratic(spans[own]))
        for own, draws in zip(spans, drawn, strict=True)
    }
    verdicts = judge.verdicts([[done.get(own, own) for own in ladder] for ladder in ladders])
    return replace(verdicts, bootstrap=bootstrap, enumerated=signs.enumerated)
