"""Choosing the guards of a problem. Each function here answers one way of being misled."""

from collections.abc import Iterator

import numpy as np

from spilltest.formula.columns import Column
from spilltest.formula.evaluation import selected_rows
from spilltest.model.cells import cells_of, marked_rows
from spilltest.model.exposures import Exposure
from spilltest.model.guards import Guard, dummy_guards, spline_guard
from spilltest.model.null_fit import standardized_columns
from spilltest.model.problem import Problem
from spilltest.model.propensity import fitted_chance
from spilltest.model.resemblance import LinksWithinCells, Resemblance, row_scales
from spilltest.model.sample import Sample
from spilltest.numerics.arrays import Floats, Ints
from spilltest.numerics.distinct import Support
from spilltest.numerics.linalg import independent_columns, thin_qr
from spilltest.numerics.partitions import effective_count, is_nested
from spilltest.numerics.splines import Spline, spline_columns, spline_size
from spilltest.numerics.tolerances import (
    COPY_TOLERANCE,
    GUARD_RANK_TOLERANCE,
    RANK_TOLERANCE,
)
from spilltest.peers.blocks import Blocks
from spilltest.peers.graph import common_points, panel_of
from spilltest.peers.history import History
from spilltest.peers.links import GroupLinks
from spilltest.peers.peers import Peers
from spilltest.peers.trends import directions_on_map

# The number of peers is often constant within a cluster, so its spline must be small beside G.
CLUSTERS_PER_COLUMN = 10
# In a panel, this many earlier periods count among the own values that predict an exposure.
PREDICTING_LAGS = 2
QUADRATIC = 2
# Cells hold the peers if they hold more than this share of the links that chance would put outside.
SHARE_OF_PEERS_IN_CELLS = 0.5
# Groups count as balanced by design if peers' resemblance is below this.
BALANCE_Z = -2.58


def _exogenous_own_attributes(problem: Problem) -> list[Column]:
    """An endogenous regressor cannot be a control, and an excluded instrument must stay so."""
    first_stage = problem.model.first_stage_variables
    attributes = problem.exposures.own_attributes.values()
    return [column for column in attributes if first_stage.isdisjoint(column.sources)]


def own_attribute_guards(problem: Problem) -> list[Guard]:
    """Guard against any function of a unit's own value of each attribute."""
    guards = []
    for attribute in _exogenous_own_attributes(problem):
        values = attribute.values[problem.sample.rows]
        guards.append(spline_guard(f"own {attribute.name}", values))
        guards += dummy_guards(f"whether own {attribute.name} is missing", np.isnan(values))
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
    for attribute in _exogenous_own_attributes(problem):
        name, values = attribute.name, attribute.values
        previous = history.previous(values)[rows]
        yield spline_guard(f"own {name} in the previous period", previous)
        yield from dummy_guards(f"own {name} in the previous period", np.isnan(previous))
        # Any two values serve as 0 and 1, so that the result does not depend on the units.
        support = Support.of(values)
        if len(support.values) == 2:
            periods_so_far = history.periods_with((support.codes == 1).astype(np.float64))
            yield spline_guard(f"the number of periods with own {name}", periods_so_far[rows])


def copies_of_exposures(problem: Problem, exposures: list[Exposure]) -> set[str]:
    """Find the exogenous regressors that are one of these exposures, in any units."""
    sample = problem.sample
    copies = set()
    for support in map(sample.support_of, exposures):
        if not support.varies:
            continue
        exposure = support.centred()[support.is_observed]
        rows = sample.rows[support.is_observed]
        for name, column in problem.model.exogenous.items():
            regressor = column.values[rows] - column.values[rows].mean()
            slope = regressor @ exposure / (exposure @ exposure)
            unexplained = np.linalg.norm(regressor - exposure * slope)
            if unexplained < COPY_TOLERANCE * np.linalg.norm(regressor):
                copies.add(name)
    return copies


def regressors_about_peers(problem: Problem, exposures: list[Exposure]) -> set[str]:
    """Find the regressors that are built with peers(), or are stored copies of these exposures."""
    built = {name for name, column in problem.model.exogenous.items() if column.uses_peers}
    return copies_of_exposures(problem, exposures) | built


def _earlier_values(variables: list[Column], problem: Problem) -> Iterator[Floats]:
    """In a panel, yield the lags of these variables. The many dummies of a category get none."""
    history = _history(problem)
    if history is None:
        return
    for column in {column.name: column for column in variables}.values():
        if column.level is None:
            values = column.values
            for _ in range(PREDICTING_LAGS):
                values = history.previous(values)
                yield values


def _own_columns(problem: Problem, exposures: list[Exposure]) -> list[Column]:
    """Collect the regressors and attributes that describe the unit itself, and not its peers."""
    about_peers = regressors_about_peers(problem, exposures)
    columns = []
    for name, column in problem.builder.regressors.items():
        if name in problem.plain_fit.coefficients and name not in about_peers:
            columns.append(column)
    return columns + _exogenous_own_attributes(problem)


def _with_lags_in_sample(columns: list[Column], problem: Problem) -> list[Floats]:
    variables = []
    for values in [*(column.values for column in columns), *_earlier_values(columns, problem)]:
        in_sample = values[problem.sample.rows]
        is_missing = np.isnan(in_sample)
        if not is_missing.any():
            variables.append(in_sample)
        elif not is_missing.all():
            variables.append(np.where(is_missing, np.nanmean(in_sample), in_sample))
    return variables


def _prediction_guards(
    problem: Problem, exposures: list[Exposure], own: list[Column]
) -> Iterator[Guard]:
    """Guard against any function of each exposure's linear prediction from own values.

    That is the one combination of all the own values for which the exposure is the best proxy.
    """
    sample = problem.sample
    variables = _with_lags_in_sample(own, problem)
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
        yield spline_guard("the part of each exposure that own values predict", prediction)


def _size_beside_clusters(sample: Sample) -> int:
    return max(1, min(spline_size(sample.n), sample.cluster_count // CLUSTERS_PER_COLUMN))


def _factors_of_chance(problem: Problem) -> list[Ints]:
    """List the fixed effects, the strata and the sample, which may each mark the eligible.

    A panel's unit effects are left out, because they would reflect the treatment itself.
    """
    panel = panel_of(list(problem.networks.values()))
    factors = list(problem.strata)
    for codes in problem.model.fixed_effects.values():
        if panel is None or not is_nested(codes + 1, panel.codes):
            factors.append(codes)
    query = problem.request.sample
    in_query = problem.columns_in(query)
    if in_query and set(in_query).isdisjoint(problem.exposures.attribute_columns):
        factors.append(selected_rows(problem.table, query, "sample").astype(np.int64))
    return factors


def _regressors_of_chance(problem: Problem, exposures: list[Exposure]) -> list[Floats]:
    """Leave out the attributes, since a guard in W times one of them would remove its own test.

    Within declared strata the assignment is random, so that a regressor could add only noise.
    """
    if problem.strata:
        return []
    about_peers = regressors_about_peers(problem, exposures)
    attribute_columns = set(problem.exposures.attribute_columns)
    regressors = []
    for name, column in problem.model.exogenous.items():
        if name not in about_peers and attribute_columns.isdisjoint(column.sources):
            regressors.append(column.values)
    return regressors


def _expected_exposure_guards(problem: Problem, exposures: list[Exposure]) -> Iterator[Guard]:
    """Guard against effects of having peers who were likely to be treated."""
    sample = problem.sample
    for attribute in problem.exposures.own_attributes.values():
        is_marked = marked_rows(attribute)
        if is_marked is None:
            continue
        factors, regressors = _factors_of_chance(problem), _regressors_of_chance(problem, exposures)
        chance = fitted_chance(is_marked, ~np.isnan(attribute.values), factors, regressors)
        if chance is None:
            continue
        for peers in problem.networks.values():
            expected = Support.of(peers.apply(chance)[sample.rows])
            if expected.varies and np.ptp(expected.values) > GUARD_RANK_TOLERANCE:
                spline = Spline(expected, _size_beside_clusters(sample))
                yield Guard(f"peers' expected {attribute.name}", spline)


def _mirror_strength(peers: Peers, cells: Ints, sample: Sample) -> Floats | None:
    """Return by how much an exposure falls as the own value rises, given the total of the cell.

    For a mean over peers who all lie in a cell of N rows, that is 1 / (N - 1). None means that the
    cells do not hold most of the peers, or that the strength is the same for all who have any.
    """
    ones = np.ones(sample.n)
    within = LinksWithinCells(peers, cells, sample).total(ones)
    totals = peers.structure.total_weights[sample.rows]
    by_chance = 1 / effective_count(cells, ones)
    needed = by_chance + SHARE_OF_PEERS_IN_CELLS * (1 - by_chance)
    if by_chance == 1 or not np.abs(within).sum() > needed * np.abs(totals).sum():
        return None
    others = np.maximum(np.bincount(cells)[cells] - 1, 1)
    strength = within * row_scales(peers, sample.rows) / others
    return strength if Support.of(strength[totals != 0]).varies else None


def _balanced_strengths(of_groups: Floats, sample: Sample) -> list[Floats]:
    """If each group was given the same mix, an exposure is little but own value and group size."""
    spline = Spline(Support.of(of_groups), spline_size(sample.n))
    return [of_groups, *spline_columns([spline], sample.n).columns.T]


def _distinct_own_values(exposures: list[Exposure], sample: Sample) -> list[Floats]:
    """List what W was applied to, without an index that only combines the others."""
    variables = [one.own for one in exposures if one.own is not None]
    variables = [values for values in variables if not np.isnan(values[sample.rows]).all()]
    filled = [np.nan_to_num(values - np.nanmean(values)) for values in variables]
    columns, _ = standardized_columns(filled, sample.rows, sample.root_weights)
    return [variables[position] for position in independent_columns(columns)]


def _mirror_guards(problem: Problem, exposures: list[Exposure]) -> Iterator[Guard]:
    """Guard against an own slope that differs with the size of the cell that holds the peers."""
    sample = problem.sample
    # The cells of an attribute itself would make the guard a function of its exposure.
    attribute_columns = set(problem.exposures.attribute_columns)
    all_cells = []
    for cells in cells_of(problem.model):
        if attribute_columns.isdisjoint(cells.variables):
            all_cells.append(cells.codes[sample.rows])
    for name, peers in problem.networks.items():
        of_cells = [_mirror_strength(peers, cells, sample) for cells in all_cells]
        strengths = [strength for strength in of_cells if strength is not None]
        of_groups = None
        if isinstance(peers.structure, GroupLinks):
            of_groups = _mirror_strength(peers, peers.structure.groups[sample.rows], sample)
        if not strengths and of_groups is None:
            continue

        resemblance = Resemblance(peers, sample)
        in_network = [exposure for exposure in exposures if exposure.network == name]
        for values in _distinct_own_values(in_network, sample):
            own = values[sample.rows] - np.nanmean(values[sample.rows])
            further = []
            if of_groups is not None and resemblance.z(values) < BALANCE_Z:
                further = _balanced_strengths(of_groups, sample)
            for strength in [*strengths, *further]:
                spline = Spline(Support.of(own * strength), 1)
                yield Guard("own values over the size of their cell", spline)


def _connectedness_guards(problem: Problem, exposures: list[Exposure]) -> Iterator[Guard]:
    """Guard against effects of having many peers, few, or none."""
    sample = problem.sample
    supports = [sample.support_of(exposure) for exposure in exposures]
    small = _size_beside_clusters(sample)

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
        yield from dummy_guards("having no observed peer", is_isolated[sample.rows])


def trend_guards(problem: Problem) -> Iterator[Guard]:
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


def _varying_exposures(problem: Problem) -> list[Exposure]:
    return [one for one in problem.tested if problem.sample.support_of(one).varies]


def guards_on_peers(problem: Problem) -> list[Guard]:
    """Guard only against who a unit's peers are: how many, and how likely to be treated."""
    exposures = _varying_exposures(problem)
    return [
        *_expected_exposure_guards(problem, exposures),
        *_connectedness_guards(problem, exposures),
    ]


def guards_apart_from(problem: Problem, treatment: str) -> list[Guard]:
    """Leave out every guard that is a function of own treatment, whose effect is wanted."""
    exposures = _varying_exposures(problem)
    own = [column for column in _own_columns(problem, exposures) if treatment not in column.sources]
    return [
        *_prediction_guards(problem, exposures, own),
        *guards_on_peers(problem),
        *trend_guards(problem),
    ]


def all_guards(problem: Problem) -> list[Guard]:
    exposures = _varying_exposures(problem)
    return [
        *own_attribute_guards(problem),
        *_history_guards(problem),
        *_prediction_guards(problem, exposures, _own_columns(problem, exposures)),
        *_expected_exposure_guards(problem, exposures),
        *_mirror_guards(problem, exposures),
        *_connectedness_guards(problem, exposures),
        *trend_guards(problem),
    ]


def describe_block_effects(blocks: Blocks) -> str:
    return f"a fixed effect for each {'block and period' if blocks.periods.any() else 'block'}"


def describe_guards(problem: Problem) -> tuple[str, ...]:
    descriptions = [guard.description for guard in problem.guards if guard.spline.support.varies]
    blocks = problem.sample.blocks
    if blocks is not None and problem.absorbs_blocks:
        descriptions.append(describe_block_effects(blocks))
    return tuple(dict.fromkeys(descriptions))
