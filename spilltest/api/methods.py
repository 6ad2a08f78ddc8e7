"""The table of methods. Each is made of parts, which the rest of the library calls."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

from spilltest.bootstrap.calibrated import calibrated_test
from spilltest.bootstrap.networks import holding_other_networks_fixed
from spilltest.bootstrap.robust import robust_test
from spilltest.bootstrap.wild import wild_bootstrap
from spilltest.columns.tables import as_table
from spilltest.diagnostics import notes
from spilltest.effects.estimates import (
    Estimates,
    estimate_as_default,
    estimate_effects,
    no_estimates,
)
from spilltest.errors import OptionError
from spilltest.model.cells import Cells
from spilltest.model.channels import (
    ChannelRule,
    InstrumentedChannels,
    UncheckedChannels,
)
from spilltest.model.clusters import named_dimensions
from spilltest.model.default_clusters import ClusterRule, RobustClusters, UnitClusters
from spilltest.model.design import Design
from spilltest.model.guard_choice import all_guards
from spilltest.model.own_guards import own_attribute_guards
from spilltest.model.problem import ModelParts, Problem, build_problem
from spilltest.model.request import Request, require_enough_draws
from spilltest.model.robust_channels import RobustChannels
from spilltest.model.swapping import Swapper
from spilltest.outcomes.observed import ObservedChannels, build_observed_problem, redrawn_outcomes
from spilltest.randomization.assignment import Shuffle, require_shuffle
from spilltest.randomization.problem import build_randomized_problem
from spilltest.randomization.shuffle import redrawn_assignments
from spilltest.results.parts import Verdicts
from spilltest.series import memory
from spilltest.series.paper import paper_test
from spilltest.support.memory import keep_freed_memory


@dataclass(frozen=True)
class Method:
    """One way to get from a request to a result.

    Attributes:
        statistic: Computes the verdicts of a problem, with the draws that it is bound to.
        parts: The default clusters, the exposures of the channels, and the guards.
        estimates: Computes the slopes and curves.
        checks: Write the notes.
        requirements: Each refuses requests that the method cannot serve.
        footprint: Says how much memory the statistic needs.
        build: Prepares the problem.
        given_other_networks: Tests whether a network adds to those that it shares links with.
    """

    statistic: Callable[[Any], Verdicts]
    parts: ModelParts
    estimates: Callable[[Problem], Estimates]
    checks: notes.Checks
    requirements: tuple[Callable[[Request], None], ...]
    footprint: memory.FootprintRule
    build: Callable[..., Problem] = build_problem
    given_other_networks: Callable[[Problem], Verdicts] | None = None

    def problem_for(self, request: Request) -> Problem:
        for require in self.requirements:
            require(request)
        return self.build(request, self.parts)

    def require_memory(self, problem: Problem) -> None:
        memory.require_memory_for_test(problem, self.footprint)

    def prepared(self, request: Request) -> Swapper:
        problem = self.problem_for(request)
        self.require_memory(problem)
        return Swapper(request, problem, self.problem_for, can_swap=self.build is build_problem)

    def test(self, problem: Problem) -> Verdicts:
        keep_freed_memory()
        verdicts = self.statistic(problem)
        if self.given_other_networks is None:
            return verdicts
        return holding_other_networks_fixed(verdicts, problem, self.given_other_networks)


def _enough_draws(request: Request) -> None:
    require_enough_draws(request.alpha, request.draws)


def _nothing_that_needs_pooling(request: Request) -> None:
    """Levels and two-way clusters need one variance for all of an exposure's columns."""
    if request.by is not None:
        raise OptionError(
            f"by= goes with the robust method, and not with method={request.method!r}."
        )
    if len(named_dimensions(request.cluster, as_table(request.data)) or []) > 1:
        raise OptionError(
            f"method={request.method!r} takes one dimension of clusters. Two need method='robust'."
        )


def _as_fixed_effects(design: Design) -> list[Cells]:
    return design.dummies_as_fixed_effects


_by_wild_bootstrap = partial(robust_test, resample=wild_bootstrap)
_by_redrawn_outcomes = partial(robust_test, resample=redrawn_outcomes)

ROBUST = Method(
    statistic=_by_wild_bootstrap,
    given_other_networks=_by_wild_bootstrap,
    parts=ModelParts(RobustClusters(), RobustChannels(), all_guards, _as_fixed_effects),
    estimates=estimate_effects,
    checks=notes.FOR_ROBUST,
    requirements=(_enough_draws,),
    footprint=memory.one_exposure_at_a_time,
)
CALIBRATED = Method(
    statistic=calibrated_test,
    parts=ModelParts(ClusterRule(), ChannelRule()),
    estimates=no_estimates,
    checks=notes.FOR_BOOTSTRAP,
    requirements=(_nothing_that_needs_pooling, _enough_draws),
    footprint=memory.all_exposures_at_once,
)
PAPER = Method(
    statistic=paper_test,
    parts=ModelParts(ClusterRule(), InstrumentedChannels()),
    estimates=no_estimates,
    checks=notes.FOR_PAPER,
    requirements=(_nothing_that_needs_pooling,),
    footprint=memory.all_exposures_at_once,
)
# What `method=` chooses between.
METHODS = {"robust": ROBUST, "calibrated": CALIBRATED, "paper": PAPER}

# What the robust method becomes under `outcomes="observed"`, and under `shuffle=`.
OBSERVED_OUTCOMES = replace(
    ROBUST,
    statistic=_by_redrawn_outcomes,
    given_other_networks=_by_redrawn_outcomes,
    parts=ModelParts(UnitClusters(), ObservedChannels(), all_guards, _as_fixed_effects),
    estimates=partial(estimate_as_default, parts=ROBUST.parts),
    checks=notes.FOR_OBSERVED_OUTCOMES,
    build=build_observed_problem,
)
RANDOMIZATION = replace(
    ROBUST,
    statistic=partial(robust_test, resample=redrawn_assignments),
    # The other guards would depend on the assignment.
    parts=ModelParts(ClusterRule(), UncheckedChannels(), own_attribute_guards),
    estimates=partial(estimate_as_default, parts=ROBUST.parts),
    checks=notes.FOR_RANDOMIZATION,
    footprint=memory.whole_columns_in_each_draw,
    build=build_randomized_problem,
)


def find_method(request: Request, shuffle: Shuffle | None) -> Method:
    name = request.method
    if request.observes_outcomes and name != "robust":
        raise OptionError(
            f"outcomes='observed' goes with the robust method, and not with method={name!r}."
        )
    if shuffle is None:
        return OBSERVED_OUTCOMES if request.observes_outcomes else METHODS[name]
    if name != "robust":
        raise OptionError(f"shuffle= goes with the robust method, and not with method={name!r}.")
    build = partial(RANDOMIZATION.build, shuffle=require_shuffle(shuffle))
    return replace(RANDOMIZATION, build=build)
