"""Treatments and designs as users bring them."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf

import spilltest as st
from spilltest.api.methods import ROBUST
from spilltest.cli.main import main
from spilltest.model.request import Request
from tests.support import dense_weights, links_within_groups, make_table, notes, run

pytestmark = pytest.mark.filterwarnings("error::spilltest.SpilltestWarning")


@pytest.fixture
def trial():
    table = make_table(groups=80)
    table["d"] = 1.0 * (np.random.default_rng(1).random(len(table)) < 0.3)
    table["others"] = table.groupby("group")["d"].transform("sum") - table["d"]
    return table.assign(y=table["y"] + 3 * table["d"] + 1.0 * (table["others"] > 0))


@pytest.fixture
def panel():
    rng = np.random.default_rng(0)
    units = pd.DataFrame({"unit": range(120), "state": np.arange(120) // 4})
    units["cohort"] = np.where((units["state"] % 3 > 0) & (units["unit"] % 4 == 0), 2003, np.inf)
    data = units.merge(pd.DataFrame({"year": range(2000, 2006)}), how="cross")
    data["d"] = 1 * (data["year"] >= data["cohort"])
    return data.assign(y=2 * data["d"] + rng.normal(size=len(data)))


def estimate(table, formula="y ~ d + x", peers=None, **options):
    peers = peers or st.Peers.from_groups(table, "group")
    return st.impacts(formula, table, peers, **{"treatment": "d"} | options)


def over_time(table, formula="y ~ d | unit + year", **options):
    peers = st.Peers.from_groups(table, "state", unit="unit", period="year")
    return estimate(table, formula, peers, **options)


def words(found):
    return " ".join(str(found).split())


@pytest.mark.parametrize(
    ("untreated", "treated"), [("untreated", "treated"), ("Placebo", "Drug"), ("No", "Yes")]
)
def test_the_usual_words_are_read_rightly_and_named(trial, untreated, treated):
    found = estimate(trial.assign(d=trial["d"].map({0: untreated, 1: treated})))
    assert found.total == estimate(trial).total
    assert treated in str(found).splitlines()[0]


def test_value_labels_and_the_option_name_the_treated(trial, tmp_path):
    coded = trial.assign(d=(2 - trial["d"]).astype(int))
    coded.to_stata(tmp_path / "trial.dta", value_labels={"d": {1: "Yes", 2: "No"}})
    expected = pytest.approx(estimate(trial).total.estimate)
    assert estimate(st.read_table(tmp_path / "trial.dta")).total.estimate == expected
    assert estimate(coded, treated=1).total.estimate == expected
    with pytest.warns(st.SpilltestWarning, match="treated="):
        estimate(trial.assign(d=trial["d"].map({0: "red", 1: "blue"})))


def test_units_that_a_third_arm_reaches_are_left_out(trial):
    arms = trial["d"].map({0: "none", 1: "cash"}).mask(trial["id"] % 25 == 0, "food")
    found = estimate(trial.assign(d=arms), treated="cash", control="none", guards=False)
    is_reached = (arms == "food").groupby(trial["group"]).transform("any")
    expected = estimate(trial[~is_reached], guards=False)
    assert (found.n, found.total.estimate) == (expected.n, pytest.approx(expected.total.estimate))
    assert str(is_reached.sum()) in words(found) or str((arms == "food").sum()) in words(found)


def test_unknown_is_not_unexposed(trial):
    has_unknown_peer = trial["group"] < 10
    unknown = trial.assign(d=trial["d"].mask(has_unknown_peer & (trial["id"] % 3 == 0)))
    is_comparison = (trial["d"] + trial["others"] == 0) & ~has_unknown_peer
    assert estimate(unknown).comparison_units == is_comparison.sum()
    blank = trial.assign(others=trial["others"].mask(has_unknown_peer))
    found = st.impacts("y ~ d", blank, treatment="d", exposure="others", cluster="group")
    assert (found.n, found.comparison_units) == (210, is_comparison.sum())


def test_any_treated_link_exposes_a_unit(trial):
    places = {"data": trial, "coordinates": ["east", "north"], "radius": 0.06, "aggregate": "sum"}
    narrow = st.Peers.from_coordinates(**places, decay="gaussian", bandwidth=0.004)
    is_exposed = dense_weights(st.Peers.from_coordinates(**places)) @ trial["d"] > 0
    expected = ((trial["d"] == 0) & ~is_exposed).sum()
    assert estimate(trial, peers=narrow).comparison_units == expected


def test_an_outcome_that_only_the_treated_have_has_no_spillover(trial):
    found = estimate(trial.assign(y=trial["d"] * (trial["z"] > 0))).spillover
    assert (found.estimate, found.pvalue) == (0, None)


def test_advice_does_no_harm(trial, panel):
    with pytest.raises(st.SpilltestError, match="select"):
        estimate(trial.assign(count=trial["others"]), "log(count) ~ d")
    with pytest.raises(st.SpilltestError, match="terms"):
        estimate(trial.assign(d=trial["w"]))
    with pytest.raises(st.SpilltestError, match=">="):
        over_time(panel.assign(d=(2001 + panel["unit"] % 4)))
    with pytest.raises(st.FormulaError, match=r"C\(unit\):year"):
        over_time(panel, "y ~ d | unit[year]")
    assert over_time(panel, "y ~ d + C(unit):year | unit + year").total.se


@pytest.mark.parametrize("option", [{"alpha": 0.95}, {"reference": 25}])
def test_a_percentage_in_place_of_a_share_draws_a_warning(trial, option):
    with pytest.warns(st.SpilltestWarning, match=next(iter(option))):
        estimate(trial, **option)


def test_a_treatment_that_switches_off_and_repeated_rows_get_notes(panel):
    assert "20 " in notes(over_time(panel.assign(d=1 * (panel["year"] == panel["cohort"]))))
    twice = pd.concat([panel, panel.head(3)], ignore_index=True)
    assert set(over_time(twice).notes) - set(over_time(panel).notes)


def test_the_estimator_follows_the_design_and_can_be_chosen(trial, panel):
    assert estimate(trial, "y ~ d | site + year").method == "regression"
    assert over_time(panel).method == "imputation"
    assert over_time(panel, estimator="regression").method == "regression"


def test_declared_units_get_fixed_effects_as_a_guard(panel):
    panel["post"] = 1 * (panel["year"] >= 2003)
    panel["y"] += 5 * (panel["state"] % 3 > 0)
    found = over_time(panel, "y ~ d + post")
    assert abs(found.spillover.estimate) < 0.5 and found.plain["spillover"].estimate > 2
    assert "a fixed effect for each" in notes(found)


def test_a_matrix_of_inverse_distances_loses_its_infinite_diagonal(trial):
    points = trial[["east", "north"]].to_numpy()
    with np.errstate(divide="ignore"):
        inverse = 1 / np.linalg.norm(points[:, None] - points, axis=2)
    peers = st.Peers.from_matrix(trial, inverse, aggregate="sum")
    assert dense_weights(peers) == pytest.approx(np.nan_to_num(inverse, posinf=0))


def test_every_row_of_a_linked_state_is_a_peer(panel):
    links = pd.DataFrame({"source": [0, 0], "target": [1, 2]})
    peers = st.Peers.from_edges(panel, links, id="state", period="year")
    expected = panel.query("year == 2000 & state in [1, 2]")["y"].mean()
    assert peers.exposure(panel, "y").iloc[0] == pytest.approx(expected)


def test_friends_without_a_row_come_with_a_remedy(trial):
    links = pd.concat([links_within_groups(trial), pd.DataFrame({"source": [1], "target": [999]})])
    assert "add" in notes(run(trial, peers=st.Peers.from_edges(trial, links, id="id"))).lower()


def test_the_command_takes_ready_made_rings_without_peers(trial, tmp_path, capsys):
    trial.assign(near=trial["others"] == 2, far=trial["others"] == 1).to_csv(tmp_path / "t.csv")
    options = "--formula y~d --treatment d --exposure near far --cluster group --format json"
    assert main(["impacts", str(tmp_path / "t.csv"), *options.split()]) == 0
    found = st.Impacts.from_json(capsys.readouterr().out)
    fit = smf.ols("y ~ C(others)", trial.query("d == 0")).fit()
    assert found.plain["spillover"].se
    assert found.rings["far"].estimate == pytest.approx(fit.params.iloc[1], abs=1e-6)


def test_isolates_get_a_dummy_among_the_terms(trial):
    alone = trial.assign(group=trial["group"].mask(trial["group"] < 10))
    wx = st.Peers.from_groups(alone, "group").exposure(alone, "x")
    fit = smf.ols(
        "y ~ x + z + wx + alone", alone.assign(wx=wx.fillna(7), alone=1 * wx.isna())
    ).fit()
    assert run(alone).terms["peers' x"].estimate == pytest.approx(fit.params["wx"])


def test_the_base_of_a_category_does_not_decide_what_is_left_out(trial):
    trial["kind"] = np.where(trial["group"] % 4 == 0, 0, 1 + trial["site"] % 3)
    first, second = (run(trial, f"y ~ x + C({one})") for one in ("kind", "3 - kind"))
    assert "leaves out" in notes(first)
    assert first.effects["x"].slope == pytest.approx(second.effects["x"].slope)


def test_a_mask_that_could_have_chosen_the_untreated_draws_a_warning(trial):
    with pytest.warns(st.SpilltestWarning, match="query"):
        run(trial, "y ~ x", attributes="d", sample=(trial["d"] == 0) & (trial["z"] > 0))


def test_r_integer_na_is_missing(trial):
    group = trial["group"].astype("int32").mask(trial["group"] < 5, -(2**31))
    with pytest.warns(st.SpilltestWarning, match="R's NA"):
        found = run(trial.assign(group=group.astype("int32")))
    assert found.pvalue == run(trial.assign(group=trial["group"].mask(trial["group"] < 5))).pvalue


@pytest.mark.filterwarnings("error::RuntimeWarning")
@pytest.mark.parametrize("unit", [1e143, 1e-143])
def test_extreme_units_change_no_pvalue(trial, unit):
    scaled = trial.assign(x=unit * trial["x"], y=unit * trial["y"])
    assert estimate(scaled).spillover.pvalue == pytest.approx(estimate(trial).spillover.pvalue)
    expected = run(trial).effects["x"].pvalue
    assert run(trial.assign(x=scaled["x"])).effects["x"].pvalue == pytest.approx(expected)


def test_a_category_is_left_out_by_chance_one_time_in_ten():
    """Two of its levels are so common that their dummies nearly mirror each other."""
    table, rng, is_left_out = make_table(groups=100), np.random.default_rng(0), []
    peers = st.Peers.from_groups(table, "group")
    for _ in range(400):
        table["kind"] = rng.choice(3, len(table), p=[0.47, 0.47, 0.06])
        problem = ROBUST.problem_for(Request("y ~ x + C(kind)", table, peers, attributes="x"))
        is_left_out.append(bool(problem.channels.left_out))
    assert 0.07 < np.mean(is_left_out) < 0.135
