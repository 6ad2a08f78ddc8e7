"""Planning a study: the textbook formula, the copies of a pilot, and the outputs."""

import json
import shlex

import numpy as np
import pandas as pd
import pytest
from matplotlib.legend import Legend
from scipy import special, stats
from threadpoolctl import threadpool_limits

import spilltest as st
from spilltest.api.methods import ROBUST
from spilltest.cli.main import main
from spilltest.model.request import Request
from spilltest.planning import runs
from spilltest.planning.attribute import Attribute
from spilltest.planning.search import find_height
from spilltest.planning.simulation import Simulation, Study
from tests.support import ROOT, compile_latex, make_table

QUICK = {"attribute": "x", "shapes": "linear", "scales": 1, "replications": 40, "draws": 99}


def plan_for(table, formula="y ~ x + z", peers=None, **options):
    peers = peers or st.Peers.from_groups(table, "group")
    return st.power(formula, table, peers, **QUICK | options)


def simulation_of(table, formula, peers=None, assign=None, **options):
    options = {"channels": "c", "attributes": "x", **options}
    peers = peers or st.Peers.from_groups(table, "group")
    request, attribute = (
        Request(formula, table, peers, **options),
        Attribute.of(table, "x", bool(assign)),
    )
    return Simulation.of(Study(request, ROBUST, ROBUST.parts, attribute, {"": assign}, ()), "")


def test_a_line_in_equal_groups_agrees_with_the_textbook_formula():
    rng = np.random.default_rng(0)
    table = pd.DataFrame({"group": np.arange(900) // 3, "x": rng.integers(2, size=900)})
    table["y"] = table["x"] + rng.standard_normal(900)
    plan = plan_for(table, "y ~ x", degree=1, replications=600, draws=399)
    # The share of two peers has the variance 1/8.
    textbook = (stats.norm.ppf(0.975) + stats.norm.ppf(0.8)) / np.sqrt(900 / 8)
    assert plan.detectable() == pytest.approx(textbook, rel=0.08)
    assert 0.02 < plan.size < 0.08


def test_the_search_finds_a_known_curve_with_an_honest_error():
    def errors_in_standard_errors(rng):
        def rejects(heights, _):
            return rng.random(len(heights)) < special.ndtr(heights - 1.96)

        found = find_height(rejects, rng.lognormal(1, 1.5), 1e3, 0.8, 250)
        return (found.height - 2.8016) / found.se

    errors = [errors_in_standard_errors(np.random.default_rng(seed)) for seed in range(100)]
    assert abs(np.mean(errors)) < 0.35 and 0.75 < np.std(errors) < 1.3


def test_power_that_levels_off_below_the_target_is_not_detectable():
    rng = np.random.default_rng(0)

    def rejects(heights, _):
        return rng.random(len(heights)) < 0.55 * special.ndtr(heights - 2)

    assert find_height(rejects, 3.0, 100.0, 0.8, 250) is None


def test_units_row_order_and_cores_do_not_matter(table, monkeypatch):
    plan = plan_for(table)
    changed = table.sample(frac=1, random_state=0).assign(y=10 * table["y"] + 3, x=table["x"] / 7)
    assert plan_for(changed).detectable() == pytest.approx(10 * plan.detectable(), rel=1e-3)
    monkeypatch.setattr(runs, "SECONDS_WORTH_PROCESSES", 0)
    with threadpool_limits(2):
        assert plan_for(table, shapes={"linear": lambda u: u}) == plan


def test_the_pilots_own_spillover_is_not_taken_for_noise():
    table = make_table(groups=150)
    exposure = st.Peers.from_groups(table, "group").exposure(table, "x")
    plain = plan_for(table, replications=120)
    spilling = plan_for(table.assign(y=table["y"] + 3 * exposure), replications=120)
    assert spilling.detectable() == pytest.approx(plain.detectable(), rel=0.1)
    assert spilling.size < 0.12


def test_a_transformed_outcome_gives_the_plan_of_its_column(table):
    table["level"] = np.exp(table["y"])
    assert plan_for(table, "log(level) ~ x + z").detectable() == pytest.approx(
        plan_for(table).detectable()
    )


@pytest.mark.parametrize("kind", ["groups", "map", "panel"])
def test_copies_have_their_own_peers_clusters_and_strata_but_share_the_years(table, kind):
    table = table.assign(school=table["group"] // 10, wave=table["id"] % 3, person=table["group"])
    formula, peers = "y ~ x | school + year", st.Peers.from_groups(table, "group")
    if kind == "map":
        formula, peers = "y ~ x | year", st.Peers.from_coordinates(table, ["east", "north"], k=3)
    if kind == "panel":
        table["team"] = table["person"] // 4
        formula = "y ~ x | person + wave"
        peers = st.Peers.from_groups(table, "team", unit="person", period="wave")
    simulation = simulation_of(table, formula, peers, sample="group > 0")
    one, three = (simulation._test(scale).problem for scale in (1, 3))
    copied = three.networks[None].to_sparse().toarray()
    assert copied == pytest.approx(np.kron(np.eye(3), peers.to_sparse().toarray()))
    assert three.sample.n == 3 * one.sample.n
    levels = [len(np.unique(codes)) for codes in three.model.fixed_effects.values()]
    assert levels == {"groups": [18, 4], "map": [4], "panel": [180, 3]}[kind]
    assert kind == "map" or three.sample.cluster_count == 3 * one.sample.cluster_count


def test_a_binary_outcome_keeps_its_form_its_correlation_and_the_planted_height():
    table = make_table(groups=300, size=6)
    shock = np.random.default_rng(1).standard_normal(300)[table["group"]]
    table["y"] = 1.0 * (table["cost"] + shock > 0.8)
    pilot, rng = simulation_of(table, "y ~ x").pilot, np.random.default_rng(0)
    drawn = [pilot.draw_outcome(rng, pilot.values, np.zeros(1800)) for _ in range(20)]
    assert set(np.unique(drawn)) == {0, 1}
    spread_of_means = np.reshape(drawn, (20, 300, 6)).mean(axis=2).std()
    assert spread_of_means == pytest.approx(table.groupby("group")["y"].mean().std(), rel=0.1)
    raised = [pilot.draw_outcome(rng, pilot.values, np.full(1800, 0.2)) for _ in range(20)]
    assert np.mean(raised) == pytest.approx(table["y"].mean() + 0.2, abs=0.02)


def test_a_new_treatment_carries_the_own_effect_along(table):
    table["x"] = table["id"] % 2
    table["y"] += 50 * table["x"]
    pilot = simulation_of(table, "y ~ x", assign=st.Shuffle("x")).pilot
    opposite = 1.0 - table["x"].to_numpy()
    drawn = pilot.draw_outcome(np.random.default_rng(0), opposite, np.zeros(len(table)))
    assert np.polyfit(opposite, drawn, 1)[0] == pytest.approx(50, abs=1)


def test_a_saturation_divides_the_clusters_equally_and_keeps_units_whole():
    table = pd.DataFrame({"village": np.arange(480) // 20, "person": np.arange(480) // 2})
    treated = st.saturation("village", [0, 0.3, 1], unit="person")(np.random.default_rng(0), table)
    shares = pd.Series(treated).groupby(table["village"]).mean()
    assert shares.round(2).value_counts().to_dict() == {0: 8, 0.3: 8, 1: 8}
    assert (treated[::2] == treated[1::2]).all()


def test_designs_from_a_baseline_survey_and_what_they_cannot_show(tmp_path):
    survey = make_table(groups=60, size=4).drop(columns="x")
    designs = {
        "half": st.saturation("group", [0.5]),
        "low": st.saturation("group", [0, 0.25]),
        "R&D coin": lambda rng, table: rng.random(len(table)) < 0.5,
    }
    plans = plan_for(survey, assign=designs, shapes=["linear", "threshold"])
    found = plans.to_frame().set_index(["design", "shape"])["detectable"].notna()
    assert found.tolist() == [False, False, True, False, True, True]
    assert plans["half"].rejects(1) is None and plans["half"].scale_for(1) is None
    assert "not detectable" in str(plans) and "x" not in survey
    assert "half: At the pilot's size the test has no verdict" in str(plans)
    plans.to_json(tmp_path / "plans.json")
    assert st.load_plan(tmp_path / "plans.json") == plans
    assert len(plans.plot().axes) == 3
    compile_latex(plans.to_latex(), tmp_path)


def test_a_labelled_treatment_can_be_drawn_anew(table):
    numbered = table.assign(x=table["id"] % 2)
    labelled = table.assign(x=numbered["x"].map({0: "control", 1: "treated"}))
    first, second = (plan_for(one, assign=st.Shuffle("x")) for one in (numbered, labelled))
    assert first.curves == second.curves


def test_a_sample_of_the_untreated_follows_each_assignment(table):
    table["x"] = table["id"] % 2
    options = {"assign": st.Shuffle("x"), "sample": "x == 0", "scales": [1, 2]}
    untreated, everyone = (
        plan_for(table, "y ~ z", **options),
        plan_for(table, assign=st.Shuffle("x")),
    )
    assert untreated.detectable() > everyone.detectable() and untreated.detectable(scale=2)


def test_only_many_clusters_are_extrapolated(table):
    plan = plan_for(table, scales=[1, 2, 16])
    assert [curve.simulated_at for curve in plan.curves] == [1, 2, 4]
    assert plan.scale_for(plan.detectable(scale=2)) == pytest.approx(2)
    assert plan.scale_for(plan.detectable(scale=16) / 2) == pytest.approx(64)
    small = plan_for(table)
    assert small.scale_for(small.detectable() / 10) == pytest.approx(100)


def test_a_size_well_above_the_level_is_the_first_thing_said():
    table = make_table(groups=40, size=3).assign(z=lambda frame: frame["group"] % 5)
    options = {"method": "paper", "channels": ["c", "y", "cy"], "replications": 200}
    plan = plan_for(table, "y ~ x + z + cost + tax | site", **options)
    assert plan.size > 0.1 and str(plan).startswith("With no spillover, this test rejects")


def test_long_work_is_announced_and_far_too_much_is_refused(table, monkeypatch):
    with pytest.raises(st.TooLargeError, match="the limit is"):
        plan_for(table, replications=10**8)
    monkeypatch.setattr(runs, "LONG_RUN_SECONDS", 0)
    with pytest.warns(st.SpilltestWarning, match="may take up to"):
        plan_for(table)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"attribute": "absent"}, "absent"),
        ({"shapes": "humps"}, "hump"),
        ({"shapes": lambda u: 1.0}, "finite number for each"),
        ({"scales": [0.5]}, "whole number"),
        ({"target": 80}, "from 0.5 to 0.95"),
        ({"assign": st.Shuffle("group")}, "must shuffle 'x'"),
        ({"assign": lambda rng, table: [1]}, "one number for each row"),
        ({"clusters": "site"}, "cluster"),
    ],
)
def test_bad_options_are_named(table, options, message):
    with pytest.raises(st.SpilltestError, match=message):
        plan_for(table, **options)


def test_the_stored_plan_opens_whole():
    """Users keep such files. Never remake this one: add a migration instead."""
    path = ROOT / "tests/stored/synthetic_plan_format_1.json"
    stored = json.loads(path.read_text())
    del stored["format_version"]
    assert json.loads(st.load_plan(path).to_json()).items() >= stored.items()


def test_a_saved_plan_that_lacks_a_curve_is_called_damaged(tmp_path):
    stored = json.loads((ROOT / "tests/stored/synthetic_plan_format_1.json").read_text())
    (tmp_path / "plan.json").write_text(json.dumps(stored | {"curves": stored["curves"][1:]}))
    with pytest.raises(st.FileError, match="is damaged"):
        st.load_plan(tmp_path / "plan.json")


def test_the_command_gives_what_the_function_does(table, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    table.to_stata("pilot.dta", write_index=False)
    command = (
        "power pilot.dta --formula 'y ~ t + z' --group group --attribute t --shapes linear "
        "--scales 1 --replications 40 --draws 99 --power 0.7 --saturation group 0 0.7 "
        "--output plan.json --plot plan.png"
    )
    assert main(shlex.split(command)) == 0
    assign = st.saturation("group", [0, 0.7])
    expected = plan_for(table, "y ~ t + z", attribute="t", assign=assign, target=0.7)
    assert st.load_plan("plan.json").curves == expected.curves
    assert (tmp_path / "plan.png").exists()


def test_beyond_the_simulated_scale_heights_fall_with_the_square_root(table):
    plan = plan_for(table, scales=[4, 36])
    simulated, extrapolated = plan.curves
    assert extrapolated.simulated_at == 4
    assert plan.detectable(scale=36) == pytest.approx(plan.detectable(scale=4) / 3)
    assert extrapolated.se == pytest.approx(simulated.se / 3)
    assert plan.rejects(plan.detectable(scale=36), scale=36) == pytest.approx(0.8)


def test_the_detectable_total_effect_agrees_with_the_textbook_formula():
    """Errors are independent, and 60 groups of pure controls stand against 60 × 2 treated units."""
    table = make_table(groups=120, size=4)
    table["y"] = np.random.default_rng(5).standard_normal(len(table))
    design = st.saturation("group", [0, 0.5])
    options = {"attribute": "d", "assign": design, "shapes": "linear", "replications": 150}
    peers = st.Peers.from_groups(table, "group")
    plan = st.power("y ~ d", table, peers, scales=[2, 8], draws=39, **options)
    se = table["y"].std() * (1 / 480 + 1 / 240) ** 0.5
    assert plan.detectable_effect("total") == pytest.approx(2.8 * se, rel=0.08)
    assert plan.detectable_effect("total", 8) == pytest.approx(plan.detectable_effect("total") / 2)
    # A variance that is estimated from 120 clusters has about that many degrees of freedom.
    assert plan.noise_range == pytest.approx((119 / stats.chi2.ppf([0.95, 0.05], 119)) ** 0.5, 0.03)


def plan_a_trial(table, assign, **options):
    return plan_for(table, "y ~ d", attribute="d", assign=assign, **options)


def test_fixed_saturations_have_a_direct_effect_at_one_exposure():
    plan = plan_a_trial(make_table(groups=45, size=10), st.saturation("group", [0, 0.4, 0.8]))
    assert plan.detectable_effect("direct") and "first of direct_at" in " ".join(plan.notes)


def test_a_saturation_takes_strata_eligibility_and_probabilities():
    table = make_table(groups=100, size=4).assign(stratum=lambda rows: rows["group"] // 5)
    design = st.saturation("group", {0: 0.8, 1: 0.2}, within="stratum", eligible="id % 2 == 0")
    drawn = table.assign(d=design(np.random.default_rng(0), table))
    assert drawn.query("id % 2 == 1")["d"].sum() == 0
    assert set(drawn.groupby("group")["d"].sum()) == {0, 2}
    assert set(drawn.groupby("stratum")["d"].sum()) == {2}


def test_an_assignment_is_aligned_by_its_index(table):
    def coin(rng, rows):
        return pd.Series(1.0 * (rng.random(len(rows)) < 0.3), rows.index)

    backwards = plan_a_trial(table, lambda rng, rows: coin(rng, rows)[::-1])
    assert backwards.curves == plan_a_trial(table, coin).curves


def test_odd_names_a_placeholder_and_a_design_without_a_verdict(table):
    designs = {1: st.saturation("group", [0, 1]), 2: st.saturation("group", [0, 1 / 3, 2 / 3])}
    plans = plan_a_trial(table.assign(d=0), designs, shapes={"_mine": np.sqrt, "line": "linear"})
    assert plans["1"].detectable() is None and "no verdict" in plans["1"].notes[0]
    assert plans["2"].detectable() > 0 and plans["2"].clusters == 60
    [legend] = plans["2"].plot().findobj(Legend)
    assert any("_mine" in text.get_text() for text in legend.get_texts())
    with pytest.raises(st.OptionError, match="shapes"):
        plan_for(table, shapes=3)


def test_ids_that_look_like_years_and_the_treatments_coding_do_not_matter(table):
    table["d"] = 1 * (table["x"] > 0.3)
    options = {"scales": 2, "sample": "d == 0"}
    first = plan_a_trial(table, st.Shuffle("d"), **options)
    other = table.assign(group=table["group"] + 1960, d=table["d"] + 1)
    second = plan_a_trial(other, st.Shuffle("d"), **options | {"sample": "d == 1"})
    assert second.detectable() == pytest.approx(first.detectable())
