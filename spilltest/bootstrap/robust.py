"""`method="robust"`, the default: guards, a pooled variance, and a wild cluster bootstrap."""

from collections.abc import Iterator, Mapping
from dataclasses import replace

import numpy as np
from scipy import linalg

from spilltest.bootstrap.pooled import (
    ExposureStatistic,
    StatisticsByDegree,
    pooled_verdicts,
    variance_per_column,
)
from spilltest.bootstrap.refits import RefittedScores, choose_bootstrap
from spilltest.bootstrap.signs import Signs, ranks_of_clusters, reason_if_too_few_patterns
from spilltest.model.clusters import combined_variance
from spilltest.model.exposures import Exposure
from spilltest.model.guards import all_guards
from spilltest.model.method import Method
from spilltest.model.problem import Problem
from spilltest.model.sample import Sample
from spilltest.numerics.arrays import (
    CACHED_NUMBERS,
    Floats,
    Workspace,
    chunks,
    column_sums_of_squares,
)
from spilltest.numerics.distinct import Support
from spilltest.numerics.linalg import nested_rotation
from spilltest.results.parts import Verdicts
from spilltest.series.basis_columns import BasisColumns, shared_supports
from spilltest.series.hypotheses import (
    Hypothesis,
    all_computed_degrees,
    highest_degrees,
    state_hypotheses,
)
from spilltest.series.partialled import Partialled
from spilltest.support.progress import with_progress
from spilltest.support.threads import map_in_threads

BATCH_NUMBERS = 2**25
# From these sizes on, the draws' variances are computed in single precision.
MANY_NUMBERS = 2**22
MANY_CLUSTERS = 100


def _draw_signs(problem: Problem, supports: list[Support]) -> Signs:
    """Rank the clusters by the size of their residuals, then by their part in the linear tests."""
    sample, residuals = problem.sample, problem.fit.residuals
    agreement_with_total = np.zeros(sample.cluster_count)
    share_of_variance = np.zeros(sample.cluster_count)
    for support in supports:
        scores = np.bincount(sample.clusters, support.centred() * sample.root_weights * residuals)
        scores = scores / (np.linalg.norm(scores) or 1.0)
        agreement_with_total += scores * scores.sum()
        share_of_variance += scores**2
    size = np.sqrt(np.bincount(sample.clusters, residuals**2))
    ranks = ranks_of_clusters(size, agreement_with_total, share_of_variance)
    return Signs(ranks, problem.request)


def _batches(degrees: Mapping[Support, int], sample: Sample) -> Iterator[dict[Support, int]]:
    """Split the exposures into batches that fit in memory. None needs the columns of another."""
    batch: dict[Support, int] = {}
    numbers_in_batch = 0
    for support, degree in degrees.items():
        numbers = degree * max(len(support.values), sample.cluster_count, sample.n // 16)
        if batch and numbers_in_batch + numbers > BATCH_NUMBERS:
            yield batch
            batch = {}
            numbers_in_batch = 0
        batch[support] = degree
        numbers_in_batch += numbers
    yield batch


def _in_precision_for_draws(vectors: Floats, clusters: int) -> Floats:
    """Single precision halves the time that the draws' variances take, and keeps five digits.

    With few clusters it will not do, since a draw may repeat the sample and must then tie with it.
    """
    is_large = vectors.size >= MANY_NUMBERS and clusters >= MANY_CLUSTERS
    return vectors.astype(np.float32) if is_large else vectors


def _refitted_sums_of_squares(refitted: RefittedScores, vectors: Floats, signs: Signs) -> Floats:
    """Return (draws, columns): the sum of squares of each column of the scores, after a refit."""

    def in_draws(draws: slice) -> Floats:
        squares = np.zeros((draws.stop - draws.start, vectors.shape[1]))
        for scores in refitted.by_cluster(vectors, signs, draws, CACHED_NUMBERS):
            squares += np.einsum("gdc,gdc->dc", scores, scores)
        return squares

    draw_chunks = chunks(signs.count, refitted.draws_at_once // 2)
    return np.vstack(list(map_in_threads(in_draws, draw_chunks, "Bootstrap")))


def _statistics_of_batch(
    columns: BasisColumns,
    degrees: list[int],
    problem: Problem,
    signs: Signs,
    refitted: RefittedScores | None,
) -> dict[Support, StatisticsByDegree]:
    """Without `refitted`, the draws only flip the signs of the scores."""
    fit, sample = problem.fit, problem.sample
    partialled = Partialled.of(columns, fit)
    rotations, ranks = {}, {}
    for support, position in columns.positions.items():
        rotations[support], ranks[support] = nested_rotation(partialled.root(position), degrees)
    rotation = linalg.block_diag(*rotations.values())
    if rotation.shape[1] == 0:
        return {}

    if refitted:
        vectors = refitted.items.vectors(partialled, rotation)
        scores = refitted.observed(vectors)  # (clusters, columns)
        vectors = _in_precision_for_draws(vectors, sample.cluster_count)
        drawn_squares = _refitted_sums_of_squares(refitted, vectors, signs)
    else:
        scores = partialled.sums(sample.cluster_sums(fit.residuals)) @ rotation
        drawn_squares = np.tile(column_sums_of_squares(scores), (signs.count, 1))
    squared_totals = signs.totals(scores) ** 2  # (draws, columns)
    observed_squares = [column_sums_of_squares(scores)]
    for clusters in sample.clustering.partitions[1:]:
        observed_squares.append(partialled.score_sums_of_squares(fit.residuals, clusters, rotation))

    def statistic(start: int, df: int) -> ExposureStatistic:
        used = slice(start, start + df)
        # In the draws only the first dimension's clusters are dependent, so it gives the variance.
        variance = drawn_squares[:, used].sum(axis=1)
        variance[0] = combined_variance([squares[used].sum() for squares in observed_squares])
        draws = squared_totals[:, used].sum(axis=1) / variance_per_column(variance, df)
        return ExposureStatistic(df, draws)

    statistics = {}
    start = 0
    for support in columns.positions:
        df_by_degree = zip(degrees, ranks[support], strict=True)
        statistics[support] = {degree: statistic(start, df) for degree, df in df_by_degree}
        start += rotations[support].shape[1]
    return statistics


def _nominal_df(hypothesis: Hypothesis, support_of: Mapping[Exposure, Support]) -> int:
    supports = {support_of[exposure] for exposure in hypothesis.tested}
    return sum(min(hypothesis.degrees[-1], support.highest_degree) for support in supports)


def robust_test(problem: Problem) -> Verdicts:
    request, sample = problem.request, problem.sample
    hypotheses = state_hypotheses(problem)
    support_of, highest = shared_supports(highest_degrees(hypotheses), sample)
    highest = {support: degree for support, degree in highest.items() if degree > 0}

    def why_impossible(hypothesis: Hypothesis, df: int) -> str | None:
        if problem.obstacle:
            return problem.obstacle
        if df == 0:
            return hypothesis.why_df_is_zero()
        return reason_if_too_few_patterns(sample.cluster_count, request)

    if problem.obstacle or not highest:
        return pooled_verdicts(hypotheses, {}, why_impossible, request.alpha)

    signs = _draw_signs(problem, list(highest))
    highest_df = max(_nominal_df(hypothesis, support_of) for hypothesis in hypotheses)
    bootstrap = choose_bootstrap(problem, highest_df)
    refitted = RefittedScores(problem.fit, sample) if bootstrap == "refit" else None
    degrees = all_computed_degrees(hypotheses)
    by_support: dict[Support, StatisticsByDegree] = {}
    workspace = Workspace()
    for batch in with_progress(_batches(highest, sample), "Exposures"):
        columns = BasisColumns(batch, sample.root_weights, workspace.allocate)
        by_support |= _statistics_of_batch(columns, degrees, problem, signs, refitted)
        del columns  # The next batch needs the memory.

    statistics = {}
    for exposure, support in support_of.items():
        if support in by_support:
            statistics[exposure] = by_support[support]
    verdicts = pooled_verdicts(hypotheses, statistics, why_impossible, request.alpha)
    if verdicts.draws is None:
        return verdicts
    return replace(verdicts, bootstrap=bootstrap, enumerated=signs.is_enumerated)


METHOD = Method(
    "robust",
    robust_test,
    guards=all_guards,
    pools_variance=True,
    forms_blocks=True,
    skips_own_values=True,
    estimates_effects=True,
)
