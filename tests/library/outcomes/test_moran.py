import libpysal
import numpy as np
import pandas as pd
import pytest
import spreg

import spilltest as st
from tests.library.maps import MAP, as_network, make_map
from tests.support import dense_weights, make_table, run


def by_spreg(table, outcome, regressors, weights):
    fit = spreg.OLS(table[[outcome]].to_numpy(), table[regressors].to_numpy(float))
    return spreg.MoranRes(fit, weights, z=True)


@pytest.mark.parametrize("aggregate", ["mean", "sum"])
@pytest.mark.parametrize("formula", ["y ~ x + z", "y ~ x + z | site"])
def test_the_statistic_and_its_mean_equal_spregs(table, aggregate, formula):
    weights = libpysal.weights.KNN.from_array(table[MAP].to_numpy(), k=4)
    peers = st.Peers.from_matrix(table, weights, aggregate=aggregate)
    if aggregate == "mean":
        weights.transform = "r"
    dummies = pd.get_dummies(table["site"], prefix="site", drop_first=True)
    regressors = ["x", "z", *(dummies if "site" in formula else [])]
    expected = by_spreg(table.join(dummies), "y", regressors, weights)
    found = run(table, formula, peers).moran
    assert (found.statistic, found.expected) == pytest.approx((expected.I, expected.eI))
    assert found.pvalue == pytest.approx(expected.p_norm, abs=0.08)


def test_the_south_is_a_case_of_spatial_dependence(sample_file):
    counties = st.read_table(sample_file("south/south.csv"))
    borders = libpysal.io.open(str(sample_file("south/south_q.gal"))).read()
    peers = st.Peers.from_matrix(counties, borders, id="FIPSNO")
    regressors = ["RD90", "PS90", "UE90", "DV90"]
    formula = "HR90 ~ " + " + ".join(regressors)
    result = st.s_test(formula, counties, peers, attributes="RD90")

    in_order = counties.set_index(counties["FIPSNO"].astype(str)).loc[borders.id_order]
    borders.transform = "r"
    assert result.moran.statistic == pytest.approx(
        by_spreg(in_order, "HR90", regressors, borders).I
    )
    assert (result.reject, result.moran.pvalue < 0.001) == (False, True)
    assert "peers' residuals are correlated" in str(result)
    assert "outcomes='observed'" in str(result)
    observed = st.s_test(formula, counties, peers, attributes="RD90", outcomes="observed")
    assert observed.channels["y"].pvalue == 0.001


def test_weights_and_a_subsample_follow_the_formula(table):
    peers = st.Peers.from_groups(table, "group")
    rows = table.query("east < 0.7")
    roots = np.sqrt(rows["w"].to_numpy())
    design = np.column_stack([np.ones(len(rows)), rows["x"], rows["z"]]) * roots[:, None]
    residual_maker = np.eye(len(rows)) - design @ np.linalg.pinv(design)
    e = residual_maker @ (rows["y"] * roots)
    links = dense_weights(peers)[np.ix_(rows.index, rows.index)] > 1e-9
    w = links / np.maximum(links.sum(axis=1, keepdims=True), 1)
    scale = len(rows) / w.sum()

    found = run(table, weights="w", sample="east < 0.7").moran
    assert found.statistic == pytest.approx(scale * e @ w @ e / (e @ e))
    assert found.expected == pytest.approx(scale * np.trace(residual_maker @ w) / (len(rows) - 3))


@pytest.mark.parametrize("formula", ["y ~ x | group", "y ~ x + C(group)"])
def test_there_is_none_where_the_fixed_effects_determine_it(table, formula):
    assert run(table.query("east < 0.9"), formula, weights="w").moran is None


def test_there_is_none_without_a_link_in_the_sample(table):
    assert run(table, sample="id % 3 == 0").moran is None


def test_each_network_has_its_own(table):
    both = {name: st.Peers.from_groups(table, name) for name in ("group", "site")}
    result = run(table, peers=both, cluster="group")
    assert result.moran is None
    assert result.networks["site"].moran == run(table, peers=both["site"]).moran
    assert "Moran's I of the residuals over site" in result.details()
    assert "Moran's I (site)" in str(st.table(result))
    assert st.Result.from_json(result.to_json()) == result


@pytest.mark.parametrize("formula", ["y ~ x + z | site + year", "y ~ x | price ~ cost + tax"])
def test_it_ignores_the_order_of_rows_and_the_units(table, formula):
    changed = table.sample(frac=1, random_state=0).assign(y=lambda rows: 5 - 3 * rows["y"])
    first, second = run(table, formula).moran, run(changed, formula).moran
    assert (first.expected, first.pvalue) == pytest.approx((second.expected, second.pvalue))


def test_it_keeps_its_level_with_small_strata_and_unequal_variances():
    table = make_table(groups=80).assign(stratum=lambda rows: rows["group"] // 2)
    peers, rng = st.Peers.from_groups(table, "group"), np.random.default_rng(0)
    spread = np.exp(0.7 * rng.standard_normal(80))[table["group"]]
    pvalues = []
    for _ in range(200):
        table["y"] = spread * rng.standard_normal(len(table))
        moran = run(table, "y ~ x | stratum", peers, method="paper", channels="c").moran
        pvalues.append(moran.pvalue)
    assert moran.expected < -0.15
    assert 0.01 <= np.mean(np.array(pvalues) <= 0.05) <= 0.09


def test_correlated_residuals_are_never_left_unmentioned():
    for waves in (0, 1):
        table = make_map(waves=waves)
        result = run(table, peers=as_network(table))
        assert not result.reject
        assert ("peers' residuals are correlated" in str(result)) == bool(waves)
