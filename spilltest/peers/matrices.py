"""Putting a ready-made W from NumPy, SciPy, pandas, libpysal or networkx in the table's order."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from spilltest.columns.ids import UNKNOWN, IdIndex
from spilltest.errors import PeersError, counted, first_line, listing
from spilltest.numerics.arrays import Ints
from spilltest.peers.edges import is_graph

# The attributes in which libpysal's W and Graph keep their labels.
LIBPYSAL_LABELS = ("id_order", "unique_ids")


def _values_and_labels(weights: Any) -> tuple[Any, Any]:
    """Return the numbers, and the labels that the object carries or else None."""
    if isinstance(weights, pd.DataFrame):
        header = IdIndex(pd.Series(weights.columns), "The header of W")
        order = header.rows_of(pd.Series(weights.index))
        if weights.shape[0] != weights.shape[1] or (order < 0).any():
            raise PeersError("W's rows and columns must carry the same labels.")
        return weights.iloc[:, order].to_numpy(dtype=np.float64), weights.index
    if is_graph(weights):
        from networkx import to_scipy_sparse_array  # It is installed, since the user has a graph.

        return to_scipy_sparse_array(weights), list(weights.nodes)
    for attribute in LIBPYSAL_LABELS:
        if hasattr(weights, attribute):
            return weights.sparse, getattr(weights, attribute)
    if sparse.issparse(weights):
        return weights, None
    return np.asarray(weights, dtype=np.float64), None


def _require_square(matrix: sparse.csr_array, size: int, units: int) -> None:
    if matrix.shape != (size, size):
        shape = " × ".join(f"{length:,}" for length in matrix.shape)
        raise PeersError(
            f"W is {shape}, but the table has {units:,} units. Give it a row and a column for each."
        )


def _without_diagonal(matrix: sparse.csr_array) -> tuple[sparse.csr_array, int]:
    """The diagonal may be anything, as that of 1 / distance is infinite."""
    is_own = matrix.indices == np.repeat(np.arange(matrix.shape[0]), np.diff(matrix.indptr))
    dropped = int(np.count_nonzero(matrix.data[is_own]))
    matrix.data[is_own] = 0
    matrix.eliminate_zeros()
    faulty = int((~np.isfinite(matrix.data)).sum())
    if faulty:
        raise PeersError(
            f"W has {counted(faulty, 'missing or infinite weight')}. Use 0 for no link."
        )
    return matrix, dropped


def notes_on_scaling(matrix: sparse.csr_array, aggregate: str) -> tuple[str, ...]:
    """Say so if weights that the user may have scaled are scaled again."""
    totals = matrix.sum(axis=1)
    is_unchanged = np.allclose(totals[totals != 0], 1)
    if aggregate == "sum" or is_unchanged or (matrix.data == 1).all():
        return ()
    return (
        "Each row of W was scaled to add up to 1. To use the weights as they were given, as after "
        "a scaling of your own, pass aggregate='sum'.",
    )


def _refuse_ambiguous_positions(labels: Any, index: pd.Series) -> None:
    positions = list(range(len(labels)))
    if list(labels) == positions and index.tolist() != positions:
        raise PeersError(
            "W's labels are mere positions, and the table's index is not in that order, so it is "
            "not clear which row is which. Pass id= with the column that holds those positions, or "
            "labels= with each row's label."
        )


def _rows_of_matrix(ids: pd.Series, labels: Any, size: int, id: str | None) -> Ints:
    what = "The table's index" if id is None else f"The column {id!r}"
    IdIndex(ids, what)  # This refuses blank and repeated ids.
    rows = IdIndex(pd.Series(list(labels)), "The list of W's labels").rows_of(ids)
    if len(labels) != size or (rows < 0).any():
        lacking = listing(ids[rows < 0], most=3) or "none"
        raise PeersError(
            f"{what} does not match W's {len(labels):,} labels; W lacks {lacking}. "
            "Pass the column that holds them as id=."
        )
    return rows


def _with_absent_units(graph: Any, ids: pd.Series) -> Any:
    """A graph that was built from its edges lacks the isolates, so add them to a copy."""
    nodes = IdIndex(pd.Series(list(graph.nodes), dtype=object), "The list of W's labels")
    is_absent = nodes.rows_of(ids) == UNKNOWN
    if is_absent.all() or not is_absent.any():
        return graph
    ends = pd.Series(list(graph.nodes), dtype=object)
    units = IdIndex(ids, "The id")
    if (units.rows_of(ends) == UNKNOWN).any():
        units.warn_of_shift(ends)
    whole = graph.copy()
    whole.add_nodes_from(ids[is_absent])
    return whole


def aligned_matrix(
    ids: pd.Series,
    weights: Any,
    id: str | None,
    labels: Sequence[object] | None,
    may_have_more_units: bool = False,
) -> tuple[sparse.csr_array, dict[str, int]]:
    """Return W in the order of `ids` and without its diagonal, and a count of the links dropped.

    Args:
        ids: The id of each unit of the table.
        weights: The user's matrix.
        id: The column that the ids come from, or None for the index.
        labels: The id of each row of the matrix, in place of any that it carries.
        may_have_more_units: A panel's network can have members who are never observed.
    """
    if is_graph(weights) and labels is None and len(weights):
        weights = _with_absent_units(weights, ids)
    try:
        values, carried_labels = _values_and_labels(weights)
        matrix = sparse.csr_array(values, dtype=np.float64, copy=True)
    except (TypeError, ValueError) as error:
        raise PeersError(f"W must be a square matrix of numbers: {first_line(error)}") from error
    size = matrix.shape[0] if may_have_more_units else len(ids)
    _require_square(matrix, size, len(ids))

    if labels is None:
        labels = carried_labels
        if labels is not None and id is None:
            _refuse_ambiguous_positions(labels, ids)
    if labels is not None:
        rows = _rows_of_matrix(ids, labels, size, id)
        matrix = matrix[rows][:, rows]
    elif id is not None:
        raise PeersError(
            f"W carries no labels to match with {id!r}. Pass labels= with the id of each of its "
            "rows, or leave id= out if they are in the table's order."
        )

    matrix, on_diagonal = _without_diagonal(matrix)
    return matrix, {"self": on_diagonal}
