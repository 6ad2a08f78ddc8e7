"""The clusters that `cluster="auto"` takes from the peers."""

import warnings
from collections.abc import Sequence

import numpy as np
from scipy import sparse
from scipy.cluster.vq import kmeans2
from scipy.sparse.csgraph import connected_components
from scipy.spatial import KDTree

from spilltest.numerics.arrays import Floats, Ints, dummy_matrix
from spilltest.numerics.partitions import MISSING, fill_with_singletons, renumber
from spilltest.peers.links import GroupLinks
from spilltest.peers.peers import Peers

SPATIAL_BLOCKS = "spatial blocks"
FEWEST_COMPONENTS = 30
LARGEST_COMPONENT_SHARE = 0.1
MOST_POINTS_FOR_CENTRES = 50_000


def spatial_blocks(points: Floats, units: int, seed: int) -> Ints:
    """About sqrt(units) compact blocks, the same for any row order and unit of length."""
    located = ~np.isnan(points[:, 0])
    blocks = np.full(len(points), MISSING, dtype=np.int64)
    if located.any():
        shifted = points[located] - points[located].min(axis=0)
        scaled = np.round(shifted / (shifted.max() or 1.0), 9)
        places = np.unique(scaled, axis=0)
        rng = np.random.default_rng(seed)
        places = rng.permutation(places)[:MOST_POINTS_FOR_CENTRES]
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "One of the clusters is empty")
            centres, _ = kmeans2(places, places[: round(units**0.5)], iter=20, minit="matrix")
        blocks[located] = KDTree(centres).query(scaled)[1]
    return fill_with_singletons(blocks)


def _union(partitions: Sequence[Ints]) -> Ints:
    """The finest partition in which no part of any of these is split."""
    size = len(partitions[0])
    parts = sparse.hstack(
        [dummy_matrix(codes, np.ones(size), int(codes.max()) + 1) for codes in partitions]
    )
    graph = sparse.block_array([[None, parts], [parts.T, None]])
    return connected_components(graph, directed=False)[1][:size]


def default_clusters(networks: Sequence[Peers], rows: Ints, seed: int) -> tuple[Ints | None, str]:
    """Cluster codes for the whole table (None for one a row) and their description, given the sample's rows."""
    if len(networks) == 1 and (points := networks[0].points) is not None:
        codes = np.full(len(points), MISSING, dtype=np.int64)
        units = len(np.unique(panel.codes[rows])) if (panel := networks[0].panel) else len(rows)
        codes[rows] = spatial_blocks(points[rows], units, seed)
        return codes, SPATIAL_BLOCKS

    partitions = [peers.structure.components for peers in networks]
    components = partitions[0] if len(partitions) == 1 else _union(partitions)
    for peers, partition in zip(networks, partitions, strict=True):
        if isinstance(peers.structure, GroupLinks) and partition.max() == components.max():
            return components, f"the {peers.description}"
    sizes = np.bincount(renumber(components[rows]))
    if len(sizes) >= FEWEST_COMPONENTS and sizes.max() <= LARGEST_COMPONENT_SHARE * len(rows):
        return components.astype(np.int64), "connected components"
    return None, "rows (the network does not fall into many small components)"
