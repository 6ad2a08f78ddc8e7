"""Guards: flexible controls that are added to the null model.

If peers resemble each other, an exposure is correlated with the unit's own values. It then picks up
whatever the regression gets wrong about those, and that looks like a spillover. Splines in the
unit's own values absorb it first.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from spilltest.errors import DataError
from spilltest.model.exposures import Exposure
from spilltest.model.null_fit import NullFit, standardized_columns, with_controls
from spilltest.model.sample import Sample
from spilltest.numerics.arrays import Bools, Floats, column_sums_of_squares
from spilltest.numerics.distinct import Support
from spilltest.numerics.linalg import independent_columns, thin_qr
from spilltest.numerics.splines import Spline, spline_columns, spline_size
from spilltest.numerics.tolerances import COPY_TOLERANCE, RANK_TOLERANCE

if TYPE_CHECKING:
    from spilltest.model.problem import Problem

# The number of peers is often constant within a cluster, so its spline must be small beside G.
CLUSTERS_PER_COLUMN = 10


@dataclass(frozen=True, eq=False)
class Guard:
    """A spline in one variable, and the words in which the result names that variable."""

    description: str
    spline: Spline


def _spline_guard(description: str, values: Floats) -> Guard:
    return Guard(description, Spline(Support.of(values), spline_size(len(values))))


def _dummy_guards(description: str, is_marked: Bools) -> list[Guard]:
    if is_marked.all() or not is_marked.any():
        return []
    return [Guard(description, Spline(Support.of(is_marked.astype(np.float64)), 1))]


def _exogenous_own_attributes(problem: Problem) -> dict[str, Floats]:
    """An endogenous regressor cannot be a control, and an excluded instrument must stay so."""
    attributes = {}
    for name, values in problem.exposures.own_attributes.items():
        variable = name.partition("[")[0]
        if variable not in problem.model.first_stage_variables:
            attributes[name] = values[problem.sample.rows]
    return attributes


def own_attribute_guards(problem: Problem) -> list[Guard]:
    """Guard against any function of a unit's own value of each attribute."""
    guards = []
    for name, values in _exogenous_own_attributes(problem).items():
        guards.append(_spline_guard(f"own {name}", values))
        guards += _dummy_guards(f"whether own {name} is missing", np.isnan(values))
    return guards


def copies_of_exposures(problem: Problem, exposures: list[Exposure]) -> set[str]:
    """Find the exogenous regressors that are one of these exposures, in any units."""
    sample = problem.sample
    copies = set()
    for support in map(sample.support_of, exposures):
        if not support.varies:
            continue
        exposure = support.centred()[support.is_observed]
        rows = sample.rows[support.is_observed]
        for name, values in problem.model.exogenous.items():
            regressor = values[rows] - values[rows].mean()
            slope = regressor @ exposure / (exposure @ exposure)
            unexplained = np.linalg.norm(regressor - exposure * slope)
            if unexplained < COPY_TOLERANCE * np.linalg.norm(regressor):
                copies.add(name)
    return copies


def _own_variables(problem: Problem, exposures: list[Exposure]) -> list[Floats]:
    """Collect the regressors and attributes that describe the unit itself, and not its peers."""
    about_peers = copies_of_exposures(problem, exposures) | problem.model.peer_terms
    variables = []
    for name, values in problem.builder.regressors.items():
        if name in problem.plain_fit.coefficients and name not in about_peers:
            variables.append(values[problem.sample.rows])
    for values in _exogenous_own_attributes(problem).values():
        is_missing = np.isnan(values)
        if not is_missing.all():
            variables.append(np.where(is_missing, np.nanmean(values), values))
    return variables


def _prediction_guards(problem: Problem, exposures: list[Exposure]) -> Iterator[Guard]:
    """Guard against any function of each exposure's linear prediction from own values.

    That is the one combination of all the own values for which the exposure is the best proxy.
    """
    sample = problem.sample
    variables = _own_variables(problem, exposures)
    if not variables:
        return
    columns, lengths = standardized_columns(variables, slice(None), sample.root_weights)
    within = sample.fixed_effects.residuals_of(columns)
    kept = independent_columns(within)
    orthonormal, triangle = thin_qr(within[:, kept])

    for exposure in exposures:
        weighted = sample.support_of(exposure).centred() * sample.root_weights
        explained = orthonormal.T @ weighted
        if np.linalg.norm(explained) <= RANK_TOLERANCE * np.linalg.norm(weighted):
            continue
        slopes = np.linalg.solve(triangle, explained) / lengths[kept]
        prediction = np.zeros(sample.n)
        for slope, position in zip(slopes, kept, strict=True):
            prediction += slope * (variables[position] - variables[position].mean())
        yield _spline_guard("the part of each exposure that own values predict", prediction)


def _connectedness_guards(problem: Problem, exposures: list[Exposure]) -> Iterator[Guard]:
    """Guard against effects of having many peers, few, or none."""
    sample = problem.sample
    supports = [sample.support_of(exposure) for exposure in exposures]
    size = max(1, min(spline_size(sample.n), sample.cluster_count // CLUSTERS_PER_COLUMN))

    for name, peers in problem.networks.items():
        where = "" if name is None else f" in {name}"
        counts = Support.of(peers.row_counts[sample.rows])
        # If the user is testing the number of peers itself, a guard would remove the effect.
        if not any(support.is_function_of(counts) for support in supports):
            yield Guard(f"the number of peers{where}", Spline(counts, size))
        if peers.aggregate == "sum":  # A weighted sum grows with the total weight.
            total_weight = Support.of(peers.apply(np.ones(peers.units))[sample.rows])
            if not any(total_weight.affine_sign(other) for other in [counts, *supports]):
                yield Guard(f"the links' total weight{where}", Spline(total_weight, size))

    isolates = [exposure.is_isolated for exposure in exposures]
    isolates += [call.is_isolated for call in problem.peer_calls]
    for is_isolated in isolates:
        yield from _dummy_guards("having no observed peer", is_isolated[sample.rows])


def all_guards(problem: Problem) -> list[Guard]:
    support_of = problem.sample.support_of
    exposures = [exposure for exposure in problem.tested if support_of(exposure).varies]
    return [
        *own_attribute_guards(problem),
        *_prediction_guards(problem, exposures),
        *_connectedness_guards(problem, exposures),
    ]


def _is_repeat(spline: Spline, earlier: list[Spline]) -> bool:
    same_size = [other for other in earlier if other.size == spline.size]
    return any(other.support.affine_sign(spline.support) for other in same_size)


def _guard_columns(guards: list[Guard], root_weights: Floats) -> Floats:
    """Return the (n, columns) matrix of the guards, weighted and of unit length."""
    splines: list[Spline] = []
    for guard in guards:
        if guard.spline.support.varies and not _is_repeat(guard.spline, splines):
            splines.append(guard.spline)
    columns, _ = spline_columns(splines, len(root_weights))
    columns *= root_weights[:, None]
    columns /= np.sqrt(column_sums_of_squares(columns))
    return columns


def fit_with_guards(
    fit: NullFit, guards: list[Guard], sample: Sample
) -> tuple[NullFit, str | None]:
    """Add the guards to a fit. If that leaves nothing to test, return the old fit and say why."""
    if not guards:
        return fit, None
    try:
        return with_controls(fit, _guard_columns(guards, sample.root_weights)), None
    except DataError as error:
        return fit, f"with the guards {error}; guards=False leaves them out"


def describe_guards(guards: list[Guard]) -> tuple[str, ...]:
    descriptions = [guard.description for guard in guards if guard.spline.support.varies]
    return tuple(dict.fromkeys(descriptions))
