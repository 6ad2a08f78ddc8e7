import numpy as np
import pandas as pd
import pytest
from scipy.spatial.distance import cdist

import spilltest as st
from spilltest.peers import communities
from spilltest.peers.blocks import Blocks
from spilltest.peers.panel_index import PanelIndex
from tests.library.maps import MAP, as_network, edges_of, make_map, make_map_panel, nearest
from tests.support import assert_same, run


def effective(blocks):
    sizes = blocks.value_counts().to_numpy()
    return sizes.sum() ** 2 / (sizes @ sizes)


def share_of_links_cut(blocks, matrix):
    return matrix[blocks.to_numpy()[:, None] != blocks.to_numpy()].sum() / matrix.sum()


def grid_table(side=14):
    table = make_map(n=side**2)
    table["east"], table["north"] = np.divmod(table.index, side)
    return table


def grid_edges(table):
    return edges_of(table, cdist(table[MAP], table[MAP]) == 1)


BUILDERS = {
    "coordinates": lambda table: st.Peers.from_coordinates(table, MAP, k=4),
    "edges": lambda table: st.Peers.from_edges(table, grid_edges(table), id="id"),
    "dense": lambda table: st.Peers.from_matrix(
        table,
        pd.DataFrame(1 / (1 + cdist(table[MAP], table[MAP])), table["id"], table["id"]),
        id="id",
    ),
}


@pytest.mark.parametrize("kind", BUILDERS)
def test_blocks_on_a_symmetric_grid_ignore_the_order_of_rows(kind):
    table = grid_table()
    shuffled = table.sample(frac=1, random_state=1).reset_index(drop=True)
    first, second = (
        BUILDERS[kind](rows).blocks(rows).set_axis(rows["id"]) for rows in (table, shuffled)
    )
    assert first.equals(second.sort_index())
    assert_same(*(run(rows, peers=BUILDERS[kind](rows)) for rows in (table, shuffled)))


def test_blocks_of_an_irregular_network_need_no_ids():
    table = make_map()
    order = np.random.default_rng(0).permutation(len(table))
    matrix = nearest(table)
    shuffled = table.iloc[order].reset_index(drop=True)
    first = st.Peers.from_matrix(table, matrix).blocks(table)
    second = st.Peers.from_matrix(shuffled, matrix[order][:, order]).blocks(shuffled)
    assert first.to_numpy()[order].tolist() == second.tolist()


def test_blocks_ignore_the_units_of_length_and_follow_the_seed():
    table = make_map()
    moved = table.assign(east=table["east"] * 1e3 + 7, north=table["north"] * 1e3)
    peers = st.Peers.from_coordinates(table, MAP, k=6)
    assert peers.blocks(table).equals(st.Peers.from_coordinates(moved, MAP, k=6).blocks(moved))
    assert not peers.blocks(table).equals(peers.blocks(table, seed=1))


@pytest.mark.parametrize(("n", "target"), [(49, 10), (225, 15), (900, 20)])
def test_there_are_enough_blocks_and_they_keep_most_links(n, target):
    table = make_map(n=n)
    blocks = as_network(table, k=3).blocks(table)
    assert 0.8 * target <= effective(blocks) <= 2 * target
    assert share_of_links_cut(blocks, nearest(table, k=3)) < 0.35


def test_blocks_are_balanced_within_the_sample():
    table = make_map(n=900)
    blocks = as_network(table).blocks(table, sample="east < 0.3")
    assert effective(blocks[table["east"] < 0.3]) >= 0.8 * 16


@pytest.mark.parametrize("weight_at", [np.reciprocal, lambda distance: distance < 0.4])
def test_a_dense_matrix_gives_compact_blocks(weight_at):
    table = make_map(n=400)
    distances = cdist(table[MAP], table[MAP]) + np.diag(np.full(400, np.inf))
    blocks = st.Peers.from_matrix(table, 1.0 * weight_at(distances)).blocks(table)
    assert 16 <= effective(blocks) <= 40
    assert share_of_links_cut(blocks, nearest(table, k=3)) < 0.35


def test_isolates_and_pairs_do_not_multiply_the_clusters():
    table = make_map(n=900)
    pairs = pd.DataFrame({"source": np.arange(401, 600, 2), "target": np.arange(402, 601, 2)})
    edges = pd.concat([edges_of(table[:400], nearest(table[:400])), pairs])
    blocks = st.Peers.from_edges(table, edges, id="id", directed=False).blocks(table)
    assert 16 <= effective(blocks[:600]) <= blocks.nunique() <= 35
    assert (blocks[400:600:2].to_numpy() == blocks[401:600:2].to_numpy()).all()


def test_a_unit_lies_in_one_block_even_if_it_moves():
    table = make_map_panel()
    moving = table.assign(east=table["east"] + 0.01 * table["x"])
    for rows in (table, moving):
        peers = st.Peers.from_coordinates(rows, MAP, k=4, period="year", id="id")
        blocks = peers.blocks(rows)
        assert (blocks.groupby(rows["id"]).nunique() == 1).all()
        assert 8 <= blocks.nunique() <= 20


def test_the_blocks_of_groups_are_the_groups(table):
    assert st.Peers.from_groups(table, "group").blocks(table).tolist() == table["group"].tolist()


def test_too_few_units_keep_their_rows_or_places():
    table = make_map(n=18)
    result = run(table, peers=as_network(table, k=3))
    assert (result.clusters, result.clustered_by) == (18, "rows (too few to form blocks)")

    households = make_map(n=180).assign(**{name: np.repeat(table[name], 10).array for name in MAP})
    result = run(households, peers=st.Peers.from_coordinates(households, MAP, radius=0.3))
    assert (result.clusters, result.clustered_by) == (18, "places (too few to form blocks)")


def test_two_groupings_that_cross_are_clustered_on_both(table):
    table["club"] = np.random.default_rng(0).permutation(table["group"])
    both = {name: st.Peers.from_groups(table, name) for name in ("group", "club")}
    assert_same(run(table, peers=both), run(table, peers=both, cluster="group + club"))


def test_groups_and_a_network_share_their_blocks():
    table = make_map().assign(group=lambda frame: frame["east"].rank().astype(int) // 3)
    both = {"friends": as_network(table), "teams": st.Peers.from_groups(table, "group")}
    result = run(table, peers=both)
    assert "blocks of the network" in result.clustered_by

    blocks = Blocks(
        list(both.values()), PanelIndex.of([], table, (), None), np.arange(len(table)), seed=0
    )
    groups, values = table["group"].to_numpy(), table["x"].to_numpy()
    links = nearest(table) + (groups[:, None] == groups)
    by_block = pd.get_dummies(blocks.first.codes).to_numpy() * values[:, None]
    by_node = np.bincount(blocks.graph.node_of_row, values)
    expected = np.triu(by_block.T @ links @ by_block, k=1)
    found = np.zeros_like(expected)
    found[blocks.links_between.pairs] = blocks.links_between.totals(by_node)
    assert found == pytest.approx(expected)


def test_each_partition_is_found_once_and_only_if_needed(monkeypatch):
    searches = []
    search = communities._packed_fragments
    monkeypatch.setattr(
        communities, "_packed_fragments", lambda *given: searches.append(1) or search(*given)
    )
    calm, wavy = make_map(waves=0), make_map()
    prepared = st.prepare("y ~ x + np.exp(z)", calm, as_network(calm), attributes="x", draws=99)
    prepared.test()
    prepared.test({"z": calm["z"] / 2}, seed=3)
    assert len(searches) == 1
    prepared.test({"y": wavy["y"]})
    prepared.test({"y": wavy["y"], "z": calm["z"] / 2})
    assert len(searches) == 2


@pytest.fixture
def as_if_large(monkeypatch):
    monkeypatch.setattr("spilltest.peers.communities.LARGE_GRAPH_LINKS", 0)
    monkeypatch.setattr("spilltest.peers.coarsening.CELLS", 200)


def villages(n=3000):
    """Thirty villages of 100, with a tenth of the links between them, and some isolates."""
    rng = np.random.default_rng(0)
    sources = np.repeat(np.arange(n), 6)
    inside = sources // 100 * 100 + rng.integers(100, size=len(sources))
    targets = np.where(rng.random(len(sources)) < 0.1, rng.integers(n, size=len(sources)), inside)
    return pd.DataFrame({"id": range(n + 5)}), pd.DataFrame({"source": sources, "target": targets})


def test_by_way_of_cells_the_blocks_are_the_communities_in_any_order_of_the_rows(as_if_large):
    table, links = villages()
    blocks = st.Peers.from_edges(table, links, id="id").blocks(table)
    by_village = blocks[:3000].groupby(np.arange(3000) // 100)
    assert by_village.agg(lambda ones: ones.value_counts(normalize=True).max()).mean() > 0.98
    assert 25 <= blocks.nunique() <= 35
    shuffled = table.sample(frac=1, random_state=0)
    again = st.Peers.from_edges(shuffled, links[::-1], id="id").blocks(shuffled)
    assert again.sort_index().equals(blocks)


def test_a_network_too_large_for_the_memory_is_refused_beforehand(monkeypatch):
    table, links = villages()
    peers = st.Peers.from_edges(table, links, id="id")
    monkeypatch.setattr("spilltest.support.memory.UNCHECKED_BYTES", 0)
    monkeypatch.setattr("spilltest.support.memory.free_bytes", lambda: 10**5)
    with pytest.raises(st.TooLargeError, match="Finding blocks"):
        peers.blocks(table)
