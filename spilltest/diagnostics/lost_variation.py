"""Whether the guards leave so little of an exposure that not rejecting means nothing."""

import numpy as np

from spilltest.model.guard_choice import GuardSet, guard_sets
from spilltest.model.guards import guard_columns
from spilltest.model.null_fit import standardized_columns
from spilltest.model.problem import Problem
from spilltest.numerics.arrays import Floats, column_sums_of_squares
from spilltest.numerics.linalg import orthonormal_rotation, root_of
from spilltest.numerics.tolerances import COPY_TOLERANCE, GUARD_RANK_TOLERANCE
from spilltest.results.parts import MOST_TAKEN_BY_GUARDS, FrozenMap


def _strongest_guard(remainder: Floats, problem: Problem) -> str:
    """Name the guard that by itself explains most of what the regression leaves of an exposure."""
    sample = problem.sample

    def explained(one: GuardSet) -> float:
        if one.factor is not None:
            within = sample.fixed_effects.residuals_of(remainder[:, None])
            return float(remainder @ remainder - np.sum(within**2))
        columns = problem.plain_fit.residualize(guard_columns(one.guards, sample.root_weights))
        rotation = orthonormal_rotation(root_of(columns), GUARD_RANK_TOLERANCE)
        return float(np.sum((remainder @ columns @ rotation) ** 2))

    return max(guard_sets(problem), key=explained).description


def taken_by_guards(problem: Problem) -> FrozenMap[str]:
    """Find the attributes' exposures that the guards mostly absorb, and the guard to blame."""
    sample = problem.sample
    exposures = []
    for exposure in problem.channels.attributes:
        if exposure in problem.tested and sample.support_of(exposure).varies:
            exposures.append(exposure)
    if not exposures or problem.fit is problem.plain_fit or problem.obstacle:
        return FrozenMap()

    centred = [sample.support_of(exposure).centred() for exposure in exposures]
    columns, _ = standardized_columns(centred, slice(None), sample.root_weights)
    remainders = problem.plain_fit.residualize(columns)
    before = column_sums_of_squares(remainders)
    after = column_sums_of_squares(problem.fit.residualize(remainders.copy()))
    is_taken = (before > COPY_TOLERANCE**2) & (after < (1 - MOST_TAKEN_BY_GUARDS) * before)
    taken = {}
    for position in np.flatnonzero(is_taken):
        taken[exposures[position].name] = _strongest_guard(remainders[:, position], problem)
    return FrozenMap(taken)
