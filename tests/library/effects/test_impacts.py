"""The effects of a treatment, against published figures and other packages."""

import numpy as np
import pyfixest as pf
import pytest
import statsmodels.formula.api as smf
from linearmodels.iv import IV2SLS

import spilltest as st
from tests.support import make_table, notes
from validation.designs import treatments
from validation.measures.impacts import true_means

MEANS = ("spillover", "total", "overall")
CELLS = "C(cell)"


@pytest.fixture
def trial():
    table = make_table(groups=80)
    table["treated"] = 1 * (np.random.default_rng(1).random(len(table)) < 0.4)
    table["others"] = table.groupby("group")["treated"].transform("sum") - table["treated"]
    table["cell"] = 3 * table["treated"] + table["others"]
    return table.assign(y=table["y"] + table["treated"] + 0.4 * table["others"])


@pytest.fixture
def panel():
    sample = treatments.staggered_in_industries(np.random.default_rng(0), industries=12)
    data = sample.data.assign(y=sample.data["untreated_y"] + sample.data["effect"])
    x, w = np.random.default_rng(1).uniform(0.5, 2, (2, len(data)))
    return data.assign(x=x, w=w)


def estimate(table, formula="y ~ treated + x | site", peers=None, **options):
    peers = peers or st.Peers.from_groups(table, "group")
    return st.impacts(formula, table, peers, **{"treatment": "treated"} | options)


def over_time(table, formula="y ~ treated + x | firm + year", **options):
    peers = st.Peers.from_groups(table, "industry", unit="firm", period="year")
    return estimate(table, formula, peers, **options)


def numbers(found):
    return found.to_frame()[["estimate", "se", "lower", "upper"]].to_numpy()


def jackknife_se(function, table, cluster):
    levels = table[cluster].unique()
    moves = np.array([function(table[table[cluster] != one]) for one in levels]) - function(table)
    return np.sqrt((len(levels) - 1) / len(levels) * (moves**2).sum(axis=0))


def test_the_siblings_in_bogota(sample_file):
    siblings = st.read_table(sample_file("bogota/siblings.csv"))
    peers = st.Peers.from_groups(siblings, "household")
    formula = "attendance ~ treatment | school"
    found = st.impacts(formula, siblings, peers, treatment="treatment", guards=False)
    estimates = [getattr(found, name).estimate for name in (*MEANS, "ignoring")]
    assert estimates == pytest.approx([0.143270, 0.124175, 0.120173, 0.006460], abs=1e-6)
    assert found.spillover.se == pytest.approx(0.080266, abs=1e-6)
    cells = [height for response in found.responses for height in response.curve.fit]
    assert cells == pytest.approx([0.146055, 0.139995, 0.164350, 0.123294, 0.113627], abs=1e-6)


@pytest.mark.parametrize("weights", [None, "w"])
def test_the_means_and_their_jackknife_agree_with_statsmodels(trial, weights):
    trial["weight"] = trial[weights] if weights else 1.0
    is_treated = trial["treated"] == 1
    targets = [~is_treated & (trial["others"] > 0), is_treated, trial["cell"] >= 0]

    def by_hand(rows):
        fit = smf.wls(f"y ~ {CELLS} + x + C(site)", rows, weights=rows["weight"]).fit()
        effects = trial["cell"].map(lambda cell: fit.params.get(f"{CELLS}[T.{cell}]", 0.0))
        means = [np.average(effects[one], weights=trial["weight"][one]) for one in targets]
        usual = smf.wls("y ~ treated + x + C(site)", rows, weights=rows["weight"]).fit()
        return np.array([*means, usual.params["treated"], usual.params["treated"] - means[1]])

    found = estimate(trial, weights=weights, guards=False).to_frame().set_index("quantity")
    found = found.loc[[*MEANS, "ignoring", "bias"]]
    assert found["estimate"].to_numpy() == pytest.approx(by_hand(trial))
    assert found["se"].to_numpy() == pytest.approx(jackknife_se(by_hand, trial, "group"), rel=1e-5)


def test_the_direct_effect_agrees_with_pyfixest(trial):
    fit = pf.feols("y ~ treated + x + C(others) | site + year", trial)
    found = estimate(trial, "y ~ treated + x | site + year", guards=False)
    assert found.direct.estimate == pytest.approx(fit.coef()["treated"], rel=1e-6)


def test_an_endogenous_control_agrees_with_linearmodels(trial):
    fit = IV2SLS.from_formula(f"y ~ 1 + {CELLS} + [price ~ cost + tax]", trial).fit()
    effects = trial["cell"].map(lambda cell: fit.params.get(f"{CELLS}[T.{cell}]", 0.0))
    found = estimate(trial, "y ~ treated | price ~ cost + tax", guards=False)
    assert found.overall.estimate == pytest.approx(effects.mean())


@pytest.mark.parametrize("weights", [None, "w"])
def test_imputation_and_its_jackknife_agree_with_statsmodels(panel, weights):
    panel["weight"] = panel[weights] if weights else 1.0

    arms = [(panel["treated"] == 0) & (panel["exposure"] > 0), panel["treated"] == 1]
    shares = [np.average(arm, weights=panel["weight"]) for arm in arms]

    def by_hand(rows):
        is_comparison = rows["treated"] + rows["exposure"] == 0
        fitted = rows[is_comparison]
        fit = smf.wls("y ~ x + C(firm) + C(year)", fitted, weights=fitted["weight"]).fit()
        effects = (rows["y"] - fit.predict(rows)).mask(is_comparison, 0.0)
        targets = [~is_comparison & (rows["treated"] == 0), rows["treated"] == 1]
        means = [np.average(effects[one], weights=rows["weight"][one]) for one in targets]
        return np.array([*means, np.dot(shares, means)])

    found = over_time(panel, weights=weights, guards=False)
    assert found.method == "imputation"
    means = found.to_frame().set_index("quantity").loc[list(MEANS)]
    assert means["estimate"].to_numpy() == pytest.approx(by_hand(panel))
    assert means["se"].to_numpy() == pytest.approx(jackknife_se(by_hand, panel, "industry"))


def test_rows_that_cannot_be_imputed_are_left_out_and_counted(panel):
    always = panel.assign(treated=panel["treated"].mask(panel["industry"] == 0, 1.0))
    found = over_time(always, guards=False)
    assert "leave out 48 rows" in notes(found)
    without = over_time(always, guards=False, sample="industry > 0")
    assert found.total.estimate == pytest.approx(without.total.estimate)


def test_two_way_clusters_in_a_panel_give_no_smaller_errors(panel):
    one_way, two_way = (over_time(panel, cluster=one) for one in ("firm", "firm + industry^year"))
    assert two_way.total.estimate == pytest.approx(one_way.total.estimate)
    assert two_way.second_clusters and two_way.total.se >= one_way.total.se and two_way.bias.se


@pytest.mark.parametrize(("data", "call"), [("trial", estimate), ("panel", over_time)])
def test_row_order_units_and_labels_do_not_matter(data, call, request):
    table = request.getfixturevalue(data)
    changed = table.sample(frac=1, random_state=0).assign(y=100 * table["y"] + 7, x=table["x"] / 9)
    changed["treated"] = changed["treated"].map({0: "control", 1: "offered"})
    assert numbers(call(changed)) == pytest.approx(100 * numbers(call(table)), nan_ok=True)


@pytest.mark.parametrize("name", ["households", "unequal-chances"])
def test_the_guards_remove_the_bias_of_who_is_a_comparison_unit(name):
    rng, errors = np.random.default_rng(0), []
    for _ in range(25):
        sample = treatments.TREATMENTS[name].draw(rng)
        guarded = sample.impacts(0).total.estimate
        sample.options["guards"] = False
        truth = true_means(sample)["total"]
        errors.append([guarded - truth, sample.impacts(0).total.estimate - truth])
    with_guards, without = np.abs(np.mean(errors, axis=0))
    assert with_guards < 0.08 and without > 0.15


def test_each_ring_has_its_spillover_and_they_average_to_the_whole():
    found = treatments.rings(np.random.default_rng(0)).impacts(0)
    rows = [one.rows for one in found.responses if not one.is_treated]
    of_rings = [one.estimate for one in found.rings.values()]
    assert len(of_rings) == 2
    assert found.spillover.estimate == pytest.approx(np.average(of_rings, weights=rows))


def test_sums_a_stored_exposure_and_means_agree_in_equal_groups(trial):
    sums = st.Peers.from_groups(trial, "group", aggregate="sum")
    stored = st.impacts(
        "y ~ treated + x | site", trial, treatment="treated", exposure="others", cluster="group"
    )
    for other in (estimate(trial, peers=sums), stored):
        assert numbers(other) == pytest.approx(numbers(estimate(trial)), rel=1e-6)


def test_an_isolate_is_not_exposed(trial):
    alone = trial.assign(group=trial["group"].mask(trial["group"] < 10))
    expected = (trial["treated"] == 0) & ((trial["others"] == 0) | (trial["group"] < 10))
    assert estimate(alone).comparison_units == expected.sum()


def test_without_comparison_units_the_means_are_withheld_until_a_reference_is_named(trial):
    found = estimate(trial, sample="others > 0")
    assert found.total.estimate is None and "reference=" in found.total.reason
    assert found.direct.se and "withheld" in str(found)
    raised = estimate(trial, sample="others > 0", reference=0.5)
    assert raised.total.se and "at most 0.5" in " ".join(str(raised).split())


def test_fixed_effects_for_the_groups_withhold_the_means(trial):
    found = estimate(trial, "y ~ treated | group")
    assert found.ignoring.se
    assert all("those of the peer groups" in getattr(found, name).reason for name in MEANS)


@pytest.mark.parametrize(
    ("formula", "options", "message"),
    [
        ("y ~ x", {"treatment": "site"}, "exactly two values"),
        ("y ~ treated * x", {}, "only as a plain regressor"),
        ("y ~ treated + peers(treated)", {}, "only as a plain regressor"),
        ("y ~ x | treated ~ cost", {}, "use the random offer"),
        ("y ~ treated", {"exposure": "x"}, "is negative"),
        ("y ~ treated", {"reference": -1}, "0 or more"),
        ("y ~ treated", {"treatment": "absent"}, "absent"),
    ],
)
def test_what_cannot_be_made_valid_is_refused(trial, formula, options, message):
    with pytest.raises(st.SpilltestError, match=message):
        estimate(trial, formula, **options)


def test_a_panel_with_instruments_is_refused(panel):
    with pytest.raises(st.OptionError, match="2SLS"):
        over_time(panel.assign(p=panel["x"] + panel["w"]), "y ~ treated | firm + year | p ~ x")


def test_repeated_cross_sections_are_imputed_too(panel):
    dated = panel.assign(year=panel["year"] + 2000)
    peers = st.Peers.from_groups(dated, ["industry", "year"])
    assert estimate(dated, "y ~ treated | industry + year", peers).method == "imputation"


def test_the_arms_slopes_leave_the_curves_at_the_level_of_the_means():
    found = treatments.TREATMENTS["unequal-chances"].draw(np.random.default_rng(0)).impacts(0)
    assert any("slopes" in guard for guard in found.guards)
    treated = [one for one in found.responses if one.is_treated]
    heights = [np.average(one.curve.fit, weights=one.curve.shares) for one in treated]
    mean = np.average(heights, weights=[one.rows for one in treated])
    assert mean == pytest.approx(found.total.estimate)
