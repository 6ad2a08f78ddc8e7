"""The test under `shuffle=`: the robust statistic, compared over draws of the assignment."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

from spilltest.bootstrap.pooled import StatisticsByDegree, pooled_verdicts
from spilltest.model.exposures import Exposure
from spilltest.model.guards import own_attribute_guards
from spilltest.model.method import Method
from spilltest.model.problem import Problem
from spilltest.numerics.arrays import chunks
from spilltest.randomization.assignment import Shuffle
from spilltest.randomization.bases import feasible_degrees
from spilltest.randomization.problem import RandomizedProblem, build_randomized_problem
from spilltest.randomization.rebuilding import Rebuilder
from spilltest.randomization.scores import Draw, DrawnScores, scores_in_draws, statistics_of_batches
from spilltest.results.parts import Verdicts
from spilltest.series.hypotheses import (
    Hypothesis,
    highest_degrees,
    state_hypotheses,
)
from spilltest.support.threads import map_in_threads

# With smaller batches the threads would spend their time waiting for the interpreter.
BATCH_NUMBERS = 3 * 2**19
MOST_DRAWS_AT_ONCE = 32


def _statistics(
    problem: Problem, hypotheses: list[Hypothesis], rebuild: Callable[[int], Draw], count: int
) -> dict[Exposure, StatisticsByDegree]:
    highest = feasible_degrees(highest_degrees(hypotheses), problem)

    def scores_of_batch(numbers: slice) -> dict[Exposure, DrawnScores]:
        draws = [rebuild(number) for number in range(numbers.start, numbers.stop)]
        return scores_in_draws(draws, highest, problem)

    numbers_per_draw = problem.sample.n * max(highest.values())
    draws_at_once = min(BATCH_NUMBERS // numbers_per_draw, MOST_DRAWS_AT_ONCE)
    batches = list(map_in_threads(scores_of_batch, chunks(count, draws_at_once), "Shuffling"))
    return statistics_of_batches(batches, hypotheses)


def randomization_test(problem: Problem) -> Verdicts:
    assert isinstance(problem, RandomizedProblem)
    draws = problem.draws
    hypotheses = state_hypotheses(problem)
    obstacle = problem.obstacle or draws.obstacle
    statistics = {}
    if highest_degrees(hypotheses) and not obstacle:
        statistics = _statistics(problem, hypotheses, Rebuilder(problem).draw, draws.count)

    def why_impossible(hypothesis: Hypothesis, df: int) -> str | None:
        if obstacle or df > 0:
            return obstacle
        if hypothesis.tested:
            return "df is 0: no exposure changes with the shuffle"
        return hypothesis.why_df_is_zero()

    verdicts = pooled_verdicts(hypotheses, statistics, why_impossible, problem.request.alpha)
    return replace(verdicts, enumerated=draws.is_enumerated and verdicts.draws is not None)


def randomization_method(shuffle: Shuffle) -> Method:
    """Declare the robust method with p-values from this assignment."""
    return Method(
        "robust",
        randomization_test,
        guards=own_attribute_guards,  # The other guards would depend on the assignment.
        prepare=partial(build_randomized_problem, shuffle=shuffle),
        pools_variance=True,
        is_design_based=True,
        estimates_effects=True,
    )
