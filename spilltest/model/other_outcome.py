"""The same test on another outcome, as placebos and simulations of power need it many times."""

from collections.abc import Callable, Hashable
from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import Any, TypeVar

from spilltest.errors import DataError
from spilltest.model.channels import ChannelExposures
from spilltest.model.exposures import Exposures
from spilltest.model.guards import Guard
from spilltest.model.null_fit import NullFit
from spilltest.model.problem import Problem
from spilltest.numerics.arrays import Floats

Value = TypeVar("Value")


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

    def for_any_outcome(self, key: Hashable, compute: Callable[[], Value]) -> Value:
        if key not in self.kept:
            self.kept[key] = compute()
        return self.kept[key]


def with_other_outcome(
    problem: Problem, outcome: Floats, kept: dict[Hashable, Any]
) -> OtherOutcome | None:
    """Return None unless the outcome enters nothing but the residuals.

    It also enters the y channel's exposure, and the choice of clusters on a map or a network.
    """
    sample = problem.plain_sample
    if tuple(problem.request.channels) != ("c",) or sample.blocks is not None:
        return None
    try:
        fit, obstacle = problem.fit, problem.obstacle
    except DataError:  # The first outcome may be a mere placeholder.
        return None
    refitted = None if obstacle else fit.with_outcome(outcome[sample.rows], sample.root_weights)
    if refitted is None:
        return None
    shared = {field.name: getattr(problem, field.name) for field in fields(Problem)}
    shared["model"] = replace(problem.model, outcome=outcome)
    shared["written_model"] = replace(problem.written_model, outcome=outcome)
    return OtherOutcome(**shared, original=problem, refitted=refitted, kept=kept)
