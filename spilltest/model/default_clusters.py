"""The clusters that `cluster="auto"` takes from the peers."""

import warnings
from collections.abc import Sequence

import numpy as np
from scipy import sparse
from scipy.cluster.vq import kmeans2
from scipy.sparse.csgraph import connected_components
from scipy.spatial import KDTree

from spilltest.errors import OptionError, listing
from spilltest.model.clusters import Dimension
from spilltest.model.request import Request
from spilltest.numerics.arrays import Floats, Ints, dummy_matrix
from spilltest.numerics.partitions import MISSING, count_parts, fill_with_singletons, renumber
from spilltest.numerics.tolerances import COORDINATE_DECIMALS
from spilltest.peers.links import GroupLinks
from spilltest.peers.peers import Peers

SPATIAL_BLOCKS = "spatial blocks"
MOST_POINTS_FOR_CENTRES = 50_000
# A network's components serve as clusters if there are this many, and none is larger than this.
FEWEST_COMPONENTS = 30
LARGEST_COMPONENT_SHARE = 0.1
# A set of fixed effects becomes a second dimension of clusters if it has this many levels.
FEWEST_LEVELS_TO_CLUSTER = 50


def _spatial_blocks(points: Floats, units: int, seed: int) -> Ints:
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
            centres, _ = kmeans2(places, first_centres, iter=20, minit="matrix")
        _, nearest_centre = KDTree(centres).query(scaled)
        blocks[is_located] = nearest_centre
    return fill_with_singletons(blocks)


def _joint_components(partitions: Sequence[Ints]) -> Ints:
    """Return the finest partition in which no part of any of these partitions is split."""
    if len(partitions) == 1:
        return partitions[0]
    n = len(partitions[0])
    dummies = [dummy_matrix(codes, np.ones(n), int(codes.max()) + 1) for codes in partitions]
    memberships = sparse.hstack(dummies)
    rows_and_parts = sparse.block_array([[None, memberships], [memberships.T, None]])
    _, components = connected_components(rows_and_parts, directed=False)
    return components[:n]


def _first_dimension(networks: Sequence[Peers], rows: Ints, seed: int) -> Dimension:
    """Choose clusters that keep peers together."""
    points, panel = networks[0].points, networks[0].panel
    if len(networks) == 1 and points is not None:
        units = count_parts(panel.codes[rows]) if panel else len(rows)
        blocks = np.full(len(points), MISSING, dtype=np.int64)
        blocks[rows] = _spatial_blocks(points[rows], units, seed)
        return Dimension(SPATIAL_BLOCKS, blocks)

    partitions = [peers.structure.components for peers in networks]
    components = _joint_components(partitions)
    for peers, partition in zip(networks, partitions, strict=True):
        if isinstance(peers.structure, GroupLinks) and partition.max() == components.max():
            return Dimension(f"the {peers.description}", components)
    sizes = np.bincount(renumber(components[rows]))
    if len(sizes) >= FEWEST_COMPONENTS and sizes.max() <= LARGEST_COMPONENT_SHARE * len(rows):
        return Dimension("connected components", components.astype(np.int64))
    return Dimension("rows (the network does not fall into many small components)")


def _second_dimension(
    networks: Sequence[Peers], fixed_effects: dict[str, Ints], rows: Ints
) -> Dimension | None:
    """Find what ties rows together across peers: a panel's unit, or the finest fixed effects."""
    for peers in networks:
        if peers.panel:
            return Dimension(listing(["^".join(peers.panel.names)]), peers.panel.codes)
    if not fixed_effects:
        return None
    levels = {name: count_parts(codes[rows]) for name, codes in fixed_effects.items()}
    finest = max(levels, key=lambda name: levels[name])
    if levels[finest] < FEWEST_LEVELS_TO_CLUSTER:
        return None
    return Dimension(listing([finest]), fixed_effects[finest])


def default_dimensions(
    request: Request, networks: Sequence[Peers], fixed_effects: dict[str, Ints], rows: Ints
) -> list[Dimension]:
    if not networks:
        raise OptionError(
            "Without peers there are no clusters to follow. Name cluster=, or pass None for rows."
        )
    dimensions = [_first_dimension(networks, rows, request.seed)]
    if request.method.pools_variance and not request.method.is_design_based:
        second = _second_dimension(networks, fixed_effects, rows)
        if second:
            dimensions.append(second)
    return dimensions
