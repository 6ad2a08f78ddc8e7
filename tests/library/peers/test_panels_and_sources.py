import geopandas
import libpysal
import networkx
import numpy as np
import pandas as pd
import polars
import pyarrow as pa
import pytest

import spilltest as st
from tests.library.dense import group_matrix
from tests.support import assert_same, dense_weights, links_within_groups, notes, run


@pytest.fixture
def panel(table):
    """60 people in fixed trios and places for three waves, in no order, with some rows absent."""
    person = table.index % 60
    places = {name: table[name].to_numpy()[person] for name in ("east", "north")}
    return table.assign(id=person, wave=table.index // 60, group=person // 3, **places).sample(
        170, random_state=0
    )


def test_a_network_for_all_periods_or_one_for_each(panel):
    people = pd.DataFrame({"id": range(60), "group": np.arange(60) // 3})
    links = links_within_groups(people)
    by_wave = pd.concat(links.assign(wave=str(wave)) for wave in range(3))
    expected = run(panel, peers=st.Peers.from_groups(panel, ["group", "wave"], unit="id"))
    for peers in (
        st.Peers.from_edges(panel, links, id="id", period="wave"),
        st.Peers.from_edges(panel, by_wave, id="id", period="wave"),
        st.Peers.from_matrix(
            panel, group_matrix(people["group"]), id="id", labels=range(60), period="wave"
        ),
    ):
        assert_same(expected, found := run(panel, peers=peers))
        assert (found.clusters, found.second_clusters) == (20, None)
    first = st.Peers.from_edges(panel, links.assign(wave=0), id="id", period="wave")
    assert first.counts[panel["wave"] > 0].sum() == 0


def test_neighbours_are_sought_within_a_period(panel):
    weights = dense_weights(
        peers := st.Peers.from_coordinates(panel, ["east", "north"], k=3, period="wave")
    )
    for rows in panel.groupby("wave").indices.values():
        alone = st.Peers.from_coordinates(panel.iloc[rows], ["east", "north"], k=3)
        assert weights[np.ix_(rows, rows)] == pytest.approx(dense_weights(alone))
    assert peers.links == 3 * len(panel)
    assert "period=" not in notes(run(panel, peers=peers))
    assert "period=" in notes(
        run(panel, peers=st.Peers.from_coordinates(panel, ["east", "north"], k=3))
    )


def test_a_panel_needs_period_and_every_row_of_a_linked_id_is_a_peer(panel):
    links = pd.DataFrame({"source": [0], "target": [1]})
    with pytest.raises(st.PeersError, match="period="):
        st.Peers.from_edges(panel, links, id="id")
    people = pd.DataFrame({"state": [0, 0, 1, 1] * 2, "year": np.repeat([1, 2], 4), "x": range(8)})
    peers = st.Peers.from_edges(people, links, id="state", period="year")
    expected = [2.5, 2.5, np.nan, np.nan, 6.5, 6.5, np.nan, np.nan]
    assert peers.exposure(people, "x").tolist() == pytest.approx(expected, nan_ok=True)


def test_friends_across_columns_and_graphs(table):
    links = links_within_groups(table)
    wide = links.assign(slot=links.groupby("source").cumcount()).pivot(
        index="source", columns="slot", values="target"
    )
    wide = wide.add_prefix("friend").assign(friend2=np.nan).reset_index()
    graph = networkx.from_pandas_edgelist(links)
    for peers in (
        st.Peers.from_edges(table, wide, id="id", target=["friend0", "friend1", "friend2"]),
        st.Peers.from_edges(table, graph, id="id"),
        st.Peers.from_matrix(table, graph, id="id"),
    ):
        assert_same(run(table), run(table, peers=peers))
        assert not peers.describe_dropped()


@pytest.mark.parametrize("convert", [polars.from_pandas, pa.Table.from_pandas])
def test_polars_and_arrow_tables(table, convert):
    assert_same(run(table, sample="x < 1"), run(convert(table), sample="x < 1"))


def test_a_geodataframe_and_coordinates_whose_names_give_them_away(table):
    table = table.assign(lon=10 * table["east"], lat=60 + 5 * table["north"])
    expected = dense_weights(
        st.Peers.from_coordinates(table, ["lon", "lat"], k=3, metric="great-circle")
    )
    points = geopandas.GeoDataFrame(
        table, geometry=geopandas.points_from_xy(table["lon"], table["lat"]), crs=4326
    )
    assert dense_weights(peers := st.Peers.from_coordinates(points, k=3)) == pytest.approx(expected)
    assert run(points, peers=peers).n == 180
    with pytest.warns(st.SpilltestWarning, match="Longitude comes first"):
        swapped = st.Peers.from_coordinates(table, ["lat", "lon"], k=3, metric="great-circle")
    assert dense_weights(swapped) == pytest.approx(expected)
    with pytest.warns(st.SpilltestWarning, match="look like degrees"):
        st.Peers.from_coordinates(table, ["lon", "lat"], k=3)


def test_positional_ids_on_a_resorted_table_are_refused(table):
    weights = libpysal.weights.KNN.from_array(
        table[["east", "north"]].to_numpy(), k=3, silence_warnings=True
    )
    assert st.Peers.from_matrix(table, weights).links == 540
    with pytest.raises(st.PeersError, match="id=.*labels="):
        st.Peers.from_matrix(table.sort_values("x"), weights)
