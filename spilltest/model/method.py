"""`Method`, the declaration of one way to get from a problem to verdicts."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING

from spilltest.results.parts import Verdicts

if TYPE_CHECKING:
    from spilltest.model.guards import Guard
    from spilltest.model.problem import Problem
    from spilltest.model.request import Request


@dataclass(frozen=True)
class Method:
    """An inference method, with everything that the rest of the library must know about it.

    Attributes:
        name: The value of `method=` that selects it.
        test: Computes the verdicts.
        guards: Chooses the flexible controls that join the null model, unless `guards=False`.
        prepare: Takes the place of `build_problem`, for a method that needs more than that.
        resamples: Whether its p-values come from draws. Only then can it try several degrees.
        instruments_outcomes: Whether the y channel tests peers' actual outcomes, with peers'
            regressors as instruments. Otherwise `outcomes=` says what it tests.
        pools_variance: Whether it tests each exposure on its own, with one variance for all its
            columns. Only such a method can use two-way clusters.
        is_design_based: Whether its level follows from a random assignment, so that cautions about
            the model and the clusters do not apply.
        assumes_no_shared_shocks: Whether its default clusters are the rows, or a panel's units.
        forms_blocks: Whether its default clusters on a network or a map are blocks of the graph.
        skips_own_values: Whether it leaves out an exposure that only repeats a unit's own value.
        estimates_effects: Whether the result gets slopes and curves.
    """

    name: str
    test: Callable[[Problem], Verdicts]
    guards: Callable[[Problem], list[Guard]] | None = None
    prepare: Callable[[Request], Problem] | None = None
    resamples: bool = True
    instruments_outcomes: bool = False
    pools_variance: bool = False
    is_design_based: bool = False
    assumes_no_shared_shocks: bool = False
    forms_blocks: bool = False
    skips_own_values: bool = False
    estimates_effects: bool = False
