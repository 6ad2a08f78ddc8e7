"""A study that is several independent copies of the pilot, one below the other."""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np
import pandas as pd
from scipy import sparse

from spilltest.columns.labels import sorted_group_codes
from spilltest.model.cells import fixed_effects_in
from spilltest.model.problem import Problem
from spilltest.numerics.arrays import Floats, Ints
from spilltest.numerics.partitions import MISSING, fill_with_singletons, is_nested
from spilltest.peers.links import GroupLinks, Links, MatrixLinks
from spilltest.peers.panels import Units
from spilltest.peers.peers import Peers


def _apart(codes: Ints, copies: int) -> Ints:
    """Repeat the codes, with new ones in each copy."""
    shifted = codes + (codes.max() + 1) * np.arange(copies)[:, None]
    return np.where(codes == MISSING, MISSING, shifted).ravel()


def _goes_with_clusters(name: str, problem: Problem) -> bool:
    """Tell whether a column's levels lie within the clusters or hold them whole, as strata do."""
    sample = problem.plain_sample
    codes = fill_with_singletons(sorted_group_codes(problem.table, [name]))[sample.rows]
    return any(is_nested(codes, one) or is_nested(one, codes) for one in sample.clustering.codes)


def ids_of_each_copy(problem: Problem, further: Iterable[str]) -> set[str]:
    """List the columns that get new values in each copy: the units, and all that is a cluster.

    A declared period stays the same, and so does anything else that cuts across the clusters.
    """
    index, model = problem.design.index, problem.written_model
    candidates = [name for variables in fixed_effects_in(model) for name in variables]
    candidates += [name for peers in problem.networks.values() for name in peers.group]
    names = {
        name for name in candidates if name in problem.table and _goes_with_clusters(name, problem)
    }
    names.update(further, index.unit)
    for dimension in problem.plain_sample.clustering.dimensions:
        for name in dimension.columns:
            names.update(problem.columns_in(name))
    return {name for name in names - {index.period, *model.exogenous} if name in problem.table}


def notes_on_shared_dummies(problem: Problem) -> list[str]:
    """Dummies that the user made have no column whose ids could be renewed."""
    sample, notes = problem.plain_sample, []
    for cells in problem.design.dummies_as_fixed_effects:
        is_users = len(cells.variables) == len(cells.dummies) > 1
        if is_users and is_nested(cells.codes[sample.rows], sample.clusters):
            notes.append(
                f"The copies of the pilot share the dummies {cells.name}. To give each copy its "
                "own, write them as fixed effects."
            )
    return notes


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
