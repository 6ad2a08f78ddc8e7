"""The robust test's scores in each draw of a random assignment, for `shuffle=`."""

from spilltest.bootstrap.pooled import Resampled
from spilltest.model.exposures import Exposure
from spilltest.numerics import sizes
from spilltest.numerics.arrays import chunks
from spilltest.randomization.bases import feasible_degrees
from spilltest.randomization.problem import RandomizedProblem
from spilltest.randomization.rebuilding import Rebuilder
from spilltest.randomization.scores import DrawnScores, joined_batches, scores_in_draws
from spilltest.series.hypotheses import Hypothesis, highest_degrees
from spilltest.support.threads import map_in_threads


def redrawn_assignments(problem: RandomizedProblem, hypotheses: list[Hypothesis]) -> Resampled:
    draws = problem.draws
    if draws.obstacle or not highest_degrees(hypotheses):
        return Resampled(obstacle=draws.obstacle)
    degrees = feasible_degrees(highest_degrees(hypotheses), problem)
    rebuilder = Rebuilder(problem)

    def scores_of_batch(numbers: slice) -> dict[Exposure, DrawnScores]:
        rebuilt = [rebuilder.draw(number) for number in range(numbers.start, numbers.stop)]
        return scores_in_draws(rebuilt, degrees, problem)

    numbers_per_draw = problem.sample.n * max(degrees.values())
    at_once = min(sizes.SHUFFLE_BATCH_NUMBERS // numbers_per_draw, sizes.MOST_SHUFFLES_AT_ONCE)
    batches = list(map_in_threads(scores_of_batch, chunks(draws.count, at_once), "Shuffling"))
    return Resampled(
        joined_batches(batches, hypotheses),
        why_constant=f"no exposure changes with the shuffle; {draws.way_on}",
        is_enumerated=draws.is_enumerated,
    )
