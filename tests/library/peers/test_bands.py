import numpy as np
import pandas as pd
import pytest
from scipy.spatial.distance import cdist

import spilltest as st
from spilltest.cli.main import main
from tests.library.maps import MAP, make_map
from tests.support import assert_same, dense_weights, run


def test_a_band_holds_the_places_between_its_distances():
    table = make_map(n=60)
    distances = cdist(table[MAP], table[MAP])
    band = st.Peers.from_coordinates(table, MAP, radius=(0.2, 0.4), aggregate="sum")
    assert np.array_equal(dense_weights(band), (distances > 0.2) & (distances <= 0.4))
    assert "distance 0.2 to 0.4" in band.description


@pytest.mark.parametrize("step", [1, 0.1, 1e4 / 3])
def test_rings_share_out_every_link_once(step):
    line = pd.DataFrame({"km": step * np.array([0, 0, 1, 2, 3])})
    inner, outer = st.Peers.rings(line, "km", [step, 3 * step]).values()
    assert inner.counts.tolist() == [2, 2, 3, 2, 1]
    assert outer.counts.tolist() == [2, 2, 1, 2, 3]


def test_rings_on_the_globe_are_in_kilometres():
    equator = pd.DataFrame({"lon": [0.0, 1.0, 2.0], "lat": 0.0})  # A degree is 111.2 km.
    bands = st.Peers.rings(equator, ["lon", "lat"], [112, 223], metric="great-circle")
    assert list(bands) == ["0-112", "112-223"]
    assert bands["112-223"].counts.tolist() == [1, 0, 1]


@pytest.mark.parametrize("radius", [(2, 1), (-1, 2), (1, 2, 3), ("a", "b"), "12", (1, np.nan)])
def test_a_bad_band_is_refused(radius):
    with pytest.raises(st.OptionError, match="inner < outer"):
        st.Peers.from_coordinates(make_map(), MAP, radius=radius)


@pytest.mark.parametrize("distances", [[], [2, 1], [0, 1], 5, "5"])
def test_bad_distances_are_refused(distances):
    with pytest.raises(st.OptionError, match="increasing order"):
        st.Peers.rings(make_map(), MAP, distances)


def test_rings_show_how_far_a_spillover_reaches(tmp_path, capsys):
    table = make_map(n=800, waves=0)
    bands = st.Peers.rings(table, MAP, [0.05, 0.1])
    table["y"] += bands["0-0.05"].exposure(table, "x").fillna(0)
    result = run(table, peers=bands)
    near, far = result.networks.values()
    assert (near.reject, far.reject) == (True, False)
    assert near.effects["x"].lower < 1 < near.effects["x"].upper
    assert far.effects["x"].lower < 0 < far.effects["x"].upper

    table.to_parquet(tmp_path / "map.parquet")
    words = [str(tmp_path / "map.parquet"), "--formula", "y ~ x + z", "--attributes", "x"]
    words += ["--coordinates", *MAP, "--rings", "0.05", "0.1", "--draws", "199"]
    assert main(["run", *words, "--output", str(tmp_path / "saved.json")]) == 0
    assert_same(result, st.load_result(tmp_path / "saved.json"))
    assert main(["check", *words]) == 0
    assert "Neighbouring blocks" in capsys.readouterr().out
    assert main(["run", *words, "--k", "3"]) == 1
    assert "either --rings or --k" in capsys.readouterr().err
