"""`outcomes="observed"`: the y channel tests W times the outcome itself.

Peers' outcomes contain their errors, so each draw of the errors has its own Wy, and its own basis.
The draws are compared as those of randomization inference are.
"""

from collections.abc import Mapping

import numpy as np

from spilltest.bootstrap.pooled import Resampled
from spilltest.bootstrap.signs import reason_if_too_few_patterns
from spilltest.errors import OptionError
from spilltest.formula.null_model import NullModel
from spilltest.model.design import Design
from spilltest.model.exposures import Exposure
from spilltest.model.null_fit import NullFit
from spilltest.model.problem import ModelParts, Problem, build_problem
from spilltest.model.request import Request
from spilltest.model.robust_channels import RobustChannels
from spilltest.model.sample import Sample
from spilltest.numerics import sizes
from spilltest.numerics.arrays import Floats, chunks
from spilltest.numerics.partitions import count_parts
from spilltest.outcomes.redraws import OutcomeDraws, zero_to_keep
from spilltest.outcomes.sample_weights import SampleWeights
from spilltest.randomization.bases import feasible_degrees
from spilltest.randomization.draws import require_feasible_draws
from spilltest.randomization.scores import (
    DrawnScores,
    FixedBasis,
    joined_batches,
    scores_of_changing_values,
)
from spilltest.series.hypotheses import Hypothesis, highest_degrees
from spilltest.support.threads import map_in_threads

# Residuals whose skewness exceeds this, in either direction, are far from symmetric.
LARGEST_SKEWNESS = 1.0


class ObservedChannels(RobustChannels):
    """Test only a line in Wy if the errors are skewed, and the regression has fixed effects.

    Fixed effects put a share of a unit's own error into its peers' residuals. The square of Wy then
    picks up the errors' skewness, which draws that flip their signs do not have.
    """

    def tests_only_a_line_in_outcomes(
        self, model: NullModel, design: Design, fit: NullFit, sample: Sample
    ) -> bool:
        if zero_to_keep(model.outcome[sample.rows], fit, sample.cluster_count) is not None:
            return False
        has_cells = any(count_parts(cells.codes[sample.rows]) > 2 for cells in design.cells)
        return has_cells and bool(abs(np.mean(fit.residuals**3)) > LARGEST_SKEWNESS)


class _PeersOutcomes:
    """Wy in each draw, for one network. Peers outside the sample keep their outcomes."""

    def __init__(self, exposure: Exposure, problem: Problem) -> None:
        rows = problem.sample.rows
        is_observed = ~np.isnan(problem.model.outcome)
        self._weights = SampleWeights(problem.networks[exposure.network], rows, is_observed)
        self._observed = {part: part.values[rows, None] for part in problem.parts_of(exposure)}

    def by_part(self, changes: Floats) -> dict[Exposure, Floats]:
        of_peers = self._weights.times(changes)
        return {part: observed + of_peers for part, observed in self._observed.items()}


def _scores_in_draws(
    problem: Problem, degrees: Mapping[Exposure, int]
) -> list[dict[Exposure, DrawnScores]]:
    count = int(problem.request.draws) + 1
    require_feasible_draws(problem.request.draws)
    outcome_draws = OutcomeDraws(problem)
    rebuilt = [_PeersOutcomes(exposure, problem) for exposure in problem.exposures.outcomes]
    changing = {part for whole in problem.exposures.outcomes for part in problem.parts_of(whole)}
    fixed = FixedBasis({key: degrees[key] for key in degrees if key not in changing}, problem)

    def scores_of_batch(draws: slice) -> dict[Exposure, DrawnScores]:
        changes = outcome_draws.changes(draws)
        residuals = outcome_draws.residuals(changes)
        scores = fixed.scores(residuals)
        for peers_outcomes in rebuilt:
            for part, values in peers_outcomes.by_part(changes).items():
                scores[part] = scores_of_changing_values(values, degrees[part], residuals, problem)
        return scores

    batches = chunks(
        count, max(sizes.CACHED_NUMBERS // problem.sample.n, sizes.FEWEST_OUTCOME_DRAWS_AT_ONCE)
    )
    return list(map_in_threads(scores_of_batch, batches, "Redrawing outcomes"))


def redrawn_outcomes(problem: Problem, hypotheses: list[Hypothesis]) -> Resampled:
    degrees = feasible_degrees(highest_degrees(hypotheses), problem)
    obstacle = reason_if_too_few_patterns(problem.sample.cluster_count, problem.request)
    if obstacle or not degrees:
        return Resampled(obstacle=obstacle)
    scores = joined_batches(_scores_in_draws(problem, degrees), hypotheses)
    return Resampled(scores, bootstrap="refit")


def why_not_redrawn(problem: Problem) -> str | None:
    """Say what a draw of the outcomes could not reproduce, if anything."""
    sample = problem.plain_sample
    if problem.request.bootstrap == "flip":
        return "outcomes='observed' refits in every draw, and cannot use bootstrap='flip'."
    if problem.model.endogenous:
        return (
            "outcomes='observed' cannot be used with 2SLS. Each draw changes the errors, and there "
            "is no telling how the endogenous regressors would have changed with them."
        )
    if not sample.has_default_clusters and len(sample.clustering.dimensions) > 1:
        return (
            "outcomes='observed' takes one dimension of clusters. Its draws could not keep the "
            "correlation within a second, and would take that for a spillover."
        )
    return None


def build_observed_problem(request: Request, parts: ModelParts) -> Problem:
    problem = build_problem(request, parts)
    refusal = why_not_redrawn(problem)
    if refusal:
        raise OptionError(refusal)
    return problem
