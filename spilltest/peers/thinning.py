"""Thinning a dense graph to each node's closest links.

Where a unit has more peers than a block has members, as under inverse-distance weights, the pattern
of the links has no communities of a block's size. The closest links still do.
"""

import numpy as np
from scipy import sparse

from spilltest.numerics import sizes
from spilltest.numerics.arrays import Floats, Ints, chunks
from spilltest.numerics.tolerances import WEIGHT_DIGITS

FEWEST_NEAREST = 6
MOST_NEAREST = 30
NODES_PER_NEAREST = 25
PROJECTIONS = 32


def most_links_kept(nodes: int) -> int:
    """Return how many links a node may have, which is somewhat fewer than a block has members."""
    return int(np.clip(nodes // NODES_PER_NEAREST, FEWEST_NEAREST, MOST_NEAREST))


def is_dense(links: sparse.csr_array) -> bool:
    nodes = links.shape[0]
    return links.nnz / nodes > 1.5 * max(nodes / NODES_PER_NEAREST, 2 * FEWEST_NEAREST)


def _differences_in_peers(pattern: sparse.csr_array, sources: Ints) -> Floats:
    """Estimate for each link how many nodes are peers of only one of its two ends.

    Random signs preserve the distances between the rows of a matrix, in far fewer dimensions.
    """
    signs = np.random.default_rng(0).choice([-1.0, 1.0], size=(pattern.shape[0], PROJECTIONS))
    projected = pattern @ signs + signs
    differences = np.empty(pattern.nnz)
    for some in chunks(pattern.nnz, sizes.CHUNK_NUMBERS // PROJECTIONS):
        gaps = projected[sources[some]] - projected[pattern.indices[some]]
        differences[some] = np.mean(gaps**2, axis=1)
    return differences


def closest_links(weights: sparse.csr_array) -> tuple[Ints, Ints]:
    """Return the two ends of each node's heaviest links.

    Among links of equal weight, those come first whose ends have the most similar peers.
    """
    nodes = weights.shape[0]
    sources = np.repeat(np.arange(nodes), np.diff(weights.indptr))
    differences = _differences_in_peers(weights.sign(), sources)
    heaviness = np.round(np.log(weights.data), WEIGHT_DIGITS)
    # The last key keeps the members of a clique from all choosing the same few.
    steps_ahead = (weights.indices - sources) % nodes
    order = np.lexsort((steps_ahead, differences, -heaviness, sources))
    is_kept = np.arange(weights.nnz) - weights.indptr[sources] < most_links_kept(nodes)
    return sources[is_kept], weights.indices[order][is_kept]
