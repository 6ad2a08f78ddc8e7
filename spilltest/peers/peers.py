"""`Peers`: the matrix W, tied to the rows of a table."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from spilltest.errors import OptionError, PeersError, counted, listing, require_choice
from spilltest.peers.alignment import origin_rows
from spilltest.peers.edges import edge_matrix
from spilltest.peers.links import Links, MatrixLinks, group_links, peer_mean
from spilltest.peers.matrices import aligned_matrix
from spilltest.peers.spatial import locate, neighbour_matrix
from spilltest.support.arrays import Floats, Ints
from spilltest.table.columns import Names, as_names, numbers, require_table
from spilltest.table.labels import MISSING, encode

DROP_CAUSES = {
    "blank": "with a blank end",
    "unknown": "with an unknown id",
    "self": "from a unit to itself",
    "zero": "of weight 0",
    "duplicate": "duplicated",
}


@dataclass(frozen=True, eq=False, repr=False)
class Peers:
    """Who is whose peer. Build one with a `from_…` method, on the whole table.

    Every method takes `aggregate`: "mean" averages the peers whose value is observed, by the links' weights
    if they have any; "sum" adds them up, using the weights as given.
    """

    description: str
    aggregate: str
    structure: Links
    origin: pd.DataFrame
    keys: tuple[str, ...]  # the columns that say who is who
    dropped: Mapping[str, int] = field(default_factory=dict)
    points: Floats | None = None
    unit: tuple[str, ...] = ()  # in a panel, the columns that name a unit,
    unit_codes: Ints | None = None  # and each row's code for it

    def __post_init__(self) -> None:
        require_choice("aggregate", self.aggregate, ("mean", "sum"))
        # A snapshot, so that sorting the user's table in place cannot go unnoticed.
        object.__setattr__(self, "origin", self.origin.copy(deep=False))
        if self.links == 0:
            raise PeersError(
                f"Nobody has a peer in the {self.description}. Check that it links different rows; "
                "a person's own id is not a group."
            )
        averaging_weights = self.aggregate == "mean" and isinstance(self.structure, MatrixLinks)
        if averaging_weights and (negative := int((self.structure.matrix.data < 0).sum())):  # type: ignore[union-attr]
            raise PeersError(
                f"The {self.description} has {counted(negative, 'negative weight')}, so it gives no mean. "
                "Pass aggregate='sum' to use the weights as given."
            )

    @classmethod
    def from_groups(cls, data: pd.DataFrame, group: Names, *, unit: Names = None, aggregate: str = "mean") -> "Peers":
        """Peers share a value of `group` (a column or several). Rows of the same `unit` are not peers."""
        require_table(data)
        groups, units = as_names(group, "group"), as_names(unit, "unit")
        if not groups:
            raise OptionError("Name at least one column as the group.")
        unit_codes = encode(data, units) if units else None
        if unit_codes is not None and (blank := int((unit_codes == MISSING).sum())):
            raise PeersError(f"The unit {listing(units)} is blank on {counted(blank, 'row')}. Fill it in.")
        structure = group_links(encode(data, groups), unit_codes)
        return cls(
            f"grouping by {listing(groups)}",
            aggregate,
            structure,
            data,
            (*groups, *units),
            unit=tuple(units),
            unit_codes=unit_codes,
        )

    @classmethod
    def from_edges(
        cls,
        data: pd.DataFrame,
        edges: pd.DataFrame,
        *,
        id: str,
        source: str = "source",
        target: str = "target",
        weight: str | None = None,
        directed: bool = True,
        aggregate: str = "mean",
    ) -> "Peers":
        """Each row of `edges` makes its target a peer of its source, and the reverse unless `directed`."""
        require_table(data)
        matrix, dropped = edge_matrix(
            data, edges, id=id, source=source, target=target, weight=weight, directed=directed
        )
        description = f"{'directed' if directed else 'undirected'} network on {id!r}"
        return cls(description, aggregate, MatrixLinks(matrix), data, (id,), dropped)

    @classmethod
    def from_coordinates(
        cls,
        data: pd.DataFrame,
        coordinates: Names,
        *,
        k: int | None = None,
        radius: float | None = None,
        metric: str = "planar",
        aggregate: str = "mean",
    ) -> "Peers":
        """Peers are the `k` nearest units (ties included), or all within `radius`.

        With `metric="great-circle"` the columns are longitude and latitude in degrees, and `radius` is in km.
        """
        require_table(data)
        names = as_names(coordinates, "coordinates")
        points = locate(data, names, metric)
        structure = MatrixLinks(neighbour_matrix(points, k, radius, metric))
        reach = f"{k} nearest" if radius is None else f"radius {radius:g}"
        description = f"neighbourhood in {listing(names)} ({reach}, {metric})"
        return cls(description, aggregate, structure, data, tuple(names), points=points)

    @classmethod
    def from_matrix(
        cls,
        data: pd.DataFrame,
        matrix: Any,
        *,
        id: str | None = None,
        labels: Sequence[object] | None = None,
        aggregate: str = "mean",
    ) -> "Peers":
        """Peers from a NumPy, SciPy, pandas or libpysal matrix.

        Its labels (its own, or `labels`) are matched to the column `id`, or else to the table's index.
        A matrix without labels is taken to be in the table's row order.
        """
        require_table(data)
        aligned, dropped = aligned_matrix(data, matrix, id, labels)
        return cls("weight matrix", aggregate, MatrixLinks(aligned), data, (id,) if id else (), dropped)

    @property
    def counts(self) -> pd.Series:
        """Each row's number of peers."""
        return pd.Series(self.row_counts.astype(np.int64), index=self.origin.index, name="peers")

    @cached_property
    def row_counts(self) -> Floats:
        return self.structure.unweighted().total(np.ones(self.units))

    @property
    def units(self) -> int:
        return len(self.origin)

    @property
    def links(self) -> int:
        """The non-zero entries of W: a mutual tie counts twice."""
        return int(self.row_counts.sum())

    @property
    def isolates(self) -> int:
        return int((self.row_counts == 0).sum())

    def exposure(self, data: pd.DataFrame, name: str) -> pd.Series:
        """W times a column of `data`. A mean is NaN where no peer is observed."""
        return pd.Series(self.aligned_to(data).apply(numbers(data, name)), index=data.index, name=name)

    def apply(self, values: Floats) -> Floats:
        """W times an array that is in the row order of the table that the peers were built from."""
        if self.aggregate == "mean":
            return peer_mean(self.structure, values)
        return self.structure.total(np.where(np.isnan(values), 0.0, values))

    def aligned_to(self, data: pd.DataFrame) -> "Peers":
        """The same peers in the row order of `data`, matched by index label."""
        require_table(data)
        rows = origin_rows(self.origin, data, self.keys)
        if rows is None:
            return self
        points = None if self.points is None else self.points[rows]
        codes = None if self.unit_codes is None else self.unit_codes[rows]
        return replace(self, structure=self.structure.reordered(rows), origin=data, points=points, unit_codes=codes)

    def describe_dropped(self) -> str:
        """The links that were left out, in words; empty if there were none."""
        return ", ".join(f"{count:,} {DROP_CAUSES[cause]}" for cause, count in self.dropped.items() if count)

    def __repr__(self) -> str:
        sizes = (counted(self.units, "unit"), counted(self.links, "link"), counted(self.isolates, "isolate"))
        return (
            f"Peers: {self.aggregate}s over the {self.description}\n"
            f"  {', '.join(sizes)}\n"
            f"  Links dropped: {self.describe_dropped() or 'none'}"
        )
