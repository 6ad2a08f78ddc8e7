"""`method="robust"`: guards, a pooled variance and two-way clusters, with wild cluster bootstrap p-values."""

from collections.abc import Iterator, Mapping
from dataclasses import replace

import numpy as np
from scipy import linalg

from spilltest.engine.inference.bootstrap import RefittedScores, choose_bootstrap, flipped_totals
from spilltest.engine.inference.minima import Judge
from spilltest.engine.inference.pooled import Term, per_column, pooled_ladders
from spilltest.engine.inference.problem import Problem
from spilltest.engine.inference.signs import Signs, data_order, reason_if_too_few_patterns
from spilltest.engine.model.clusters import largest_variance
from spilltest.engine.model.sample import Sample
from spilltest.engine.series.columns import Columns, shared_supports
from spilltest.engine.series.hypotheses import Hypothesis, highest_degrees
from spilltest.engine.series.partialled import Partialled
from spilltest.numerics.arrays import CACHED_NUMBERS, Floats, chunks
from spilltest.numerics.distinct import Support
from spilltest.numerics.linalg import nested_rotation
from spilltest.results.parts import Verdicts
from spilltest.support.progress import with_progress
from spilltest.support.threads import map_in_threads

BATCH_NUMBERS = 2**25


def _draw_signs(problem: Problem, supports: list[Support]) -> Signs:
    """Order the clusters by their residuals' size, then by their part in the linear tests."""
    sample, residuals = problem.sample, problem.fit.residuals
    agreement, share = np.zeros((2, sample.cluster_count))
    for support in supports:
        sums = np.bincount(sample.clusters, support.centred() * sample.root_weights * residuals)
        sums = sums / (np.linalg.norm(sums) or 1.0)
        agreement += sums * sums.sum()
        share += sums**2
    return Signs(
        data_order(np.sqrt(np.bincount(sample.clusters, residuals**2)), agreement, share),
        problem.options,
    )


def _batches(degrees: Mapping[Support, int], sample: Sample) -> Iterator[dict[Support, int]]:
    """No product of two exposures' columns is needed, so where memory is short they are worked one at a time."""
    batch: dict[Support, int] = {}
    for support, degree in degrees.items():
        held = (
            max(len(own.values), sample.cluster_count, sample.n // 16) * width
            for own, width in (batch | {support: degree}).items()
        )
        if batch and sum(held) > BATCH_NUMBERS:
            yield batch
            batch = {}
        batch[support] = degree
    yield batch


def _refitted_energies(
    partialled: Partialled, basis: Floats, problem: Problem, signs: Signs
) -> Floats:
    """The squared length of each column of A in every draw."""
    refitted = RefittedScores(partialled, basis, problem.fit, problem.sample)

    def energies(draws: slice) -> Floats:
        total = np.zeros((draws.stop - draws.start, basis.shape[1]))
        for scores in refitted.rows(signs, draws, CACHED_NUMBERS):
            total += np.einsum("gdc,gdc->dc", scores, scores)
        return total

    return np.vstack(
        list(
            map_in_threads(energies, chunks(signs.count, refitted.draws_at_once // 2), "Bootstrap")
        )
    )


def _terms(
    batch: Mapping[Support, int], rungs: list[int], problem: Problem, signs: Signs, bootstrap: str
) -> Iterator[tuple[Support, dict[int, Term]]]:
    fit, sample = problem.fit, problem.sample
    columns = Columns(batch, sample.root_weights)
    partialled = Partialled(columns, fit.effects, fit.fitted, fit.regressors)
    nested = [nested_rotation(partialled.root(columns.places[support]), rungs) for support in batch]
    basis = linalg.block_diag(*(directions for directions, _ in nested))
    if basis.shape[1] == 0:
        return
    scores = partialled.sums(sample.cluster_sums(fit.residuals)) @ basis
    totals, observed = flipped_totals(scores, signs) ** 2, [np.einsum("gc,gc->c", scores, scores)]
    observed += [
        partialled.energies(fit.residuals, codes, basis)
        for codes in sample.clustering.partitions[1:]
    ]
    energies = np.broadcast_to(observed[0], totals.shape)
    if bootstrap == "refit":
        energies = _refitted_energies(partialled, basis, problem, signs)

    def term(used: slice) -> Term:
        variance, df = energies[:, used].sum(axis=1), used.stop - used.start
        variance[0] = largest_variance([own[used].sum() for own in observed])
        return Term(df, totals[:, used].sum(axis=1) / per_column(variance, df))

    start = 0
    for support, (directions, ranks) in zip(batch, nested, strict=True):
        yield (
            support,
            {
                degree: term(slice(start, start + df))
                for degree, df in zip(rungs, ranks, strict=True)
            },
        )
        start += directions.shape[1]


def robust_test(problem: Problem) -> Verdicts:
    hypotheses, sample, options = problem.hypotheses, problem.sample, problem.options
    obstacle = problem.obstacle or reason_if_too_few_patterns(sample.cluster_count, options)
    judge = Judge(options.alpha, breaks_ties=True)
    shared, degrees = shared_supports(highest_degrees(hypotheses), sample)
    degrees = {support: degree for support, degree in degrees.items() if degree}

    def reason(hypothesis: Hypothesis, df: int) -> str | None:
        return problem.obstacle or (obstacle if df else hypothesis.reason_for_no_rank())

    def nominal_df(hypothesis: Hypothesis) -> int:
        supports = {shared[exposure] for exposure in hypothesis.tested}
        return sum(min(hypothesis.degrees[-1], support.highest_degree) for support in supports)

    if not degrees or problem.obstacle:
        return judge.verdicts(pooled_ladders(hypotheses, {}, reason))
    signs, bootstrap = (
        _draw_signs(problem, list(degrees)),
        choose_bootstrap(problem, max(map(nominal_df, hypotheses))),
    )
    rungs = sorted({degree for hypothesis in hypotheses for degree in hypothesis.rungs})
    found: dict[Support, dict[int, Term]] = {}
    for batch in with_progress(_batches(degrees, sample), "Exposures"):
        found.update(_terms(batch, rungs, problem, signs, bootstrap))
    terms = {exposure: found[support] for exposure, support in shared.items() if support in found}
    verdicts = judge.verdicts(pooled_ladders(hypotheses, terms, reason))
    return (
        verdicts
        if verdicts.draws is None
        else replace(verdicts, bootstrap=bootstrap, enumerated=signs.enumerated)
    )
