import numpy as np
import pandas as pd
import pytest

import spilltest as st
from spilltest import memory
from tests.support import assert_same, make_table, notes, run


@pytest.mark.parametrize(("policy", "n"), [("keep", 179), ("zero", 179), ("drop", 178)])
def test_isolates_follow_the_policy_and_are_counted(policy, n):
    result = run(make_table(groups=90, size=2).drop(index=0), isolates=policy)
    assert (result.n, result.isolates) == (n, 1)
    assert "isolate" in notes(result)


def test_a_unit_with_a_missing_control_leaves_the_sample_but_stays_a_peer():
    table = make_table(groups=90, size=2)
    gappy = run(table.assign(z=table["z"].mask(table["id"] == 1)), channels="c")
    assert_same(run(table, sample="id != 1", channels="c"), gappy)
    assert gappy.isolates == 0
    assert "Dropped 1 row: 'z' missing" in notes(gappy)


def test_a_sample_may_be_a_query_or_a_mask(table):
    mask = table["east"] < 0.7
    for selection in (mask, mask.to_numpy(), mask.sample(frac=1, random_state=0), mask.astype(int)):
        assert_same(run(table, sample="east < 0.7"), run(table, sample=selection))


def test_a_ready_made_exposure_equals_the_attribute(table):
    table["wx"] = st.Peers.from_groups(table, "group").exposure(table, "x")
    assert_same(run(table), run(table, attributes=[], exposures=["wx"]))
    assert_same(run(table, "y ~ x"), run(table, "y ~ x", instruments=["wx"]))


def test_an_attribute_constant_within_groups_is_refused_as_a_regressor(table):
    table["budget"] = table.groupby("group")["z"].transform("mean")
    for formula in ("y ~ x + budget", "y ~ x + np.exp(budget)"):
        with pytest.raises(st.DataError, match="constant among peers.*own nonlinearity"):
            run(table, formula, attributes=["budget"])


@pytest.mark.parametrize("method", ["paper", "calibrated"])
@pytest.mark.parametrize(("size", "df"), [(2, 1), (3, 2), (4, 3)])
def test_df_follows_the_values_of_a_binary_attributes_mean(method, size, df):
    table = make_table(size=size).assign(treated=lambda own: own["z"] > 0)
    channel = run(table, attributes=["treated"], degree=6, method=method).channels["c"]
    assert (channel.q, channel.df) == (6, df)


@pytest.mark.parametrize("method", ["paper", "calibrated"])
def test_collinear_and_empty_controls_are_dropped_by_name(table, method):
    padded = run(table.assign(twice=2 * table["x"] + 1, nothing=0), "y ~ x + z + twice + nothing", method=method)
    assert_same(run(table, method=method), padded)
    assert "collinear: 'twice', 'nothing'" in notes(padded)


def test_channels_that_coincide_or_cannot_be_formed_say_so(table):
    assert "y channel spans the same columns" in notes(run(table, "y ~ x"))
    result = run(table, "y ~ 1")
    assert result.channels["y"].reject is None
    assert "no exogenous regressor" in result.channels["y"].reason
    assert result.reject is not None


@pytest.mark.parametrize("method", ["paper", "calibrated"])
@pytest.mark.parametrize("clusters", [1, 2, 4])
def test_very_few_clusters_give_a_reason_and_no_verdict(table, method, clusters):
    result = run(table.assign(block=table["group"] % clusters), cluster="block", method=method)
    assert (result.reject, result.pvalue) == (None, None)
    assert "cluster" in result.reason
    assert "No verdict" in str(result)


def test_a_dominant_cluster_is_noted(table):
    assert "One cluster holds 50% of the rows" in notes(
        run(table.assign(block=table["group"].clip(29)), cluster="block")
    )


def test_weak_instruments_are_noted(table):
    assert "instruments are weak" in notes(run(table, "y ~ x | price ~ north"))
    assert "instruments are weak" not in notes(run(table, "y ~ x | price ~ cost"))


def spoil(name, value):
    return lambda table: table.assign(**{name: table[name].astype(object).mask(table["id"] < 3, value)})


@pytest.mark.parametrize(
    ("change", "options", "message"),
    [
        (spoil("y", np.inf), {}, "'y' is infinite on 2 rows"),
        (spoil("z", -np.inf), {}, "'z' is infinite on 2 rows"),
        (spoil("cost", np.inf), {"attributes": ["cost"]}, "'cost' is infinite on 2 rows"),
        (spoil("w", np.inf), {"weights": "w"}, "'w' is infinite on 2 rows"),
        (spoil("w", -1), {"weights": "w"}, "'w' is negative on 2 rows"),
        (spoil("y", "refused"), {}, "'y' must hold numbers.*'refused'"),
        (spoil("z", "refused"), {}, "'z' mixes numbers with text"),
        (lambda table: table.assign(y=3), {}, "'y' is constant"),
        (lambda table: table.assign(y=table["x"] - 2 * table["z"]), {}, "fits 'y' perfectly"),
        (lambda table: table.assign(z=np.nan), {}, "No rows are left: 'z' missing"),
        (lambda table: table.head(0), {}, "no rows"),
        (lambda table: pd.concat([table, table["z"]], axis=1), {}, "2 columns are called 'z'"),
    ],
)
def test_unusable_values_are_named(table, change, options, message):
    with pytest.raises(st.SpilltestError, match=message):
        run(change(table), **options)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"formula": "y ~ x + prise"}, "Did you mean 'price'"),
        ({"formula": "y ~ x | sight"}, "no column 'sight'"),
        ({"formula": "y ~ np.log(Tax)"}, "Did you mean 'tax'"),
        ({"attributes": ["kost"]}, "Did you mean 'cost'"),
        ({"cluster": "grup"}, "Did you mean 'group'"),
        ({"sample": "yeer > 1"}, "Did you mean 'year'"),
        ({"sample": "year > 100"}, "No rows are left"),
        ({"sample": "x + 1"}, "true or false"),
        ({"formula": "y ~ x + x^2"}, r"I\(x\*\*2\)"),
        ({"formula": "y ~ x + np.log(w)**2"}, "Write a power"),
        ({"formula": "y ~ x + i(year)"}, "no function 'i'"),
        ({"formula": "y x"}, "Cannot read the formula"),
        ({"formula": "y ~ (x"}, "Cannot evaluate"),
        ({"formula": "y + z ~ x"}, "2 outcomes"),
        ({"formula": "y ~ 0 + x"}, "no constant"),
        ({"formula": "y ~ x | price + z ~ cost"}, "cannot be identified"),
        ({"attributes": ["y"]}, "cannot be an attribute"),
        ({"method": "papper"}, "Did you mean 'paper'"),
        ({"degree": 0}, "degree=0"),
        ({"degree": {"x": 2}}, "degree's channel"),
        ({"alpha": 5}, "between 0 and 1"),
        ({"draws": 5}, "Raise draws"),
        ({"seed": -1}, "seed=-1"),
        ({"peers": "group"}, "peers must be a Peers"),
    ],
)
def test_mistaken_arguments_are_explained(table, options, message):
    with pytest.raises(st.SpilltestError, match=message):
        run(table, **options)


@pytest.mark.parametrize(
    ("name", "written"), [("continue", "continue"), ("my var", "`my var`"), ("C", "C"), ("größe", "größe")]
)
def test_any_column_name_works(table, name, written):
    renamed = table.rename(columns={"x": name})
    found = run(renamed, f"y ~ {written} + C(year)", attributes=[name], sample=f"{written} < 2")
    assert_same(run(table, "y ~ x + C(year)", sample="x < 2"), found)


def test_names_and_cells_are_never_evaluated(table, tmp_path):
    witness = tmp_path / "witness"
    code = f"open({str(witness)!r}, 'w')"
    table = table.assign(kind=np.where(table["year"] > 1, code, "other")).rename(columns={"x": code})
    result = run(table, f"y ~ `{code}` + kind + z:`{code}`", attributes=[code], sample=f"`{code}` < 2")
    assert code in result.coefficients
    assert not witness.exists()


def test_a_missing_category_drops_the_row(table):
    table["kind"] = table["year"].map({0: "a", 1: "b", 2: "c"})
    assert_same(
        run(table, "y ~ x + C(year)", sample="year < 3", channels="c"), run(table, "y ~ x + C(kind)", channels="c")
    )


def test_work_that_cannot_fit_is_refused_with_a_remedy(monkeypatch):
    monkeypatch.setattr(memory, "free_bytes", lambda: 2**27)
    table = make_table(groups=20_000)
    with pytest.raises(st.TooLargeError, match="GiB is free. Lower degree="):
        run(table, degree=500)
    with pytest.raises(st.TooLargeError, match="Absorb"):
        run(table, "y ~ x + C(group)")
    with pytest.raises(st.TooLargeError, match="Lower draws="):
        run(table, degree=2, draws=10**7)
    with pytest.raises(st.TooLargeError, match="Lower k or the radius"):
        st.Peers.from_coordinates(table, ["east", "north"], radius=0.5)


def test_a_date_is_a_number_of_days(table):
    dated = table.assign(year=pd.Timestamp("2020-01-01") + pd.to_timedelta(table["year"], "D"))
    assert_same(run(table, "y ~ x + year"), run(dated, "y ~ x + year"))


def test_numpy_numbers_serve_as_options(table):
    found = run(table, degree=np.int64(3), draws=np.int32(199), seed=np.int64(0), alpha=np.float64(0.05))
    assert found.to_json() == run(table, degree=3).to_json()


def test_many_parameters_are_noted_unless_they_lie_within_clusters(table):
    assert "on 180 rows the level is not assured" in notes(run(table.assign(f=table["id"] % 59), "y ~ x + z | f"))
    assert "not assured" not in notes(run(table, "y ~ x + z | group"))
