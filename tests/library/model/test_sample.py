import pytest

import spilltest as st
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
    assert_same(run(table, guards=False), run(table, attributes=[], exposures=["wx"], guards=False))
    assert_same(run(table, "y ~ x"), run(table, "y ~ x", instruments=["wx"]))


def test_an_attribute_constant_within_groups_is_refused_as_a_regressor(table):
    table["budget"] = table.groupby("group")["z"].transform("mean")
    for formula in ("y ~ x + budget", "y ~ x + np.exp(budget)"):
        with pytest.raises(st.DataError, match="constant among peers.*own nonlinearity"):
            run(table, formula, attributes=["budget"])


@pytest.mark.parametrize("method", ["paper", "calibrated"])
def test_collinear_and_empty_controls_are_dropped_by_name(table, method):
    padded = run(
        table.assign(twice=2 * table["x"] + 1, nothing=0),
        "y ~ x + z + twice + nothing",
        method=method,
    )
    assert_same(run(table, method=method), padded)
    assert "collinear: 'twice', 'nothing'" in notes(padded)
