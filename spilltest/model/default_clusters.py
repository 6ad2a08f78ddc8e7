"""The clusters that `cluster="auto"` takes from the peers. Each method has its rule."""

import warnings
from collections.abc import Sequence
from itertools import combinations
from typing import NamedTuple

import numpy as np
import scipy  # Its slow subpackages are loaded when they are first used.

from spilltest.errors import counted, listing
from spilltest.formula.null_model import NullModel
from spilltest.model.cells import Cells, cells_of
from spilltest.model.clusters import Dimension
from spilltest.numerics.arrays import Floats, Ints
from spilltest.numerics.partitions import (
    MISSING,
    count_parts,
    fill_with_singletons,
    intersect,
    is_nested,
    same_partition,
)
from spilltest.numerics.tolerances import COORDINATE_DECIMALS
from spilltest.peers.blocks import (
    SPATIAL_BLOCKS,
    Blocks,
    crossing_groups,
    needs_blocks,
)
from spilltest.peers.graph import panel_of
from spilltest.peers.history import is_calendar
from spilltest.peers.peers import Peers
from spilltest.peers.separation import (
    Partition,
    are_enough_to_cluster,
    lasting_groups,
    lasting_parts,
    linked_among,
    separate_parts,
)

MOST_POINTS_FOR_CENTRES = 50_000
# A set of fixed effects becomes a second dimension of clusters if it has this many levels.
FEWEST_LEVELS_TO_CLUSTER = 50


def _k_means_blocks(points: Floats, units: int, seed: int) -> Ints:
    """Form about sqrt(units) compact blocks, the same for any row order and unit of length."""
    is_located = ~np.isnan(points[:, 0])
    blocks = np.full(len(points), MISSING, dtype=np.int64)
    if is_located.any():
        shifted = points[is_located] - points[is_located].min(axis=0)
        scaled = np.round(shifted / (shifted.max() or 1.0), COORDINATE_DECIMALS)
        places = np.random.default_rng(seed).permutation(np.unique(scaled, axis=0))
        places = places[:MOST_POINTS_FOR_CENTRES]
        first_centres = places[: round(units**0.5)]
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "One of the clusters is empty")
            centres, _ = scipy.cluster.vq.kmeans2(places, first_centres, iter=20, minit="matrix")
        _, nearest_centre = scipy.spatial.KDTree(centres).query(scaled)
        blocks[is_located] = nearest_centre
    return fill_with_singletons(blocks)


def _dimension_without_graph(networks: Sequence[Peers], rows: Ints, seed: int) -> Dimension:
    """Keep peers together as far as that is possible without cutting the graph into blocks."""
    points, panel = networks[0].points, networks[0].panel
    if len(networks) == 1 and points is not None:
        units = count_parts(panel.codes[rows]) if panel else len(rows)
        blocks = np.full(len(points), MISSING, dtype=np.int64)
        blocks[rows] = _k_means_blocks(points[rows], units, seed)
        return Dimension(SPATIAL_BLOCKS, blocks)
    separate = separate_parts(networks, rows)
    if separate:
        return Dimension(*separate)
    return Dimension("rows (the network does not fall into many small components)")


def _second_dimension(
    networks: Sequence[Peers], fixed_effects: dict[str, Ints], rows: Ints
) -> Dimension | None:
    """Find what ties rows together across peers: a panel's unit, or the finest fixed effects."""
    panel = panel_of(networks)
    if panel:
        return Dimension(listing(["^".join(panel.names)]), panel.codes)
    if not fixed_effects:
        return None
    levels = {name: count_parts(codes[rows]) for name, codes in fixed_effects.items()}
    finest = max(levels, key=lambda name: levels[name])
    if levels[finest] < FEWEST_LEVELS_TO_CLUSTER:
        return None
    return Dimension(listing([finest]), fixed_effects[finest])


def _sides_of_crossing(
    parts: Partition, networks: Sequence[Peers], model: NullModel, rows: Ints
) -> list[Partition]:
    """If the groups are the crossing of two sets of fixed effects, return those that may last.

    Which of the two is the period is known only if it holds dates or years.
    """
    rows = linked_among(networks, rows)
    if len(rows) == 0:
        return []
    groups = parts.codes[rows]

    def is_period(cells: Cells) -> bool:
        table = networks[0].origin
        return any(name in table and is_calendar(table, name) for name in cells.variables)

    wider = []
    for cells in cells_of(model):
        if is_nested(groups, cells.codes[rows]) and not is_nested(cells.codes[rows], groups):
            wider.append(cells)
    for pair in combinations(wider, 2):
        if same_partition(groups, intersect(pair[0].codes[rows], pair[1].codes[rows])):
            lasting = [cells for cells in pair if not is_period(cells)] or pair
            return [Partition(listing([cells.name]), cells.codes) for cells in lasting]
    return []


class DefaultClusters(NamedTuple):
    dimensions: list[Dimension]
    notes: Sequence[str] = ()


def _clusters_that_last(
    parts: Partition, networks: Sequence[Peers], model: NullModel, rows: Ints
) -> DefaultClusters:
    """Cluster on what lasts of the groups, or warn if there is too little of that."""
    sides = _sides_of_crossing(parts, networks, model, rows)
    lasting = [side for side in sides if are_enough_to_cluster(side.codes, networks, rows)]
    if lasting:
        return DefaultClusters([Dimension(*side) for side in lasting])
    too_few = [*lasting_groups(parts, networks, rows), *sides]
    if not too_few:
        return DefaultClusters([Dimension(*parts)])
    count = count_parts(too_few[0].codes[linked_among(networks, rows)])
    note = (
        f"The peers are {counted(count, 'group')} seen again and again, which are too few to "
        "cluster on. If a group's shocks last over the periods, the level is not assured."
    )
    return DefaultClusters([Dimension(*parts)], [note])


class ClusterRule:
    """Keep peers together in one dimension, without cutting a connected network."""

    def blocks(self, networks: Sequence[Peers], rows: Ints, seed: int) -> Blocks | None:
        """Return the blocks of the graph, if the rule would use them. They are cut only later."""
        return None

    def dimensions(
        self,
        networks: Sequence[Peers],
        model: NullModel,
        rows: Ints,
        seed: int,
        blocks: Blocks | None,
    ) -> DefaultClusters:
        return DefaultClusters([_dimension_without_graph(networks, rows, seed)])


class UnitClusters(ClusterRule):
    """Cluster on the rows or on a panel's units, as suits peers who share no shocks."""

    def dimensions(
        self,
        networks: Sequence[Peers],
        model: NullModel,
        rows: Ints,
        seed: int,
        blocks: Blocks | None,
    ) -> DefaultClusters:
        return DefaultClusters([_second_dimension(networks, {}, rows) or Dimension("rows")])


class RobustClusters(ClusterRule):
    """Follow groups over time, cut a connected graph into blocks, and add a second dimension."""

    def blocks(self, networks: Sequence[Peers], rows: Ints, seed: int) -> Blocks | None:
        return Blocks(networks, rows, seed) if needs_blocks(networks, rows) else None

    def dimensions(
        self,
        networks: Sequence[Peers],
        model: NullModel,
        rows: Ints,
        seed: int,
        blocks: Blocks | None,
    ) -> DefaultClusters:
        crossing = crossing_groups(networks, rows)
        if crossing:
            return DefaultClusters([Dimension(*groups) for groups in crossing])
        parts = None if blocks else lasting_parts(networks, rows)
        if parts:
            dimensions, notes = _clusters_that_last(parts, networks, model, rows)
        else:
            assert blocks is not None
            dimensions, notes = [Dimension(*blocks.first)], ()
        second = _second_dimension(networks, model.fixed_effects, rows)
        if second and len(dimensions) == 1:
            dimensions.append(second)
        return DefaultClusters(dimensions, notes)
