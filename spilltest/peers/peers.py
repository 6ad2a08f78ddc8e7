"""`Peers`: the matrix W, tied to the rows of a table."""

from collections.abc import Iterable, Mapping, Sequence
from copy import copy
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, get_args

import numpy as np
import pandas as pd
from scipy import sparse

from spilltest.choices import Aggregate, Decay, Metric
from spilltest.columns.ids import IdIndex, ids_in
from spilltest.columns.labels import group_codes
from spilltest.columns.numbers import numeric_column
from spilltest.columns.tables import Names, as_names, as_table, column, require_name
from spilltest.errors import OptionError, PeersError, counted, listing, require_choice
from spilltest.formula.columns import Column
from spilltest.formula.evaluation import Evaluator, Selection, selected_rows
from spilltest.formula.expressions import PEERS_CALL, Expression
from spilltest.numerics.arrays import Floats, Ints
from spilltest.peers.alignment import origin_rows
from spilltest.peers.blocks import first_partition
from spilltest.peers.decay import check_decay, describe_decay, with_decay
from spilltest.peers.edges import DROP_CAUSES, EdgeList, notes_on_unused_weights
from spilltest.peers.export import MOST_LINKS, edge_list, weight_matrix
from spilltest.peers.geography import coordinate_columns, locate
from spilltest.peers.history import period_among, periods_in_order
from spilltest.peers.links import GroupLinks, MatrixLinks, at_two_steps, peer_mean
from spilltest.peers.matrices import aligned_matrix, notes_on_scaling
from spilltest.peers.matrix_w import MatrixW
from spilltest.peers.panel_index import PanelIndex
from spilltest.peers.panels import Panel, Units, codes_without_blanks, notes_on_repeats
from spilltest.peers.spatial import (
    Radius,
    describe_reach,
    named_bands,
    neighbour_matrix,
    notes_on_repeated_places,
    place_codes,
)


def _period_column(edges: pd.DataFrame, period: str) -> pd.Series | None:
    """Return the edge list's own period column, in any letter case, if it has one."""
    if period in edges:
        return column(edges, period)
    for name in edges:
        if str(name).casefold() == period.casefold():
            return column(edges, name)
    return None


@dataclass(frozen=True, eq=False, repr=False)
class Peers(MatrixW):
    """Who is whose peer: the matrix W, tied to the rows of a table.

    Build it with `from_groups`, `from_edges`, `from_coordinates` or `from_matrix`. Use the whole
    table, and restrict the sample in the test, since units outside the sample are peers too.

    Attributes:
        description: How the peers were defined, in words.
        aggregate: "mean" averages over the peers whose value is observed, using the links' weights
            if they have any. "sum" adds the peers' values up, with the weights as given.
        structure: The links, as group codes or as a sparse matrix.
        origin: The table that the peers were built from.
        keys: The columns that say who is who.
        dropped: The number of links that were left out, for each cause.
        points: Each row's position, if the peers come from coordinates.
        panel: Each row's unit, if the table is a panel.
        notes: Remarks that are passed on to the result of a test.
        group: The columns that define the groups, if the peers are groups.
        period: The column of the periods, if that is known.

    Examples:
        >>> pupils = st.synthetic_pupils()
        >>> st.Peers.from_groups(pupils, "team")
        Peers: means over the grouping by 'team'
          1,200 units, 2,400 links, 0 isolates
          Links dropped: none
    """

    def __post_init__(self) -> None:
        require_choice("aggregate", self.aggregate, get_args(Aggregate))
        keys = tuple(require_name(self.origin, key) for key in self.keys)
        object.__setattr__(self, "keys", keys)
        # With a snapshot, it cannot go unnoticed if the user sorts the table in place.
        object.__setattr__(self, "origin", self.origin.copy(deep=False))

        if self.links == 0:
            for name in self.group:
                if (group_codes(self.origin, [name]) < 0).all():
                    raise PeersError(f"Nobody has a peer, because {name!r} is blank on every row.")
            cause = "Check that it links different rows; a person's own id is not a group."
            if dropped := self.describe_dropped():
                cause = f"Every link was dropped: {dropped}."
            raise PeersError(f"Nobody has a peer in the {self.description}. {cause}")
        if self.aggregate == "mean" and isinstance(self.structure, MatrixLinks):
            negative = int((self.structure.matrix.data < 0).sum())
            if negative:
                raise PeersError(
                    f"The {self.description} has {counted(negative, 'negative weight')}, so it "
                    "gives no mean. Pass aggregate='sum' to use the weights as given."
                )

    @classmethod
    def from_groups(
        cls,
        data: pd.DataFrame,
        group: Names,
        *,
        unit: Names = None,
        period: str | None = None,
        aggregate: Aggregate = "mean",
    ) -> "Peers":
        """Make the members of each group one another's peers.

        Args:
            data: The whole table, from pandas, polars or Arrow.
            group: The column that holds the group, or several columns that define it together. A
                row with a blank there has no peers.
            unit: In a panel, the column or columns that identify a unit. A unit's own other rows
                are then not among its peers.
            period: In a panel, the column that holds the period. Groups are formed within each.
                If only `unit` is given, one of several group columns that tells a unit's
                rows apart is taken for the period.
            aggregate: Whether an exposure is the "mean" or the "sum" of the peers' values.

        Returns:
            The peers. No n × n matrix is ever built, however large the groups are.

        Examples:
            >>> staff = pd.DataFrame({"firm": ["a", "a", "a", "b"], "wage": [10, 20, 60, 30]})
            >>> st.Peers.from_groups(staff, "firm").exposure(staff, "wage").tolist()
            [40.0, 35.0, 15.0, nan]
        """
        data = as_table(data)
        group_names = as_names(group, "group")
        unit_names = as_names(unit, "unit")
        if not group_names:
            raise OptionError("Name at least one column as the group.")

        if period is not None and period not in group_names:
            group_names = [*group_names, period]

        panel = None
        notes: tuple[str, ...] = ()
        if unit_names:
            panel = Units(tuple(unit_names), codes_without_blanks(data, unit_names, "unit"))
            period = period or period_among(data, group_names, panel.codes)
            if period is not None:
                periods, notes = periods_in_order(data, period)
                notes += notes_on_repeats(panel.codes, periods, unit_names, period)
                panel = replace(panel, periods=periods)
        structure = GroupLinks.of(group_codes(data, group_names), panel.codes if panel else None)
        group_columns = tuple(require_name(data, name) for name in group_names)
        return cls(
            description=f"grouping by {listing(group_names)}",
            aggregate=aggregate,
            structure=structure,
            origin=data,
            keys=(*group_columns, *unit_names),
            panel=panel,
            notes=notes,
            group=group_columns,
            period=None if period is None else require_name(data, period),
        )

    @classmethod
    def from_edges(
        cls,
        data: pd.DataFrame,
        edges: Any,
        *,
        id: Names,
        source: Names = "source",
        target: Names = "target",
        weight: str | None = None,
        directed: bool = True,
        period: str | None = None,
        aggregate: Aggregate = "mean",
    ) -> "Peers":
        """Build a network from a list of links. Each link makes its target a peer of its source.

        Links with a blank or unknown end, links from a unit to itself, links of weight 0 and
        repeated links are dropped, and counted in `dropped`. A multigraph's parallel edges add up.

        Args:
            data: The whole table, from pandas, polars or Arrow.
            edges: A table with a row for each link, or a networkx graph.
            id: The column of `data` that holds each unit's id. Ids that are unique only within a
                village take a list, such as `["village", "house"]`. `edges` then needs the column
                "village" too. For links between villages, give `source` and `target` as such lists.
            source: The column of `edges` with the unit that has the peer. If there is no column
                "source", the one named by `id` is used.
            target: The column of `edges` with the peer, or several, as in a survey that has a
                column for each friend.
            weight: The column of `edges` with the links' weights.
            directed: If False, every link holds in both directions.
            period: In a panel, the column that holds the period. A link holds in its own period
                if `edges` has this column too, and otherwise in every period. If a unit has
                several rows in a period, as a state has people, all of them are peers.
            aggregate: Whether an exposure is the "mean" or the "sum" of the peers' values.

        Returns:
            The peers.

        Examples:
            >>> people = pd.DataFrame({"id": [1, 2, 3], "age": [20, 30, 50]})
            >>> links = pd.DataFrame({"source": [1, 1, 2, 3], "target": [2, 3, 1, 99]})
            >>> st.Peers.from_edges(people, links, id="id")
            Peers: means over the directed network on 'id'
              3 units, 3 links, 1 isolate
              Links dropped: 1 with an unknown id
              The links name ids that the table lacks: '99'. ...
        """
        data = as_table(data)
        id = as_names(id, "id")
        links = EdgeList.of(edges, id, source, target, directed)
        kind = "directed" if links.is_directed else "undirected"
        description = f"{kind} network on {listing(id)}"
        unused = notes_on_unused_weights(edges, weight, "To weight the links, pass it as weight=.")
        if period is None:
            index = IdIndex.of_columns(data, id)
            matrix, dropped = links.to_matrix(index.rows_of, len(data), id, weight)
            notes = unused + (links.notes_on_unknown_ids(index) if dropped["unknown"] else ())
            structure = MatrixLinks(matrix)
            return cls(description, aggregate, structure, data, tuple(id), dropped, notes=notes)

        panel = Panel(data, id, period)
        periods, notes = periods_in_order(data, period)
        link_periods = _period_column(links.table, period)
        if link_periods is None:
            units = len(panel.ids)
            among_units, dropped = links.to_matrix(panel.unit_index.rows_of, units, id, weight)
            matrix = panel.in_every_period(among_units)
            description += f", the same in every {period!r}"
        else:
            cells_of = partial(panel.cells_of, periods=link_periods)
            among_cells, dropped = links.to_matrix(cells_of, panel.cell_count, id, weight)
            matrix = panel.among_rows(among_cells)
            description += f", by {period!r}"
        if dropped["unknown"]:
            notes += links.notes_on_unknown_ids(panel.unit_index)
        return cls(
            description=description,
            aggregate=aggregate,
            structure=MatrixLinks(matrix),
            origin=data,
            keys=(*id, period),
            dropped=dropped,
            panel=Units(tuple(id), panel.units, periods),
            notes=unused + notes + panel.notes,
            period=require_name(data, period),
        )

    @classmethod
    def from_coordinates(
        cls,
        data: pd.DataFrame,
        coordinates: Names = None,
        *,
        k: int | None = None,
        radius: Radius | None = None,
        metric: Metric | None = None,
        period: str | None = None,
        id: Names = None,
        aggregate: Aggregate = "mean",
        decay: Decay | None = None,
        bandwidth: float | None = None,
    ) -> "Peers":
        """Make each unit's neighbours in space its peers. Give either `k` or `radius`.

        Args:
            data: The whole table, from pandas, polars or Arrow, or a GeoDataFrame of points.
            coordinates: The coordinate columns. For great-circle distance they are longitude and
                latitude, in degrees. A GeoDataFrame needs none, and a GeoSeries of points can
                stand in their place.
            k: The number of nearest neighbours. All that tie for the last place are included.
            radius: The greatest distance to a peer, in kilometres for great-circle distance and
                otherwise in the units of the coordinates. A pair `(inner, outer)` gives a band:
                the places farther than `inner`, and no farther than `outer`.
            metric: "planar" or "great-circle". The default is "planar", unless a GeoDataFrame's
                reference system is in degrees.
            period: In a panel, the column that holds the period. Peers are found within each.
            id: In a panel, the column or columns that identify a unit. The default is its place.
            aggregate: Whether an exposure is the "mean" or the "sum" of the peers' values.
            decay: How a peer's weight falls with its distance d: "inverse" (1/d) or
                "inverse-square". With u = d / `bandwidth`, the kernels are "triangular" (1 - u),
                "gaussian" (exp(-u²/2)) and "exponential" (exp(-u)). By default all peers count
                alike. For weights on all pairs, give a radius that covers the map.
            bandwidth: The distance by which a kernel is scaled. The default is the radius.

        Returns:
            The peers.

        Examples:
            >>> farms = pd.DataFrame({"east": [0, 1, 2, 9], "north": [0, 0, 0, 0]})
            >>> st.Peers.from_coordinates(farms, ["east", "north"], radius=1.5).counts.tolist()
            [1, 2, 1, 0]
            >>> weighted = st.Peers.from_coordinates(farms, ["east", "north"], k=2, decay="inverse")
            >>> weighted.to_sparse().toarray()[0].round(2)
            array([0.  , 0.67, 0.33, 0.  ])
        """
        data = as_table(data)
        check_decay(decay, bandwidth, radius)
        holder, names = coordinate_columns(data, coordinates)
        places = locate(holder, names, metric)
        points = places.points
        keys = tuple(names) if holder is data else ()
        if period is None:
            if id is not None:
                raise OptionError("id= names the units of a panel, and needs period=.")
            periods: Ints = np.zeros(len(data), dtype=np.int64)
        else:
            periods = codes_without_blanks(data, [period], "period")
        matrix = neighbour_matrix(places, periods, k, radius)
        reach = f"{describe_reach(k, radius)}, {places.metric}"
        dropped = {}
        if decay is not None:
            within_reach = matrix.nnz
            matrix = with_decay(matrix, places, decay, bandwidth, radius)
            dropped["zero"] = within_reach - matrix.nnz
            reach += f", {describe_decay(decay, bandwidth)}"
        structure = MatrixLinks(matrix)
        description = f"neighbourhood in {listing(names)} ({reach})"

        if period is None:
            notes = notes_on_repeated_places(points)
            return cls(description, aggregate, structure, data, keys, dropped, points, notes=notes)
        periods, notes = periods_in_order(data, period)
        if id is None:
            units = Units(tuple(names), place_codes(points), periods)
        else:
            id = as_names(id, "id")
            units = Units(tuple(id), codes_without_blanks(data, id, "id"), periods)
            if notes_on_repeats(units.codes, periods, id, period):
                raise PeersError(
                    f"Some rows repeat an {listing(id)} within one {period!r}, and so would be "
                    "their own neighbours. Keep one row for each unit and period."
                )
        return cls(
            description=f"{description}, by {period!r}",
            aggregate=aggregate,
            structure=structure,
            origin=data,
            keys=(*keys, period),
            dropped=dropped,
            points=points,
            panel=units,
            notes=notes,
            period=require_name(data, period),
        )

    @classmethod
    def rings(
        cls,
        data: pd.DataFrame,
        coordinates: Names,
        distances: Iterable[float],
        *,
        metric: Metric | None = None,
        period: str | None = None,
        id: Names = None,
        aggregate: Aggregate = "mean",
    ) -> dict[str, "Peers"]:
        """Make a network for each band of distance, in order to ask how far a spillover reaches.

        Args:
            data: The whole table, from pandas, polars or Arrow, or a GeoDataFrame of points.
            coordinates: The coordinate columns, or None for a GeoDataFrame's own points.
            distances: The outer edge of each band, in increasing order. A place on an edge belongs
                to the inner band.
            metric: As in `from_coordinates`.
            period: As in `from_coordinates`.
            id: As in `from_coordinates`.
            aggregate: As in `from_coordinates`.

        Returns:
            The bands, named by their distances. Pass them to `s_test` as the peers.

        Examples:
            >>> farms = pd.DataFrame({"east": [0, 1, 2, 9], "north": [0, 0, 0, 0]})
            >>> bands = st.Peers.rings(farms, ["east", "north"], [1.5, 10])
            >>> {name: band.counts.tolist() for name, band in bands.items()}
            {'0-1.5': [1, 2, 1, 0], '1.5-10': [2, 1, 2, 3]}
        """
        options: dict[str, Any] = {"metric": metric, "period": period, "id": id}
        bands = {}
        for name, radius in named_bands(distances).items():
            bands[name] = cls.from_coordinates(
                data, coordinates, radius=radius, aggregate=aggregate, **options
            )
        return bands

    @classmethod
    def from_matrix(
        cls,
        data: pd.DataFrame,
        matrix: Any,
        *,
        id: Names = None,
        labels: Sequence[object] | None = None,
        period: str | None = None,
        aggregate: Aggregate = "mean",
    ) -> "Peers":
        """Use a ready-made weight matrix, in which row i holds the weights of i's peers.

        Args:
            data: The whole table, from pandas, polars or Arrow.
            matrix: A square NumPy, SciPy or pandas matrix, a libpysal W or Graph, or a networkx
                graph. Its diagonal is dropped. If it has no labels, it is taken to be in the order
                of the table's rows. Units that a networkx graph lacks are isolates.
            id: The column that the matrix's labels refer to, or several if the labels are tuples.
                The default is the table's index.
            labels: The id of each row of the matrix, if it carries none itself.
            period: In a panel, the column that holds the period. The matrix then has a row for
                each `id`, and holds within every period.
            aggregate: "mean" scales each row to add up to 1, and "sum" uses the weights as given.

        Returns:
            The peers.

        Examples:
            >>> towns = pd.DataFrame({"tax": [10, 20, 40]})
            >>> weights = np.array([[0, 3, 1], [1, 0, 0], [1, 1, 0]])
            >>> st.Peers.from_matrix(towns, weights).exposure(towns, "tax").round(1).tolist()
            [25.0, 10.0, 15.0]
        """
        data = as_table(data)
        id = as_names(id, "id")
        named = ", ".join(id) or None
        unused = notes_on_unused_weights(matrix, "weight", "Only a 'weight' weights the links.")
        if period is None:
            ids = ids_in(data, id) if id else pd.Series(data.index.to_flat_index())
            aligned, dropped = aligned_matrix(ids, matrix, named, labels)
            structure = MatrixLinks(aligned)
            notes = unused + notes_on_scaling(aligned, aggregate)
            return cls("weight matrix", aggregate, structure, data, tuple(id), dropped, notes=notes)

        if not id:
            raise OptionError("period= needs id=, the column that W's labels refer to.")
        panel = Panel(data, id, period)
        among_units, dropped = aligned_matrix(
            panel.ids, matrix, named, labels, may_have_more_units=True
        )
        periods, notes = periods_in_order(data, period)
        return cls(
            description=f"weight matrix, in every {period!r}",
            aggregate=aggregate,
            structure=MatrixLinks(panel.in_every_period(among_units)),
            origin=data,
            keys=(*id, period),
            dropped=dropped,
            panel=Units(tuple(id), panel.units, periods),
            notes=unused + notes + panel.notes + notes_on_scaling(among_units, aggregate),
            period=require_name(data, period),
        )

    @property
    def counts(self) -> pd.Series:
        """Each row's number of peers, with the index of the table."""
        return pd.Series(self.row_counts.astype(np.int64), index=self.origin.index, name="peers")

    def peers_of_peers(self) -> "Peers":
        """Find each unit's peers of peers who are not themselves its peers.

        To ask whether a spillover reaches a second step, test them together with the peers, as in
        `{"peers": near, "further": near.peers_of_peers()}`.

        Returns:
            A network in which each of them has the same weight, however many paths lead there.

        Raises:
            PeersError: If there are none, as in groups, whose members are all peers already.

        Examples:
            >>> street = pd.DataFrame({"house": [1, 2, 3, 4]})
            >>> next_door = st.Peers.from_coordinates(street, "house", radius=1)
            >>> next_door.peers_of_peers().exposure(street, "house").tolist()
            [3.0, 4.0, 1.0, 2.0]
        """
        structure = None
        if isinstance(self.structure, MatrixLinks):
            structure = at_two_steps(self.structure, self.panel.codes if self.panel else None)
        if structure is None or structure.matrix.nnz == 0:
            raise PeersError(
                f"In the {self.description}, everybody's peers of peers are their peers already. "
                "A second step needs a network or a map in which peers differ."
            )
        description = f"peers of peers in the {self.description}"
        return replace(self, description=description, structure=structure, dropped={}, notes=())

    def exposure(self, data: pd.DataFrame, name: str) -> pd.Series:
        """Compute the peers' mean or sum of a column, or an expression in such exposures.

        Args:
            data: The table that the peers were built from. Its rows may be in another order.
            name: A numeric column, which W is applied to. It can also be an expression that applies
                W itself, as in `"age * peers(x)"`, which is run as code.

        Returns:
            A value for each row of `data`. A mean is NaN where no peer's value is observed.

        Examples:
            >>> pupils = st.synthetic_pupils()
            >>> teams = st.Peers.from_groups(pupils, "team")
            >>> pupils["teammates_baseline"] = teams.exposure(pupils, "baseline")
            >>> pupils["girl_x_teammates"] = teams.exposure(pupils, "girl * peers(baseline)")
        """
        data = as_table(data)
        values = self.aligned_to(data)._exposure_values(data, name)
        return pd.Series(values, index=data.index, name=name)

    def _exposure_values(self, table: pd.DataFrame, name: str) -> Floats:
        if name in table.columns or not PEERS_CALL.search(str(name)):
            return self.apply(numeric_column(table, name))

        def of_peers(own: Column, network: str | None) -> Floats:
            if network is not None:
                raise PeersError(f"These peers are one network. Leave {network!r} out of {name!r}.")
            return self.apply(own.values)

        expression = Expression.of(name, table)
        return Evaluator(expression, table, of_peers).numeric_value(expression.text.strip())

    def blocks(self, data: pd.DataFrame, *, sample: Selection = None, seed: int = 0) -> pd.Series:
        """Find the clusters of the default test, to draw them or to use them in a regression.

        They are blocks of closely linked units. If the peers are groups, or fall into many small
        components, they are those.

        Args:
            data: The table that the peers were built from. Its rows may be in another order.
            sample: The rows among which the blocks are balanced, as in `s_test`. The test also
                leaves out the rows on which a variable is missing.
            seed: The seed, as in `s_test`.

        Returns:
            A whole number for each row of `data`.

        Examples:
            >>> farms = pd.DataFrame(np.random.default_rng(0).random((400, 2)), columns=["x", "y"])
            >>> blocks = st.Peers.from_coordinates(farms, ["x", "y"], k=5).blocks(farms)
            >>> 16 <= blocks.nunique() <= 30
            True
        """
        data = as_table(data)
        rows = np.flatnonzero(selected_rows(data, sample, "sample"))
        if len(rows) == 0:
            raise OptionError("sample= selects no rows.")
        networks = [self.aligned_to(data)]
        partition = first_partition(networks, PanelIndex.of(networks, data), rows, seed)
        return pd.Series(partition.codes, index=data.index, name="block")

    def apply(self, values: Floats) -> Floats:
        """Compute the peers' mean or sum of an array: W times that array.

        Args:
            values: A number for each row, in the order of the table that the peers came from. With
                two dimensions, W is applied to each column.

        Returns:
            An array of the same shape.

        Examples:
            >>> rooms = st.Peers.from_groups(pd.DataFrame({"room": [1, 1, 2, 2]}), "room")
            >>> rooms.apply(np.array([1.0, 2.0, 3.0, 4.0]))
            array([2., 1., 4., 3.])
        """
        values = np.asarray(values, dtype=np.float64)
        if values.ndim not in (1, 2) or len(values) != self.units:
            raise PeersError(
                f"W has {self.units:,} rows, and cannot be applied to the shape {values.shape}."
            )
        if values.ndim == 2:
            return np.column_stack([self.apply(of_column) for of_column in values.T])
        if self.aggregate == "mean":
            return peer_mean(self.structure, values)
        return self.structure.total(np.where(np.isnan(values), 0.0, values))

    def to_sparse(self, *, max_links: float = MOST_LINKS) -> sparse.csr_array:
        """Write W out as a sparse matrix, in the order of the table that the peers came from.

        Args:
            max_links: The most links to write out. A group of m rows has m(m - 1) of them.

        Returns:
            A matrix whose row i holds the weights of i's peers. For a mean they add up to 1.

        Raises:
            TooLargeError: If W has more links than that, or than fit in memory.

        Examples:
            >>> rooms = st.Peers.from_groups(pd.DataFrame({"room": [1, 1, 1, 2]}), "room")
            >>> rooms.to_sparse().toarray()
            array([[0. , 0.5, 0.5, 0. ],
                   [0.5, 0. , 0.5, 0. ],
                   [0.5, 0.5, 0. , 0. ],
                   [0. , 0. , 0. , 0. ]])
        """
        return weight_matrix(self.structure, self.aggregate, max_links)

    def to_edges(self, id: Names = None, *, max_links: float = MOST_LINKS) -> pd.DataFrame:
        """Write W out as a list of links, such as `from_edges` reads.

        Args:
            id: The column that names the rows, or several. The default is the table's index.
            max_links: As in `to_sparse`.

        Returns:
            A table with the columns "source", "target" and "weight". Each target is a peer of its
            source, and the weights are those of `to_sparse`. An id of several columns gives each
            end as many, named as in "source_village".

        Examples:
            >>> guests = pd.DataFrame({"guest": ["a", "b", "c"], "room": [1, 1, 2]})
            >>> st.Peers.from_groups(guests, "room").to_edges("guest")
              source target  weight
            0      a      b     1.0
            1      b      a     1.0
        """
        return edge_list(self.to_sparse(max_links=max_links), self.origin, as_names(id, "id"))

    def aligned_to(self, data: pd.DataFrame) -> "Peers":
        """Put the same peers in the row order of another version of the table.

        Args:
            data: The table that the peers were built from, sorted in any way. Rows are matched by
                their index labels.

        Returns:
            Peers whose `apply` takes arrays in the order of `data`.

        Examples:
            >>> people = pd.DataFrame({"room": [1, 1, 1, 2]})
            >>> st.Peers.from_groups(people, "room").aligned_to(people[::-1]).row_counts
            array([0., 2., 2., 2.])
        """
        data = as_table(data)
        rows = origin_rows(self.origin, data, self.keys)
        if rows is None:
            return self
        points = None if self.points is None else self.points[rows]
        panel = None if self.panel is None else self.panel.reordered(rows)
        structure = self.structure.reordered(rows)
        return replace(self, structure=structure, origin=data, points=points, panel=panel)

    def regrouped(self, groups: Ints) -> "Peers":
        """Put the same rows in other groups, without checking anything again.

        Args:
            groups: A whole number for each row, which is negative if the row has no group.

        Returns:
            The peers under that grouping, as each draw of randomization inference needs them.

        Examples:
            >>> rooms = st.Peers.from_groups(pd.DataFrame({"room": [1, 1, 2, 2]}), "room")
            >>> rooms.regrouped(np.array([0, 0, 0, -1])).row_counts
            array([2., 2., 2., 0.])
        """
        regrouped = copy(self)
        units = self.panel.codes if self.panel else None
        object.__setattr__(regrouped, "structure", GroupLinks.of(groups, units))
        return regrouped

    def describe_dropped(self) -> str:
        """Say which links were left out.

        Returns:
            The counts and their causes, or "" if no link was left out.

        Examples:
            >>> pair = pd.DataFrame({"x": [1, 2]})
            >>> st.Peers.from_matrix(pair, np.ones((2, 2))).describe_dropped()
            '2 from a unit to itself'
        """
        described = []
        for cause, count in self.dropped.items():
            if count:
                described.append(f"{count:,} {DROP_CAUSES[cause]}")
        return ", ".join(described)

    def __repr__(self) -> str:
        units = counted(self.units, "unit")
        links = counted(self.links, "link")
        isolates = counted(self.isolates, "isolate")
        lines = [
            f"Peers: {self.aggregate}s over the {self.description}",
            f"{units}, {links}, {isolates}",
            f"Links dropped: {self.describe_dropped() or 'none'}",
            *self.notes,
        ]
        return "\n  ".join(lines)


# Several matrices W by name. A single one has the name None.
Networks = Mapping[str | None, Peers]
