import numpy as np
import pandas as pd
import pytest
from threadpoolctl import threadpool_limits

import spilltest as st
from spilltest.numerics import sizes
from tests.support import assert_same, links_within_groups, make_table, run

PEERS = {
    "groups": lambda table: st.Peers.from_groups(table, "group"),
    "edges": lambda table: st.Peers.from_edges(
        table, links_within_groups(table).query("source != 1"), id="id"
    ),
    "space": lambda table: st.Peers.from_coordinates(table, ["east", "north"], k=4),
}


@pytest.fixture(
    params=[(peers, method) for peers in PEERS for method in ("robust", "calibrated", "paper")],
    ids=str,
)
def test(request):
    peers, method = request.param
    return lambda table: run(
        table, "y ~ x + z | site", PEERS[peers](table), weights="w", method=method, degree=3
    )


def test_row_order(test, table):
    assert_same(test(table), test(table.sample(frac=1, random_state=1).reset_index(drop=True)))


def test_units(test, table):
    scales = {"y": -1e6, "x": 1e-5, "z": 1e7, "w": 40, "east": 1e3, "north": 1e3}
    assert_same(
        test(table),
        test(table.assign(**{name: table[name] * scale for name, scale in scales.items()})),
    )


def test_shifts(test, table):
    assert_same(
        test(table), test(table.assign(y=table["y"] + 1e4, x=table["x"] - 2000, z=table["z"] + 7))
    )


@pytest.mark.parametrize(
    "storage", ["int8", "float32", "Int64", "Float64", "object", "str", "int16[pyarrow]"]
)
def test_storage_types(storage, table):
    table = table.assign(**{name: (20 * table[name]).round() for name in "xyz"})
    stored = table.astype(dict.fromkeys(["x", "y", "z", "group", "site"], storage))
    assert_same(run(table, "y ~ x * z | site"), run(stored, "y ~ x * z | site"))


def test_labels_of_groups_and_effects(table):
    relabelled = table.assign(
        group=(997 - 7 * table["group"]).astype(str), site=pd.Categorical(table["site"] * -1)
    )
    assert_same(run(table, "y ~ x + z | site"), run(relabelled, "y ~ x + z | site"))


def test_row_order_with_binary_data_and_tied_clusters():
    table = make_table(groups=150, size=2)
    table = table.assign(**{name: (table[name] > 0).astype(int) for name in "xyz"})
    assert_same(run(table), run(table.sample(frac=1, random_state=3)))


def test_dummies_and_absorbed_effects_give_the_same_c_channel(table):
    assert_same(
        *(
            run(table, formula, channels="c", guards=False)
            for formula in ("y ~ x + C(site)", "y ~ x | site")
        )
    )


def test_the_seed_alone_decides_the_draws(table):
    assert run(table, seed=5) == run(table, seed=5)
    assert len({run(table, seed=seed).pvalue for seed in range(4)}) > 1


def test_threads(monkeypatch):
    monkeypatch.setattr(sizes, "MOST_WORK_FOR_QR", 0)
    monkeypatch.setattr(sizes, "ROW_CHUNK_NUMBERS", 1)
    monkeypatch.setattr(sizes, "SPARSE_CHUNK_ENTRIES", 2**9)
    monkeypatch.setattr(sizes, "SUMMED_ROWS", 2**9)
    monkeypatch.setattr(sizes, "SPLINE_ROWS", 2**9)
    monkeypatch.setattr(sizes, "MOST_NUMBERS_FORMED_WHOLE", 0)
    monkeypatch.setattr(sizes, "REFIT_NUMBERS", 2**15)
    table = make_table(groups=90, size=80)
    alone = run(table, degree=6)
    with threadpool_limits(2):
        assert_same(alone, run(table, degree=6), rel=1e-10)


def test_the_table_is_left_as_it_was(table):
    before = table.copy()
    run(table, "y ~ x * z | site", weights="w", sample="east < 0.8")
    pd.testing.assert_frame_equal(table, before)


def test_sums_depend_on_shifts_when_groups_differ_in_size(table):
    table = table[table["east"] < 0.8]
    peers = st.Peers.from_groups(table, "group", aggregate="sum")
    found = [
        run(version, peers=peers, degree=2).channels["c"].quadratic
        for version in (table, table.assign(x=table["x"] + 5))
    ]
    assert not np.isclose(*found)
