"""The same test on another outcome, as placebos and simulations of power need it many times."""

from collections.abc import Callable, Hashable
from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import Any, TypeVar

import numpy as np

from spilltest.errors import DataError
from spilltest.model.channels import ChannelExposures
from spilltest.model.dependence import measure_dependence
from spilltest.model.exposures import Exposure, Exposures
from spilltest.model.guards import Guard
from spilltest.model.null_fit import NullFit
from spilltest.model.problem import Problem
from spilltest.model.sample import Sample
from spilltest.numerics import sizes
from spilltest.numerics.arrays import Floats

Value = TypeVar("Value")
MODELS = ("model", "written_model")


@dataclass(frozen=True, eq=False)
class OtherOutcome(Problem):
    """A problem that takes its exposures and guards from one with another outcome.

    Attributes:
        original: That problem.
        refitted: Its null model with the guards, fitted to this outcome.
        kept: What the tests of all such outcomes share.
    """

    original: Problem
    refitted: NullFit
    kept: dict[Hashable, Any]

    @cached_property
    def exposures(self) -> Exposures:
        return self.original.exposures

    @cached_property
    def channels(self) -> ChannelExposures:
        return self.original.channels

    @cached_property
    def guards(self) -> list[Guard]:
        return self.original.guards

    @cached_property
    def _fit_and_obstacle(self) -> tuple[NullFit, str | None]:
        return self.refitted, None

    @cached_property
    def tested(self) -> list[Exposure]:
        return self.original.tested

    @cached_property
    def sample(self) -> Sample:
        return self.original.sample

    @property
    def is_one_of_many(self) -> bool:
        return self.sample.n <= sizes.MOST_ROWS_KEPT_FOR_OTHER_OUTCOMES

    def for_any_outcome(self, key: Hashable, compute: Callable[[], Value]) -> Value:
        if not self.is_one_of_many:
            return compute()
        if key not in self.kept:
            self.kept[key] = compute()
        return self.kept[key]


def _with_outcome(problem: Problem, outcome: Floats) -> dict[str, Any]:
    """Return the fields of the problem, with this outcome in its models."""
    shared = {field.name: getattr(problem, field.name) for field in fields(Problem)}
    return shared | {name: replace(shared[name], outcome=outcome) for name in MODELS}


def _original_for(
    problem: Problem, outcome: Floats, kept: dict[Hashable, Any]
) -> tuple[Problem, dict[Hashable, Any]]:
    """On a map or a network, the outcome decides between two sets of clusters and guards."""
    sample = problem.plain_sample
    if not sample.is_clustered_on_blocks:
        return problem, kept
    fit = problem.plain_fit.with_outcome(outcome[sample.rows], sample.root_weights)
    dependence = fit and measure_dependence(fit, problem.tested, sample)
    is_found = dependence and dependence.is_found
    if is_found not in kept:
        kept[is_found] = (Problem(**_with_outcome(problem, outcome)), {})
    return kept[is_found]


def with_other_outcome(
    problem: Problem, outcome: Floats, kept: dict[Hashable, Any]
) -> OtherOutcome | None:
    """Return None if the outcome also enters an exposure, as it does in the y channel."""
    if tuple(problem.request.channels) != ("c",):
        return None
    try:
        original, kept = _original_for(problem, outcome, kept)
        fit, obstacle, sample = original.fit, original.obstacle, original.sample
    except DataError:  # The first outcome may be a mere placeholder.
        return None
    refitted = None if obstacle else fit.with_outcome(outcome[sample.rows], sample.root_weights)
    if refitted is None:
        return None
    refitted = replace(refitted, coefficients=dict.fromkeys(fit.coefficients, np.nan))
    shared = _with_outcome(problem, outcome)
    return OtherOutcome(**shared, original=original, refitted=refitted, kept=kept)
