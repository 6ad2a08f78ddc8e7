import networkx
import numpy as np
import pandas as pd
import pytest
from libpysal.weights import DistanceBand, Kernel
from pyproj import Geod

import spilltest as st

POINTS = np.random.default_rng(0).random((60, 2))
TABLE = pd.DataFrame(POINTS, columns=["a", "b"])


def weights(table=TABLE, **options):
    peers = st.Peers.from_coordinates(table, ["a", "b"], aggregate="sum", **options)
    return peers.to_sparse().toarray()


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
@pytest.mark.parametrize(("decay", "power"), [("inverse", -1.0), ("inverse-square", -2.0)])
def test_inverse_distances_equal_libpysals(decay, power):
    expected = DistanceBand(POINTS, 0.3, binary=False, alpha=power).full()[0]
    assert weights(radius=0.3, decay=decay) == pytest.approx(expected)


@pytest.mark.parametrize(("decay", "factor"), [("triangular", 1), ("gaussian", (2 * np.pi) ** 0.5)])
def test_kernels_equal_libpysals(decay, factor):
    expected = factor * Kernel(POINTS, bandwidth=0.3, function=decay).full()[0]
    np.fill_diagonal(expected, 0)
    assert weights(radius=0.3, decay=decay) == pytest.approx(expected)


def test_on_the_globe_distances_are_kilometres_along_its_surface():
    cities = pd.DataFrame({"a": [2.35, -74.0], "b": [48.86, 40.71]})
    *_, metres = Geod(a=6_371_008.8, f=0).inv(2.35, 48.86, -74.0, 40.71)
    found = weights(cities, k=1, metric="great-circle", decay="exponential", bandwidth=5000)
    assert found[0, 1] == pytest.approx(np.exp(-metres / 5e6))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"k": 3, "decay": "inverse"}, "2 links are in one place"),
        ({"k": 3, "decay": "gaussian"}, "needs bandwidth="),
        ({"k": 3, "bandwidth": 1}, "needs a kernel"),
        ({"radius": 1, "decay": "gaussian", "bandwidth": -1}, "positive number"),
        ({"radius": 1, "decay": "gausian"}, "gaussian"),
    ],
)
def test_refusals(options, message):
    with pytest.raises(st.SpilltestError, match=message):
        weights(pd.concat([TABLE, TABLE[:1]], ignore_index=True), **options)


@pytest.mark.parametrize("directed", [True, False])
def test_peers_of_peers_are_two_steps_away(directed):
    graph = networkx.gnp_random_graph(60, 0.05, seed=0, directed=directed)
    table = TABLE.assign(id=range(60))
    further = st.Peers.from_edges(table, graph, id="id").peers_of_peers()
    expected = networkx.floyd_warshall_numpy(graph) == 2
    assert ((further.to_sparse().toarray() > 0) == expected).all()


def test_groups_have_no_second_step(table):
    with pytest.raises(st.PeersError, match="their peers already"):
        st.Peers.from_groups(table, "group").peers_of_peers()


def test_a_spillover_at_the_second_step_is_found_there():
    rng = np.random.default_rng(0)
    table = pd.DataFrame(rng.random((1500, 3)), columns=["a", "b", "x"])
    near = st.Peers.from_coordinates(table, ["a", "b"], k=4)
    further = near.peers_of_peers()
    table["y"] = 3 * further.exposure(table, "x").fillna(0.5) + rng.normal(size=1500)
    result = st.s_test("y ~ x", table, {"near": near, "further": further}, attributes="x")
    assert [network.reject for network in result.networks.values()] == [False, True]
