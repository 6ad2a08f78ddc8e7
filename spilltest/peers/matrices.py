"""A ready-made W from NumPy, SciPy, pandas, libpysal or networkx, put in the table's row order."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from spilltest.errors import PeersError, counted, first_line, listing
from spilltest.frame.labels import IdIndex
from spilltest.peers.edges import is_graph


def _unpack(weights: Any) -> tuple[Any, Any]:
    """The numbers, and the labels that the object carries, if any."""
    if isinstance(weights, pd.DataFrame):
        order = IdIndex(pd.Series(weights.columns), "The header of W").rows_of(
            pd.Series(weights.index)
        )
        if weights.shape[0] != weights.shape[1] or (order < 0).any():
            raise PeersError("W's rows and columns must carry the same labels.")
        return weights.iloc[:, order].to_numpy(dtype=np.float64), weights.index
    if is_graph(weights):
        from networkx import to_scipy_sparse_array  # Installed, since the user has a graph.

        return to_scipy_sparse_array(weights), list(weights.nodes)
    for attribute in ("id_order", "unique_ids"):  # libpysal's W and Graph
        if hasattr(weights, attribute):
            return weights.sparse, getattr(weights, attribute)
    return (weights if sparse.issparse(weights) else np.asarray(weights, dtype=np.float64)), None


def aligned_matrix(
    ids: pd.Series,
    weights: Any,
    id: str | None,
    labels: Sequence[object] | None,
    exact: bool = True,
) -> tuple[sparse.csr_array, dict[str, int]]:
    """W in the order of `ids` without its diagonal, and the count of self-links dropped.

    Unless `exact`, W may hold further units: a panel's network can have members who are never observed.
    """
    try:
        values, own_labels = _unpack(weights)
        matrix = sparse.csr_array(values, dtype=np.float64, copy=True)
    except (TypeError, ValueError) as error:
        raise PeersError(f"W must be a square matrix of numbers: {first_line(error)}") from error
    size = len(ids) if exact else matrix.shape[0]
    if matrix.shape != (size, size):
        shape = " × ".join(f"{length:,}" for length in matrix.shape)
        raise PeersError(
            f"W is {shape}, but the table has {len(ids):,} units. Give it a row and a column for each."
        )
    if faulty := int((~np.isfinite(matrix.data)).sum()):
        raise PeersError(
            f"W has {counted(faulty, 'missing or infinite weight')}. Use 0 for no link."
        )

    positions = list(range(size))
    if (
        labels is None
        and id is None
        and own_labels is not None
        and list(own_labels) == positions != ids.tolist()
    ):
        raise PeersError(
            "W's labels are mere positions, and the table's index is not in that order, so it is not clear which "
            "row is which. Pass id= with the column that holds those positions, or labels= with each row's label."
        )
    labels = own_labels if labels is None else labels
    what = "The table's index" if id is None else f"The column {id!r}"
    if labels is None and id is not None:
        raise PeersError(
            f"W carries no labels to match with {id!r}. Pass labels= with the id of each of its rows, "
            "or leave id= out if they are in the table's order."
        )
    if labels is not None:
        IdIndex(ids, what)  # Refuses blank and duplicate ids.
        rows = IdIndex(pd.Series(list(labels)), "The list of W's labels").rows_of(ids)
        if len(labels) != size or (rows < 0).any():
            raise PeersError(
                f"{what} does not match W's {len(labels):,} labels; W lacks "
                f"{listing(ids[rows < 0], most=3) or 'none'}. Pass the column that holds them as id=."
            )
        matrix = matrix[rows][:, rows]

    diagonal = matrix.diagonal()
    matrix = sparse.csr_array(matrix - sparse.diags_array(diagonal))
    matrix.eliminate_zeros()
    return matrix, {"self": int(np.count_nonzero(diagonal))}
