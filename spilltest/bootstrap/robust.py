"""`method="robust"`, the default. Its steps are these.

1. Fit the null model with its guards, and take the residuals e. That is `problem.fit`.
2. For each exposure, partial that model out of its polynomials, and make the df columns that
   remain orthonormal. Row g of the scores A is the sum of those columns times e over cluster g.
3. Do the same in many draws under the null hypothesis: of the wild cluster bootstrap, of the
   outcomes, or of a random assignment.
4. In each draw compute, with one variance for all the columns,

       T = ‖1'A‖² / (V / df),        V = ‖A‖².

5. Add up T and df over the exposures of a channel.
6. Compare the observed T with the draws, allowing for all the degrees and channels tried.
"""

from dataclasses import replace

import numpy as np

from spilltest.bootstrap.min_p import MinP
from spilltest.bootstrap.pooled import PooledScores, Resampled, Resampler, tests_by_degree
from spilltest.model.problem import SomeProblem
from spilltest.numerics.arrays import Floats
from spilltest.numerics.tolerances import NO_VARIANCE
from spilltest.results.parts import Verdicts
from spilltest.series.hypotheses import state_hypotheses


def pooled_statistic(scores: PooledScores) -> Floats:
    """Return T = ‖1'A‖² / (V / df) in every draw. It is zero where there is no variance."""
    variances = np.where(scores.variances > NO_VARIANCE, scores.variances, np.inf)
    per_column = variances / np.maximum(scores.ranks, 1)  # (draws,)
    studentized = scores.totals / np.sqrt(per_column)[:, None]  # (draws, columns)
    if scores.needs_centring:
        studentized -= studentized.mean(axis=0)
    return np.sum(studentized**2, axis=1)


def robust_test(problem: SomeProblem, resample: Resampler[SomeProblem]) -> Verdicts:
    hypotheses = state_hypotheses(problem)
    if problem.obstacle:
        resampled = Resampled(obstacle=problem.obstacle)
    else:
        resampled = resample(problem, hypotheses)
    tests = tests_by_degree(hypotheses, resampled, pooled_statistic)
    verdicts = MinP(problem.request.alpha, breaks_ties=True).verdicts(tests)
    if verdicts.draws is None:
        return verdicts
    return replace(verdicts, bootstrap=resampled.bootstrap, enumerated=resampled.is_enumerated)
