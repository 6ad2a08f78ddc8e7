"""`by=`, and the leaner output where peers' predicted outcome repeats an attribute."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from scipy import stats

import spilltest as st
from tests.library.dense import effective_df
from tests.support import assert_same, make_table, notes, run


@pytest.fixture
def table():
    """Let the spillover have opposite signs for two types of unit."""
    table = make_table(groups=100)
    table["kind"] = np.where(table["cost"] > 0, "old", "young")
    table["wx"] = st.Peers.from_groups(table, "group").exposure(table, "x")
    return table.assign(y=table["y"] + np.where(table["cost"] > 0, 0.6, -0.6) * table["wx"])


def test_opposite_effects_are_found_only_by_level(table):
    result = run(table, by="kind")
    assert (run(table).reject, result.reject, result.by) == (False, True, "kind")
    effect = result.effects["x"]
    assert effect.by["young"].upper < 0 < effect.by["old"].lower
    assert effect.equal_slopes_pvalue < 0.001
    assert {"the levels of kind", "own x, by level"} <= set(result.guards)
    assert st.Result.from_json(result.to_json()) == result


def test_it_equals_ready_made_exposures_that_are_missing_outside_their_level(table):
    for kind in ("old", "young"):
        table[kind] = table["wx"].where(table["kind"] == kind)
    options = {"formula": "y ~ x + z + kind", "guards": False, "channels": "c"}
    by_hand = run(table, attributes=[], exposures=["old", "young"], **options)
    assert_same(by_hand, run(table, by="kind", **options))


def test_the_slopes_and_their_equality_match_a_plain_jackknife(table):
    formula = "y ~ x + z + kind + wx:kind"
    names = ["wx:kind[old]", "wx:kind[young]"]
    slopes = smf.ols(formula, table).fit().params[names]
    left_out = [smf.ols(formula, table.query(f"group != {g}")).fit().params for g in range(100)]
    gaps = (pd.DataFrame(left_out)[names] - slopes) @ [1, -1]
    t = (slopes @ [1, -1]) / np.sqrt(0.99 * gaps @ gaps)

    effect = run(table, "y ~ x + z + kind", by="kind", guards=False).effects["x"]
    assert [level.slope for level in effect.by.values()] == pytest.approx(slopes.tolist())
    df = min(effective_df(smf.ols(formula, table), name, table["group"]) for name in names)
    assert stats.t.isf(effect.equal_slopes_pvalue / 2, df) == pytest.approx(abs(t), rel=0.03)


def test_a_number_is_cut_into_thirds_of_the_sample(table):
    rows = table.query("east < 0.8")
    table["third"] = pd.qcut(rows["cost"], 3, labels=False)
    options = {"sample": "east < 0.8"}
    result = run(table, by="cost", **options)
    assert_same(result, run(table, by="third", **options))
    assert_same(result, run(table.assign(cost=9 + table["cost"] / 7), by="cost", **options))
    assert [name.split()[0] for name in result.effects["x"].by][::2] == ["up", "over"]


def test_rows_without_a_level_are_dropped(table):
    result = run(table.assign(kind=table["kind"].mask(table["id"] <= 4)), by="kind")
    assert "Dropped 4 rows: 'kind' missing (4)" in notes(result)


def test_it_works_under_a_shuffle_with_weights_and_2sls(table):
    assert run(table, by="kind", shuffle=st.Shuffle("group"), weights="w").pvalue <= 0.01
    assert run(table, "y ~ x + z | site | price ~ tax", by="kind").reject


def test_the_table_and_the_picture_show_each_level(table):
    result = run(table.replace({"kind": {"old": "$1_"}}), by="kind", channels="c")
    text = str(st.table(result, labels={"kind": "age"}))
    assert "Peers' x, age = young" in text and "p, equal slopes on peers' x" in text
    assert "peers' x, kind = young" in result.tidy().index
    figure = result.plot()
    figure._repr_png_()
    assert len(figure.axes) == 1
    assert [text.get_text()[-5:] for text in figure.legends[0].get_texts()][:2] == [
        "= $1_",
        "young",
    ]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"by": "y"}, "is the outcome"),
        ({"by": "name"}, "needs 2 to 6"),
        ({"by": "kind", "sample": "cost > 0"}, "has 1 level"),
        ({"by": "price", "formula": "y ~ x | price ~ tax"}, "endogenous"),
        ({"by": "kind", "method": "calibrated"}, "goes with the robust method"),
        ({"by": "group", "shuffle": st.Shuffle("group")}, "being shuffled"),
    ],
)
def test_a_column_that_cannot_serve_is_refused(table, options, message):
    with pytest.raises(st.SpilltestError, match=message):
        run(table.assign(name="n" + table["id"].astype(str)), **options)


def test_cash_transfers_move_untreated_and_treated_siblings_in_opposite_ways(sample_file):
    children = st.read_table(sample_file("bogota/siblings.csv"))
    arguments = (
        "attendance ~ treatment | school",
        children,
        st.Peers.from_groups(children, "household"),
    )
    # The reference figures are without the guards for unequal chances and for small schools.
    options = {"attributes": "treatment", "guards": False}
    assert st.s_test(*arguments, **options).pvalue == pytest.approx(0.61, abs=0.01)
    assert st.s_test(*arguments, attributes="treatment", by="treatment").reject
    result = st.s_test(*arguments, by="treatment", **options)
    assert result.channels["c"].pvalue == pytest.approx(0.02, abs=0.01)
    slopes = [level.slope for level in result.effects["treatment"].by.values()]
    assert slopes == pytest.approx([0.113, -0.043], abs=5e-4)


def test_a_predicted_outcome_that_repeats_the_attribute_is_shown_once(table):
    repeated, distinct = run(table, "y ~ x"), run(table)
    for result in (repeated, distinct):
        is_shown = result is distinct
        assert ("(reduced form)" in str(result)) == ("cy (both)" in result.details()) == is_shown
        assert ("Peers' predicted y" in str(st.table(result))) == is_shown
        assert len(result.plot().axes) == 1 + is_shown
        assert result.effects["y"].slope is not None and result.channels["y"].pvalue is not None
        assert {"peers' predicted y", "p, outcomes (y)"} <= set(st.table(result).to_frame().index)


@pytest.mark.parametrize(
    ("options", "assumption"),
    [
        ({}, "the regression is roughly right"),
        ({"method": "calibrated"}, "the regression is right"),
        ({"shuffle": st.Shuffle("group")}, "only that the assignment was random"),
    ],
)
def test_the_printed_result_names_its_assumption_and_a_next_step(table, options, assumption):
    for shift in (0, 2):
        result = run(table.assign(y=table["y"] + shift * table["wx"]), **options)
        assert f"The verdict assumes {'' if 'only' in assumption else 'that '}{assumption}" in str(
            result
        )
        assert "\nNext, " in str(result)


@pytest.mark.parametrize(
    ("values", "names"),
    [
        (np.array(["1.1", "1.10"]), ["1.1", "1.10"]),
        (
            np.array(["2020-01-01", "2020-07-01"], dtype="datetime64[D]"),
            ["2020-01-01", "2020-07-01"],
        ),
        (np.array(["31/01/2020", "01/07/2020"]), ["2020-01-31", "2020-07-01"]),
        (np.array([0.1, 0.2], dtype=np.float32), ["0.1", "0.2"]),
    ],
)
def test_levels_are_named_as_the_user_knows_them(table, values, names):
    result = run(table.assign(kind=np.resize(values, len(table))), by="kind", draws=19)
    assert list(result.effects["x"].by) == names
