"""Cutting a graph into communities of ordinary size, with the Leiden algorithm."""

from collections.abc import Callable
from functools import partial

import numpy as np
from graspologic_native import leiden_csr
from scipy import sparse

from spilltest.numerics.arrays import Bools, Floats, Ints
from spilltest.numerics.partitions import effective_count, renumber
from spilltest.peers.coarsening import find_cells, links_between_cells, with_tidy_borders
from spilltest.support.memory import require_memory

# The resolution is raised until the effective number of blocks is this share of the target.
ENOUGH_SHARE = 0.8
RESOLUTION_STEP = 1.5
MOST_RESOLUTIONS = 12
# A graph with more entries than this is first shrunk to a small one of cells.
LARGE_GRAPH_LINKS = 500_000
# On a graph of cells that is nearly complete, further sweeps cut hardly fewer links.
SWEEPS_ON_LARGE_GRAPH = 2
# A component is a fragment if it is smaller than this share of an ordinary block.
FRAGMENT_SHARE = 0.25
SEED_LIMIT = 2**64
# The Leiden algorithm holds about this many numbers.
NUMBERS_PER_NODE, NUMBERS_PER_LINK = 40, 20


def is_large(links: int) -> bool:
    """Tell whether a graph needs the shortcuts that keep the time in step with its links."""
    return links > LARGE_GRAPH_LINKS


def _leiden(links: sparse.csr_array, resolution: float, seed: int) -> Ints:
    size = links.shape[0]
    # The library would end the whole process if it ran out of memory.
    numbers = NUMBERS_PER_NODE * size + NUMBERS_PER_LINK * links.nnz
    require_memory(numbers, f"Finding blocks among {size:,} nodes", "Free some memory.")
    _, community_of_node = leiden_csr(
        links.indptr.astype(np.int64),
        links.indices.astype(np.int32, copy=False),
        links.data,
        size,
        resolution=resolution,
        seed=int(seed) % SEED_LIMIT,
        max_local_moving_iterations=SWEEPS_ON_LARGE_GRAPH if is_large(links.nnz) else 0,
    )
    return renumber(np.array([community_of_node[node] for node in range(size)]))


def _packed_fragments(components: Ints, sizes: Floats, block_size: float) -> Ints:
    """Fill blocks of ordinary size with the small components. Any other node gets -1.

    As clusters of their own they would make a few large clusters look like very many.
    """
    totals = np.bincount(components, sizes)
    is_fragment = totals < FRAGMENT_SHARE * block_size
    filled_before = np.cumsum(totals * is_fragment) - totals
    return np.where(is_fragment, filled_before // block_size, -1).astype(np.int64)[components]


def _with_isolates_dealt(blocks: Ints, is_isolated: Bools, sizes: Floats) -> Ints:
    """Deal the nodes without a link among the blocks in turn, since they belong to none."""
    in_use = np.unique(blocks[~is_isolated & (sizes > 0)])
    dealt = blocks.copy()
    dealt[is_isolated] = np.resize(in_use, int(is_isolated.sum()))
    return renumber(dealt)


def _at_first_sufficient_resolution(
    communities_at: Callable[[float], Ints], most: int, packed: Ints, sizes: Floats, target: int
) -> Ints:
    """Raise the resolution until there are enough blocks, or as many communities as can be."""
    for step in range(MOST_RESOLUTIONS):
        communities = communities_at(RESOLUTION_STEP**step)
        blocks = np.where(packed < 0, communities, communities.max() + 1 + packed)
        # Where a few places hold most of the sample, no resolution may be enough.
        if communities.max() + 1 == most or effective_count(blocks, sizes) >= ENOUGH_SHARE * target:
            break
    return blocks


def _by_way_of_cells(links: sparse.csr_array, cells: Ints, seed: int) -> Callable[[float], Ints]:
    """Return what finds the communities of a large graph, at any resolution."""
    between = links_between_cells(links, cells)
    if between.nnz == 0:
        return lambda resolution: cells
    # The links within the cells are gone, and modularity would expect too few between them.
    correction = links.sum() / between.sum()
    return lambda resolution: _leiden(between, resolution * correction, seed)[cells]


def find_blocks(
    links: sparse.csr_array, components: Ints, sizes: Floats, target: int, seed: int
) -> Ints:
    """Return each node's block.

    Args:
        links: (nodes, nodes), symmetric, with the links' weights.
        components: (nodes,), each node's connected component.
        sizes: (nodes,), what each node adds to the size of its block.
        target: About how many blocks there should at least be.
        seed: The seed of the algorithm.
    """
    packed = _packed_fragments(components, sizes, sizes.sum() / target)
    search = partial(_at_first_sufficient_resolution, packed=packed, sizes=sizes, target=target)
    if not is_large(links.nnz):
        blocks = search(partial(_leiden, links, seed=seed), len(sizes))
    else:
        cells = find_cells(links, components, sizes, int(seed) % SEED_LIMIT)
        blocks = search(_by_way_of_cells(links, cells, seed), int(cells.max()) + 1)
        blocks = with_tidy_borders(links, blocks)
    return _with_isolates_dealt(blocks, np.diff(links.indptr) == 0, sizes)
