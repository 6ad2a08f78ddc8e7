import numpy as np
import pandas as pd
import pyfixest
import pytest
import statsmodels.formula.api as smf
from linearmodels.iv import IV2SLS
from scipy import stats

import spilltest as st
from spilltest.effects import jackknife
from tests.library.dense import effective_df
from tests.support import assert_same, make_table, notes, run


@pytest.fixture
def exposed(table):
    peers = st.Peers.from_groups(table, "group")
    table = table.assign(wx=peers.exposure(table, "x"), wz=peers.exposure(table, "z"))
    return table.assign(y=table["y"] + 0.5 * table["wx"], pair=table["group"] // 2)


def by_refits(formula, table, cluster, term="wx"):
    """The slope, and its jackknife variance."""
    slopes = [
        smf.wls(formula, version, weights=version["w"]).fit().params[term]
        for version in (table, *(table[cluster != label] for label in cluster.unique()))
    ]
    return slopes[0], np.sum((np.array(slopes[1:]) - slopes[0]) ** 2) * (len(slopes) - 2) / (
        len(slopes) - 1
    )


@pytest.mark.filterwarnings("ignore:.*rank-deficient")
@pytest.mark.parametrize("effects", [[], ["site"], ["site", "year"], ["pair"]])
def test_the_slope_and_its_error_equal_plain_refits(exposed, effects):
    formula = " | ".join(filter(None, ["y ~ x + z", " + ".join(effects)]))
    effect = run(
        exposed, formula, attributes=["x", "z"], cluster="pair", weights="w", guards=False
    ).effects["x"]
    dummies = "".join(f" + C({name})" for name in effects)
    slope, variance = by_refits(f"y ~ x + z + wx + wz{dummies}", exposed, exposed["pair"])
    assert (effect.slope, effect.se) == pytest.approx((slope, variance**0.5), rel=1e-6)
    model = smf.wls(f"y ~ x + z + wx + wz{dummies}", exposed, weights=exposed["w"])
    df = effective_df(model, "wx", exposed["pair"])
    assert (effect.lower, effect.upper) == pytest.approx(
        stats.t.interval(0.95, df, slope, effect.se)
    )
    assert effect.pvalue == pytest.approx(2 * stats.t.sf(abs(slope) / effect.se, df))
    assert effect.per_sd == pytest.approx(slope * exposed["wx"].std())


def test_two_way_clusters_take_the_largest_variance(exposed):
    effect = run(exposed, cluster="pair + site", weights="w", guards=False).effects["x"]
    ways = (exposed["pair"], exposed["site"], exposed["pair"] * 10 + exposed["site"])
    first, second, both = (by_refits("y ~ x + z + wx", exposed, clusters)[1] for clusters in ways)
    assert effect.se**2 == pytest.approx(max(first, second, first + second - both), rel=1e-6)


def test_the_shortcut_of_large_tables_is_close(monkeypatch):
    table = make_table(groups=400)
    exact = run(table, "y ~ x + z | site").effects["x"]
    monkeypatch.setattr(jackknife, "MOST_EXACT_WORK", 0)
    quick = run(table, "y ~ x + z | site").effects["x"]
    assert quick.slope == pytest.approx(exact.slope)
    assert quick.se == pytest.approx(exact.se, rel=0.03)
    assert quick.se != exact.se


def test_the_slope_under_2sls_equals_linearmodels(exposed):
    expected = IV2SLS.from_formula("y ~ 1 + x + wx + [price ~ cost + tax]", exposed).fit(
        cov_type="clustered", clusters=exposed["group"]
    )
    effect = run(exposed, "y ~ x | price ~ cost + tax", guards=False).effects["x"]
    assert effect.slope == pytest.approx(expected.params["wx"])
    assert effect.se == pytest.approx(expected.std_errors["wx"], rel=0.2)


def test_the_slope_on_the_real_golf_data_equals_pyfixest(real_file):
    golf = st.read_table(real_file("golf/pga_data.dta")).assign(
        w=lambda frame: frame["ntourn"] / frame["handicap_c2"]
    )
    peers = st.Peers.from_groups(golf, "grouping_id")
    result = run(
        golf,
        "scorerd ~ handicap + C(round) | tourn^cat",
        peers,
        attributes="handicap",
        weights="w",
        guards=False,
    )
    expected = pyfixest.feols(
        "scorerd ~ handicap + hand_i + C(round) | tourn^cat", golf, weights="w"
    ).coef()["hand_i"]
    assert result.effects["handicap"].slope == pytest.approx(expected, rel=1e-5)


def test_the_curve_is_a_centred_spline_with_a_band_wider_than_a_pointwise_one(exposed):
    curve = run(exposed, guards=False).effects["x"].curve
    fit = smf.ols(f"y ~ x + z + bs(wx, knots=[{exposed['wx'].median()}])", exposed).fit(
        cov_type="HC3"
    )
    at_zero = exposed.assign(x=0, z=0)
    expected = (
        fit.predict(pd.DataFrame({"x": 0, "z": 0, "wx": curve.at})) - fit.predict(at_zero).mean()
    )
    assert curve.fit == pytest.approx(expected.tolist())
    assert (curve.at[0], curve.at[-1]) == pytest.approx(
        exposed["wx"].quantile([0.025, 0.975]).tolist()
    )
    narrower = run(exposed, guards=False, alpha=0.2).effects["x"].curve
    ratio = (curve.upper[0] - curve.fit[0]) / (narrower.upper[0] - narrower.fit[0])
    assert 1 < ratio < stats.t.isf(0.025, 59) / stats.t.isf(0.1, 59)


def test_few_values_get_a_point_each_and_the_index_is_on_the_outcomes_scale(table):
    changed = table.assign(flag=table["cost"] > 0, y=table["y"] + 100)
    result = run(changed, attributes=["flag", "x"])
    assert result.effects["flag"].curve.at == pytest.approx([0, 0.5, 1])
    assert result.effects["y"].reduced_form
    assert result.effects["y"].curve.centre == pytest.approx(table["y"].mean() + 100)
    assert run(table, method="calibrated").effects == {}


def test_effects_follow_units_and_ignore_row_order(exposed):
    first = run(exposed).effects["x"]
    second = run(
        exposed.assign(x=10 * exposed["x"] + 7, y=3 * exposed["y"]).sample(frac=1, random_state=0)
    ).effects["x"]
    assert (second.slope, second.se, second.per_sd) == pytest.approx(
        (0.3 * first.slope, 0.3 * first.se, 3 * first.per_sd)
    )
    assert second.curve.upper == pytest.approx(3 * np.array(first.curve.upper), rel=1e-5)


def test_an_exposure_that_the_controls_explain_has_no_slope_and_says_so(table):
    result = run(table, "y ~ x + z | group")
    assert (result.effects["x"].slope, result.effects["x"].curve) == (None, None)
    assert 'No curve for "peers\' x"' in notes(result)


def test_each_network_has_its_own_effects(table):
    result = run(
        table,
        peers={name: st.Peers.from_groups(table, name) for name in ("group", "site")},
        cluster="group",
    )
    assert [list(network.effects) for network in result.networks.values()] == [["x", "y"]] * 2
    assert st.Result.from_json(result.to_json()) == result


@pytest.mark.parametrize("isolates", ["keep", "zero", "drop"])
def test_peers_in_the_formula_takes_the_first_rung_and_keeps_the_slope(exposed, isolates):
    options = {"isolates": isolates, "sample": "east < 0.9", "guards": False, "channels": "c"}
    table = exposed.assign(group=exposed["group"].mask(exposed["id"] % 20 == 0))
    plain, beyond = run(table, **options), run(table, "y ~ x + z + peers(x)", **options)
    assert [(rung.degree, rung.df) for rung in beyond.channels["c"].rungs][:2] == [(2, 1), (4, 3)]
    assert beyond.coefficients["peers(x)"] == pytest.approx(plain.effects["x"].slope)
    assert beyond.effects["x"].se == pytest.approx(plain.effects["x"].se)


def test_peers_in_exposures(exposed):
    assert_same(run(exposed), run(exposed, attributes=[], exposures=["peers(x)"]))
    # A stored column does not say which regressors are behind it, so the y channel may differ.
    only_c = {"attributes": [], "channels": "c"}
    stored = run(exposed.assign(own=exposed["z"] * exposed["wx"]), exposures=["own"], **only_c)
    assert_same(stored, run(exposed, exposures=["z * peers(x)"], **only_c))
    assert_same(
        run(exposed.assign(f=exposed["x"] > 1), "y ~ z", attributes=["f"]),
        run(exposed, "y ~ z", attributes=[], exposures=["peers(x > 1)"]),
    )


def test_peers_outcomes_must_be_instrumented_and_networks_named(table):
    for options in (
        {"formula": "y ~ x + peers(y)"},
        {"formula": "np.exp(y) ~ x + peers(y > 0)"},
        {"exposures": ["peers(y)"]},
    ):
        with pytest.raises(st.SpilltestError, match="endogenous|cannot be an attribute"):
            run(table, **options)
    assert "peers(y)" in run(table, "y ~ x + z | peers(y) ~ peers(z)").coefficients
    both = {name: st.Peers.from_groups(table, name) for name in ("group", "site")}
    with pytest.raises(st.FormulaError, match="Say which of 'group', 'site'"):
        run(table, "y ~ x + peers(x)", both)
    assert len(run(table, "y ~ x + peers(x, 'site')", both).coefficients) == 2
