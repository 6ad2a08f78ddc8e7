"""The rules that keep ordinary trials and panels from giving a false finding."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf

import spilltest as st
from spilltest.api.methods import ROBUST
from spilltest.cli.main import main
from spilltest.model.propensity import fitted_chance
from spilltest.model.request import Request
from spilltest.model.resemblance import Resemblance
from tests.library.dense import group_matrix
from tests.library.dense_robust import spline
from tests.support import assert_same, links_within_groups, make_table, notes, run
from validation.designs import fixed_effects, trials


def drawn(draw, seed=0, **options):
    return draw(np.random.default_rng(seed), **options)


def result_of(call, **options):
    return st.s_test(**call.arguments(seed=0) | {"draws": 199} | options)


# Controls on which peers resemble each other


@pytest.mark.parametrize(
    ("formula", "options"),
    [
        ("y ~ x", {}),
        ("y ~ x | hall", {}),
        ("y ~ x | hall + site", {"weights": "w"}),
        ("y ~ x | hall", {"sample": "id % 3 == 0"}),
    ],
)
@pytest.mark.parametrize("kind", ["groups", "sums on a map"])
def test_resemblance_is_about_standard_normal_for_independent_values(formula, options, kind):
    table = make_table(groups=120).assign(hall=lambda rows: rows["group"] // 2)
    peers = st.Peers.from_groups(table, "group")
    if kind != "groups":
        peers = st.Peers.from_coordinates(table, ["east", "north"], k=4, aggregate="sum")
    problem = ROBUST.problem_for(Request(formula, table, peers, attributes="x", **options))
    resemblance = Resemblance(peers, problem.plain_sample)
    z = [resemblance.z(values) for values in np.random.default_rng(0).normal(5, 2, (400, 360))]
    assert (np.mean(z), np.std(z)) == pytest.approx((0, 1), abs=0.2)


def test_a_shared_control_is_left_out_and_can_be_brought_back():
    call = drawn(trials.with_baseline, share=0.2)
    result = result_of(call)
    assert result.reject is False
    assert result.channels["y"].quadratic == pytest.approx(result.channels["c"].quadratic)
    assert "leaves out 'baseline'" in notes(result)
    assert "instruments=['peers(baseline)']" in notes(result)
    assert result_of(call, method="calibrated").reject

    restored = result_of(call, instruments=["peers(baseline)"])
    headline, second = str(restored).splitlines()[:2]
    assert "rejects" in headline
    pvalue = restored.channels["c"].pvalue
    assert second == (
        f"But nothing was found in peers' treated (p = {pvalue:.3f}), so this is no evidence "
        "about that."
    )


def test_without_attributes_a_rejection_names_what_peers_share():
    result = result_of(drawn(trials.with_baseline, share=0.2), attributes=())
    assert result.reject
    assert "Peers may resemble each other in 'baseline'" in notes(result)


# Unequal chances of treatment


def test_the_chance_is_a_linear_probability_model_on_what_predicts(table):
    table["treated"] = 1.0 * (table["z"] + 2 * (table["site"] > 2) + table["cost"] > 0.5)
    is_marked, everyone = table["treated"].to_numpy() == 1, np.ones(len(table), dtype=bool)
    site, year, z, noise = (table[name].to_numpy() for name in ("site", "year", "z", "east"))
    for factor, formula in ((site, "treated ~ z + C(site)"), (year, "treated ~ z")):
        chance = fitted_chance(is_marked, everyone, [factor, 1 * is_marked], [z])
        assert chance == pytest.approx(smf.ols(formula, table).fit().fittedvalues.to_numpy())
    assert fitted_chance(is_marked, everyone, [year], [noise]) is None


def test_peers_expected_treatment_is_a_guard_however_the_eligible_are_named():
    call = drawn(trials.only_the_poor, groups=200)
    assert result_of(call, guards=False).reject
    for changed in (
        call,
        call.changed("y ~ treated | poor"),
        call.changed("y ~ 1", sample="poor == 0"),
    ):
        result = result_of(changed)
        assert "peers' expected treated" in result.guards
        assert result.effects["treated"].lower < 0 < result.effects["treated"].upper
    assert "peers' expected treated" not in result_of(drawn(trials.with_baseline, share=0)).guards


def test_under_a_shuffle_the_strata_predict_the_chance_for_the_slopes_alone():
    call = drawn(trials.only_the_poor, groups=300).changed("y ~ treated")
    result = result_of(call, shuffle=st.Shuffle("treated", within="poor"), draws=19)
    assert result.guards == ("own treated",)
    assert "own values predict and peers' expected treated" in notes(result)
    assert result.effects["treated"].lower < 0 < result.effects["treated"].upper


def test_one_attribute_is_no_guard_against_another(table):
    table["high"] = table["x"] > 0
    assert not any(
        "expected" in guard for guard in run(table, "y ~ x + high", attributes=["x", "high"]).guards
    )


# Fixed effects for the peer groups


@pytest.mark.parametrize(
    "form", ["absorbed", "C()", "by hand", "finer", "links", "stored", "no peers"]
)
def test_fixed_effects_for_the_groups_leave_no_verdict(form):
    table = make_table(groups=20, size=8).assign(half=lambda rows: rows.index // 4)
    table["wx"] = st.Peers.from_groups(table, "group").exposure(table, "x").astype("float32")
    dummies = pd.get_dummies(table["group"], prefix="g", drop_first=True, dtype=int)
    table = table.join(dummies)
    formula = {
        "C()": "y ~ x + C(group)",
        "by hand": "y ~ x + " + " + ".join(dummies),
        "finer": "y ~ x | half",
    }.get(form, "y ~ x | group")
    peers, options = st.Peers.from_groups(table, "group"), {"attributes": "x"}
    if form == "links":
        peers = st.Peers.from_edges(table, links_within_groups(table), id="id")
    if form in ("stored", "no peers"):
        options = {"exposures": "wx", "cluster": "group"}
    result = st.s_test(formula, table, None if form == "no peers" else peers, **options)
    assert result.reject is None
    assert "are those of the peer groups" in result.channels["c"].reason
    assert [effect.slope for effect in result.effects.values()] == [None]


def test_what_still_varies_within_the_groups_is_tested(table):
    assert run(table, "y ~ x | group", attributes=[], exposures="cost").reject is not None
    assert run(table, "y ~ x | group", guards=False).channels["c"].reject is not None
    weighted = group_matrix(table["group"]) * np.random.default_rng(0).uniform(1, 9, (180, 180))
    assert run(table, "y ~ x | group", st.Peers.from_matrix(table, weighted)).reject is not None


def test_absorbed_rows_are_isolates(table):
    table["stratum"] = np.where(table["group"] < 20, table["group"], 20 + table["group"] // 4)
    result = run(table, "y ~ x | stratum", degree=3)
    assert "For 60 rows, the fixed effects 'stratum'" in notes(result)
    without = table.assign(group=table["group"].where(table["group"] >= 20))
    expected = run(without, "y ~ x | stratum", degree=3, cluster="stratum")
    found = run(table, "y ~ x | stratum", degree=3, cluster="stratum")
    assert found.channels["c"].df == expected.channels["c"].df == 3
    assert found.effects["x"].slope == pytest.approx(expected.effects["x"].slope, abs=0.005)


def test_the_guard_for_unequal_cells_is_own_value_over_the_others_in_the_cell():
    call = drawn(fixed_effects.unequal_groups, groups_in_stratum=2)
    data = call.data
    others = data.groupby("stratum")["x"].transform("size") - 1
    data = data.assign(mirror=data["x"] / others, wx=call.peers.exposure(data, "x"))
    result = result_of(call)
    assert "own values over the size of their cell" in result.guards
    own = spline(data["x"].to_numpy(), 6)[:, :-1]
    data = data.join(pd.DataFrame(own).add_prefix("own"))
    formula = "y ~ mirror + wx + C(stratum) + " + " + ".join(data.filter(like="own"))
    plain = smf.ols(formula, data).fit().params["wx"]
    assert result.effects["x"].slope == pytest.approx(plain)
    assert abs(result_of(call, guards=False).effects["x"].slope - plain) > 0.03


def test_the_same_share_in_every_group_leaves_nothing_to_test():
    result = result_of(drawn(trials.half_of_each_village))
    assert result.reject is None
    assert result.taken_by_guards == {"peers' treated": "own values over the size of their cell"}


# Clusters that last


@pytest.mark.parametrize(
    ("group", "options", "formula"),
    [
        ("group", {"unit": "unit", "period": "year"}, "y ~ x | unit + year"),
        ("group", {"period": "year"}, "y ~ x"),
        (["group", "year"], {"period": "year"}, "y ~ x"),
        ("cell", {"unit": "unit"}, "y ~ x"),
        ("cell", {"period": "year"}, "y ~ x | group + year"),
        ("cell", {"period": "year"}, "y ~ x + C(group) + C(year)"),
    ],
)
def test_groups_that_repeat_are_clustered_over_all_periods(group, options, formula):
    data = drawn(fixed_effects.states, count=12).data
    peers = st.Peers.from_groups(data, group, **options)
    assert_same(run(data, formula, peers, cluster="group"), found := run(data, formula, peers))
    assert (found.clusters, found.second_clusters) == (12, None)
    assert run(data, formula, peers, method="calibrated").clusters == 120


@pytest.mark.parametrize(
    ("group", "formula"),
    [
        (["group", "year"], "y ~ x"),
        ("cell", "y ~ x | group + year"),
        ("cell", "y ~ x + C(group) + C(year)"),
    ],
)
def test_without_a_declared_period_either_side_of_the_groups_may_last(group, formula):
    data = drawn(fixed_effects.states, count=12).data
    peers = st.Peers.from_groups(data, group)
    assert_same(
        run(data, formula, peers, cluster="group + year"), found := run(data, formula, peers)
    )
    assert "name it in period=" in notes(found)
    assert_same(
        run(data, formula, peers, cluster="group"), run(data, formula, peers, period="year")
    )


def test_movers_are_a_second_dimension_and_an_unknown_period_makes_both_sides_count():
    data = drawn(fixed_effects.states, count=12).data
    moved = data.assign(group=(data["group"] + (data["unit"] % 4 == 0) * data["year"]) % 12)
    found = run(moved, "y ~ x", st.Peers.from_groups(moved, "group", unit="unit", period="year"))
    assert (found.clusters, found.second_clusters) == (12, 48)
    both = result_of(drawn(fixed_effects.cohorts))
    assert (both.clusters, both.second_clusters) == (10, 12)


def test_too_few_lasting_groups_draw_a_warning():
    result = result_of(drawn(fixed_effects.firms_in_industries, industries=9))
    assert "9 wider groups" in notes(result)


def test_a_spatial_panels_clusters_do_not_depend_on_its_length():
    short, long = (
        result_of(drawn(fixed_effects.spatial_panel, periods=count)) for count in (29, 30)
    )
    assert short.clustered_by.startswith("blocks") and long.clustered_by.startswith("blocks")
    calls = [drawn(fixed_effects.spatial_panel, periods=count) for count in (29, 30)]
    first, second = (call.peers.blocks(call.data)[:48].tolist() for call in calls)
    assert first == second


# The rest


def test_an_endogenous_attribute_gives_way_to_its_instrument():
    call = drawn(trials.take_up)
    result = result_of(call)
    assert_same(result_of(call, attributes="offer"), result)
    assert "peers' 'offer' was tested in its place" in notes(result)
    assert list(result.effects) == ["offer"]
    as_exposure = result_of(call, attributes=(), exposures="peers(takes)")
    assert "Test peers' instruments" in notes(as_exposure)
    assert "cubic" not in notes(as_exposure)
    assert "outcomes='observed'" not in str(result)


def test_guards_that_take_up_an_exposure_are_named_in_the_headline():
    call = drawn(trials.sums_of_a_common_trait)
    result = result_of(call)
    text = " ".join(str(result).split())
    assert text.startswith("Little could be tested: the guards take up over 80%")
    assert "chiefly through the number of peers" in text and "guards=False" in text
    assert st.Result.from_json(result.to_json()) == result
    assert not result_of(call, guards=False).taken_by_guards


def test_a_shuffle_holds_half_fixed_whenever_too_few_peers_are_outside():
    call = drawn(trials.nearly_all_in_sample)
    result = result_of(call, draws=19)
    assert 700 < result.n <= 750
    assert "too few of the sample's peers lie outside" in notes(result)
    # Many rows are outside this sample, but none of them is a peer of it.
    assert result_of(call, sample="group < 200", draws=19).reject is not None


def test_a_query_that_rarely_changes_is_caught_in_whichever_draw_it_does(table):
    table["t"] = table["id"] % 2
    options = {"attributes": "t", "shuffle": st.Shuffle("t"), "draws": 499}
    # This holds unless two rows outside the sample are both treated, and five others are not.
    rare = "(t[id == 2].sum() + t[id == 3].sum() - t[id.isin([5, 6, 8, 9, 11])].sum() < 2)"
    with pytest.raises(st.OptionError, match="depends on other units"):
        run(table, "y ~ t", sample=f"(id % 3 == 1) & {rare}", **options)


def test_a_shuffle_without_a_verdict_says_what_to_run(table):
    call = drawn(trials.saturations)
    two_stages = result_of(call, shuffle=st.Shuffle("treated", within="group"), draws=19)
    assert "run the test without shuffle=" in two_stages.reason
    assert result_of(call).reject is not None
    with pytest.raises(st.OptionError, match="first of two stages"):
        result_of(call, shuffle=st.Shuffle("saturation", unit="group"))
    ruled_out = run(
        table.assign(area=table["group"] ** 0.5), "y ~ x + area", shuffle=st.Shuffle("group")
    )
    assert "share 'area', so leave that out" in ruled_out.reason


def test_a_shuffle_of_observed_outcomes_says_that_a_shared_shock_rejects():
    text = " ".join(str(result_of(drawn(fixed_effects.shocks_to_shuffled_classes))).split())
    assert "a shock to each group" in text and "assumes only" not in text


def test_morans_pvalue_is_the_same_in_any_order(table):
    table = table.assign(y=1 * (table["y"] > 0), x=1 * (table["x"] > 0))
    orders = [table.sample(frac=1, random_state=seed).reset_index(drop=True) for seed in range(4)]
    pvalues = [run(ordered, "y ~ x", draws=19).moran.pvalue for ordered in orders]
    assert pvalues == pytest.approx([pvalues[0]] * 4)


def test_a_number_that_is_cut_into_thirds_gets_a_note(table):
    assert "has 8 values" in notes(run(table.assign(code=table["id"] % 8), by="code"))
    assert "terciles" not in notes(run(table, by="site"))


def test_sampling_part_of_each_group_shrinks_the_slope():
    """Of nine peers two are seen, so the slope is 2/9 of the true one."""
    table = make_table(groups=3000, size=10)
    table["y"] += st.Peers.from_groups(table, "group").exposure(table, "x")
    seen = run(table[table.index % 10 < 3], channels="c", degree=1, draws=19)
    assert seen.effects["x"].slope == pytest.approx(2 / 9, abs=0.05)


def test_check_shows_the_new_rules(tmp_path, capsys):
    drawn(trials.saturations).data.to_csv(tmp_path / "trial.csv", index=False)
    command = ["check", str(tmp_path / "trial.csv"), "--group", "group", "--attributes", "treated"]
    formulas = ["--formula", "y ~ treated + baseline", "--formula", "y ~ treated | group"]
    assert main([*command, *formulas]) == 0
    printed = " ".join(capsys.readouterr().out.split())
    assert "leaves out 'baseline'" in printed
    assert "Nothing to test: the fixed effects 'group'" in printed


def test_a_prepared_test_applies_the_rules_to_the_new_columns():
    shared, independent = (drawn(trials.with_baseline, share=share) for share in (0.2, 0))
    prepared = st.prepare(**independent.arguments(seed=0))
    verdicts = prepared.test(shared.data[["y", "baseline", "treated"]])
    assert verdicts.channels == st.s_test(**shared.arguments(seed=0)).channels
