"""Networks that share links. One is credited with a spillover only if it adds to the others."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

from spilltest.model.guards import Guard, spline_guard
from spilltest.model.problem import Problem
from spilltest.results.parts import FrozenMap, Verdicts


def _guards_with_others(original: Problem, network: str, problem: Problem) -> list[Guard]:
    guards = list(original.guards)
    for exposure in original.varying_exposures:
        if exposure.network != network:
            guards.append(spline_guard(exposure.name, exposure.values[problem.sample.rows]))
    return guards


def holding_other_networks_fixed(
    verdicts: Verdicts, problem: Problem, test: Callable[[Problem], Verdicts]
) -> Verdicts:
    """Test each network that rejects again, with splines in the others' exposures as controls.

    It gets the larger of its two p-values. The verdict on all the networks together stays.
    """
    networks = dict(verdicts.networks)
    for name, network in verdicts.networks.items():
        if not network.reject or not problem.design.networks_overlap:
            continue
        parts = replace(problem.parts, guards=partial(_guards_with_others, problem, name))
        given_others = replace(problem, request=replace(problem.request, guards=True), parts=parts)
        added = test(given_others).networks[name].pvalue
        pvalue = max(network.pvalue or 0.0, 1.0 if added is None else added)
        networks[name] = replace(network, pvalue=pvalue, reject=pvalue <= problem.request.alpha)
    return replace(verdicts, networks=FrozenMap(networks))
