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
from spilltest.numerics.arrays import Bools, Floats
from spilltest.numerics.distinct import Support
from spilltest.numerics.linalg import independent_columns, thin_qr, weight_to_unit_length
from spilltest.numerics.splines import Spline, spline_columns, spline_size
from spilltest.numerics.tolerances import COPY_TOLERANCE, RANK_TOLERANCE
from spilltest.peers.graph import common_points
from spilltest.peers.history import History
from spilltest.peers.trends import directions_on_map

if TYPE_CHECKING:
    from spilltest.model.problem import Problem

# The number of peers is often constant within a cluster, so its spline must be small beside G.
CLUSTERS_PER_COLUMN = 10
# In a panel, this many earlier periods count among the own values that predict an exposure.
PREDICTING_LAGS = 2
QUADRATIC = 2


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


def _history(problem: Problem) -> History | None:
    for peers in problem.networks.values():
        if peers.panel and peers.panel.history:
            return peers.panel.history
    return None


def _history_guards(problem: Problem) -> Iterator[Guard]:
    """Guard against effects of a unit's own past values, for which its peers' can stand in."""
    history, rows = _history(problem), problem.sample.rows
    if history is None:
        return
    for name in _exogenous_own_attributes(problem):
        values = problem.exposures.own_attributes[name]
        previous = history.previous(values)[rows]
        yield _spline_guard(f"own {name} in the previous period", previous)
        yield from _dummy_guards(f"own {name} in the previous period", np.isnan(previous))
        # Any two values serve as 0 and 1, so that the result does not depend on the units.
        support = Support.of(values)
        if len(support.values) == 2:
            periods_so_far = history.periods_with((support.codes == 1).astype(np.float64))
            yield _spline_guard(f"the number of periods with own {name}", periods_so_far[rows])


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


def regressors_about_peers(problem: Problem, exposures: list[Exposure]) -> set[str]:
    """Find the regressors that are built with peers(), or are stored copies of these exposures."""
    return copies_of_exposures(problem, exposures) | problem.model.peer_terms


def _earlier_values(variables: dict[str, Floats], problem: Problem) -> Iterator[Floats]:
    """In a panel, yield the lags of these variables. The many dummies of a category get none."""
    history = _history(problem)
    if history is None:
        return
    for name, values in variables.items():
        if "[" not in name:
            for _ in range(PREDICTING_LAGS):
                values = history.previous(values)
                yield values


def _own_variables(problem: Problem, exposures: list[Exposure]) -> list[Floats]:
    """Collect the regressors and attributes that describe the unit itself, and not its peers."""
    about_peers = regressors_about_peers(problem, exposures)
    named = []
    for name, values in problem.builder.regressors.items():
        if name in problem.plain_fit.coefficients and name not in about_peers:
            named.append((name, values))
    for name in _exogenous_own_attributes(problem):
        named.append((name, problem.exposures.own_attributes[name]))

    variables = []
    for values in [*(values for _, values in named), *_earlier_values(dict(named), problem)]:
        in_sample = values[problem.sample.rows]
        is_missing = np.isnan(in_sample)
        if not is_missing.any():
            variables.append(in_sample)
        elif not is_missing.all():
            variables.append(np.where(is_missing, np.nanmean(in_sample), in_sample))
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
    small = max(1, min(spline_size(sample.n), sample.cluster_count // CLUSTERS_PER_COLUMN))

    for name, peers in problem.networks.items():
        # A sum is nearly proportional to the number of peers, which varies within blocks.
        needs_full_size = peers.aggregate == "sum" and sample.is_clustered_on_blocks
        size = spline_size(sample.n) if needs_full_size else small
        where = "" if name is None else f" in {name}"
        counts = Support.of(peers.row_counts[sample.rows])
        # If the user is testing the number of peers itself, a guard would remove the effect.
        if not any(support.is_function_of(counts) for support in supports):
            yield Guard(f"the number of peers{where}", Spline(counts, size))
        if peers.aggregate == "sum":  # A weighted sum grows with the total weight.
            total_weight = Support.of(peers.apply(np.ones(peers.units))[sample.rows])
            if not any(total_weight.affine_sign(other) for other in [counts, *supports]):
                yield Guard(f"the links' total weight{where}", Spline(total_weight, size))

    isolates = [exposure.is_isolated for exposure in [*exposures, *problem.exposures.outcomes]]
    isolates += [call.is_isolated for call in problem.peer_calls]
    for is_isolated in isolates:
        yield from _dummy_guards("having no observed peer", is_isolated[sample.rows])


def _trend_guards(problem: Problem) -> Iterator[Guard]:
    """Guard against a trend over the whole map or network, which blocks remove only in steps."""
    sample = problem.sample
    if sample.blocks is None or not sample.is_clustered_on_blocks:
        return
    points = common_points(sample.blocks.networks)
    if points is not None:
        for direction in directions_on_map(points[sample.rows]):
            yield Guard("a quadratic trend over the map", Spline(Support.of(direction), QUADRATIC))
        return
    for pattern in sample.blocks.patterns[sample.rows].T:
        yield Guard("smooth trends over the network", Spline(Support.of(pattern), 1))


def all_guards(problem: Problem) -> list[Guard]:
    support_of = problem.sample.support_of
    exposures = [exposure for exposure in problem.tested if support_of(exposure).varies]
    return [
        *own_attribute_guards(problem),
        *_history_guards(problem),
        *_prediction_guards(problem, exposures),
        *_connectedness_guards(problem, exposures),
        *_trend_guards(problem),
    ]


def within_levels(guards: list[Guard], sample: Sample) -> list[Guard]:
    """Under `by=`, give each level its own guards, since it has its own curves."""
    levels = sample.levels
    if levels is None:
        return guards
    split = []
    for level in range(1, len(levels.names)):
        split += _dummy_guards(f"the levels of {levels.column}", levels.codes[sample.rows] == level)
    for guard in guards:
        support = guard.spline.support
        values = np.append(support.values, np.nan)[support.codes]
        for part in map(Support.of, levels.within_each(values, sample.rows)):
            size = min(guard.spline.size, spline_size(int(part.counts.sum())))
            split.append(Guard(f"{guard.description}, by level", Spline(part, size)))
    return split


def _is_repeat(spline: Spline, earlier: list[Spline]) -> bool:
    same_size = [other for other in earlier if other.size == spline.size]
    return any(other.support.affine_sign(spline.support) for other in same_size)


def _guard_columns(guards: list[Guard], root_weights: Floats) -> Floats:
    """Return the (n, columns) matrix of the guards, weighted and of unit length."""
    splines: list[Spline] = []
    for guard in guards:
        if guard.spline.support.varies and not _is_repeat(guard.spline, splines):
            splines.append(guard.spline)
    columns = spline_columns(splines, len(root_weights)).columns
    weight_to_unit_length(columns, root_weights)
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


def describe_guards(problem: Problem) -> tuple[str, ...]:
    descriptions = [guard.description for guard in problem.guards if guard.spline.support.varies]
    blocks = problem.sample.blocks
    if blocks is not None and problem.absorbs_blocks:
        levels = "block and period" if blocks.periods.any() else "block"
        descriptions.append(f"a fixed effect for each {levels}")
    return tuple(dict.fromkeys(descriptions))
