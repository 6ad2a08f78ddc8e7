"""Partitions of the rows that no link crosses: groups or components, and what lasts of them."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from spilltest.columns.labels import group_codes
from spilltest.errors import listing
from spilltest.numerics.arrays import Ints
from spilltest.numerics.partitions import (
    count_parts,
    effective_count,
    fill_with_singletons,
    intersect,
    is_nested,
    renumber,
)
from spilltest.peers.links import GroupLinks
from spilltest.peers.matrix_w import MatrixW
from spilltest.peers.panel_index import PanelIndex

# A network's components serve as clusters if there are this many, and none is larger than this.
FEWEST_COMPONENTS = 30
LARGEST_COMPONENT_SHARE = 0.1
# Groups that last over the periods serve as clusters if there are this many.
FEWEST_LASTING = 10
# Groups that units' moves tie together last only if none of the resulting sets has more rows.
LARGEST_LASTING_SHARE = 1 / 3
# A network lasts unless the periods cut its lasting components into this many pieces each.
PIECES_OF_A_REDRAWN_NETWORK = 2


class Partition(NamedTuple):
    """What the parts are, in words, and the part of each row of the table."""

    name: str
    codes: Ints


def _joint_components(partitions: Sequence[Ints]) -> Ints:
    """Return the finest partition in which no part of any of these partitions is split."""
    if len(partitions) == 1:
        return partitions[0]
    joint = partitions[0]
    for codes in partitions[1:]:
        # The parts of both are the nodes of a graph, in which each row links its two parts.
        first, size = int(joint.max()) + 1, int(joint.max()) + int(codes.max()) + 2
        links = sparse.csr_array((np.ones(len(codes), bool), (joint, first + codes)), (size, size))
        joint = connected_components(links, directed=False)[1][joint]
    return renumber(joint)


def separate_parts(networks: Sequence[MatrixW], rows: Ints) -> Partition | None:
    """Return groups, or many small components, if there are such and no link joins two of them."""
    partitions = [peers.structure.components for peers in networks]
    components = _joint_components(partitions)
    for peers, partition in zip(networks, partitions, strict=True):
        if isinstance(peers.structure, GroupLinks) and partition.max() == components.max():
            return Partition(f"the {peers.description}", components)
    sizes = np.bincount(renumber(components[rows]))
    if len(sizes) >= FEWEST_COMPONENTS and sizes.max() <= LARGEST_COMPONENT_SHARE * len(rows):
        return Partition("connected components", components.astype(np.int64))
    return None


def linked_among(networks: Sequence[MatrixW], rows: Ints) -> Ints:
    """Keep the rows that have a peer. The others tell the test nothing."""
    return rows[np.any([peers.row_counts[rows] > 0 for peers in networks], axis=0)]


def _columns_of_groups(networks: Sequence[MatrixW]) -> dict[str, Ints]:
    peers = networks[0]
    if len(networks) > 1 or len(peers.group) < 2 or not set(peers.group) <= set(peers.origin):
        return {}
    return {name: group_codes(peers.origin, [name]) for name in peers.group}


def _groups_without_period(
    networks: Sequence[MatrixW], index: PanelIndex, rows: Ints
) -> Partition | None:
    """Return the state, for groups that are a state in a declared period."""
    columns = _columns_of_groups(networks)
    lasting = [name for name, codes in columns.items() if not index.follows_the_period(codes, rows)]
    if not 0 < len(lasting) < len(columns):
        return None
    codes = fill_with_singletons(group_codes(networks[0].origin, lasting))
    return Partition(f"{listing(['^'.join(lasting)])}, over all periods", codes)


def _tied_by_units(parts: Partition, index: PanelIndex, rows: Ints) -> Partition | None:
    """Join the parts that one unit is ever in, unless that makes one set far too large."""
    if index.units is None:
        return None
    codes = _joint_components([parts.codes, index.units]).astype(np.int64)
    if np.bincount(codes[rows]).max() > LARGEST_LASTING_SHARE * len(rows):
        return None
    return Partition("the sets of units that are ever peers, over all periods", codes)


def lasting_groups(
    parts: Partition, networks: Sequence[MatrixW], index: PanelIndex, rows: Ints
) -> list[Partition]:
    """List what the parts are repeats of, given the declared unit and period."""
    rows = linked_among(networks, rows)
    if len(rows) == 0:
        return []
    candidates = [_groups_without_period(networks, index, rows), _tied_by_units(parts, index, rows)]
    count = count_parts(parts.codes[rows])
    return [one for one in candidates if one and count_parts(one.codes[rows]) < count]


def columns_that_may_last(
    parts: Partition, networks: Sequence[MatrixW], index: PanelIndex, rows: Ints
) -> list[Partition]:
    """If groups are combinations of columns and no period is declared, any of those may last."""
    rows, columns = linked_among(networks, rows), _columns_of_groups(networks)
    if index.period is not None or len(rows) == 0:
        return []
    if any(is_nested(codes[rows], parts.codes[rows]) for codes in columns.values()):
        return []
    return [Partition(listing([name]), fill_with_singletons(one)) for name, one in columns.items()]


def largest_to_cluster(
    candidates: list[Partition], networks: Sequence[MatrixW], rows: Ints
) -> list[Partition]:
    """Keep the two that have the most levels, if they have enough. The coarser comes first."""
    enough = [one for one in candidates if are_enough_to_cluster(one.codes, networks, rows)]
    return sorted(enough, key=lambda one: (count_parts(one.codes[rows]), one.name))[-2:]


def are_enough_to_cluster(lasting: Ints, networks: Sequence[MatrixW], rows: Ints) -> bool:
    return count_parts(lasting[linked_among(networks, rows)]) >= FEWEST_LASTING


def _are_only_periods(
    parts: Partition, networks: Sequence[MatrixW], index: PanelIndex, rows: Ints
) -> bool:
    """Tell whether a network has many components only because it is repeated in many periods."""
    are_groups = all(isinstance(peers.structure, GroupLinks) for peers in networks)
    if are_groups or index.units is None or index.periods is None:
        return False
    lasting = _joint_components([parts.codes, index.units]).astype(np.int64)
    if count_parts(lasting[rows]) == count_parts(parts.codes[rows]):
        return False
    by_period = intersect(lasting[rows], index.periods[rows] + 1)
    ones = np.ones(len(rows))
    pieces = effective_count(parts.codes[rows], ones) / effective_count(by_period, ones)
    return pieces < PIECES_OF_A_REDRAWN_NETWORK


def lasting_parts(networks: Sequence[MatrixW], index: PanelIndex, rows: Ints) -> Partition | None:
    """Return the `separate_parts`, joined over the periods where they repeat.

    A shock to a group tends to last, so that its periods are not independent (Bertrand, Duflo and
    Mullainathan 2004). None means that the graph has to be cut into blocks.
    """
    parts = separate_parts(networks, rows)
    if parts is None:
        return None
    for lasting in lasting_groups(parts, networks, index, rows):
        if are_enough_to_cluster(lasting.codes, networks, rows):
            return lasting
    return None if _are_only_periods(parts, networks, index, rows) else parts
