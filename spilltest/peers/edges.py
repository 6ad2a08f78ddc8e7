"""An edge list, cleaned into a sparse matrix."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from spilltest.errors import OptionError, PeersError, counted
from spilltest.frame.columns import Names, as_names, column, numbers
from spilltest.frame.labels import UNKNOWN, spelled_codes
from spilltest.frame.tables import as_table
from spilltest.numerics.arrays import Bools, Floats, Ints
from spilltest.numerics.partitions import MISSING


def _weights(edges: pd.DataFrame, weight: str | None, kept: Bools) -> Floats:
    if weight is None:
        return np.ones(len(edges))
    weights = numbers(edges, weight)
    if blank := int(np.isnan(weights[kept]).sum()):
        raise PeersError(
            f"The weight {weight!r} is missing on {counted(blank, 'link')}. Fill or drop those."
        )
    return weights


def _first_of_each(pairs: Ints, weights: Floats) -> Ints:
    _, first, repeats = np.unique(pairs, return_index=True, return_inverse=True)
    if conflicts := int((weights != weights[first][repeats]).sum()):
        raise PeersError(
            f"The edge list repeats {counted(conflicts, 'link')} with another weight. Combine the repeats "
            "into one row each; if the two directions differ, pass directed=True."
        )
    return first


def is_graph(edges: Any) -> bool:
    return hasattr(edges, "is_directed") and hasattr(edges, "edges")


@dataclass(frozen=True, eq=False)
class EdgeList:
    """One link a row, from a table in long or wide form or from a networkx graph."""

    table: pd.DataFrame
    sources: pd.Series
    targets: pd.Series
    directed: bool

    @classmethod
    def of(cls, edges: Any, id: str, source: str, target: Names, directed: bool) -> "EdgeList":
        if is_graph(edges):
            links = list(edges.edges(data=True))
            if not links:
                raise PeersError("Nobody has a peer: the graph has no edges.")
            ends = (
                pd.Series(
                    [link[end] for link in links], dtype=object, name=("source", "target")[end]
                )
                for end in (0, 1)
            )
            return cls(
                pd.DataFrame([link[2] for link in links]),
                next(ends),
                next(ends),
                directed and edges.is_directed(),
            )
        table, names = as_table(edges, "The edge list"), as_names(target, "target")
        if not names:
            raise OptionError("Name at least one column as the target.")
        sources = column(
            table, id if source == "source" and source not in table and id in table else source
        )
        if len(names) == 1:
            return cls(table, sources, column(table, names[0]), directed)
        # As objects, so that joining a column with gaps does not turn long ids into floats.
        targets = pd.concat(
            [column(table, name).astype(object) for name in names], ignore_index=True
        )
        named = np.flatnonzero(
            spelled_codes(targets)[0] != MISSING
        )  # An unused slot is no dropped link.
        rows = named % len(table)
        return cls(
            table.iloc[rows], sources.iloc[rows], targets.iloc[named].rename(names[0]), directed
        )


def edge_matrix(
    links: EdgeList, rows_of: Callable[[pd.Series], Ints], size: int, id: str, weight: str | None
) -> tuple[sparse.csr_array, dict[str, int]]:
    """The links between the rows that `rows_of` finds, and how many were dropped for each cause."""
    edges, directed = links.table, links.directed
    sources, targets = rows_of(links.sources), rows_of(links.targets)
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
            f"{id!r}. Check that {links.sources.name!r} and {links.targets.name!r} hold the same kind of id."
        )

    sources, targets, weights = sources[kept], targets[kept], weights[kept]
    if not directed:
        sources, targets = np.minimum(sources, targets), np.maximum(sources, targets)
    first = _first_of_each(sources * size + targets, weights)
    dropped["duplicate"] = len(sources) - len(first)
    matrix = sparse.csr_array(
        (weights[first], (sources[first], targets[first])), shape=(size, size)
    )
    return (matrix if directed else (matrix + matrix.T).tocsr()), dropped
