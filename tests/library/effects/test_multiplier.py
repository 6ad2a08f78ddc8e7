"""The coefficient on peers' outcomes, against published figures and other packages."""

import math

import numpy as np
import pyfixest as pf
import pytest
from linearmodels.iv import IV2SLS

import spilltest as st
from tests.support import run
from validation.designs import feedback


@pytest.fixture
def call():
    return feedback.in_groups(np.random.default_rng(0), 1.0, groups=100, size=3)


def estimate(table, formula="y ~ x", **options):
    return st.multiplier(formula, table, st.Peers.from_groups(table, "group"), **options)


def test_the_partners_in_nickersons_households(sample_file):
    voters = st.read_table(sample_file("nickerson/households.csv"))
    peers = st.Peers.from_groups(voters, "household")
    options = {"instruments": "peers(message)", "sample": "reached == 0"}
    found = st.multiplier("voted ~ 1 | city", voters, peers, **options)
    slopes = (found.reduced_form.estimate, found.first_stage.estimate, found.coefficient.estimate)
    assert slopes == pytest.approx((0.059444, 0.096610, 0.615299), abs=1e-6)
    ends = (found.coefficient.lower, found.coefficient.upper)
    assert ends == pytest.approx((0.025, 1.172), abs=5e-4)
    assert (found.n, round(found.first_stage_f, 1), found.multiplier.upper) == (954, 10.4, math.inf)


def test_the_estimate_is_that_of_2sls_with_weights_and_fixed_effects(table):
    peers = st.Peers.from_groups(table, "group")
    table = table.assign(wy=peers.exposure(table, "y"), wx=peers.exposure(table, "x"))
    options = {"instruments": "peers(x)", "weights": "w", "guards": False}
    found = estimate(table, "y ~ x + z | site", **options).coefficient.estimate
    by_pyfixest = pf.feols("y ~ x + z | site | wy ~ wx", table, weights="w")
    formula = "y ~ 1 + x + z + C(site) + [wy ~ wx]"
    by_linearmodels = IV2SLS.from_formula(formula, table, weights=table["w"]).fit()
    assert [by_pyfixest.coef()["wy"], by_linearmodels.params["wy"]] == pytest.approx([found] * 2)


def test_on_a_network_the_instrument_is_peers_of_peers():
    call = feedback.peers_of_peers(np.random.default_rng(0), 1.0)
    data = call.data.assign(wx=call.peers.exposure(call.data, "x"))
    data["wx"] = data["wx"].fillna(data["wx"].mean())
    data["index"] = pf.feols("y ~ x + wx | village", data).coef() @ data[["x", "wx"]].T
    data["alone"] = 1.0 * call.peers.exposure(data, "x").isna()
    data["wy"], data["z"] = (call.peers.exposure(data, name).fillna(0) for name in ("y", "index"))
    options = {"attributes": "x", "guards": False, "sample": "alone == 0"}
    found = st.multiplier("y ~ x | village", data, call.peers, **options)
    fit = pf.feols("y ~ x + wx | village | wy ~ z", data.query("alone == 0"))
    assert found.coefficient.estimate == pytest.approx(fit.coef()["wy"], abs=0.01)


def test_the_ends_of_the_interval_are_where_the_test_just_rejects(call):
    found = estimate(call.data, guards=False)
    of_peers = call.peers.exposure(call.data, "y")
    for end in (found.coefficient.lower, found.coefficient.upper):
        net = call.data.assign(y=call.data["y"] - end * of_peers)
        assert run(net, "y ~ x", guards=False).effects["x"].pvalue == pytest.approx(0.05, abs=0.004)
    rho = found.coefficient
    expected = [1 / (1 - value) for value in (rho.estimate, rho.lower, rho.upper)]
    carried = found.multiplier
    assert [carried.estimate, carried.lower, carried.upper] == pytest.approx(expected)


def test_row_order_and_units_do_not_matter(call):
    changed = call.data.sample(frac=1, random_state=0)
    changed = changed.assign(y=50 * changed["y"] - 3, x=changed["x"] / 7 + 2)
    first, second = (estimate(table).coefficient for table in (call.data, changed))
    assert (second.estimate, second.lower) == pytest.approx((first.estimate, first.lower))


def test_a_weak_instrument_gives_an_unbounded_interval_that_can_be_saved():
    found = estimate(feedback.in_groups(np.random.default_rng(2), 0.0, groups=50, size=3).data)
    assert (found.coefficient.lower, found.coefficient.upper) == (-math.inf, math.inf)
    assert "instrument is weak" in str(found)
    assert "Infinity" not in found.to_json()
    assert st.Multiplier.from_json(found.to_json()) == found


@pytest.mark.parametrize(
    ("formula", "options", "reason"),
    [("y ~ x", {"attributes": "x"}, "not identified"), ("y ~ x | group", {}, "peer groups")],
)
def test_a_coefficient_that_is_not_identified_is_withheld(call, formula, options, reason):
    found = estimate(call.data, formula, **options)
    assert found.coefficient.estimate is None and reason in found.coefficient.reason


def test_sums_have_a_coefficient_but_no_multiplier(call):
    found = st.multiplier(
        "y ~ x", call.data, st.Peers.from_groups(call.data, "group", aggregate="sum")
    )
    assert 2 * found.coefficient.estimate == pytest.approx(estimate(call.data).coefficient.estimate)
    assert found.multiplier.estimate is None and "summed" in found.multiplier.reason


def test_several_networks_are_refused(table):
    networks = {name: st.Peers.from_groups(table, name) for name in ("group", "site")}
    with pytest.raises(st.PeersError, match="one network"):
        st.multiplier("y ~ x", table, networks)


def test_doubtful_instruments_draw_warnings(call):
    data = call.data.assign(z=call.data["x"] + 3 * (call.data["group"] % 2))
    with pytest.warns(st.SpilltestWarning, match="resemble each other in 'z'"):
        estimate(data, "y ~ z", instruments="peers(z)")
    with pytest.warns(st.SpilltestWarning, match=r"peers\(x\)"):
        estimate(call.data, "y ~ 1", instruments="x")
    with pytest.raises(st.SpilltestError, match="is peers' outcome itself"):
        estimate(data.assign(wy=2 * call.peers.exposure(data, "y")), instruments="wy")


def test_instruments_that_disagree_keep_their_estimate(call):
    data = call.data.assign(z=np.random.default_rng(1).standard_normal(300))
    data["y"] += data["z"] - 3 * call.peers.exposure(data, "z")
    with pytest.warns(st.SpilltestWarning, match="instruments disagree"):
        found = estimate(data, "y ~ x + z", instruments=["peers(x)", "peers(z)"]).coefficient
    assert found.se and found.lower is None


def test_a_withheld_default_gives_a_call_that_runs(call):
    data = call.data.assign(x=np.exp(call.data["x"] / 3 + call.data["group"] % 3))
    reason = estimate(data, "y ~ log(x)").coefficient.reason
    assert "instruments=['peers(log(x))', 'peers(peers(log(x)))']" in reason
    with pytest.warns(st.SpilltestWarning, match="resemble"):
        assert estimate(data, "y ~ log(x)", instruments="peers(log(x))").coefficient.se


def test_rows_without_a_peers_outcome_are_left_out(call):
    is_hidden = (call.data["group"] < 10) & (call.data.groupby("group").cumcount() > 0)
    found = estimate(call.data.assign(y=call.data["y"].mask(is_hidden)))
    assert found.n == 270
