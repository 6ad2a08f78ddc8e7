"""What each kind of draw hands to the robust test, and how a channel adds up its exposures."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import cache
from typing import TypeAlias

import numpy as np

from spilltest.bootstrap.min_p import DegreeTest
from spilltest.model.exposures import Exposure
from spilltest.model.problem import SomeProblem
from spilltest.numerics.arrays import Floats, Ints
from spilltest.numerics.tolerances import STANDARDIZED_TIE
from spilltest.series.hypotheses import Hypothesis


@dataclass(frozen=True, eq=False)
class PooledScores:
    """All that T needs of the scores A of one exposure at one degree. Draw 0 is the sample.

    Attributes:
        totals: (draws, columns), 1'A.
        variances: (draws,), V.
        ranks: (draws,), or one for all: the number of columns that are not zero.
        needs_centring: Whether the exposure changes with the draw. Nobody is their own peer, so
            peers drawn from a small stratum are the opposite of the unit itself. That shifts the
            scores of all draws alike, and subtracting their mean removes it.
    """

    totals: Floats
    variances: Floats
    ranks: Ints | int
    needs_centring: bool = False

    @property
    def df(self) -> int:
        return int(np.max(self.ranks))


ScoresByDegree: TypeAlias = dict[int, PooledScores]


@dataclass(frozen=True)
class Resampled:
    """The scores in all the draws.

    Attributes:
        scores: Those of each exposure that has any.
        obstacle: Why the draws can give no verdict, if they cannot.
        why_constant: Why exposures may have no df under this kind of draw, if it has its own cause.
        bootstrap: "refit" or "flip", if the draws are a bootstrap's.
        is_enumerated: Whether they are all the possible draws.
    """

    scores: Mapping[Exposure, ScoresByDegree] = field(default_factory=dict)
    obstacle: str | None = None
    why_constant: str | None = None
    bootstrap: str | None = None
    is_enumerated: bool = False

    def why_impossible(self, hypothesis: Hypothesis, df: int) -> str | None:
        if self.obstacle or df > 0:
            return self.obstacle
        if self.why_constant and hypothesis.tested:
            return self.why_constant
        return hypothesis.why_df_is_zero()


Resampler: TypeAlias = Callable[[SomeProblem, list[Hypothesis]], Resampled]
Statistic: TypeAlias = Callable[[PooledScores], Floats]


def _have_same_span(first: PooledScores, second: PooledScores, statistic: Statistic) -> bool:
    """Two exposures span the same columns if their T agree in every draw."""
    if first.df != second.df:
        return False
    gaps = np.abs(statistic(first) - statistic(second))
    return bool(np.all(gaps <= STANDARDIZED_TIE * (1 + statistic(first))))


def _test(
    hypothesis: Hypothesis, degree: int, resampled: Resampled, statistic: Statistic
) -> DegreeTest:
    distinct: list[PooledScores] = []
    for exposure in hypothesis.tested:
        if exposure not in resampled.scores:
            continue
        scores = resampled.scores[exposure][hypothesis.degree_of(exposure, degree)]
        if scores.df and not any(_have_same_span(scores, other, statistic) for other in distinct):
            distinct.append(scores)

    df = sum(scores.df for scores in distinct)
    reason = resampled.why_impossible(hypothesis, df)
    if reason:
        return DegreeTest(hypothesis, degree, df, reason)
    draws = np.sum([statistic(scores) for scores in distinct], axis=0)
    return DegreeTest(hypothesis, degree, df, draws=draws, quadratic=float(draws[0]))


def tests_by_degree(
    hypotheses: list[Hypothesis], resampled: Resampled, statistic: Statistic
) -> list[list[DegreeTest]]:
    """Add up T and df over each hypothesis's exposures, counting those with one span only once."""
    statistic = cache(statistic)
    tests = []
    for hypothesis in hypotheses:
        degrees = hypothesis.computed_degrees
        tests.append([_test(hypothesis, degree, resampled, statistic) for degree in degrees])
    return tests
