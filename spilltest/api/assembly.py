"""Completing the verdicts of a test with estimates and notes, to make a `Result`."""

from dataclasses import replace
from functools import partial

import numpy as np

from spilltest.api.estimation import common_fields
from spilltest.api.methods import Method
from spilltest.diagnostics.cautions import y_repeats_c
from spilltest.diagnostics.false_alarms import sorted_variables
from spilltest.diagnostics.lost_variation import taken_by_guards
from spilltest.effects.profiles import residual_profile
from spilltest.model.exposures import Exposure
from spilltest.model.null_fit import standardized_columns
from spilltest.model.problem import Problem
from spilltest.numerics.arrays import Floats
from spilltest.outcomes.moran import moran_test
from spilltest.outcomes.observed import why_not_redrawn
from spilltest.results.parts import Deferred, Effect, FrozenMap, Verdicts
from spilltest.results.result import Result


def _tested_in(channel: str, problem: Problem) -> list[Exposure]:
    exposures = problem.channels.tested_in(channel)
    return [exposure for exposure in exposures if exposure in problem.tested]


def _names_of_tested(problem: Problem) -> FrozenMap[tuple[str, ...]]:
    names = {}
    untested = problem.untestable
    for channel in ("c", "y"):
        tested = [exposure for exposure in _tested_in(channel, problem) if exposure not in untested]
        names[channel] = tuple(exposure.name for exposure in tested)
    if problem.request.observes_outcomes:
        names["y"] = tuple(exposure.name for exposure in problem.exposures.outcomes)
    return FrozenMap(names)


def _profiles(problem: Problem) -> Deferred:
    """Only a saved result, or a picture without curves, needs these. So they wait until then."""
    sample, fit = problem.sample, problem.plain_fit
    arrays = (fit.residuals * fit.residual_scale, sample.root_weights, sample.clusters)
    supports = {one: sample.support_of(one) for one in _tested_in("cy", problem)}
    return Deferred(
        partial(residual_profile, exposure.name, support, *arrays)
        for exposure, support in supports.items()
        if support.varies
    )


def _spread_within_fixed_effects(outcome: Floats, problem: Problem) -> float | None:
    sample = problem.plain_sample
    if not sample.factors:
        return None
    column, [length] = standardized_columns([outcome], slice(None), sample.root_weights)
    return float(length * np.linalg.norm(sample.fixed_effects.residuals_of(column)) / sample.n**0.5)


def _effects_in(network: str | None, effects: dict[Exposure, Effect]) -> FrozenMap[Effect]:
    chosen = [effect for exposure, effect in effects.items() if exposure.network == network]
    return FrozenMap({effect.variable: effect for effect in chosen})


def _can_observe_outcomes(problem: Problem) -> bool:
    request = problem.request
    if request.method != "robust" or not request.tests_outcomes or request.instruments:
        return False
    return bool(problem.randomization.shuffle) or why_not_redrawn(problem) is None


def assemble_result(method: Method, problem: Problem, verdicts: Verdicts) -> Result:
    request, sample = problem.request, problem.sample
    effects, notes_on_estimates, terms = method.estimates(problem)
    moran = {name: moran_test(peers, problem) for name, peers in problem.networks.items()}
    networks = {}
    for name, network in verdicts.networks.items():
        networks[name] = replace(network, effects=_effects_in(name, effects), moran=moran[name])

    outcome = problem.model.outcome[sample.rows]
    randomization = problem.randomization
    # Under a declared random assignment, any resemblance between peers is chance.
    may_be_sorted = verdicts.reject and not randomization.shuffle
    return Result(
        **common_fields(problem),
        method=request.method,
        isolates=sample.isolates,
        reject=verdicts.reject,
        pvalue=verdicts.pvalue,
        linear_reject=verdicts.linear_reject,
        linear_pvalue=verdicts.linear_pvalue,
        channels=verdicts.channels,
        networks=FrozenMap(networks),
        draws=verdicts.draws,
        enumerated=verdicts.enumerated,
        bootstrap=verdicts.bootstrap,
        coefficients=FrozenMap(problem.coefficients),
        terms=terms.main,
        terms_of_dummies=terms.dummies,
        notes=(*method.checks.notes_on_test(problem, verdicts), *notes_on_estimates),
        profiles=_profiles(problem),
        tested=_names_of_tested(problem),
        sorted_on=sorted_variables(problem) if may_be_sorted else (),
        effects=_effects_in(None, effects),
        shuffle=randomization.shuffle,
        null=randomization.null,
        treatment=randomization.treatment,
        moran=moran.get(None),
        outcomes=request.outcomes,
        by=sample.levels.column if sample.levels else None,
        index_repeats_attribute=bool(effects) and y_repeats_c(problem),
        dependence=problem.dependence if sample.has_default_clusters else None,
        taken_by_guards=FrozenMap() if verdicts.reject else taken_by_guards(problem),
        can_observe_outcomes=_can_observe_outcomes(problem),
        outcome_sd=float(outcome.std(ddof=1)),
        outcome_mean=float(np.average(outcome, weights=sample.root_weights**2)),
        within_sd=_spread_within_fixed_effects(outcome, problem),
        networks_overlap=problem.design.networks_overlap,
        informative_clusters=problem.informative_clusters,
    )
