"""The statistic with a pooled variance, which the robust method and randomization inference use.

Let A be the (clusters, df) scores of one exposure's partialled and orthonormal polynomials. In
place of the matrix A'A, one variance V = ‖A‖² is estimated for all the columns:

    T = ‖1'A‖² / (V / df).

A channel's T and df are the sums of those of its exposures.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass

import numpy as np

from spilltest.bootstrap.min_p import DegreeTest, MinP
from spilltest.model.exposures import Exposure
from spilltest.numerics.arrays import Floats, Ints
from spilltest.numerics.tolerances import NO_VARIANCE, STANDARDIZED_TIE
from spilltest.results.parts import Verdicts
from spilltest.series.hypotheses import Hypothesis


@dataclass(frozen=True, eq=False)
class ExposureStatistic:
    """The df of one exposure at one degree, and its T in every draw."""

    df: int
    draws: Floats

    def repeats(self, other: "ExposureStatistic") -> bool:
        """Tell whether two exposures have the same span, since their T then always agree."""
        if self is other:
            return True
        if self.df != other.df:
            return False
        gaps = np.abs(self.draws - other.draws)
        return bool(np.all(gaps <= STANDARDIZED_TIE * (1 + self.draws)))


StatisticsByDegree = dict[int, ExposureStatistic]


def variance_per_column(variance: Floats, df: int | Ints) -> Floats:
    """Return V / df. It is infinite where there is no variance, which makes T zero."""
    return np.where(variance > NO_VARIANCE, variance, np.inf) / np.maximum(df, 1)


def _distinct_statistics(
    hypothesis: Hypothesis, degree: int, statistics: Mapping[Exposure, StatisticsByDegree]
) -> list[ExposureStatistic]:
    distinct: list[ExposureStatistic] = []
    for exposure in hypothesis.tested:
        if exposure in statistics:
            statistic = statistics[exposure][hypothesis.degree_of(exposure, degree)]
            if statistic.df and not any(map(statistic.repeats, distinct)):
                distinct.append(statistic)
    return distinct


def pooled_verdicts(
    hypotheses: list[Hypothesis],
    statistics: Mapping[Exposure, StatisticsByDegree],
    why_impossible: Callable[[Hypothesis, int], str | None],
    alpha: float,
) -> Verdicts:
    """Add up the exposures' statistics for each hypothesis and degree, and combine the tests.

    Args:
        hypotheses: What is tested.
        statistics: The statistics of each exposure that has any.
        why_impossible: Given a hypothesis and its df, says why it cannot be tested, if so.
        alpha: The significance level.
    """

    def test(hypothesis: Hypothesis, degree: int) -> DegreeTest:
        distinct = _distinct_statistics(hypothesis, degree, statistics)
        df = sum(statistic.df for statistic in distinct)
        reason = why_impossible(hypothesis, df)
        if reason:
            return DegreeTest(hypothesis, degree, df, reason)
        draws = np.sum([statistic.draws for statistic in distinct], axis=0)
        return DegreeTest(hypothesis, degree, df, draws=draws, quadratic=float(draws[0]))

    by_hypothesis = []
    for hypothesis in hypotheses:
        by_hypothesis.append([test(hypothesis, degree) for degree in hypothesis.computed_degrees])
    return MinP(alpha, breaks_ties=True).verdicts(by_hypothesis)
