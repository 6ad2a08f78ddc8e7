"""The allowance for neighbouring blocks that move together, against a dense transcription."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf

import spilltest as st
from tests.library.maps import MAP, as_network, make_map, make_map_panel, nearest
from tests.support import assert_same, notes, run


def dense_statistics(e, links, blocks):
    members = pd.get_dummies(blocks).to_numpy(float)
    count = members.shape[1]
    products = links * (np.outer(e, e) + np.mean(e**2) / len(e))
    t = (members.T @ products @ members)[np.triu_indices(count, 1)]
    c = members.T @ links @ members * (1 - np.eye(count))
    m = members.T @ e / np.sqrt(members.sum(axis=0))
    centred = m @ c @ m + m @ m * c.sum() / (count * (count - 1))
    return np.array([t.sum() / np.sqrt(t @ t), centred / np.sqrt(2 * m**2 @ c**2 @ m**2)])


@pytest.mark.parametrize("waves", [0, 1])
def test_the_statistics_equal_their_formulas(waves):
    table = make_map(waves=waves)
    peers = st.Peers.from_coordinates(table, MAP, k=4)
    table["wx"] = peers.exposure(table, "x")
    with_exposure, plain = (
        dense_statistics(smf.ols(formula, table).fit().resid, nearest(table), peers.blocks(table))
        for formula in ("y ~ x + z + wx", "y ~ x + z")
    )
    result = run(table, peers=peers, channels="c")
    found = result.dependence
    assert [found.link_z, found.block_z] == pytest.approx(with_exposure)
    assert found.plain_z == pytest.approx(plain.max())
    assert found.is_found == bool(waves) == (result.second_clusters is not None)
    assert ("a fixed effect for each block" in result.guards) == bool(waves)
    assert st.Result.from_json(result.to_json()) == result


def test_a_panel_combines_the_statistics_of_its_periods():
    table = make_map_panel()
    peers = st.Peers.from_coordinates(table, MAP, k=4, period="year", id="id")
    table = table.assign(wx=peers.exposure(table, "x"), block=peers.blocks(table))
    table["e"] = smf.ols("y ~ x + z + wx + C(year)", table).fit().resid
    by_year = [
        dense_statistics(rows["e"].to_numpy(), nearest(rows), rows["block"])
        for _, rows in table.groupby("year")
    ]
    result = run(table, "y ~ x + z | year", peers, channels="c")
    found = [result.dependence.link_z, result.dependence.block_z]
    assert found == pytest.approx(np.sum(by_year, axis=0) / 2)
    assert "a fixed effect for each block and period" in result.guards


def test_the_slope_is_that_of_a_regression_with_the_blocks_and_the_guards():
    table = make_map(n=150, waves=2)
    table["x"] = (table["x"] > 0).astype(float)  # Then the guards on x add nothing to the model.
    peers = st.Peers.from_coordinates(table, MAP, k=4)
    table = table.assign(wx=peers.exposure(table, "x"), block=peers.blocks(table))
    surface = "east * north + I(east**2) + I(north**2)"
    expected = smf.ols(f"y ~ x + wx + {surface} + C(block)", table).fit().params["wx"]
    result = run(table, "y ~ x", peers)
    assert result.effects["x"].slope == pytest.approx(expected)
    assert result.coefficients["x"] == pytest.approx(smf.ols("y ~ x", table).fit().params["x"])


def test_without_guards_the_clusters_stay_and_the_fixed_effects_go():
    table = make_map()
    peers = as_network(table)
    table["wx"] = peers.exposure(table, "x")
    result = run(table, peers=peers, guards=False)
    assert (result.guards, result.second_clusters is None) == ((), False)
    expected = smf.ols("y ~ x + z + wx", table).fit().params["wx"]
    assert result.effects["x"].slope == pytest.approx(expected)


def test_independent_blocks_are_ordinary_clusters():
    table = make_map(waves=0)
    peers = as_network(table)
    table["block"] = peers.blocks(table)
    default = run(table, peers=peers, guards=False)
    assert "show no sign of moving together" in default.details()
    assert_same(default, run(table, peers=peers, guards=False, cluster="block"))


def test_a_prepared_test_decides_anew():
    calm, wavy = make_map(waves=0), make_map()
    peers = as_network(calm)
    for first, second in [(calm, wavy), (wavy, calm)]:
        prepared = st.prepare("y ~ x + z", first, peers, attributes="x", draws=199)
        prepared.test()
        found, expected = prepared.test({"y": second["y"]}), run(second, peers=peers)
        assert found.channels["c"].quadratic == pytest.approx(expected.channels["c"].quadratic)
        assert found.pvalue == expected.pvalue


def test_named_clusters_get_a_note_and_no_blocks():
    for waves in (0, 1):
        table = make_map(waves=waves)
        result = run(table, peers=as_network(table), cluster=None)
        assert ("cluster='auto' would absorb" in notes(result)) == bool(waves)
        assert (result.clusters, result.dependence) == (300, None)
        assert not [guard for guard in result.guards if "block" in guard or "trend" in guard]


def test_the_result_ignores_how_the_map_is_turned():
    table = make_map()
    turned = table.assign(east=table["east"] - table["north"], north=table["east"] + table["north"])
    results = [
        run(rows, peers=st.Peers.from_coordinates(rows, MAP, k=6)) for rows in (table, turned)
    ]
    assert_same(*results)


EVERYONE = {
    "radius": lambda table: st.Peers.from_coordinates(table, MAP, radius=5000),
    "sum": lambda table: st.Peers.from_coordinates(table, MAP, radius=5000, aggregate="sum"),
    "one group": lambda table: st.Peers.from_groups(table.assign(all=1), "all"),
    "by year": lambda table: st.Peers.from_coordinates(table, MAP, radius=5000, period="year"),
}


@pytest.mark.parametrize("kind", EVERYONE)
@pytest.mark.parametrize("guards", [True, False])
def test_no_verdict_when_everyone_is_everyones_peer(kind, guards):
    table = make_map_panel()
    table["x"] = table["x"].mask(table.index == 3) + 1e3
    result = run(table, peers=EVERYONE[kind](table), guards=guards, sample="x > 0")
    assert result.reject is None
    assert "everyone is everyone's peer" in result.channels["c"].reason
    assert not result.effects


def test_one_network_of_everyone_leaves_the_others_a_verdict(table):
    both = {"all": EVERYONE["radius"](table), "teams": st.Peers.from_groups(table, "group")}
    result = run(table, peers=both, cluster="group")
    assert (result.networks["all"].reject, result.networks["teams"].reject) == (None, False)
    assert "Not tested: a unit's own value determines peers' x (all)" in notes(result)
