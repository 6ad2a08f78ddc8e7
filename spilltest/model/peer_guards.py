"""The guards in who a unit's peers are, and in where it lies on a map or a network."""

from collections.abc import Iterator

import numpy as np

from spilltest.formula.columns import Column
from spilltest.model.cells import marked_rows
from spilltest.model.exposures import Exposure
from spilltest.model.guards import Guard, dummy_guards, size_beside_clusters
from spilltest.model.null_fit import standardized_columns
from spilltest.model.own_guards import regressors_about_peers
from spilltest.model.problem import Problem
from spilltest.model.propensity import fitted_chance
from spilltest.model.resemblance import CLEAR_Z, LinksWithinCells, Resemblance, row_scales
from spilltest.model.sample import Sample
from spilltest.numerics.arrays import Floats, Ints
from spilltest.numerics.distinct import Support
from spilltest.numerics.linalg import independent_columns
from spilltest.numerics.partitions import effective_count, is_nested
from spilltest.numerics.splines import Spline, spline_columns, spline_size
from spilltest.numerics.tolerances import (
    GUARD_RANK_TOLERANCE,
)
from spilltest.peers.graph import common_points
from spilltest.peers.links import GroupLinks
from spilltest.peers.peers import Peers
from spilltest.peers.trends import directions_on_map

QUADRATIC = 2
# Cells hold the peers if they hold more than this share of the links that chance would put outside.
SHARE_OF_PEERS_IN_CELLS = 0.5


def _factors_of_chance(problem: Problem) -> list[Ints]:
    """List the fixed effects, the strata and the sample, which may each mark the eligible.

    Fixed effects that peers share are left out. The regression holds them already, and a spline in
    their sum would reproduce their crossing, which in a difference in differences is the treatment.
    So are a panel's unit effects, which would reflect the treatment itself.
    """
    design = problem.design
    units, shared = design.index.units, {cells.name for cells in design.shared_cells}
    factors = [design.strata.codes] if design.strata else []
    for name, codes in problem.model.fixed_effects.items():
        if name not in shared and (units is None or not is_nested(codes + 1, units)):
            factors.append(codes)
    names_an_attribute = not set(design.selected_by).isdisjoint(problem.exposures.attribute_columns)
    if not design.is_selected.all() and not names_an_attribute:
        factors.append(design.is_selected.astype(np.int64))
    return factors


def _regressors_of_chance(problem: Problem, attribute: Column) -> list[Floats]:
    """Leave out the attributes, since a guard in W times one of them would remove its own test.

    Within declared strata the assignment is random, so that a regressor could add only noise.
    """
    if problem.design.strata:
        return []
    about_peers = regressors_about_peers(problem, problem.varying_exposures)
    attribute_columns = {*problem.exposures.attribute_columns, *attribute.sources}
    regressors = []
    for name, column in problem.model.exogenous.items():
        is_own = name not in about_peers and attribute_columns.isdisjoint(column.sources)
        if is_own and not problem.design.is_constant_among_peers(column.values):
            regressors.append(column.values)
    return regressors


def expected_exposure_guards(problem: Problem) -> Iterator[Guard]:
    """Guard against effects of having peers who were likely to be treated."""
    sample = problem.sample
    for attribute in problem.exposures.own_attributes.values():
        is_marked = marked_rows(attribute.values)
        if is_marked is None:
            continue
        factors, regressors = _factors_of_chance(problem), _regressors_of_chance(problem, attribute)
        chance = fitted_chance(is_marked, ~np.isnan(attribute.values), factors, regressors)
        if chance is None:
            continue
        for peers in problem.networks.values():
            expected = Support.of(peers.apply(chance)[sample.rows])
            if expected.varies and np.ptp(expected.values) > GUARD_RANK_TOLERANCE:
                spline = Spline(expected, size_beside_clusters(sample))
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


def mirror_guards(problem: Problem) -> Iterator[Guard]:
    """Guard against an own slope that differs with the size of the cell that holds the peers."""
    sample = problem.sample
    # The cells of an attribute itself would make the guard a function of its exposure.
    attribute_columns = set(problem.exposures.attribute_columns)
    all_cells = []
    for cells in problem.design.cells:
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
        in_network = [
            exposure for exposure in problem.varying_exposures if exposure.network == name
        ]
        for values in _distinct_own_values(in_network, sample):
            own = values[sample.rows] - np.nanmean(values[sample.rows])
            further = []
            if (
                of_groups is not None and resemblance.z(values) < -CLEAR_Z
            ):  # The groups are balanced by design.
                further = _balanced_strengths(of_groups, sample)
            for strength in [*strengths, *further]:
                spline = Spline(Support.of(own * strength), 1)
                yield Guard("own values over the size of their cell", spline)


def connectedness_guards(problem: Problem) -> Iterator[Guard]:
    """Guard against effects of having many peers, few, or none."""
    sample, exposures = problem.sample, problem.varying_exposures
    supports = [sample.support_of(exposure) for exposure in exposures]
    small = size_beside_clusters(sample)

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
    points = common_points(sample.blocks.networks, problem.design.index)
    if points is not None:
        for direction in directions_on_map(points[sample.rows]):
            yield Guard("a quadratic trend over the map", Spline(Support.of(direction), QUADRATIC))
        return
    for pattern in sample.blocks.patterns[sample.rows].T:
        yield Guard("smooth trends over the network", Spline(Support.of(pattern), 1))
