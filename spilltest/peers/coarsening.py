"""Shrinking a large graph to a small one of cells, in a time that grows as its links do.

The cells grow outwards from random nodes. Nodes then move to the cell that holds most of their
neighbours, so that tight communities end up whole.
"""

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import breadth_first_order

from spilltest.numerics import sizes
from spilltest.numerics.arrays import Floats, Ints, chunks, dummy_matrix, sparse_rows
from spilltest.numerics.partitions import narrow_codes, renumber
from spilltest.support.threads import map_in_threads

# With fewer cells, the blocks of a small world or of small communities cut clearly more links.
CELLS = 4000
ROUNDS_OF_MOVES = 2


def _nearest_seeds(links: sparse.csr_array, seeds: Ints) -> Ints:
    """Search from one further node that leads to all the seeds. A node out of reach gets -1."""
    root = links.shape[0]
    targets = np.concatenate([links.indices, seeds.astype(links.indices.dtype)])
    starts = np.append(links.indptr, len(targets)).astype(targets.dtype)
    # The search ignores the weights, and zeros that are never read take no memory.
    with_root = sparse.csr_array((np.zeros(len(targets)), targets, starts), (root + 1, root + 1))
    _, parents = breadth_first_order(with_root, root)

    is_reached = parents[:root] >= 0
    ancestors = np.where(is_reached & (parents[:root] != root), parents[:root], np.arange(root))
    while not np.array_equal(further := ancestors[ancestors], ancestors):
        ancestors = further
    return np.where(is_reached, ancestors, -1)


def _links_to_cells(
    links: sparse.csr_array, nodes: slice, cells: Ints, count: int
) -> sparse.csr_array:
    """Return (nodes, cells), the weight of these nodes' links into each cell."""
    rows = sparse_rows(links, nodes)
    # Adding up the duplicates works in place, and must leave the graph as it is.
    parts = (rows.data.copy(), cells[rows.indices], rows.indptr.copy())
    weights = sparse.csr_array(parts, shape=(rows.shape[0], count))
    weights.sum_duplicates()
    return weights


def _chunks_of(count: int, links: sparse.csr_array) -> list[slice]:
    """Split so many nodes or cells into chunks that each hold a bounded share of the links."""
    return list(chunks(count, max(1, sizes.CHUNK_NUMBERS * count // links.nnz)))


def _after_moves(links: sparse.csr_array, cells: Ints, strengths: Floats) -> Ints:
    """Move each node to the cell that it has most links to, beyond those that chance would give.

    A node counts as linked to itself, or two neighbours could trade cells for ever.
    """
    shares = np.bincount(cells, strengths) / strengths.sum()
    cells = narrow_codes(cells)

    def best_cells(nodes: slice) -> Ints:
        weights = _links_to_cells(links, nodes, cells, len(shares))
        counts = np.diff(weights.indptr)
        node = np.repeat(np.arange(len(counts)), counts)
        best = cells[nodes].copy()
        gains = weights.data - strengths[nodes][node] * shares[weights.indices]
        gains += weights.indices == best[node]
        if len(gains):
            highest = np.maximum.reduceat(gains, weights.indptr[:-1][counts > 0])
            is_best = gains == np.repeat(highest, counts[counts > 0])
            best[node[is_best]] = weights.indices[is_best]
        return best

    moved = map_in_threads(best_cells, _chunks_of(len(cells), links), "Blocks")
    return np.concatenate(list(moved))


def with_tidy_borders(links: sparse.csr_array, parts: Ints) -> Ints:
    """Let the nodes move between the cells, or the blocks, for a few rounds."""
    parts, strengths = renumber(parts), links.sum(axis=1)
    for _ in range(ROUNDS_OF_MOVES):
        parts = _after_moves(links, parts, strengths)
    return renumber(parts.astype(np.int64))


def find_cells(links: sparse.csr_array, components: Ints, weights: Floats, seed: int) -> Ints:
    """Return each node's cell. Cells are smaller where the `weights` of the nodes are larger."""
    has_links = np.diff(links.indptr) > 0
    chances = has_links * (1 + weights / weights.mean())
    count = min(CELLS, int(has_links.sum()))
    seeds = np.random.default_rng(seed).choice(len(chances), count, False, chances / chances.sum())
    nearest = _nearest_seeds(links, seeds)
    return with_tidy_borders(links, np.where(nearest < 0, len(nearest) + components, nearest))


def links_between_cells(links: sparse.csr_array, cells: Ints) -> sparse.csr_array:
    """Add up the weights between each two different cells."""
    count = int(cells.max()) + 1
    members = dummy_matrix(cells, np.ones(len(cells)), count).T.tocsr()
    # A node may have several entries for one cell here. The product adds them up.
    targets = cells.astype(links.indices.dtype)[links.indices]
    to_cells = sparse.csr_array((links.data, targets, links.indptr), shape=(len(cells), count))

    def from_cells(some_cells: slice) -> sparse.csr_array:
        weights = members[some_cells] @ to_cells
        weights.sort_indices()
        return weights

    parts = map_in_threads(from_cells, _chunks_of(count, links), "Blocks")
    total = sparse.vstack(list(parts), format="csr")
    between = sparse.csr_array(total - sparse.diags_array(total.diagonal()))
    between.eliminate_zeros()
    return between
