"""The slope and the curve of each tested exposure, in the null model with its guards."""

from collections.abc import Collection
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from spilltest.effects.contrasts import Contrast, equality_pvalue, first_coefficients
from spilltest.effects.curves import fit_curves
from spilltest.effects.jackknife import AddedColumns, add_columns
from spilltest.effects.terms import Terms, estimate_terms
from spilltest.effects.unguarded import fit_with_sets, notes_on_guards
from spilltest.errors import DataError, listing
from spilltest.model.exposures import Exposure
from spilltest.model.guard_choice import GuardSet, describe_guards, guard_sets
from spilltest.model.null_fit import NullFit, fit_null
from spilltest.model.own_guards import copies_of_exposures
from spilltest.model.problem import ModelParts, Problem, build_problem
from spilltest.model.sample import Sample
from spilltest.numerics.distinct import Support
from spilltest.results.formatting import joined, slope_of
from spilltest.results.parts import Effect, Estimate, FrozenMap


class Estimates(NamedTuple):
    effects: dict[Exposure, Effect]
    notes: list[str]
    terms: Terms = Terms(FrozenMap(), FrozenMap())


def _standard_deviation(support: Support) -> float:
    squares = support.counts @ (support.values - support.mean) ** 2
    return float(np.sqrt(squares / (support.counts.sum() - 1)))


def _add_linearly(supports: list[Support], fit: NullFit, sample: Sample) -> AddedColumns:
    return add_columns(np.column_stack([support.centred() for support in supports]), fit, sample)


def _share_left(position: int, linear: AddedColumns) -> float:
    """Return the share of a column's variance that the other regressors leave."""
    inflation = np.sum((linear.to_units[position] * linear.lengths[position]) ** 2)
    return float(linear.outcome_scale**2 / inflation) if inflation else 0.0


class _Slopes:
    """Estimates some exposures together, in a regression from which the `copies` were dropped."""

    def __init__(self, problem: Problem, copies: Collection[str] = ()) -> None:
        self._problem, self._alpha = problem, problem.request.alpha
        self._model = problem.model.without(copies)
        self._plain_sample = problem.plain_sample.with_clusters(problem.sample.clustering)
        self._plain_fit = fit_null(self._model, self._plain_sample) if copies else problem.plain_fit
        self._fit, _ = problem.fit_without(copies)
        self.notes: list[str] = []

    def _estimates(self, supports: list[Support], fit: NullFit, sample: Sample) -> list[Estimate]:
        slopes = first_coefficients(_add_linearly(supports, fit, sample), len(supports))
        return [slope.estimate(self._alpha) if slope else Estimate() for slope in slopes]

    def _with_one_guard(self, supports: list[Support], position: int, one: GuardSet) -> Estimate:
        fit, sample = fit_with_sets(self._model, self._plain_sample, [one])
        return self._estimates(supports, fit, sample)[position]

    def _fill_in(
        self, blanks: dict[Exposure, Effect], shifts: dict[str | None, float]
    ) -> tuple[dict[Exposure, Effect], dict[Exposure, Contrast]]:
        """Fill in these effects, from one fit with all the slopes and one with all the curves."""
        sample, effects = self._problem.sample, dict(blanks)
        varying = [exposure for exposure in blanks if sample.support_of(exposure).varies]
        if not varying or sample.cluster_count < 2:
            return effects, {}

        supports = [sample.support_of(exposure) for exposure in varying]
        linear = _add_linearly(supports, self._fit, sample)
        slopes = first_coefficients(linear, len(varying))
        dfs = [slope.df if slope else sample.cluster_count - 1 for slope in slopes]
        shares = [_share_left(position, linear) for position in range(len(varying))]
        del linear  # It holds columns as long as the sample.
        moved = [shifts.get(exposure.network, 0.0) for exposure in varying]
        shapes = fit_curves(supports, dfs, shares, self._fit, sample, self._alpha, moved)

        guarded = [slope.estimate(self._alpha) if slope else Estimate() for slope in slopes]
        sets = guard_sets(self._problem)
        plain = self._estimates(supports, self._plain_fit, self._plain_sample) if sets else guarded
        for position, (exposure, found) in enumerate(zip(varying, guarded, strict=True)):
            effect = replace(blanks[exposure], plain=plain[position])
            if not found.reason:
                effect = replace(effect, **shapes[position]._asdict())
            if found.estimate is not None:
                effect = _with_slope(effect, found, _standard_deviation(supports[position]))
            effects[exposure] = effect
            if not effect.reduced_form:
                with_one = partial(self._with_one_guard, supports, position)
                title = f"the slope on {exposure.name}"
                self.notes += notes_on_guards(title, slope_of(effect), effect.plain, sets, with_one)
        return effects, {one: slope for one, slope in zip(varying, slopes, strict=True) if slope}

    def of(
        self, blanks: dict[Exposure, Effect], shifts: dict[str | None, float]
    ) -> dict[Exposure, Effect]:
        """Estimate the pooled effects and, under `by=`, those within each level."""
        problem, levels = self._problem, self._problem.sample.levels
        effects = self._fill_in(blanks, shifts)[0]
        if levels is None:
            return effects

        blank_parts = {part: blanks[whole] for whole in blanks for part in problem.parts_of(whole)}
        of_parts, slopes = self._fill_in(blank_parts, shifts)
        for whole in blanks:
            parts = problem.parts_of(whole)
            by_level = dict(zip(levels.names, map(of_parts.__getitem__, parts), strict=True))
            pvalue = equality_pvalue([slopes[one] for one in parts if of_parts[one].se is not None])
            effects[whole] = replace(
                effects[whole], by=FrozenMap(by_level), equal_slopes_pvalue=pvalue
            )
        return effects


def _with_slope(effect: Effect, found: Estimate, spread: float) -> Effect:
    assert found.estimate is not None
    return replace(
        effect,
        slope=found.estimate,
        per_sd=found.estimate * spread,
        se=found.se,
        lower=found.lower,
        upper=found.upper,
        pvalue=found.pvalue,
    )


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
    attributes = [one for one in problem.channels.attributes if one in problem.tested]
    terms = estimate_terms(problem, attributes)
    if problem.obstacle:
        return Estimates({}, [], terms)

    # A regressor that is one of these exposures is dropped, since its slope is still wanted.
    slopes = _Slopes(problem, copies_of_exposures(problem, attributes))
    effects = slopes.of({exposure: _blank_effect(exposure) for exposure in attributes}, {})

    # An index is made of the attributes' exposures, so it is fitted without them. Those of several
    # networks are fitted together, so that each holds the others fixed.
    outcomes = [] if problem.exposures.instruments else problem.channels.outcomes
    indices = [one for one in outcomes if one in problem.varying_exposures]
    blanks = dict.fromkeys(indices, Effect(problem.model.outcome_name, "outcome"))
    effects |= _Slopes(problem).of(
        blanks, {one.network: _intercept_of(one, problem) for one in indices}
    )
    return Estimates(effects, [*slopes.notes, *_notes_on_effects(effects)], terms)


def estimate_as_default(problem: Problem, parts: ModelParts) -> Estimates:
    """Estimate as the default test does, so that no slope depends on how the p-value was found.

    Observed outcomes cluster on rows, and a shuffle has few guards and may use half of the sample.
    """
    try:
        default = build_problem(replace(problem.request, outcomes="predicted"), parts)
    except DataError:  # A shuffle tests some attributes that the default refuses.
        return no_estimates(problem)
    effects, notes, terms = estimate_effects(default)

    differences = []
    if default.sample.n != problem.sample.n:
        differences.append(f"use all {default.sample.n:,} rows")
    if default.sample.clustering.description != problem.sample.clustering.description:
        differences.append(f"are clustered on {default.sample.clustering.description}")
    further = [one for one in describe_guards(default) if one not in describe_guards(problem)]
    if further:
        differences.append(f"also have guards for {joined(further)}")
    if effects and differences:
        notes.insert(
            0, f"The slopes and curves are the default test's. They {joined(differences)}."
        )
    return Estimates(effects, notes, terms)
