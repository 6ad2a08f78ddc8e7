"""`impacts`: what spillovers do to the estimated effect of a treatment."""

from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from numbers import Real
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from spilltest.api.estimation import common_fields, notes_on_data, working
from spilltest.api.methods import ROBUST
from spilltest.columns.tables import Names, as_table
from spilltest.effects import treatment as reading
from spilltest.effects.arms import Arms
from spilltest.effects.cell_means import MeanEffects, direct_effect, means_by_regression
from spilltest.effects.contrasts import Contrast, first_coefficient
from spilltest.effects.imputation import Imputation, in_seeded_groups, means_by_imputation
from spilltest.effects.jackknife import add_columns
from spilltest.errors import OptionError
from spilltest.formula.columns import values_of
from spilltest.formula.evaluation import Selection
from spilltest.model.channels import UncheckedChannels
from spilltest.model.exposures import column_of_attribute
from spilltest.model.guard_choice import describe_guards, guards_apart_from, guards_on_peers
from spilltest.model.guards import guard_columns
from spilltest.model.null_fit import fit_null, standardized_columns
from spilltest.model.problem import Problem, build_problem
from spilltest.model.request import Request
from spilltest.model.sample import Sample
from spilltest.peers.peers import Peers
from spilltest.results.impacts import Impacts
from spilltest.results.parts import Estimate, FrozenMap, Response

NOT_IDENTIFIED = "the fixed effects or the controls determine who is treated or exposed; drop some"
NOBODY = "the sample has no such units"
NO_DIRECT_IN_A_PANEL = "a coefficient on the treatment is biased in a panel whose effects grow"


class _Found(NamedTuple):
    """What one of the two estimators found, with the clusters that it used."""

    effects: MeanEffects
    direct: Estimate
    sample: Sample
    guards: tuple[str, ...]
    obstacle: str | None = None


def _estimate(contrast: Contrast | None, alpha: float) -> Estimate:
    return contrast.estimate(alpha) if contrast else Estimate(reason=NOT_IDENTIFIED)


def _nothing() -> MeanEffects:
    return MeanEffects({}, [], [])


def _by_regression(
    problem: Problem, arms: Arms, dropped: list[str], obstacle: str | None
) -> _Found:
    sample, alpha, guards = problem.sample, problem.request.alpha, describe_guards(problem)
    fit, of_guards = problem.fit_without(dropped)
    if of_guards:
        return _Found(_nothing(), Estimate(reason=of_guards), sample, guards, of_guards)
    direct = Estimate(reason=NOBODY)
    if arms.is_treated.any():
        direct = _estimate(direct_effect(arms, fit, sample), alpha)
    if obstacle or not arms.others:
        return _Found(_nothing(), direct, sample, guards, obstacle)
    effects = means_by_regression(arms, fit, sample, alpha, problem.request.guards)
    return _Found(effects, direct, sample, guards)


def _by_imputation(
    problem: Problem, arms: Arms, dropped: list[str], obstacle: str | None
) -> _Found:
    """Fixed effects for blocks are not added, since they would leave most rows undetermined."""
    request, model = problem.request, problem.model.without(dropped)
    if model.endogenous:
        raise OptionError("In a panel the effects are imputed, which cannot be done with 2SLS.")
    sample = replace(problem.plain_sample, clustering=problem.sample.clustering)
    outcome = model.outcome[sample.rows]
    sample = in_seeded_groups(
        sample, [problem.plain_fit.residuals**2, *arms.exposures], request.seed
    )
    guards = guards_on_peers(problem) if request.guards else []
    described = tuple(dict.fromkeys(one.description for one in guards if one.spline.support.varies))
    direct = Estimate(reason=NO_DIRECT_IN_A_PANEL)
    if obstacle or not arms.others:
        return _Found(_nothing(), direct, sample, described, obstacle)

    ones = np.ones(sample.n)
    regressors, _ = standardized_columns(values_of(model.exogenous), sample.rows, ones)
    regressors = np.ascontiguousarray(np.hstack([regressors, guard_columns(guards, ones)]))
    imputation = Imputation(outcome, regressors, sample)
    return _Found(means_by_imputation(arms, imputation, request.alpha), direct, sample, described)


def _ignoring(
    problem: Problem, arms: Arms, dropped: list[str], clustered: Sample
) -> Contrast | None:
    """Return the coefficient in the user's own regression, on the other estimates' clusters."""
    if not arms.is_treated.any():
        return None
    fit = fit_null(problem.model.without(dropped), problem.plain_sample)
    sample = replace(problem.plain_sample, clustering=clustered.clustering)
    added = add_columns(arms.is_treated[:, None].astype(np.float64), fit, sample)
    return first_coefficient(added, sample)


def _responses(problem: Problem, arms: Arms, effects: MeanEffects) -> tuple[Response, ...]:
    exposures = problem.built_exposures.attributes
    responses = []
    for arm, curve in zip(arms.others, effects.curves, strict=False):
        network = None if arm.position is None else exposures[arm.position].network
        if curve:
            rows = int(arm.is_member.sum())
            responses.append(
                Response(arm.is_treated, arm.position is not None, network, rows, curve)
            )
    return tuple(responses)


def _impacts_of(problem: Problem, name: str, reference: float) -> Impacts:
    request = problem.request
    treatment = reading.read_treatment(problem, name)
    dropped = reading.regressors_of_treatment(problem, treatment)
    arms = reading.arms_of(problem, treatment, reference)
    absorbed = reading.why_groups_are_absorbed(problem)
    is_panel = reading.changes_over_time(problem, arms)
    estimator = _by_imputation if is_panel else _by_regression
    found = estimator(problem, arms, dropped, absorbed or reading.why_no_comparison(problem, arms))

    def mean_effect(target: str | int) -> Estimate:
        if target not in found.effects.means:
            return Estimate(reason=found.obstacle or NOBODY)
        return _estimate(found.effects.means[target], request.alpha)

    ignoring, total = (
        _ignoring(problem, arms, dropped, found.sample),
        found.effects.means.get("total"),
    )
    bias = Estimate(reason=mean_effect("total").reason or NOT_IDENTIFIED)
    if ignoring and total:
        bias = ignoring.minus(total).estimate(request.alpha)
    rings = {}
    if len(arms.exposures) > 1:
        for position, exposure in enumerate(problem.built_exposures.attributes):
            rings[str(exposure.network)] = mean_effect(position)

    fields: dict[str, Any] = common_fields(problem, [name]) | {"guards": found.guards}
    return Impacts(
        **fields,
        notes=(*notes_on_data(problem), *found.effects.notes),
        ignoring=_estimate(ignoring, request.alpha)
        if arms.is_treated.any()
        else Estimate(reason=NOBODY),
        direct=Estimate(reason=absorbed) if absorbed else found.direct,
        spillover=mean_effect("spillover"),
        total=mean_effect("total"),
        overall=mean_effect("overall"),
        bias=bias,
        rings=FrozenMap(rings),
        responses=_responses(problem, arms, found.effects),
        treatment=treatment.name,
        exposure=request.exposures[0] if request.exposures else None,
        reference=float(reference),
        comparison_units=int(arms.is_comparison.sum()),
        method="imputation" if is_panel else "regression",
    )


def impacts(
    formula: str,
    data: pd.DataFrame,
    peers: Peers | Mapping[str, Peers] | None = None,
    *,
    treatment: str,
    exposure: str | None = None,
    reference: float = 0.0,
    cluster: Names = "auto",
    weights: str | None = None,
    sample: Selection = None,
    guards: bool = True,
    alpha: float = 0.05,
    seed: int = 0,
    progress: bool = False,
) -> Impacts:
    """Estimate the direct, spillover and total effects of a treatment.

    The usual estimate compares the treated with all the untreated, some of whom the treatment has
    reached through their peers. Here they are compared with the *comparison units*, who are
    untreated and have no treated peer. In a panel whose treatment changes over time, the outcomes
    without treatment are imputed from such rows.

    Args:
        formula: Your usual regression, as for `s_test`, with the treatment as a plain regressor.
        data: The whole table, with the units that are peers but are not in the sample.
        peers: Who is whose peer. With a dict, such as `Peers.rings` gives, a unit is exposed
            through any of them, and the nearest comes first. It can be None if `exposure` is given.
        treatment: A column with two values, of which the higher marks the treated.
        exposure: A ready-made exposure to use in place of peers' treatment, such as a village's
            assigned saturation. It must be 0 where a unit is not exposed.
        reference: The highest exposure that a comparison unit may have. Raise it if hardly anyone
            is without treated peers.
        cluster: The clusters, as for `s_test`.
        weights: A column of analytic weights. The mean effects are weighted too.
        sample: The rows to use, as a query or a boolean mask. A query is run as code.
        guards: Whether to add flexible controls for the number of peers, for their chance of being
            treated, and for the other things that `s_test` guards against. They also let the
            effects differ between strata that hold more and fewer comparison units.
        alpha: One minus the level of the intervals.
        seed: The seed of any automatic clusters.
        progress: Whether to show progress bars on standard error during long steps.

    Returns:
        The estimates with their intervals. One that the data cannot give has a `reason`.

    Raises:
        SpilltestError: For any bad input. The message names the cause.

    References:
        Vazquez-Bare (2023), "Identification and Estimation of Spillover Effects in Randomized
        Experiments", Journal of Econometrics 237(1), 105237. Borusyak, Jaravel and Spiess (2024),
        "Revisiting Event-Study Designs", Review of Economic Studies 91(6), 3253-3285.

    Examples:
        In these synthetic data girls score 2 points more, and that does not spill over.

        >>> found = st.impacts("score ~ girl + baseline | school", pupils, teams, treatment="girl")
        >>> found.total.lower < 2 < found.total.upper
        True
    """
    if not isinstance(treatment, str) or not isinstance(exposure, str | None):
        raise OptionError("treatment= and exposure= each take the name of one column.")
    if (
        isinstance(reference, bool)
        or not isinstance(reference, Real)
        or not 0 <= reference < np.inf
    ):
        raise OptionError(f"reference={reference!r} must be an exposure of 0 or more.")
    table = as_table(data)
    request = Request(
        formula=formula,
        data=table,
        peers=peers,
        attributes=() if exposure else treatment,
        exposures=exposure or (),
        cluster=cluster,
        weights=weights,
        sample=sample,
        guards=guards,
        channels="c",
        alpha=alpha,
        seed=seed,
    )
    choose_guards = partial(guards_apart_from, treatment=column_of_attribute(table, treatment))
    # The exposures are kept as they were built. What they cannot identify is withheld later.
    parts = replace(ROBUST.parts, channels=UncheckedChannels(), guards=choose_guards)
    with working("Estimating the effects", "Use fewer controls.", progress):
        return _impacts_of(build_problem(request, parts), treatment, reference)
