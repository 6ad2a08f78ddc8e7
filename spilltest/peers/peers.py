"""`Peers`: the matrix W, tied to the rows of a table."""

from collections.abc import Mapping, Sequence
from copy import copy
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from spilltest.errors import OptionError, PeersError, counted, listing, require_choice
from spilltest.frame.columns import Names, as_names, column, numbers, require_name
from spilltest.frame.labels import IdIndex, encode
from spilltest.frame.tables import as_table
from spilltest.numerics.arrays import Floats, Ints
from spilltest.peers.alignment import origin_rows
from spilltest.peers.edges import EdgeList, edge_matrix
from spilltest.peers.geography import coordinate_names, locate
from spilltest.peers.links import Links, MatrixLinks, group_links, peer_mean
from spilltest.peers.matrices import aligned_matrix
from spilltest.peers.panels import Panel, Units, filled_codes
from spilltest.peers.spatial import neighbour_matrix, place_codes, repeated_places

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
    panel: Units | None = None
    notes: tuple[str, ...] = ()
    group: tuple[str, ...] = ()  # the columns that define groups

    def __post_init__(self) -> None:
        require_choice("aggregate", self.aggregate, ("mean", "sum"))
        object.__setattr__(self, "keys", tuple(require_name(self.origin, key) for key in self.keys))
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
    def from_groups(
        cls, data: pd.DataFrame, group: Names, *, unit: Names = None, aggregate: str = "mean"
    ) -> "Peers":
        """Peers share a value of `group` (a column or several). Rows of the same `unit` are not peers."""
        data = as_table(data)
        groups, units = as_names(group, "group"), as_names(unit, "unit")
        if not groups:
            raise OptionError("Name at least one column as the group.")
        panel = Units(tuple(units), filled_codes(data, units, "unit")) if units else None
        structure = group_links(encode(data, groups), panel.codes if panel else None)
        group = tuple(require_name(data, name) for name in groups)
        return cls(
            f"grouping by {listing(groups)}",
            aggregate,
            structure,
            data,
            (*group, *units),
            panel=panel,
            group=group,
        )

    @classmethod
    def from_edges(
        cls,
        data: pd.DataFrame,
        edges: Any,
        *,
        id: str,
        source: str = "source",
        target: Names = "target",
        weight: str | None = None,
        directed: bool = True,
        period: str | None = None,
        aggregate: str = "mean",
    ) -> "Peers":
        """Each row of `edges`, a table or a networkx graph, makes its target a peer of its source.

        `target` may list several columns. Unless `directed`, links hold both ways. In a panel a link holds in its
        own `period` if `edges` has that column too, and else in every period.
        """
        data, links = as_table(data), EdgeList.of(edges, id, source, target, directed)
        description = f"{'directed' if links.directed else 'undirected'} network on {id!r}"
        if period is None:
            index = IdIndex(column(data, id), f"The column {id!r}")
            matrix, dropped = edge_matrix(links, index.rows_of, len(data), id, weight)
            return cls(description, aggregate, MatrixLinks(matrix), data, (id,), dropped)
        panel = Panel(data, id, period)
        if dated := [name for name in links.table if str(name).casefold() == period.casefold()]:
            periods = column(links.table, period if period in dated else dated[0])
            matrix, dropped = edge_matrix(
                links, lambda ids: panel.rows_of(ids, periods), len(data), id, weight
            )
            description += f", by {period!r}"
        else:
            among_units, dropped = edge_matrix(
                links, panel.unit_index.rows_of, len(panel.ids), id, weight
            )
            matrix, description = (
                panel.in_every_period(among_units),
                f"{description}, the same in every {period!r}",
            )
        return cls(
            description,
            aggregate,
            MatrixLinks(matrix),
            data,
            (id, period),
            dropped,
            panel=Units((id,), panel.units),
        )

    @classmethod
    def from_coordinates(
        cls,
        data: pd.DataFrame,
        coordinates: Names = None,
        *,
        k: int | None = None,
        radius: float | None = None,
        metric: str | None = None,
        period: str | None = None,
        id: str | None = None,
        aggregate: str = "mean",
    ) -> "Peers":
        """Peers are the `k` nearest units (ties included), or all within `radius`.

        The `metric` is "planar", or "great-circle" for longitude and latitude in degrees and a `radius` in km.
        A GeoDataFrame's points need no `coordinates`, and their reference system sets the metric.
        In a panel, peers are sought within each `period`, and a unit is an `id` or else a place.
        """
        data = as_table(data)
        names = coordinate_names(data, coordinates)
        points, metric = locate(data, names, metric)
        periods = (
            np.zeros(len(data), dtype=np.int64)
            if period is None
            else filled_codes(data, [period], "period")
        )
        structure = MatrixLinks(neighbour_matrix(points, periods, k, radius, metric))
        reach = f"{k} nearest" if radius is None else f"radius {radius:g}"
        description = f"neighbourhood in {listing(names)} ({reach}, {metric})"
        if period is None:
            if id is not None:
                raise OptionError("id= names the units of a panel, and needs period=.")
            return cls(
                description,
                aggregate,
                structure,
                data,
                tuple(names),
                points=points,
                notes=repeated_places(points),
            )
        units = (
            Units(tuple(names), place_codes(points))
            if id is None
            else Units((id,), Panel(data, id, period).units)
        )
        keys = (*names, period)
        return cls(
            f"{description}, by {period!r}",
            aggregate,
            structure,
            data,
            keys,
            points=points,
            panel=units,
        )

    @classmethod
    def from_matrix(
        cls,
        data: pd.DataFrame,
        matrix: Any,
        *,
        id: str | None = None,
        labels: Sequence[object] | None = None,
        period: str | None = None,
        aggregate: str = "mean",
    ) -> "Peers":
        """Peers from a NumPy, SciPy, pandas or libpysal matrix, or a networkx graph.

        Its labels (its own, or `labels`) are matched to the column `id`, or else to the table's index.
        A matrix without labels is taken to be in the table's row order.
        In a panel it has a row for each `id`, and holds within every `period`.
        """
        data = as_table(data)
        if period is None:
            ids = pd.Series(data.index) if id is None else column(data, id)
            aligned, dropped = aligned_matrix(ids, matrix, id, labels)
            return cls(
                "weight matrix", aggregate, MatrixLinks(aligned), data, (id,) if id else (), dropped
            )
        if id is None:
            raise OptionError("period= needs id=, the column that W's labels refer to.")
        panel = Panel(data, id, period)
        among_units, dropped = aligned_matrix(panel.ids, matrix, id, labels, exact=False)
        structure, description = (
            MatrixLinks(panel.in_every_period(among_units)),
            f"weight matrix, in every {period!r}",
        )
        return cls(
            description,
            aggregate,
            structure,
            data,
            (id, period),
            dropped,
            panel=Units((id,), panel.units),
        )

    @property
    def counts(self) -> pd.Series:
        """Each row's number of peers."""
        return pd.Series(self.row_counts.astype(np.int64), index=self.origin.index, name="peers")

    @property
    def row_counts(self) -> Floats:
        return self.structure.unweighted().total_weights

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
        data = as_table(data)
        return pd.Series(
            self.aligned_to(data).apply(numbers(data, name)), index=data.index, name=name
        )

    def apply(self, values: Floats) -> Floats:
        """W times an array that is in the row order of the table that the peers were built from."""
        if self.aggregate == "mean":
            return peer_mean(self.structure, values)
        return self.structure.total(np.where(np.isnan(values), 0.0, values))

    def aligned_to(self, data: pd.DataFrame) -> "Peers":
        """The same peers in the row order of `data`, matched by index label."""
        data = as_table(data)
        rows = origin_rows(self.origin, data, self.keys)
        if rows is None:
            return self
        points = None if self.points is None else self.points[rows]
        panel = self.panel and replace(self.panel, codes=self.panel.codes[rows])
        return replace(
            self, structure=self.structure.reordered(rows), origin=data, points=points, panel=panel
        )

    def regrouped(self, groups: Ints) -> "Peers":
        """The same rows in other groups. A shuffle calls this for every draw, so nothing is checked again."""
        other = copy(self)
        vars(other)["structure"] = group_links(groups, self.panel.codes if self.panel else None)
        return other

    def describe_dropped(self) -> str:
        """The links that were left out, in words; empty if there were none."""
        return ", ".join(
            f"{count:,} {DROP_CAUSES[cause]}" for cause, count in self.dropped.items() if count
        )

    def __repr__(self) -> str:
        sizes = (
            counted(self.units, "unit"),
            counted(self.links, "link"),
            counted(self.isolates, "isolate"),
        )
        return (
            f"Peers: {self.aggregate}s over the {self.description}\n"
            f"  {', '.join(sizes)}\n"
            f"  Links dropped: {self.describe_dropped() or 'none'}"
        ) + "".join(f"\n  {note}" for note in self.notes)


Networks = Mapping[str | None, Peers]  # a lone network has the name None
