import numpy as np
import pytest

import spilltest as st
from spilltest.numerics import sizes
from tests.library.maps import MAP, make_map
from tests.support import make_table


@pytest.mark.parametrize("method", ["paper", "calibrated", "robust"])
@pytest.mark.parametrize(
    ("formula", "changed"),
    [
        ("y ~ x + z | site", "yxz"),
        ("y ~ x * z", "x"),
        ("y ~ x + I(x**2)", "x"),
        ("y ~ z", "xw"),
        ("y ~ x", "y?"),
    ],
)
def test_a_prepared_test_equals_a_new_call(table, method, formula, changed):
    other, peers = make_table(seed=1), st.Peers.from_groups(table, "group")
    columns = {
        name: other[name].mask(("?" in changed) & (other["id"] == 5)) for name in changed.strip("?")
    }
    options = {"attributes": "x", "weights": "w", "method": method, "draws": 99}
    prepared = st.prepare(formula, table, peers, **options)
    prepared.test()
    found, expected = (
        prepared.test(columns, seed=3),
        st.s_test(formula, table.assign(**columns), peers, seed=3, **options),
    )
    assert (found.channels, found.pvalue) == (expected.channels, expected.pvalue)


@pytest.mark.parametrize(
    ("columns", "message"),
    [
        ({"y": [1.0]}, "one value for each"),
        ({"yy": np.ones(180)}, "Did you mean 'y'"),
        ({"y": ["a"] * 180}, "numbers"),
    ],
)
def test_bad_columns_are_named(table, columns, message):
    with pytest.raises(st.SpilltestError, match=message):
        st.prepare("y ~ x", table, st.Peers.from_groups(table, "group")).test(columns)


@pytest.mark.parametrize("method", ["robust", "calibrated", "paper"])
@pytest.mark.parametrize("formula", ["y ~ x + z | site", "y ~ x | site | price ~ cost + tax"])
def test_another_outcome_alone_gives_what_a_new_test_does(formula, method, monkeypatch):
    monkeypatch.setattr(sizes, "FEWEST_CLUSTERS_FOR_FORMS", 0)
    table = make_table(groups=100)
    peers = st.Peers.from_groups(table, "group")
    options = {"attributes": "x", "channels": "c", "method": method, "draws": 99}
    prepared = st.prepare(formula, table, peers, **options)
    for seed in range(3):
        outcome = np.random.default_rng(10 + seed).normal(size=len(table))
        found = prepared.test({"y": outcome}, seed=seed).channels["c"]
        anew = st.s_test(formula, table.assign(y=outcome), peers, seed=seed, **options).channels[
            "c"
        ]
        assert [found.quadratic, found.pvalue] == pytest.approx([anew.quadratic, anew.pvalue])
    with pytest.raises(st.DataError, match="constant"):
        prepared.test({"y": np.ones(len(table))})


def test_on_a_map_each_outcome_decides_whether_the_blocks_move_together():
    table = make_map(waves=0)
    peers = st.Peers.from_coordinates(table, MAP, k=5)
    options = {"attributes": "x", "channels": "c", "draws": 99}
    prepared, decisions = st.prepare("y ~ x + z", table, peers, **options), set()
    for seed, waves in enumerate([0, 2, 0, 2, 0]):
        outcome = np.random.default_rng(seed + 9).normal(size=300) + waves * np.sin(
            6 * table["east"]
        )
        found = prepared.test({"y": outcome}).channels["c"]
        anew = st.s_test("y ~ x + z", table.assign(y=outcome), peers, **options)
        expected = anew.channels["c"]
        assert [found.quadratic, found.pvalue] == pytest.approx(
            [expected.quadratic, expected.pvalue]
        )
        decisions.add(anew.dependence.is_found)
    assert decisions == {True, False}
