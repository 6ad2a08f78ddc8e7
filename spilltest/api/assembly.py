"""Completing the verdicts of a test with estimates and notes, to make a `Result`."""

from dataclasses import replace

from spilltest.bootstrap.robust import METHOD as ROBUST
from spilltest.columns.tables import LABELS
from spilltest.diagnostics.cautions import y_repeats_c
from spilltest.diagnostics.notes import notes_on_test
from spilltest.diagnostics.sorting import sorted_variables
from spilltest.effects.estimates import estimate_effects, notes_on_effects
from spilltest.effects.profiles import residual_profile
from spilltest.model.exposures import Exposure
from spilltest.model.guards import describe_guards
from spilltest.model.problem import Problem, build_problem
from spilltest.outcomes.moran import moran_test
from spilltest.randomization.problem import RandomizedProblem
from spilltest.results.parts import NO_SPILLOVERS, Effect, FrozenMap, Profile, Verdicts
from spilltest.results.result import Result


def _labels(problem: Problem) -> FrozenMap[str]:
    in_file = problem.table.attrs.get(LABELS) or {}
    request = problem.request
    names = [problem.model.outcome_name, *request.attributes, *request.exposures, request.by or ""]
    return FrozenMap({name: str(in_file[name]) for name in names if name in in_file})


def _tested_in(channel: str, problem: Problem) -> list[Exposure]:
    exposures = problem.channels.tested_in(channel)
    return [exposure for exposure in exposures if exposure in problem.tested]


def _names_of_tested(problem: Problem) -> FrozenMap[tuple[str, ...]]:
    names = {}
    untested = problem.unshuffled if isinstance(problem, RandomizedProblem) else []
    for channel in ("c", "y"):
        tested = [exposure for exposure in _tested_in(channel, problem) if exposure not in untested]
        names[channel] = tuple(exposure.name for exposure in tested)
    if problem.request.observes_outcomes:
        names["y"] = tuple(exposure.name for exposure in problem.exposures.outcomes)
    return FrozenMap(names)


def _profiles(problem: Problem) -> tuple[Profile, ...]:
    profiles = []
    for exposure in _tested_in("cy", problem):
        support = problem.sample.support_of(exposure)
        if support.varies:
            profile = residual_profile(exposure.name, support, problem.plain_fit, problem.sample)
            profiles.append(profile)
    return tuple(profiles)


def _effects_in(network: str | None, effects: dict[Exposure, Effect]) -> FrozenMap[Effect]:
    chosen = [effect for exposure, effect in effects.items() if exposure.network == network]
    return FrozenMap({effect.variable: effect for effect in chosen})


def _effects_and_notes(problem: Problem) -> tuple[dict[Exposure, Effect], list[str]]:
    request = problem.request
    if not request.method.estimates_effects:
        return {}, []
    notes = []
    if request.method.assumes_no_shared_shocks and problem.sample.has_default_clusters:
        # The very spillover that is tested for would make peers' residuals correlated.
        problem = build_problem(replace(request, method=ROBUST, outcomes="predicted"))
        clusters = problem.sample.clustering.description
        notes.append(f"The slopes and curves are those of the default, clustered on {clusters}.")
    effects = estimate_effects(problem)
    return effects, [*notes, *notes_on_effects(effects)] if effects else []


def assemble_result(problem: Problem, verdicts: Verdicts) -> Result:
    request, sample = problem.request, problem.sample
    effects, notes_on_estimates = _effects_and_notes(problem)
    moran = {name: moran_test(peers, problem) for name, peers in problem.networks.items()}
    networks = {}
    for name, network in verdicts.networks.items():
        networks[name] = replace(network, effects=_effects_in(name, effects), moran=moran[name])

    shuffle, null, treatment = None, NO_SPILLOVERS, None
    if isinstance(problem, RandomizedProblem):
        shuffle, null = str(problem.draws.assignment.shuffle), problem.draws.null
        treatment = problem.draws.treatment
    cluster_counts = sample.clustering.counts
    return Result(
        formula=problem.model.formula,
        outcome=problem.model.outcome_name,
        method=request.method.name,
        alpha=float(request.alpha),
        n=sample.n,
        clusters=cluster_counts[0],
        clustered_by=sample.clustering.description,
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
        seed=int(request.seed),
        coefficients=FrozenMap(problem.plain_fit.coefficients),
        notes=(*notes_on_test(problem, verdicts), *notes_on_estimates),
        profiles=_profiles(problem),
        guards=describe_guards(problem),
        second_clusters=cluster_counts[1] if len(cluster_counts) == 2 else None,
        tested=_names_of_tested(problem),
        sorted_on=sorted_variables(problem) if verdicts.reject else (),
        effects=_effects_in(None, effects),
        labels=_labels(problem),
        shuffle=shuffle,
        null=null,
        treatment=treatment,
        moran=moran.get(None),
        outcomes=request.outcomes,
        by=sample.levels.column if sample.levels else None,
        index_repeats_attribute=bool(effects) and y_repeats_c(problem),
        dependence=problem.dependence if sample.has_default_clusters else None,
    )
