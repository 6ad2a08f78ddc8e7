"""Smooth trends over a whole map or network, such as a rise from north to south."""

from itertools import combinations

import numpy as np
from scipy import linalg, sparse

from spilltest.numerics.arrays import Floats, Ints
from spilltest.numerics.linalg import sparse_product
from spilltest.numerics.partitions import renumber
from spilltest.peers.coarsening import links_between_cells
from spilltest.peers.communities import is_large

# On a square map the five smoothest patterns resemble the five terms of a quadratic surface.
MOST_PATTERNS = 5
NODES_PER_PATTERN = 25
BLOCKS_PER_PATTERN = 3
MOST_BLOCKS_FOR_PATTERNS = 3000
SMOOTHING_STEPS = 30
# On a large graph each step is slow, because it misses the processor's cache.
STEPS_ON_LARGE_GRAPH = 6


def directions_on_map(points: Floats) -> list[Floats]:
    """Return each coordinate and each sum of two. Their quadratics span all quadratic surfaces."""
    axes = list(points.T)
    return [*axes, *(first + second for first, second in combinations(axes, 2))]


def smoothest_patterns(links: sparse.csr_array, components: Ints, blocks: Ints) -> Floats:
    """Approximate the eigenvectors of the graph's Laplacian that vary least along the links.

    They are found for the small graph of the blocks, and then averaged repeatedly over each node's
    neighbours, which rounds off the steps at the borders.

    Returns:
        (nodes, patterns), which is NaN outside the largest component.
    """
    nodes = np.flatnonzero(components == np.bincount(components).argmax())
    size = len(components)
    if len(nodes) < size:
        links = links[nodes][:, nodes]
    blocks = renumber(blocks[nodes])
    block_count = int(blocks.max()) + 1
    count = min(MOST_PATTERNS, len(nodes) // NODES_PER_PATTERN, block_count // BLOCKS_PER_PATTERN)
    if count == 0 or block_count > MOST_BLOCKS_FOR_PATTERNS:
        return np.empty((size, 0))

    link_counts = np.diff(links.indptr)
    between = links_between_cells(links, blocks).toarray()
    laplacian = np.diag(between.sum(axis=1)) - between
    degrees = np.diag(np.bincount(blocks, link_counts))
    # The first eigenvector is the constant.
    _, of_blocks = linalg.eigh(laplacian, degrees, subset_by_index=[1, count])

    smoothed = of_blocks[blocks]
    for _ in range(STEPS_ON_LARGE_GRAPH if is_large(links.nnz) else SMOOTHING_STEPS):
        smoothed = (smoothed + 3 * sparse_product(links, smoothed) / link_counts[:, None]) / 4
    patterns = np.full((size, count), np.nan)
    patterns[nodes] = smoothed
    return patterns
