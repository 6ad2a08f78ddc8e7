"""Writing W out in full, as a sparse matrix or as a list of links."""

from numbers import Real

import numpy as np
import pandas as pd
from scipy import sparse

from spilltest.choices import Aggregate
from spilltest.columns.tables import column
from spilltest.errors import OptionError, PeersError, TooLargeError, counted, listing
from spilltest.numerics.arrays import Ints
from spilltest.peers.edges import end_columns
from spilltest.peers.links import GroupLinks, Links
from spilltest.support.memory import require_memory

MOST_LINKS = 20_000_000
# A link has a weight and two ends, and building it takes a copy of each.
NUMBERS_PER_LINK = 6
WITHOUT_A_MATRIX = "`exposure` and `apply` use W without writing it out."


def _membership(codes: Ints) -> sparse.csr_array:
    rows = np.arange(len(codes))
    return sparse.csr_array((np.ones(len(codes)), (rows, codes)))


def _links_within_groups(links: GroupLinks) -> sparse.csr_array:
    """Link the different units of each group, and then all the rows of linked units."""
    units = np.arange(len(links.groups)) if links.units is None else links.units
    _, first_rows, units = np.unique(units, return_index=True, return_inverse=True)
    group_of_unit = _membership(links.groups[first_rows])  # (units, groups)
    among_units = group_of_unit @ group_of_unit.T - sparse.eye_array(len(first_rows))
    unit_of_row = _membership(units)  # (rows, units)
    return sparse.csr_array(unit_of_row @ among_units @ unit_of_row.T)


def weight_matrix(links: Links, aggregate: Aggregate, max_links: float) -> sparse.csr_array:
    """Return W as it is applied, so that for a mean each row with a peer adds up to 1."""
    if not isinstance(max_links, Real) or not max_links >= 0:
        raise OptionError(f"max_links must be a number of 0 or more, not {max_links!r}.")
    count = int(links.unweighted().total_weights.sum())
    if count > max_links:
        raise TooLargeError(
            f"W has {counted(count, 'link')}, which is more than max_links={max_links:,}. "
            f"Raise that limit if you need them all. {WITHOUT_A_MATRIX}"
        )
    require_memory(NUMBERS_PER_LINK * count, "Writing out W", WITHOUT_A_MATRIX)

    matrix = _links_within_groups(links) if isinstance(links, GroupLinks) else links.matrix.copy()
    matrix = matrix.astype(np.float64, copy=False)
    matrix.sort_indices()
    if aggregate == "mean":
        matrix.data /= np.repeat(links.total_weights, np.diff(matrix.indptr))
    return matrix


def _row_labels(table: pd.DataFrame, id: list[str]) -> list[pd.Index]:
    """Return each part of the label by which a list of links names the rows."""
    parts = [pd.Index(column(table, name)) for name in id] or [table.index.to_flat_index()]
    is_unique = (
        parts[0].is_unique if len(parts) == 1 else pd.MultiIndex.from_arrays(parts).is_unique
    )
    if not is_unique or any(part.hasnans for part in parts):
        name = f"The column {listing(id)}" if id else "The table's index"
        raise PeersError(
            f"{name} has repeated or missing values, so it cannot name the ends of a link. "
            "Pass as id= a column with a different value on each row."
        )
    return parts


def edge_list(matrix: sparse.csr_array, table: pd.DataFrame, id: list[str]) -> pd.DataFrame:
    parts, entries = _row_labels(table, id), matrix.tocoo()
    columns = {}
    for end, rows in (("source", entries.row), ("target", entries.col)):
        names = end_columns(end, id) if len(id) > 1 else [end]
        for name, part in zip(names, parts, strict=True):
            columns[name] = part.take(rows)
    return pd.DataFrame(columns).assign(weight=entries.data)
