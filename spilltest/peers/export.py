"""Writing W out in full, as a sparse matrix or as a list of links."""

from numbers import Real

import numpy as np
import pandas as pd
from scipy import sparse

from spilltest.choices import Aggregate
from spilltest.columns.tables import column
from spilltest.errors import OptionError, PeersError, TooLargeError, counted
from spilltest.numerics.arrays import Ints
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


def row_labels(table: pd.DataFrame, id: str | None) -> pd.Index:
    """Return the label by which a list of links names each row."""
    labels = table.index.to_flat_index() if id is None else pd.Index(column(table, id))
    if not labels.is_unique or labels.hasnans:
        name = "The table's index" if id is None else f"The column {id!r}"
        raise PeersError(
            f"{name} has repeated or missing values, so it cannot name the ends of a link. "
            "Pass as id= a column with a different value on each row."
        )
    return labels


def edge_list(matrix: sparse.csr_array, labels: pd.Index) -> pd.DataFrame:
    entries = matrix.tocoo()
    ends = {"source": labels.take(entries.row), "target": labels.take(entries.col)}
    return pd.DataFrame(ends).assign(weight=entries.data)
