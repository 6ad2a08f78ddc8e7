"""The clusters that `cluster="auto"` takes from the peers. Each method has its rule."""

import warnings
from collections.abc import Sequence
from itertools import combinations
from typing import NamedTuple

import numpy as np
import scipy  # Its slow subpackages are loaded when they are first used.

from spilltest.errors import counted, listing
from spilltest.model.clusters import Dimension
from spilltest.model.design import Design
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
from spilltest.peers.separation import (
    FEWEST_LASTING,
    Partition,
    columns_that_may_last,
    largest_to_cluster,
    lasting_groups,
    lasting_parts,
    linked_among,
    separate_parts,
)

MOST_POINTS_FOR_CENTRES = 50_000
# A set of fixed effects becomes a second dimension of clusters if it has this many levels.
FEWEST_LEVELS_TO_CLUSTER = 50
# So does one whose levels hold at most this many whole clusters on average, as matched pairs do.
MOST_CLUSTERS_IN_A_SMALL_STRATUM = 3.2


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


def _dimension_without_graph(design: Design, rows: Ints, seed: int) -> Dimension:
    """Keep peers together as far as that is possible without cutting the graph into blocks."""
    networks, of_panel = list(design.networks.values()), design.index.units
    points = networks[0].points
    if len(networks) == 1 and points is not None:
        units = len(rows) if of_panel is None else count_parts(of_panel[rows])
        blocks = np.full(len(points), MISSING, dtype=np.int64)
        blocks[rows] = _k_means_blocks(points[rows], units, seed)
        return Dimension(SPATIAL_BLOCKS, blocks)
    separate = separate_parts(networks, rows)
    if separate:
        return Dimension(*separate)
    return Dimension("rows (the network does not fall into many small components)")


def unit_dimension(design: Design) -> Dimension | None:
    index = design.index
    return None if index.units is None else Dimension(index.unit_name, index.units)


def _finest_fixed_effects(design: Design, rows: Ints) -> Dimension | None:
    levels = [count_parts(cells.codes[rows]) for cells in design.cells]
    if max(levels, default=0) < FEWEST_LEVELS_TO_CLUSTER:
        return None
    finest = design.cells[int(np.argmax(levels))]
    return Dimension(listing([finest.name]), finest.codes)


def _small_strata(first: Dimension, design: Design, rows: Ints) -> Dimension | None:
    """Find fixed effects for pairs or triples of clusters, within which those are not independent.

    See de Chaisemartin and Ramirez-Cuellar (2024).
    """
    clusters = first.on(rows)
    count = count_parts(clusters)
    for cells in design.cells:
        levels = count_parts(cells.codes[rows])
        are_small = FEWEST_LASTING <= levels < count <= MOST_CLUSTERS_IN_A_SMALL_STRATUM * levels
        if are_small and is_nested(clusters, cells.codes[rows]):
            return Dimension(listing([cells.name]), cells.codes)
    return None


def _sides_of_crossing(parts: Partition, design: Design, rows: Ints) -> list[Partition]:
    """If the groups are the crossing of two sets of fixed effects, return those that may last."""
    groups = parts.codes[rows]
    wider = []
    for cells in design.cells:
        if is_nested(groups, cells.codes[rows]) and not is_nested(cells.codes[rows], groups):
            wider.append(cells)
    for pair in combinations(wider, 2):
        if same_partition(groups, intersect(pair[0].codes[rows], pair[1].codes[rows])):
            lasting = [one for one in pair if not design.index.follows_the_period(one.codes, rows)]
            return [Partition(listing([cells.name]), cells.codes) for cells in lasting]
    return []


class DefaultClusters(NamedTuple):
    dimensions: list[Dimension]
    notes: Sequence[str] = ()


def _clusters_that_last(parts: Partition, design: Design, rows: Ints) -> DefaultClusters:
    """Cluster on what may last of the groups, or warn if there is too little of that."""
    networks, index = list(design.networks.values()), design.index
    linked = linked_among(networks, rows)
    if len(linked) == 0:
        return DefaultClusters([Dimension(*parts)])
    sides = columns_that_may_last(parts, networks, index, rows)
    sides = sides or _sides_of_crossing(parts, design, linked)
    lasting = largest_to_cluster(sides, networks, rows)
    if lasting:
        note = (
            f"The peer groups are combinations of {' and '.join(side.name for side in sides)}, and "
            "any of those may have lasting shocks. If one is the period, name it in period=."
        )
        notes = [note] if index.period is None else []
        return DefaultClusters([Dimension(*side) for side in lasting], notes)

    too_few = [*lasting_groups(parts, networks, index, rows), *sides]
    if not too_few:
        return DefaultClusters([Dimension(*parts)])
    count = max(count_parts(one.codes[linked]) for one in too_few)
    note = (
        f"The peers lie in {counted(count, 'wider group')}, such as states that are seen again and "
        "again, which are too few to cluster on. If those have lasting shocks, the level is not "
        "assured."
    )
    return DefaultClusters([Dimension(*parts)], [note])


class ClusterRule:
    """Keep peers together in one dimension, without cutting a connected network."""

    def blocks(self, design: Design, rows: Ints, seed: int) -> Blocks | None:
        """Return the blocks of the graph, if the rule would use them. They are cut only later."""
        return None

    def dimensions(
        self, design: Design, rows: Ints, seed: int, blocks: Blocks | None
    ) -> DefaultClusters:
        return DefaultClusters([_dimension_without_graph(design, rows, seed)])


class UnitClusters(ClusterRule):
    """Cluster on the rows or on a panel's units, as suits peers who share no shocks."""

    def dimensions(
        self, design: Design, rows: Ints, seed: int, blocks: Blocks | None
    ) -> DefaultClusters:
        return DefaultClusters([unit_dimension(design) or Dimension("rows")])


class RobustClusters(ClusterRule):
    """Follow groups over time, cut a connected graph into blocks, and add a second dimension."""

    def blocks(self, design: Design, rows: Ints, seed: int) -> Blocks | None:
        networks, index = list(design.networks.values()), design.index
        return Blocks(networks, index, rows, seed) if needs_blocks(networks, index, rows) else None

    def dimensions(
        self, design: Design, rows: Ints, seed: int, blocks: Blocks | None
    ) -> DefaultClusters:
        networks = list(design.networks.values())
        crossing = crossing_groups(networks, design.index, rows)
        if crossing:
            return DefaultClusters([Dimension(*groups) for groups in crossing])

        parts = None if blocks else lasting_parts(networks, design.index, rows)
        if parts:
            dimensions, notes = _clusters_that_last(parts, design, rows)
            dimensions[0] = _small_strata(dimensions[0], design, rows) or dimensions[0]
        else:
            assert blocks is not None
            dimensions, notes = [Dimension(*blocks.first)], ()
        second = unit_dimension(design) or _finest_fixed_effects(design, rows)
        if second and len(dimensions) == 1:
            dimensions.append(second)
        return DefaultClusters(dimensions, notes)
