"""How large is each exposure's effect? Slopes and curves in the guarded null model."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace

import numpy as np
from scipy import special

from spilltest.engine.inference.curves import fit_curves
from spilltest.engine.inference.jackknife import Added, add_columns
from spilltest.engine.inference.problem import Problem
from spilltest.engine.model.clusters import largest_variance
from spilltest.engine.model.exposures import Exposure
from spilltest.engine.model.guards import copies_of_exposures
from spilltest.engine.model.null_fit import NullFit, fit_null
from spilltest.errors import listing
from spilltest.numerics.distinct import Support
from spilltest.results.parts import Effect, FrozenMap


@dataclass(frozen=True)
class Estimates:
    by_network: dict[str | None, dict[str, Effect]] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)

    def of(self, network: str | None) -> FrozenMap[Effect]:
        return FrozenMap(self.by_network.get(network, {}))


def _with_slope(
    effect: Effect, place: int, support: Support, added: Added, problem: Problem
) -> Effect:
    se = float(largest_variance([own[place, place] for own in added.covariances])) ** 0.5
    if not added.identifies(np.eye(len(added.coefficients))[[place]]) or not se > 0:
        return effect
    slope, df = float(added.coefficients[place]), problem.sample.cluster_count - 1
    margin = -float(special.stdtrit(df, problem.options.alpha / 2)) * se
    spread = float(
        np.sqrt(support.counts @ (support.values - support.mean) ** 2 / (support.counts.sum() - 1))
    )
    pvalue = 2 * float(special.stdtr(df, -abs(slope) / se))
    return replace(
        effect,
        slope=slope,
        se=se,
        lower=slope - margin,
        upper=slope + margin,
        pvalue=pvalue,
        per_sd=slope * spread,
    )


def _jointly(
    blanks: dict[Exposure, Effect], fit: NullFit, problem: Problem, shift: float = 0.0
) -> Iterator[tuple[Exposure, Effect]]:
    sample = problem.sample
    varying = [exposure for exposure in blanks if sample.support_of(exposure).highest_degree]
    found = dict(blanks)
    if varying and sample.cluster_count > 1:
        supports = list(map(sample.support_of, varying))
        linear = add_columns(
            np.column_stack([support.centred() for support in supports]), fit, sample
        )
        curves = fit_curves(supports, fit, sample, problem.options.alpha, shift)
        for place, (exposure, curve) in enumerate(zip(varying, curves, strict=True)):
            found[exposure] = _with_slope(
                replace(blanks[exposure], curve=curve), place, supports[place], linear, problem
            )
    return iter(found.items())


def _fit_without(problem: Problem, exposures: list[Exposure]) -> NullFit:
    """The guarded fit without regressors that are these exposures. Their slopes are still wanted."""
    if not (copies := copies_of_exposures(problem, exposures)):
        return problem.fit
    model = replace(
        problem.model,
        exogenous={
            name: own for name, own in problem.model.exogenous.items() if name not in copies
        },
    )
    return replace(problem, fit=fit_null(model, problem.sample)).guarded_by(problem.guards).fit


def _constant_of(index: Exposure, problem: Problem) -> float:
    """What the index lacks to be on the outcome's scale."""
    assert index.own is not None
    rows, peers = problem.sample.rows, problem.networks[index.network]
    level = np.average(
        problem.model.outcome[rows] - index.own[rows], weights=problem.sample.root_weights**2
    )
    return float(level * np.nanmean(peers.apply(np.ones(peers.units))[rows]))


def estimate_effects(problem: Problem) -> Estimates:
    if problem.obstacle:
        return Estimates()
    tested = problem.tested
    attributes = {
        exposure: Effect(exposure.variable, "attribute")
        if exposure.variable and not exposure.written
        else Effect(exposure.name, "exposure")
        for exposure in problem.attributes
        if exposure in tested
    }
    found = dict(_jointly(attributes, _fit_without(problem, list(attributes)), problem))
    for index in (
        own for own in problem.outcomes if own in tested and not problem.exposures.instruments
    ):
        if problem.sample.support_of(index).highest_degree:
            blank = {index: Effect(problem.model.outcome_name, "outcome")}
            found.update(_jointly(blank, problem.fit, problem, _constant_of(index, problem)))
    estimates = Estimates()
    for exposure, effect in found.items():
        estimates.by_network.setdefault(exposure.network, {})[effect.variable] = effect
    if lacking := [exposure.name for exposure, effect in found.items() if effect.curve is None]:
        estimates.notes.append(
            f"No curve for {listing(lacking)}: the controls or the other exposures explain some of its variation "
            "entirely, or it has none across clusters."
        )
    return estimates
