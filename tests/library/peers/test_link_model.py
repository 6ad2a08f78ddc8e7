import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf

import spilltest as st
from tests.support import dense_weights, make_table, run

TERMS = "abs(east_i - east_j) + I(year_i == year_j)"


@pytest.fixture(scope="module")
def world():
    table = make_table(groups=12, size=15)
    pairs = table.merge(table, on="group", suffixes=("_i", "_j")).query("id_i != id_j")
    chance = (
        1 - 9 * (pairs["east_i"] - pairs["east_j"]).abs() + (pairs["year_i"] == pairs["year_j"])
    )
    pairs["linked"] = (np.random.default_rng(0).logistic(size=len(pairs)) < chance).astype(int)
    edges = pairs.query("linked == 1").rename(columns={"id_i": "source", "id_j": "target"})
    return table, pairs, edges


@pytest.mark.parametrize(
    ("options", "seen"),
    [
        ({}, "id_i > 0"),
        ({"observed": "x > 0"}, "x_i > 0"),
        ({"observed": "x > 0", "both_ends": True}, "x_i > 0 and x_j > 0"),
    ],
)
def test_the_logit_is_fitted_on_the_observed_pairs_and_predicts_all(world, options, seen):
    table, pairs, edges = world
    expected = smf.logit(f"linked ~ {TERMS}", pairs.query(seen)).fit(disp=False)
    model = st.LinkModel.fit(TERMS, table, edges, id="id", within="group", **options)
    weights = dense_weights(model.peers("probability", aggregate="sum"))[
        pairs["id_i"] - 1, pairs["id_j"] - 1
    ]
    assert weights == pytest.approx(expected.predict(pairs).to_numpy())

    binary = dense_weights(model.peers(aggregate="sum"))[pairs["id_i"] - 1, pairs["id_j"] - 1]
    assert set(binary) == {0, 1}
    assert binary.mean() == pytest.approx(pairs.query(seen)["linked"].mean(), abs=1.01 / len(pairs))
    assert weights[binary == 1].min() > weights[binary == 0].max()


def test_an_estimated_network_finds_a_spillover_in_the_true_one(world):
    table, _, edges = world
    table = table.assign(
        y=table["y"] + 4 * st.Peers.from_edges(table, edges, id="id").exposure(table, "x").fillna(0)
    )
    model = st.LinkModel.fit(TERMS, table, edges, id="id", within="group")
    assert run(table, peers=model.peers("probability")).reject


def test_too_many_pairs_are_refused():
    table = make_table(groups=800)
    with pytest.raises(st.TooLargeError, match="limit is 5,000,000.*within="):
        st.LinkModel.fit(TERMS, table, pd.DataFrame({"source": [1], "target": [2]}), id="id")


@pytest.mark.parametrize(
    ("terms", "message"),
    [
        ("abs(east_i - eest_j)", "Did you mean 'east_j'"),
        ("I(group_i == group_j)", "cannot be fitted"),
    ],
)
def test_a_faulty_link_model_is_explained(world, terms, message):
    table, _, edges = world
    with pytest.raises(st.SpilltestError, match=message):
        st.LinkModel.fit(terms, table, edges, id="id")
