"""Cleaning an edge list, and turning it into a sparse matrix."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from spilltest.columns.ids import UNKNOWN, IdIndex, ids_in, joined_ids
from spilltest.columns.labels import spelled_codes
from spilltest.columns.numbers import numeric_column
from spilltest.columns.tables import Names, as_names, as_table, column
from spilltest.errors import OptionError, PeersError, counted, listing
from spilltest.numerics.arrays import Bools, Floats, Ints
from spilltest.numerics.partitions import MISSING

DROP_CAUSES = {
    "blank": "with a blank end",
    "unknown": "with an unknown id",
    "self": "from a unit to itself",
    "zero": "of weight 0",
    "duplicate": "duplicated",
}


def is_graph(edges: Any) -> bool:
    """Recognise a networkx graph without importing networkx."""
    return hasattr(edges, "is_directed") and hasattr(edges, "edges")


def notes_on_unused_weights(edges: Any, used: str | None, remedy: str) -> tuple[str, ...]:
    """Point out numbers on a graph's edges that vary, if none serve as the links' weights."""
    if not is_graph(edges):
        return ()
    attributes = pd.DataFrame([data for *_, data in edges.edges(data=True)])
    varying = [
        name for name, values in attributes.select_dtypes("number").items() if values.nunique() > 1
    ]
    if not varying or used in attributes:
        return ()
    return (f"The graph's edges carry {listing(varying)}, which was not used. {remedy}",)


def end_columns(end: str, id: list[str]) -> list[str]:
    """Name the columns in which `to_edges` writes one end of a link, if the id has several."""
    return [f"{end}_{name}" for name in id]


def _first_of_each_pair(pairs: Ints, weights: Floats) -> Ints:
    order = np.argsort(pairs, kind="stable")
    is_first = np.diff(pairs[order], prepend=-1) > 0
    repeats = np.flatnonzero(~is_first)
    conflicts = int((weights[order[repeats]] != weights[order[repeats - 1]]).sum())
    if conflicts:
        raise PeersError(
            f"The edge list repeats {counted(conflicts, 'link')} with another weight. Combine the "
            "repeats into one row each; if the two directions differ, pass directed=True."
        )
    return order[is_first]


@dataclass(frozen=True, eq=False)
class EdgeList:
    """Links between ids, one in each row.

    Attributes:
        table: The links' other columns, such as a weight or a period.
        sources: The id of the unit that has the peer.
        targets: The id of the peer.
        is_directed: False if every link also holds in the other direction.
        adds_repeats: Whether repeated links add up, as the parallel edges of a multigraph do.
    """

    table: pd.DataFrame
    sources: pd.Series
    targets: pd.Series
    is_directed: bool
    adds_repeats: bool = False

    @classmethod
    def of(
        cls, edges: Any, id: list[str], source: Names, target: Names, directed: bool
    ) -> "EdgeList":
        """Read a networkx graph, or a table with one target column or several."""
        if not id:
            raise OptionError("Name at least one column as the id.")
        if is_graph(edges):
            return cls._from_graph(edges, directed)
        table = as_table(edges, "The edge list")
        source_names, target_names = as_names(source, "source"), as_names(target, "target")
        if not source_names or not target_names:
            raise OptionError("Name at least one column as the source, and one as the target.")
        if len(id) > 1 and source == "source" and f"source_{id[0]}" in table:
            source_names, target_names = (end_columns(end, id) for end in ("source", "target"))
        if len(source_names) > 1:
            if not len(id) == len(source_names) == len(target_names):
                raise OptionError(
                    "Several source columns are the parts of one id, so id and target need as many."
                )
            return cls(table, ids_in(table, source_names), ids_in(table, target_names), directed)

        links = cls._from_table(table, id[-1], source_names[0], target_names, directed)
        if len(id) == 1 or isinstance(next(iter(links.sources), None), tuple):
            return links
        # The first parts of the id, such as the village, hold for both ends of a link.
        shared = [column(links.table, name) for name in id[:-1]]
        sources = joined_ids([*shared, links.sources])
        targets = joined_ids([*shared, links.targets])
        return cls(links.table, sources, targets, directed)

    @classmethod
    def _from_table(
        cls, table: pd.DataFrame, id: str, source: str, target_names: list[str], directed: bool
    ) -> "EdgeList":
        if source == "source" and source not in table and id in table:
            source = id
        sources = column(table, source)
        if len(target_names) == 1:
            return cls(table, sources, column(table, target_names[0]), directed)

        # Stacking the columns as objects keeps long ids with gaps from turning into floats.
        slots = [column(table, name).astype(object) for name in target_names]
        targets = pd.concat(slots, ignore_index=True).rename(target_names[0])
        # A respondent who named fewer friends than there are columns has lost no link.
        filled = np.flatnonzero(spelled_codes(targets)[0] != MISSING)
        rows = filled % len(table)
        return cls(table.iloc[rows], sources.iloc[rows], targets.iloc[filled], directed)

    @classmethod
    def _from_graph(cls, graph: Any, directed: bool) -> "EdgeList":
        links = list(graph.edges(data=True))
        if not links:
            raise PeersError("Nobody has a peer: the graph has no edges.")
        sources, targets, attributes = zip(*links, strict=True)
        return cls(
            pd.DataFrame(list(attributes)),
            pd.Series(list(sources), dtype=object, name="source"),
            pd.Series(list(targets), dtype=object, name="target"),
            directed and graph.is_directed(),
            adds_repeats=graph.is_multigraph(),
        )

    def notes_on_unknown_ids(self, index: IdIndex) -> tuple[str, ...]:
        """Show the ids that the table lacks, and warn if the two seem to count differently."""
        ends = [self.sources, self.targets]
        unknown = pd.concat([end[index.rows_of(end) == UNKNOWN].astype(object) for end in ends])
        if unknown.empty:
            return ()
        index.warn_of_shift(pd.concat([end.drop_duplicates().astype(object) for end in ends]))
        codes, spellings = spelled_codes(unknown)
        commonest_first = np.lexsort((np.array(spellings), -np.bincount(codes)))
        shown = listing([spellings[code] for code in commonest_first], most=3)
        return (
            f"The links name ids that the table lacks: {shown}. An exposure is then over the other "
            "peers alone. To count these too, add rows for them, with the outcome missing.",
        )

    def _weights(self, weight: str | None, is_kept: Bools) -> Floats:
        if weight is None:
            return np.ones(len(self.table))
        weights = numeric_column(self.table, weight)
        blank = int(np.isnan(weights[is_kept]).sum())
        if blank:
            raise PeersError(
                f"The weight {weight!r} is missing on {counted(blank, 'link')}. Fill or drop those."
            )
        return weights

    def to_matrix(
        self, rows_of: Callable[[pd.Series], Ints], size: int, id: list[str], weight: str | None
    ) -> tuple[sparse.csr_array, dict[str, int]]:
        """Build the matrix of the usable links.

        Args:
            rows_of: Finds the row of each id, as `IdIndex.rows_of` does.
            size: The number of rows.
            id: The name of the id column, for error messages.
            weight: The column of the links' weights, if any.

        Returns:
            The (size, size) matrix, and how many links were dropped for each of the DROP_CAUSES.
        """
        sources = rows_of(self.sources)
        targets = rows_of(self.targets)
        is_kept = np.ones(len(sources), dtype=bool)
        dropped = {}

        def drop(cause: str, is_faulty: Bools) -> None:
            dropped[cause] = int((is_kept & is_faulty).sum())
            is_kept[is_faulty] = False

        drop("blank", (sources == MISSING) | (targets == MISSING))
        drop("unknown", (sources == UNKNOWN) | (targets == UNKNOWN))
        drop("self", sources == targets)
        weights = self._weights(weight, is_kept)
        drop("zero", weights == 0)
        if dropped["unknown"] and not is_kept.any():
            raise PeersError(
                f"Nobody has a peer: none of the {counted(len(sources), 'link')} joins two ids of "
                f"the column {listing(id)}. Check that {self.sources.name!r} and "
                f"{self.targets.name!r} hold the same kind of id."
            )

        # Narrow row numbers halve the memory of the matrix's indices.
        sources, targets = (ends[is_kept].astype(np.int32) for ends in (sources, targets))
        weights = weights[is_kept]
        if not self.is_directed:
            sources, targets = np.minimum(sources, targets), np.maximum(sources, targets)
        first: Ints = np.arange(len(sources))
        if not self.adds_repeats:
            first = _first_of_each_pair(sources * np.int64(size) + targets, weights)
        dropped["duplicate"] = len(sources) - len(first)
        entries = (weights[first], (sources[first], targets[first]))
        matrix = sparse.csr_array(entries, shape=(size, size))
        if not self.is_directed:
            matrix = (matrix + matrix.T).tocsr()
        return matrix, dropped
