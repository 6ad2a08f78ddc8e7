"""An edge list, cleaned into a sparse matrix."""

import numpy as np
import pandas as pd
from scipy import sparse

from spilltest.errors import PeersError, counted
from spilltest.support.arrays import Bools, Floats, Ints
from spilltest.table.columns import column, numbers, require_table
from spilltest.table.labels import MISSING, UNKNOWN, IdIndex


def _weights(edges: pd.DataFrame, weight: str | None, kept: Bools) -> Floats:
    if weight is None:
        return np.ones(len(edges))
    weights = numbers(edges, weight)
    if blank := int(np.isnan(weights[kept]).sum()):
        raise PeersError(f"The weight {weight!r} is missing on {counted(blank, 'link')}. Fill or drop those.")
    return weights


def _first_of_each(pairs: Ints, weights: Floats) -> Ints:
    _, first, repeats = np.unique(pairs, return_index=True, return_inverse=True)
    if conflicts := int((weights != weights[first][repeats]).sum()):
        raise PeersError(
            f"The edge list repeats {counted(conflicts, 'link')} with another weight. Combine the repeats "
            "into one row each; if the two directions differ, pass directed=True."
        )
    return first


def edge_matrix(
    table: pd.DataFrame, edges: pd.DataFrame, *, id: str, source: str, target: str, weight: str | None, directed: bool
) -> tuple[sparse.csr_array, dict[str, int]]:
    """The links in the table's row order, and how many rows of the list were dropped for each cause."""
    require_table(edges, "The edge list")
    index = IdIndex(column(table, id), f"The column {id!r}")
    sources, targets = (index.rows_of(column(edges, end)) for end in (source, target))
    kept = np.ones(len(edges), dtype=bool)
    dropped = {}

    def drop(cause: str, faulty: Bools) -> None:
        dropped[cause] = int((kept & faulty).sum())
        kept[faulty] = False

    drop("blank", (sources == MISSING) | (targets == MISSING))
    drop("unknown", (sources == UNKNOWN) | (targets == UNKNOWN))
    drop("self", sources == targets)
    weights = _weights(edges, weight, kept)
    drop("zero", weights == 0)
    if dropped["unknown"] and not kept.any():
        raise PeersError(
            f"Nobody has a peer: none of the {counted(len(edges), 'link')} joins two ids of the column "
            f"{id!r}. Check that {source!r} and {target!r} hold the same kind of id."
        )

    sources, targets, weights = sources[kept], targets[kept], weights[kept]
    if not directed:
        sources, targets = np.minimum(sources, targets), np.maximum(sources, targets)
    first = _first_of_each(sources * len(table) + targets, weights)
    dropped["duplicate"] = len(sources) - len(first)
    matrix = sparse.csr_array((weights[first], (sources[first], targets[first])), shape=(len(table),) * 2)
    return (matrix if directed else (matrix + matrix.T).tocsr()), dropped
