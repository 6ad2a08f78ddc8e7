"""A study that is several independent copies of the pilot, one below the other."""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np
import pandas as pd
from scipy import sparse

from spilltest.columns.labels import sorted_group_codes
from spilltest.model.problem import Problem
from spilltest.numerics.arrays import Floats, Ints
from spilltest.numerics.partitions import MISSING, is_nested
from spilltest.peers.history import is_calendar
from spilltest.peers.links import GroupLinks, Links, MatrixLinks
from spilltest.peers.panels import Units
from spilltest.peers.peers import Peers


def _apart(codes: Ints, copies: int) -> Ints:
    """Repeat the codes, with new ones in each copy."""
    shifted = codes + (codes.max() + 1) * np.arange(copies)[:, None]
    return np.where(codes == MISSING, MISSING, shifted).ravel()


def _nested_fixed_effects(problem: Problem) -> list[str]:
    """Find the variables that lie within the clusters or hold them whole, as strata do."""
    sample, names = problem.plain_sample, []
    for variables in problem.model.fixed_effect_variables.values():
        for name in variables:
            codes = sorted_group_codes(problem.table, [name])[sample.rows]
            for clusters in sample.clustering.codes:
                if is_nested(codes, clusters) or is_nested(clusters, codes):
                    names.append(name)
    return names


def ids_of_each_copy(problem: Problem, further: Iterable[str]) -> set[str]:
    """List the columns that get new values in each copy. The periods stay the same."""
    names = {*_nested_fixed_effects(problem), *further}
    for dimension in problem.plain_sample.clustering.dimensions:
        for name in dimension.columns:
            names.update(problem.columns_in(name))
    for peers in problem.networks.values():
        names.update(peers.group, peers.panel.names if peers.panel else ())
    periods = {peers.period for peers in problem.networks.values()}
    numbers = {name for name in problem.model.exogenous if name in problem.table}
    return {
        name
        for name in names - periods - numbers
        if name in problem.table and not is_calendar(problem.table, name)
    }


def copies_of_table(table: pd.DataFrame, ids: set[str], copies: int) -> pd.DataFrame:
    copied = pd.concat([table] * copies, ignore_index=True)
    for name in ids:
        codes = _apart(sorted_group_codes(table, [name]), copies)
        copied[name] = np.where(codes == MISSING, np.nan, codes)
    return copied


def _copies_of_links(links: Links, copies: int) -> Links:
    if isinstance(links, GroupLinks):
        units = None if links.units is None else _apart(links.units, copies)
        return GroupLinks(_apart(links.groups, copies), units)
    return MatrixLinks(sparse.csr_array(sparse.block_diag([links.matrix] * copies)))


def _side_by_side(points: Floats, copies: int) -> Floats:
    """Lay the maps out in a row, with room between them."""
    step = np.zeros(points.shape[1])
    step[0] = 2 * np.max(np.nanmax(points, axis=0) - np.nanmin(points, axis=0))
    return np.vstack([points + copy * step for copy in range(copies)])


def copies_of_peers(peers: Peers, table: pd.DataFrame, copies: int) -> Peers:
    """`table` is the copied one. No link joins two copies."""
    panel = peers.panel
    if panel:
        periods = None if panel.periods is None else np.tile(panel.periods, copies)
        panel = Units(panel.names, _apart(panel.codes, copies), periods)
    return replace(
        peers,
        structure=_copies_of_links(peers.structure, copies),
        origin=table,
        keys=tuple(key for key in peers.keys if key in table),
        points=None if peers.points is None else _side_by_side(peers.points, copies),
        panel=panel,
    )
