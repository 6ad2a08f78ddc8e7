import libpysal
import numpy as np
import pandas as pd
import pytest
from scipy import sparse
from scipy.spatial.distance import cdist

import spilltest as st
from tests.library.dense import group_matrix
from tests.support import assert_same, dense_weights, links_within_groups, make_table, notes, run

FOUR = pd.DataFrame({"id": [1, 2, 10, 12], "x": [1.0, 2.0, 4.0, 8.0]})


def exposure(peers, table=FOUR):
    return pytest.approx(peers.exposure(table, "x").tolist(), nan_ok=True)


def edges(*rows):
    return pd.DataFrame(rows, columns=["source", "target", "strength"][: len(rows[0])])


@pytest.mark.parametrize(
    ("aggregate", "expected"), [("mean", [2, 1, np.nan, np.nan]), ("sum", [2, 1, 0, 0])]
)
def test_groups_with_a_loner_and_a_blank(aggregate, expected):
    table = FOUR.assign(group=["A", "A", "B", None])
    peers = st.Peers.from_groups(table, "group", aggregate=aggregate)
    assert expected == exposure(peers, table)
    assert (peers.units, peers.links, peers.isolates) == (4, 2, 2)


def test_a_mean_is_over_the_observed_peers():
    table = FOUR.assign(group=1, x=[1, np.nan, 4, 7])
    assert exposure(st.Peers.from_groups(table, "group"), table) == [5.5, 4, 4, 2.5]


def test_a_units_other_rows_are_not_its_peers():
    table = FOUR.assign(firm=1, worker=["a", "a", "b", "c"])
    assert exposure(st.Peers.from_groups(table, "firm", unit="worker"), table) == [
        6,
        6,
        11 / 3,
        7 / 3,
    ]


def test_one_huge_group_needs_no_matrix():
    table = pd.DataFrame({"group": 0, "x": np.arange(300_000.0)})
    assert st.Peers.from_groups(table, "group").links == 300_000 * 299_999


def test_the_person_id_is_no_group(table):
    with pytest.raises(st.PeersError, match="Nobody has a peer"):
        st.Peers.from_groups(table, "id")


@pytest.mark.parametrize(
    ("options", "expected"),
    [
        ({}, [3, np.nan, np.nan, np.nan]),
        ({"directed": False}, [3, 1, 1, np.nan]),
        ({"weight": "strength"}, [3.5, np.nan, np.nan, np.nan]),
        ({"weight": "strength", "aggregate": "sum", "directed": False}, [14, 1, 3, 0]),
    ],
)
def test_edges(options, expected):
    assert expected == exposure(
        st.Peers.from_edges(FOUR, edges((1, 2, 1), (1, 10, 3)), id="id", **options)
    )


def test_faulty_edges_are_dropped_and_counted():
    listed = edges((1, 2), (1, 2), (2, 2), (2, None), (2, ""), (2, 99), (10, 12))
    peers = st.Peers.from_edges(FOUR, listed, id="id")
    assert dict(peers.dropped) == {"blank": 2, "unknown": 1, "self": 1, "zero": 0, "duplicate": 1}
    assert "4 units, 2 links, 2 isolates" in str(peers)
    assert "2 with a blank end, 1 with an unknown id, 1 from a unit to itself, 1 duplicated" in str(
        peers
    )


@pytest.mark.parametrize("twelve", [12, 12.0, "12", "12.0", " 12", "012", np.float32(12)])
def test_ids_match_however_they_are_stored(twelve):
    assert exposure(st.Peers.from_edges(FOUR, edges((1, twelve)), id="id")) == [
        8,
        np.nan,
        np.nan,
        np.nan,
    ]


@pytest.mark.parametrize(
    ("table", "listed", "options", "message"),
    [
        (FOUR.assign(id=[1, 2, "2", 3]), edges((1, 2)), {}, "1 duplicate id: '2'"),
        (FOUR.assign(id=[1, 2, None, 3]), edges((1, 2)), {}, "blank on 1 row"),
        (FOUR, edges(("a", "b")), {}, "same kind of id"),
        (FOUR, edges((1, 2, 1), (1, 2, 5)), {"weight": "strength"}, "another weight"),
        (FOUR, edges((1, 2, -1)), {"weight": "strength"}, "1 negative weight"),
        (FOUR, edges((1, 2, None)), {"weight": "strength"}, "missing on 1 link"),
    ],
)
def test_contradictory_edges_are_refused(table, listed, options, message):
    with pytest.raises(st.PeersError, match=message):
        st.Peers.from_edges(table, listed, id="id", **options)


def test_planar_neighbours_equal_brute_force(table):
    distances = cdist(table[["east", "north"]], table[["east", "north"]]) + np.diag(
        [np.inf] * len(table)
    )
    expected = {"k": distances <= np.sort(distances)[:, [3]], "radius": distances <= 0.1}
    for option, value in {"k": 4, "radius": 0.1}.items():
        peers = st.Peers.from_coordinates(
            table, ["east", "north"], aggregate="sum", **{option: value}
        )
        assert np.array_equal(dense_weights(peers), expected[option])


def test_great_circle_neighbours_equal_the_haversine_across_the_date_line(table):
    table = table.assign(
        lon=(170 + 20 * table["east"] + 180) % 360 - 180, lat=60 + 20 * table["north"]
    )
    lon, lat = np.radians(table[["lon", "lat"]].to_numpy().T)
    term = (
        np.sin((lat[:, None] - lat) / 2) ** 2
        + np.outer(np.cos(lat), np.cos(lat)) * np.sin((lon[:, None] - lon) / 2) ** 2
    )
    kilometres = 2 * 6371.0088 * np.arcsin(np.sqrt(term))
    peers = st.Peers.from_coordinates(
        table, ["lon", "lat"], radius=200, metric="great-circle", aggregate="sum"
    )
    assert np.array_equal(dense_weights(peers), (kilometres <= 200) & (kilometres > 0))
    with pytest.raises(st.PeersError, match="longitude first"):
        st.Peers.from_coordinates(table, ["lat", "lon"], k=3, metric="great-circle")


def test_tied_neighbours_are_all_kept_and_missing_coordinates_isolate():
    line = FOUR.assign(place=[0, 1, 2, np.nan])
    assert st.Peers.from_coordinates(line, "place", k=1).counts.tolist() == [1, 2, 1, 0]


@pytest.mark.parametrize(
    "options", [{}, {"k": 2, "radius": 1}, {"k": 0}, {"k": 180}, {"radius": -1}]
)
def test_a_neighbourhood_needs_one_valid_reach(table, options):
    with pytest.raises(st.OptionError, match="k|radius"):
        st.Peers.from_coordinates(table, ["east", "north"], **options)


def test_every_kind_of_matrix_gives_the_result_of_the_groups(table):
    shuffled = table.sample(frac=1, random_state=0)
    matrix, labels = group_matrix(shuffled["group"]), shuffled["id"].astype(str).tolist()
    neighbours = {
        label: [labels[j] for j in np.flatnonzero(row)]
        for label, row in zip(labels, matrix, strict=True)
    }
    pysal = libpysal.weights.W(neighbours, silence_warnings=True)
    for peers in (
        st.Peers.from_matrix(table, group_matrix(table["group"])),
        st.Peers.from_matrix(table, sparse.coo_matrix(matrix), id="id", labels=labels),
        st.Peers.from_matrix(
            table, pd.DataFrame(matrix, labels, labels).sort_index(axis=1), id="id"
        ),
        st.Peers.from_matrix(table, pysal, id="id"),
        st.Peers.from_matrix(table, libpysal.graph.Graph.from_W(pysal), id="id"),
        st.Peers.from_edges(table, links_within_groups(table), id="id"),
    ):
        assert_same(run(table), run(table, peers=peers))


@pytest.mark.parametrize(
    ("matrix", "options", "message"),
    [
        (np.ones((3, 3)), {}, "W is 3 × 3"),
        (np.full((4, 4), np.nan), {}, "missing or infinite"),
        (np.eye(4), {}, "Nobody has a peer"),
        (np.ones((4, 4)), {"id": "id"}, "no labels"),
        (np.ones((4, 4)), {"id": "id", "labels": [1, 2, 10, 11]}, "lacks '12'"),
    ],
)
def test_a_matrix_that_does_not_fit_is_refused(matrix, options, message):
    with pytest.raises(st.PeersError, match=message):
        st.Peers.from_matrix(FOUR, matrix, **options)


@pytest.fixture(params=["groups", "matrix"])
def peers(request, table):
    if request.param == "groups":
        return st.Peers.from_groups(table, "group")
    return st.Peers.from_matrix(table, group_matrix(table["group"]))


def test_a_resorted_table_is_aligned_by_label(table, peers):
    assert_same(run(table), run(table.sort_values("x"), peers=peers))


def test_a_filtered_or_renumbered_table_is_refused(table, peers):
    for other in (table[table["x"] > 0], table.sort_values("x").reset_index(drop=True)):
        with pytest.raises(st.PeersError, match="Build the peers from the very table"):
            run(other, peers=peers)


def test_default_clusters_follow_the_peers(table):
    links = links_within_groups(table)
    chain = pd.DataFrame({"source": table["id"], "target": table["id"] + 1})
    table["club"] = table.index // 6 * 2 + table.index % 2
    cases = [
        (st.Peers.from_groups(table, "group"), 60, "grouping"),
        (st.Peers.from_edges(table, links, id="id"), 60, "connected components"),
        (
            {name: st.Peers.from_groups(table, name) for name in ("group", "club")},
            30,
            "connected components",
        ),
    ]
    for peers, clusters, description in cases:
        result = run(table, peers=peers)
        assert result.clusters == clusters
        assert description in result.clustered_by

    connected = [
        (st.Peers.from_edges(table, chain, id="id"), 180, "rows"),
        (st.Peers.from_coordinates(table, ["east", "north"], k=3), 13, "spatial blocks"),
    ]
    for peers, clusters, description in connected:
        result = run(table, peers=peers, method="calibrated")
        assert result.clusters == clusters
        assert description in result.clustered_by
        assert "blocks" in run(table, peers=peers).clustered_by


def test_links_across_clusters_are_counted():
    table = make_table().assign(block=lambda frame: (frame.index + 1) // 3)
    assert "240 of the 360 links cross clusters" in notes(run(table, cluster="block"))


def test_labels_that_look_the_same_are_one_group():
    table = FOUR.assign(town=["São Paulo", "São\u00a0Paulo", "Sa\u0303o Paulo", " São  Paulo "])
    assert st.Peers.from_groups(table, "town").counts.tolist() == [3, 3, 3, 3]


def test_an_exposure_can_be_an_expression(table):
    peers = st.Peers.from_groups(table, "group")
    of_peers = peers.exposure(table, "x")
    found = peers.exposure(table.iloc[::-1], "z * center(peers(x))").sort_index()
    assert found.tolist() == pytest.approx((table["z"] * (of_peers - of_peers.mean())).tolist())
    with pytest.raises(st.PeersError, match="one network"):
        peers.exposure(table, "peers(x, 'friends')")
