"""The graph that blocks are cut from: who is linked to whom, in any network and any period."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from spilltest.columns.labels import sorted_group_codes
from spilltest.numerics.arrays import Floats, Ints, dummy_matrix
from spilltest.numerics.partitions import is_nested, narrow_codes, ranks_by, renumber
from spilltest.peers.geography import Places
from spilltest.peers.links import GroupLinks
from spilltest.peers.matrix_w import MatrixW
from spilltest.peers.panel_index import PanelIndex
from spilltest.peers.spatial import neighbour_matrix, place_codes
from spilltest.peers.thinning import FEWEST_NEAREST, closest_links, is_dense, most_links_kept
from spilltest.support.memory import require_memory

MOST_REFINEMENTS = 8
# While the graph is built and put in order, each link takes about this many numbers.
NUMBERS_PER_LINK = 12


@dataclass(frozen=True, eq=False)
class Graph:
    """An undirected graph whose nodes are units or, on a map, places.

    A group is one further node, which is joined to its members. Joining every pair of members would
    take as many links as the square of the group's size.

    Attributes:
        links: (nodes, nodes), symmetric, with a 1 for each link. The groups come last.
        node_of_row: (rows,), the node of each row of the table.
        first_group: The number of nodes that are not groups.
        what_nodes_are: Such as "rows" or "places".
    """

    links: sparse.csr_array
    node_of_row: Ints
    first_group: int
    what_nodes_are: str

    @property
    def size(self) -> int:
        return self.links.shape[0]

    @cached_property
    def components(self) -> Ints:
        """With symmetric links the strong components are the components, and need no transpose."""
        return renumber(connected_components(self.links, connection="strong")[1])

    def between(self, blocks: Ints) -> LinksBetween:
        """Keep what joins different blocks, given each node's block."""
        units = slice(0, self.first_group)
        among_units = self.links if self.first_group == self.size else self.links[units, units]
        counts, narrow = np.diff(among_units.indptr), narrow_codes(blocks[units])
        is_cut = np.repeat(narrow, counts) < narrow[among_units.indices]
        sources = np.repeat(np.arange(self.first_group, dtype=np.int32), counts)[is_cut]
        memberships = self.links[self.first_group :, units]
        return LinksBetween(sources, among_units.indices[is_cut], memberships, blocks[units])


@dataclass(frozen=True, eq=False)
class LinksBetween:
    """The links that join two blocks.

    Attributes:
        sources: (links,), the end that is in the block with the lower number.
        targets: (links,), the other end.
        memberships: (groups, units). All the members of a group count as linked.
        blocks: (units,), each unit's block.
    """

    sources: Ints
    targets: Ints
    memberships: sparse.csr_array
    blocks: Ints

    def _among_groups(self, values: Floats) -> sparse.csr_array:
        by_group = self.memberships @ dummy_matrix(self.blocks, values, int(self.blocks.max()) + 1)
        return (by_group.T @ by_group).tocsr()

    @cached_property
    def _numbered_pairs(self) -> tuple[Ints, tuple[Ints, Ints]]:
        """Number the pairs of blocks that are joined. Return each link's pair, and the pairs."""
        count, narrow = int(self.blocks.max()) + 1, narrow_codes(self.blocks)
        keys = narrow[self.sources].astype(np.int64) * count + narrow[self.targets]
        pair_of_link, distinct = pd.factorize(keys, size_hint=min(count**2, len(keys)))
        by_groups = sparse.triu(self._among_groups(np.ones(len(self.blocks))), k=1)
        further = np.setdiff1d(by_groups.row.astype(np.int64) * count + by_groups.col, distinct)
        return pair_of_link, np.divmod(np.concatenate([distinct, further]), count)

    @property
    def pairs(self) -> tuple[Ints, Ints]:
        """The lower and the higher number of each pair of blocks that are joined."""
        return self._numbered_pairs[1]

    def totals(self, values: Floats) -> Floats:
        """Add up values_i * values_j for each of the `pairs`."""
        products = values[self.sources]
        products *= values[self.targets]
        pair_of_link, pairs = self._numbered_pairs
        totals = np.bincount(pair_of_link, products, len(pairs[0])).astype(np.float64)
        if self.memberships.nnz and len(totals):
            totals += self._among_groups(values)[pairs]
        return totals

    @cached_property
    def counts(self) -> Floats:
        """The number of links for each of the `pairs`."""
        return self.totals(np.ones(len(self.blocks)))


def _undirected(sources: Ints, targets: Ints, weights: Floats, size: int) -> sparse.csr_array:
    is_link = sources != targets
    if not is_link.all():
        sources, targets, weights = sources[is_link], targets[is_link], weights[is_link]
    ends = (sources.astype(np.int32, copy=False), targets.astype(np.int32, copy=False))
    directed = sparse.csr_array((weights, ends), shape=(size, size))
    return (directed + directed.T).tocsr()


def _with_weights_of_one(links: sparse.csr_array) -> sparse.csr_array:
    return sparse.csr_array((np.ones(links.nnz), links.indices, links.indptr), shape=links.shape)


def _pattern(sources: Ints, targets: Ints, size: int) -> sparse.csr_array:
    return _undirected(sources, targets, np.ones(len(sources)), size).sign()


def _ranks_by_structure(links: sparse.csr_array) -> Ints:
    """Rank the nodes by their number of links, then by their neighbours' ranks, and so on."""
    size = links.shape[0]
    # These are whole numbers, so their sums do not depend on the order of the terms.
    tags = np.random.default_rng(0).integers(2**28, size=size).astype(np.float64)
    ranks = np.zeros(size, dtype=np.int64)
    for _ in range(MOST_REFINEMENTS):
        refined = ranks_by(ranks, links @ tags[ranks])
        if refined.max() == ranks.max():
            break
        ranks = refined
    return ranks


def _in_canonical_order(graph: Graph, label_of_row: Ints) -> Graph:
    """Number the nodes so that the order of the rows cannot change the blocks.

    Labels decide only between nodes that the links do not tell apart, as on a regular grid.
    """
    labels = np.full(graph.size, len(label_of_row))
    np.minimum.at(labels, graph.node_of_row, label_of_row)
    is_group = np.arange(graph.size) >= graph.first_group
    labels[is_group] = graph.links[graph.first_group :].sign() @ labels

    pattern = _with_weights_of_one(graph.links)
    order = np.lexsort((labels, _ranks_by_structure(pattern), is_group))
    position = np.argsort(order)
    links = graph.links[order]
    # Renaming the columns is several times faster than selecting them.
    columns = position.astype(links.indices.dtype)[links.indices]
    links = sparse.csr_array((links.data, columns, links.indptr), shape=links.shape)
    links.sort_indices()
    return Graph(links, position[graph.node_of_row], graph.first_group, graph.what_nodes_are)


def labels_of_rows(networks: Sequence[MatrixW]) -> Ints:
    """Rank the rows by their coordinates or ids, and lastly by the table's index."""
    table = networks[0].origin
    keys: list[np.ndarray] = []
    for peers in networks:
        if peers.points is None:
            keys.append(sorted_group_codes(table, [key for key in peers.keys if key in table]))
        else:
            keys += list(np.nan_to_num(peers.points.T, nan=np.inf))
    index = pd.DataFrame({"label": table.index.to_flat_index()})
    return ranks_by(*keys, sorted_group_codes(index, ["label"]))


def common_points(networks: Sequence[MatrixW], index: PanelIndex) -> Floats | None:
    """Return each row's position, if all the networks lie on one map and no unit moves on it."""
    points = networks[0].points
    if points is None:
        return None
    for peers in networks[1:]:
        if peers.points is None or not np.array_equal(peers.points, points, equal_nan=True):
            return None
    if index.units is not None and not is_nested(index.units, place_codes(points)):
        return None
    return points


def _graph_of_places(points: Floats, mean_peers: float) -> Graph:
    """Join each place to about as many of its nearest places as a unit has peers."""
    places = renumber(place_codes(points))
    _, first_rows = np.unique(places, return_index=True)
    located = int((~np.isnan(points[first_rows, 0])).sum())
    size = len(first_rows)
    nearest = sparse.coo_array((size, size))
    if located > 1:
        one_period = np.zeros(size, dtype=np.int64)
        k = int(np.clip(mean_peers, FEWEST_NEAREST, most_links_kept(located)))
        k = min(k, located - 1)
        nearest = neighbour_matrix(Places(points[first_rows]), one_period, k, None).tocoo()
    return Graph(_pattern(nearest.row, nearest.col, size), places, size, "places")


def _joined(parts: list[np.ndarray]) -> np.ndarray:
    return parts[0] if len(parts) == 1 else np.concatenate(parts)


def _graph_of_units(networks: Sequence[MatrixW], index: PanelIndex) -> Graph:
    units = np.arange(networks[0].units) if index.units is None else renumber(index.units)
    units = units.astype(np.int32)
    first_group = size = int(units.max()) + 1
    sources, targets, weights = [], [], []
    for peers in networks:
        if isinstance(peers.structure, GroupLinks):
            has_peers = peers.row_counts > 0
            groups = renumber(peers.structure.groups[has_peers])
            sources.append(units[has_peers])
            targets.append(size + groups)
            weights.append(np.ones(len(groups)))
            size += int(groups.max()) + 1
        else:
            links = peers.structure.matrix
            sources.append(np.repeat(units, np.diff(links.indptr)))
            targets.append(units[links.indices])
            weights.append(np.abs(links.data))
            weights[-1] /= weights[-1].max()
    union = _undirected(_joined(sources), _joined(targets), _joined(weights), size)
    return Graph(union, units, first_group, index.unit_name if index.unit else "rows")


def build_graph(networks: Sequence[MatrixW], index: PanelIndex) -> Graph:
    """Join each place on a map to its nearest places, and otherwise take the union of the links."""
    held = [
        peers.units if isinstance(peers.structure, GroupLinks) else peers.links
        for peers in networks
    ]
    what = f"Finding blocks in a graph of {sum(held):,} links"
    require_memory(NUMBERS_PER_LINK * sum(held), what, "Test a part of the network at a time.")

    points = common_points(networks, index)
    labels = labels_of_rows(networks)
    if points is not None:
        mean_peers = sum(peers.links / peers.units for peers in networks)
        return _in_canonical_order(_graph_of_places(points, mean_peers), labels)

    weighted = _in_canonical_order(_graph_of_units(networks, index), labels)
    if is_dense(weighted.links) and weighted.first_group == weighted.size:
        return replace(weighted, links=_pattern(*closest_links(weighted.links), weighted.size))
    return replace(weighted, links=_with_weights_of_one(weighted.links))
