import numpy as np
import pandas as pd
import pytest

import spilltest as st
from tests.support import make_table


def test_groups_with_units_equal_the_definition():
    rng = np.random.default_rng(0)
    table = pd.DataFrame({"firm": rng.integers(8, size=60), "worker": rng.integers(12, size=60)})
    table["firm"] = table["firm"].mask(table.index < 4)
    firm, worker = table["firm"].to_numpy(), table["worker"].to_numpy()
    linked = (firm[:, None] == firm) & (worker[:, None] != worker)

    sums = st.Peers.from_groups(table, "firm", unit="worker", aggregate="sum").to_sparse()
    means = st.Peers.from_groups(table, "firm", unit="worker").to_sparse()
    assert np.array_equal(sums.toarray(), linked)
    assert sums.nnz == linked.sum()
    assert means.toarray() == pytest.approx(linked / np.maximum(linked.sum(axis=1), 1)[:, None])


@pytest.mark.parametrize("aggregate", ["mean", "sum"])
def test_a_weighted_network_survives_the_round_trip(aggregate):
    rng = np.random.default_rng(1)
    table = pd.DataFrame({"id": [f"unit {row}" for row in range(30)], "x": rng.normal(size=30)})
    weights = rng.random((30, 30)) * (rng.random((30, 30)) < 0.2)
    peers = st.Peers.from_matrix(table, weights, aggregate=aggregate)
    before = peers.exposure(table, "x").tolist()

    edges = peers.to_edges("id")
    again = st.Peers.from_edges(table, edges, id="id", weight="weight", aggregate="sum")
    assert len(edges) == peers.links
    assert again.exposure(table, "x").tolist() == pytest.approx(before)
    assert peers.to_sparse() @ table["x"].to_numpy() == pytest.approx(before)

    peers.to_sparse().data[:] = 0
    assert peers.exposure(table, "x").tolist() == before


def test_too_many_links_are_refused_before_any_is_built():
    crowd = st.Peers.from_groups(pd.DataFrame({"town": np.zeros(200_000)}), "town")
    for export in (crowd.to_sparse, crowd.to_edges):
        with pytest.raises(st.TooLargeError, match="39,999,800,000 links"):
            export()
    with pytest.raises(st.TooLargeError, match="GiB"):
        crowd.to_sparse(max_links=np.inf)
    with pytest.raises(st.OptionError, match="max_links"):
        crowd.to_sparse(max_links="all")


def test_the_ends_of_a_link_need_distinct_names():
    table = make_table()
    with pytest.raises(st.PeersError, match="'group' has repeated"):
        st.Peers.from_groups(table, "group").to_edges("group")
