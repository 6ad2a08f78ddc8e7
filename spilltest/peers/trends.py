"""Smooth trends over a whole map or network, such as a rise from north to south."""

from itertools import combinations

import numpy as np
from scipy import linalg, sparse

from spilltest.numerics.arrays import Floats, Ints, dummy_matrix
from spilltest.numerics.partitions import renumber
from spilltest.peers.communities import components_of_symmetric

# On a square map the five smoothest patterns resemble the five terms of a quadratic surface.
MOST_PATTERNS = 5
NODES_PER_PATTERN = 25
BLOCKS_PER_PATTERN = 3
MOST_BLOCKS_FOR_PATTERNS = 3000
SMOOTHING_STEPS = 30


def directions_on_map(points: Floats) -> list[Floats]:
    """Return each coordinate and each sum of two. Their quadratics span all quadratic surfaces."""
    axes = list(points.T)
    return [*axes, *(first + second for first, second in combinations(axes, 2))]


def smoothest_patterns(links: sparse.csr_array, blocks: Ints) -> Floats:
    """Approximate the eigenvectors of the graph's Laplacian that vary least along the links.

    They are found for the small graph of the blocks, and then averaged repeatedly over each node's
    neighbours, which rounds off the steps at the borders.

    Returns:
        (nodes, patterns), which is NaN outside the largest component.
    """
    components = components_of_symmetric(links)
    nodes = np.flatnonzero(components == np.bincount(components).argmax())
    size = len(components)
    if len(nodes) < size:
        links = links[nodes][:, nodes]
    blocks = renumber(blocks[nodes])
    block_count = int(blocks.max()) + 1
    count = min(MOST_PATTERNS, len(nodes) // NODES_PER_PATTERN, block_count // BLOCKS_PER_PATTERN)
    if count == 0 or block_count > MOST_BLOCKS_FOR_PATTERNS:
        return np.empty((size, 0))

    members = dummy_matrix(blocks, np.ones(len(nodes)), block_count)
    between = (members.T @ links @ members).toarray()
    degrees = np.diag(between.sum(axis=1))
    # The first eigenvector is the constant.
    _, of_blocks = linalg.eigh(degrees - between, degrees, subset_by_index=[1, count])

    smoothed = of_blocks[blocks]
    link_counts = np.diff(links.indptr)[:, None]
    for _ in range(SMOOTHING_STEPS):
        smoothed = (smoothed + 3 * (links @ smoothed) / link_counts) / 4
    patterns = np.full((size, count), np.nan)
    patterns[nodes] = smoothed
    return patterns
