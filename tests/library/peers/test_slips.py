"""Ordinary slips with links, coordinates and periods, which must not pass in silence."""

import geopandas
import networkx
import numpy as np
import pandas as pd
import pytest

import spilltest as st

pytestmark = pytest.mark.filterwarnings("error::spilltest.SpilltestWarning")
PEOPLE = pd.DataFrame({"id": range(1, 21), "village": 7})
RING = pd.DataFrame({"source": range(20), "target": np.roll(range(20), 1), "village": 7})


@pytest.mark.parametrize("id", ["id", ["village", "id"]])
@pytest.mark.parametrize(("offset", "remedy"), [(0, "add 1 to"), (2, "subtract 1 from")])
def test_links_that_count_from_another_number(id, offset, remedy):
    links = RING.assign(source=RING["source"] + offset, target=RING["target"] + offset)
    with pytest.warns(st.SpilltestWarning, match=remedy):
        st.Peers.from_edges(PEOPLE, links, id=id)


def test_so_in_a_panel_and_in_a_graph():
    panel = PEOPLE.merge(pd.DataFrame({"year": [2001, 2002]}), how="cross")
    with pytest.warns(st.SpilltestWarning, match="add 1 to"):
        st.Peers.from_edges(panel, RING, id="id", period="year")
    with pytest.warns(st.SpilltestWarning, match="add 1 to"):
        st.Peers.from_matrix(panel, networkx.cycle_graph(20), id="id", period="year")


def test_a_code_for_nobody_is_shown_and_is_no_shift():
    links = pd.DataFrame({"source": [1, 2, 20, 3], "target": [2, 0, 0, 99]})
    [note] = st.Peers.from_edges(PEOPLE, links, id="id").notes
    assert note.startswith("The links name ids that the table lacks: '0', '99'.")
    assert "add rows for them" in note


def test_an_id_as_r_writes_it():
    people = pd.DataFrame({"id": [99_999, 100_000, 1_200_000]})
    links = pd.DataFrame({"source": ["99999", "1e+05"], "target": ["1e+05", "1.2e+06"]})
    assert st.Peers.from_edges(people, links, id="id").counts.tolist() == [1, 1, 0]


def test_ids_of_two_columns_go_out_and_come_back():
    homes = pd.DataFrame({"village": list("aabb"), "house": [1, 2, 1, 2], "street": [1, 2, 2, 1]})
    for table, id in [(homes, ["village", "house"]), (homes.set_index(["village", "house"]), None)]:
        peers = st.Peers.from_groups(table, "street")
        again = st.Peers.from_edges(table, peers.to_edges(id), id=["village", "house"])
        assert (again.to_sparse() != peers.to_sparse()).nnz == 0


def test_dated_links():
    panel = pd.DataFrame(
        {"id": [1, 2] * 2, "day": pd.to_datetime(["2020-01-31"] * 2 + ["2020-02-29"] * 2)}
    )
    links = pd.DataFrame({"source": [1, 2], "target": [2, 1], "day": ["31/01/2020", "29/02/2020"]})
    assert st.Peers.from_edges(panel, links, id="id", period="day").counts.tolist() == [1, 0, 0, 1]
    with pytest.raises(st.PeersError, match="No period of the links .'January'"):
        st.Peers.from_edges(panel, links.assign(day="January"), id="id", period="day")


def places(latitude=60.0):
    degrees = np.random.default_rng(0).random((40, 2)) + [15, latitude]
    return geopandas.GeoDataFrame(geometry=geopandas.points_from_xy(*degrees.T), crs=4326)


@pytest.mark.parametrize("system", [3395, 4087, 3857, 6933])
def test_a_projection_that_stretches(system):
    with pytest.warns(st.SpilltestWarning, match="times their true length"):
        st.Peers.from_coordinates(places().to_crs(system), k=3)


@pytest.mark.parametrize(("system", "latitude"), [(32633, 60), (3035, 60), (3395, 2)])
def test_one_that_does_not(system, latitude):
    assert st.Peers.from_coordinates(places(latitude).to_crs(system), k=3).links == 120


@pytest.mark.parametrize("system", [None, 32633])
def test_degrees_that_do_not_say_so(system):
    with pytest.warns(st.SpilltestWarning, match="could be degrees"):
        st.Peers.from_coordinates(places().set_crs(system, allow_override=True), k=3)


@pytest.mark.parametrize(("code", "rows", "shift"), [(0, 20, -0.5), (0, 1, 40), (-999, 2, 0)])
def test_failed_geocodes(code, rows, shift):
    table = pd.DataFrame(np.random.default_rng(0).random((100, 2)) + shift, columns=["a", "b"])
    table.iloc[:rows] = code
    with pytest.warns(st.SpilltestWarning, match=rf"\({code}, {code}\) has {rows} row"):
        st.Peers.from_coordinates(table, ["a", "b"], k=3)


@pytest.mark.parametrize("start", [0, 47.3])
@pytest.mark.parametrize("reach", [{"radius": 0.1}, {"k": 2}, {"radius": (0.1, 0.2)}])
def test_a_grid_in_single_precision(start, reach):
    grid = pd.DataFrame(start + 0.1 * np.indices((10, 10)).reshape(2, -1).T, columns=["a", "b"])
    exact = st.Peers.from_coordinates(grid, ["a", "b"], **reach)
    rounded = st.Peers.from_coordinates(grid.astype(np.float32), ["a", "b"], **reach)
    assert rounded.links == exact.links >= 360


def periods_of(labels):
    panel = pd.DataFrame({"id": [1, 2] * 3, "firm": 1, "month": np.repeat(labels, 2)})
    peers = st.Peers.from_groups(panel, "firm", unit="id", period="month")
    return peers.panel.periods[::2].tolist(), peers.notes


@pytest.mark.parametrize(
    "labels",
    [
        ["11.2020", "01.2021", "02.2021"],
        ["2020.1", "2020.9", "2020.10"],
        ["12/2020", "1/2021", "2/2021"],
    ],
)
def test_months_as_text_are_in_the_order_of_time(labels):
    assert periods_of(labels)[0] == [0, 1, 2]


def test_months_that_were_read_as_numbers_show_their_order():
    assert "taken to run '1.2021', '2.2021', '11.202'" in periods_of([11.202, 1.2021, 2.2021])[1][0]
    assert periods_of([2020, 2021, 2022])[1] == ()
