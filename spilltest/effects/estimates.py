"""The slope and the curve of each tested exposure, in the null model with its guards."""

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import special

from spilltest.effects.contrasts import with_interval
from spilltest.effects.curves import fit_curves
from spilltest.effects.jackknife import AddedColumns, add_columns
from spilltest.errors import listing
from spilltest.model.clusters import candidate_covariances, combined_variance
from spilltest.model.exposures import Exposure
from spilltest.model.guard_choice import copies_of_exposures, describe_guards
from spilltest.model.guards import Guard
from spilltest.model.null_fit import NullFit
from spilltest.model.problem import ModelParts, Problem, build_problem
from spilltest.model.sample import Sample
from spilltest.numerics.distinct import Support
from spilltest.results.formatting import joined
from spilltest.results.parts import Effect, FrozenMap

# Clusters count as few and unequal if their effective number is below both of these.
UNEQUAL_SHARE = 1 / 3
MANY_CLUSTERS = 15


class Estimates(NamedTuple):
    effects: dict[Exposure, Effect]
    notes: list[str]


def _standard_deviation(support: Support) -> float:
    squares = support.counts @ (support.values - support.mean) ** 2
    return float(np.sqrt(squares / (support.counts.sum() - 1)))


def _degrees_of_freedom(position: int, linear: AddedColumns, sample: Sample) -> float:
    """Return G - 1, with the effective number for G where the clusters are few and unequal.

    Blocks always are. Other clusters are if an exposure varies in only a few of them.
    """
    if not linear.identifies(np.eye(len(linear.coefficients))[[position]]):
        return sample.cluster_count - 1
    if sample.is_clustered_on_blocks:
        return linear.effective_clusters(position, sample.clusters) - 1
    counts: list[float] = [sample.cluster_count]
    for clusters, count in zip(sample.clustering.codes, sample.clustering.counts, strict=True):
        effective = linear.effective_clusters(position, clusters)
        if effective < min(UNEQUAL_SHARE * count, MANY_CLUSTERS):
            counts.append(effective)
    return min(counts) - 1


def _with_slope(
    effect: Effect, position: int, support: Support, df: float, linear: AddedColumns, alpha: float
) -> Effect:
    variances = [covariance[position, position] for covariance in linear.covariances]
    se = float(combined_variance(variances)) ** 0.5
    contrast = np.eye(len(linear.coefficients))[[position]]
    if not linear.identifies(contrast):
        return effect

    slope = float(linear.coefficients[position])
    effect = replace(effect, slope=slope, per_sd=slope * _standard_deviation(support))
    found = with_interval(slope, se, df, alpha)
    if found.reason:
        return replace(effect, curve=None, bound=None)
    return replace(effect, se=se, lower=found.lower, upper=found.upper, pvalue=found.pvalue)


def _equal_slopes_pvalue(
    positions: list[int], linear: AddedColumns, sample: Sample
) -> float | None:
    """Carry out Hotelling's test. With two-way clusters the largest p-value counts."""
    slopes = np.eye(len(linear.coefficients))[positions]
    contrasts = slopes[1:] - slopes[:1]
    restrictions = len(contrasts)
    if restrictions == 0 or not linear.identifies(contrasts):
        return None
    df = min(_degrees_of_freedom(position, linear, sample) for position in positions)
    if df < restrictions:
        return None

    covariances = [contrasts @ covariance @ contrasts.T for covariance in linear.covariances]
    covariances = candidate_covariances(covariances)
    gaps = contrasts @ linear.coefficients
    usable = [covariance for covariance in covariances if np.linalg.eigvalsh(covariance)[0] > 0]
    if not usable:
        return None
    wald = min(gaps @ np.linalg.solve(covariance, gaps) for covariance in usable)
    residual_df = df - restrictions + 1
    return float(special.fdtrc(restrictions, residual_df, wald * residual_df / (df * restrictions)))


def _fill_in(
    blanks: dict[Exposure, Effect], fit: NullFit, problem: Problem, shift: float
) -> tuple[dict[Exposure, Effect], AddedColumns | None]:
    """Fill in these effects, from one fit with all the slopes and one with all the curves.

    The first fit is returned too. It has a column for each of the exposures that vary.
    """
    sample = problem.sample
    effects = dict(blanks)
    varying = [exposure for exposure in blanks if sample.support_of(exposure).varies]
    if not varying or sample.cluster_count < 2:
        return effects, None

    supports = [sample.support_of(exposure) for exposure in varying]
    linear = add_columns(np.column_stack([support.centred() for support in supports]), fit, sample)
    dfs = [_degrees_of_freedom(position, linear, sample) for position in range(len(varying))]
    shapes = fit_curves(supports, dfs, fit, sample, problem.request.alpha, shift)
    for position, exposure in enumerate(varying):
        curve, bound = shapes[position]
        with_curve = replace(blanks[exposure], curve=curve, bound=bound)
        effects[exposure] = _with_slope(
            with_curve, position, supports[position], dfs[position], linear, problem.request.alpha
        )
    return effects, linear


def _estimate_jointly(
    blanks: dict[Exposure, Effect], fit: NullFit, problem: Problem, shift: float = 0.0
) -> dict[Exposure, Effect]:
    """Estimate the pooled effects and, under `by=`, those within each level."""
    sample = problem.sample
    effects = _fill_in(blanks, fit, problem, shift)[0]
    if sample.levels is None:
        return effects

    blank_parts = {part: blanks[whole] for whole in blanks for part in problem.parts_of(whole)}
    of_parts, linear = _fill_in(blank_parts, fit, problem, shift)
    varying = [part for part in blank_parts if sample.support_of(part).varies]
    for whole in blanks:
        parts = problem.parts_of(whole)
        by_level = dict(zip(sample.levels.names, map(of_parts.__getitem__, parts), strict=True))
        positions = [varying.index(part) for part in parts if of_parts[part].lower is not None]
        pvalue = _equal_slopes_pvalue(positions, linear, sample) if linear else None
        effects[whole] = replace(effects[whole], by=FrozenMap(by_level), equal_slopes_pvalue=pvalue)
    return effects


def _intercept_of(index: Exposure, problem: Problem) -> float:
    """Return what must be added to peers' predicted outcome to put it on the outcome's scale."""
    assert index.own is not None
    sample, peers = problem.sample, problem.networks[index.network]
    unexplained = problem.model.outcome[sample.rows] - index.own[sample.rows]
    intercept = np.average(unexplained, weights=sample.root_weights**2)
    total_weights = peers.apply(np.ones(peers.units))[sample.rows]
    return float(intercept * np.nanmean(total_weights))


def _blank_effect(exposure: Exposure) -> Effect:
    if exposure.column and not exposure.expression:
        return Effect(exposure.column.name, "attribute", level=exposure.column.level)
    return Effect(exposure.name, "exposure")


def _effects(problem: Problem) -> dict[Exposure, Effect]:
    if problem.obstacle:
        return {}
    attributes = [
        exposure for exposure in problem.channels.attributes if exposure in problem.tested
    ]
    blanks = {exposure: _blank_effect(exposure) for exposure in attributes}
    # A regressor that is one of these exposures is dropped, since its slope is still wanted.
    fit, _ = problem.fit_without(copies_of_exposures(problem, attributes))
    effects = _estimate_jointly(blanks, fit, problem)

    # The index is made of the attributes' exposures, so it is fitted without them.
    indices = [] if problem.exposures.instruments else problem.channels.outcomes
    for index in indices:
        if index in problem.tested and problem.sample.support_of(index).varies:
            blank = {index: Effect(problem.model.outcome_name, "outcome")}
            effects |= _estimate_jointly(blank, problem.fit, problem, _intercept_of(index, problem))
    return effects


def _notes_on_effects(effects: dict[Exposure, Effect]) -> list[str]:
    without_interval, without_curve = [], []
    for exposure, effect in effects.items():
        if any(one.slope is not None and one.se is None for one in [effect, *effect.by.values()]):
            without_interval.append(exposure.name)
        elif effect.curve is None:
            without_curve.append(exposure.name)
    notes = []
    if without_interval:
        notes.append(
            f"An interval for {listing(without_interval)} is withheld: in effect the slope rests "
            "on fewer than two clusters, whose own shocks it cannot be told from."
        )
    if without_curve:
        notes.append(
            f"No curve for {listing(without_curve)}: the controls or the other exposures explain "
            "some of its variation entirely, or it has none across clusters."
        )
    return notes


def no_estimates(problem: Problem) -> Estimates:
    return Estimates({}, [])


def estimate_effects(problem: Problem) -> Estimates:
    effects = _effects(problem)
    return Estimates(effects, _notes_on_effects(effects))


def estimate_without_observed_outcomes(problem: Problem, parts: ModelParts) -> Estimates:
    """Estimate with the clusters of `parts`, unless the user named them.

    The very spillover that observed outcomes are tested for would make peers' residuals correlated.
    """
    if not problem.sample.has_default_clusters:
        return estimate_effects(problem)
    problem = build_problem(replace(problem.request, outcomes="predicted"), parts)
    effects, notes = estimate_effects(problem)
    clusters = problem.sample.clustering.description
    note = f"The slopes and curves are those of the default, clustered on {clusters}."
    return Estimates(effects, [note, *notes] if effects else [])


def estimate_with_guards(problem: Problem, guards: Callable[[Problem], list[Guard]]) -> Estimates:
    """Estimate with other guards than the test's. A slope need not be exact, as a shuffle must."""
    guarded = replace(problem, parts=replace(problem.parts, guards=guards))
    effects, notes = estimate_effects(guarded)
    further = [one for one in describe_guards(guarded) if one not in describe_guards(problem)]
    if effects and further:
        notes.insert(0, f"The slopes and curves also have guards for {joined(further)}.")
    return Estimates(effects, notes)
