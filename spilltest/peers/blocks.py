"""Blocks of a graph, which keep peers together where no separate groups do."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from spilltest.numerics.arrays import Floats, Ints
from spilltest.numerics.partitions import intersect, narrow_codes
from spilltest.peers.communities import find_blocks
from spilltest.peers.graph import Graph, LinksBetween, build_graph
from spilltest.peers.links import GroupLinks
from spilltest.peers.matrix_w import MatrixW
from spilltest.peers.panel_index import PanelIndex
from spilltest.peers.separation import (
    Partition,
    columns_that_may_last,
    largest_to_cluster,
    lasting_parts,
    linked_among,
    separate_parts,
)
from spilltest.peers.trends import smoothest_patterns

SPATIAL_BLOCKS = "spatial blocks"
NETWORK_BLOCKS = "blocks of the network"
# The target is the square root of the number of units, within these bounds.
FEWEST_BLOCKS = 10
MOST_BLOCKS = 20
FEWEST_UNITS_FOR_BLOCKS = 2 * FEWEST_BLOCKS
# Blocks with fewer units than this in the sample share one fixed effect.
FEWEST_UNITS_FOR_FIXED_EFFECT = 3
# The second partition avoids the first one's borders, because it weights their links by this.
BORDER_WEIGHT = 10


def _is_map(networks: Sequence[MatrixW]) -> bool:
    return all(peers.points is not None for peers in networks)


def crossing_groups(networks: Sequence[MatrixW], index: PanelIndex, rows: Ints) -> list[Partition]:
    """Return two groupings of a cross-section that cross. They can be clustered on as they are."""
    are_groups = all(isinstance(peers.structure, GroupLinks) for peers in networks)
    if len(networks) != 2 or not are_groups or index.unit:
        return []
    if separate_parts(networks, rows):
        return []
    return [Partition(f"the {peers.description}", peers.structure.components) for peers in networks]


def needs_blocks(networks: Sequence[MatrixW], index: PanelIndex, rows: Ints) -> bool:
    if _is_map(networks):
        return True
    return (
        not crossing_groups(networks, index, rows) and lasting_parts(networks, index, rows) is None
    )


@dataclass(frozen=True, eq=False)
class Blocks:
    """Two partitions of a connected network or a map. Each is found when it is first needed.

    Attributes:
        networks: The peers.
        index: The units, whose rows stay together, and the periods.
        rows: The rows of the sample, among which the blocks are balanced.
        seed: The seed of the partitions.
    """

    networks: Sequence[MatrixW]
    index: PanelIndex
    rows: Ints
    seed: int

    @cached_property
    def graph(self) -> Graph:
        return build_graph(self.networks, self.index)

    @cached_property
    def periods(self) -> Ints:
        """(rows of the table,), each row's period, which is 0 throughout in a cross-section."""
        if self.index.periods is not None:
            return self.index.periods - self.index.periods.min()
        return np.zeros(self.networks[0].units, dtype=np.int64)

    @cached_property
    def _sizes(self) -> Floats:
        """(nodes,), the number of units in the sample. Isolates tell the test nothing."""
        rows = linked_among(self.networks, self.rows)
        if self.index.units is not None:
            _, first_of_unit = np.unique(self.index.units[rows], return_index=True)
            rows = rows[first_of_unit]
        sizes = np.bincount(self.graph.node_of_row[rows], minlength=self.graph.size)
        return sizes.astype(np.float64)

    @property
    def _nodes_in_sample(self) -> int:
        return int(np.count_nonzero(self._sizes))

    @property
    def can_be_formed(self) -> bool:
        return self._nodes_in_sample >= FEWEST_UNITS_FOR_BLOCKS

    def _find(self, links: sparse.csr_array) -> Ints:
        target = int(np.clip(round(self._nodes_in_sample**0.5), FEWEST_BLOCKS, MOST_BLOCKS))
        return find_blocks(links, self.graph.components, self._sizes, target, self.seed)

    @cached_property
    def of_nodes(self) -> Ints:
        """(nodes,), each node's block in the first partition."""
        return self._find(self.graph.links)

    @cached_property
    def links_between(self) -> LinksBetween:
        return self.graph.between(self.of_nodes)

    @cached_property
    def first(self) -> Partition:
        graph = self.graph
        if not self.can_be_formed:
            return Partition(f"{graph.what_nodes_are} (too few to form blocks)", graph.node_of_row)
        name = SPATIAL_BLOCKS if _is_map(self.networks) else NETWORK_BLOCKS
        return Partition(name, self.of_nodes[graph.node_of_row])

    @cached_property
    def second(self) -> Partition:
        links, blocks = self.graph.links, narrow_codes(self.of_nodes)
        source_blocks = np.repeat(blocks, np.diff(links.indptr))
        is_cut = source_blocks != blocks[links.indices]
        weights = np.where(is_cut, float(BORDER_WEIGHT), 1.0)
        reweighted = sparse.csr_array((weights, links.indices, links.indptr), shape=links.shape)
        codes = self._find(reweighted)[self.graph.node_of_row]
        return Partition("blocks that straddle their borders", codes)

    @cached_property
    def patterns(self) -> Floats:
        """(rows of the table, patterns), the smoothest trends over the graph."""
        graph = self.graph
        return smoothest_patterns(graph.links, graph.components, self.of_nodes)[graph.node_of_row]

    @cached_property
    def fixed_effect_codes(self) -> Ints:
        """(rows of the table,), a level for each block and period.

        Very small blocks share one level, together with the nodes that have no link.
        """
        block_sizes = np.bincount(self.of_nodes, self._sizes)
        has_level = block_sizes[self.of_nodes] >= FEWEST_UNITS_FOR_FIXED_EFFECT
        has_level &= np.diff(self.graph.links.indptr) > 0
        levels = np.where(has_level, self.of_nodes + 1, 0)
        return intersect(levels[self.graph.node_of_row], self.periods)


def first_partition(
    networks: Sequence[MatrixW], index: PanelIndex, rows: Ints, seed: int
) -> Partition:
    """Return the partition that the default test clusters on."""
    separate = None if _is_map(networks) else lasting_parts(networks, index, rows)
    if separate is None:
        return Blocks(networks, index, rows, seed).first
    columns = columns_that_may_last(separate, networks, index, rows)
    return next(iter(largest_to_cluster(columns, networks, rows)), separate)
