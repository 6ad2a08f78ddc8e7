import pytest

import spilltest as st
from tests.support import make_table, notes, run


def test_a_dominant_cluster_is_noted(table):
    assert "One cluster holds 50% of the rows" in notes(
        run(table.assign(block=table["group"].clip(29)), cluster="block")
    )


def test_weak_instruments_are_noted(table):
    assert "instruments are weak" in notes(run(table, "y ~ x | price ~ north"))
    assert "instruments are weak" not in notes(run(table, "y ~ x | price ~ cost"))


def test_many_parameters_are_noted_unless_they_lie_within_clusters(table):
    assert "on 180 rows the level is not assured" in notes(
        run(table.assign(f=table["id"] % 47), "y ~ x + z | f")
    )
    assert "not assured" not in notes(run(table, "y ~ x + z | group"))


def test_a_rejection_with_sorted_peers_says_that_sorting_can_explain_it():
    table = make_table(groups=200)
    trait = table.groupby("group")["cost"].transform("mean") * 2
    result = run(table.assign(x=table["x"] + trait, y=table["y"] + 2 * trait))
    assert result.reject
    assert "x" in result.sorted_on
    assert "so sorting can explain it" in " ".join(str(result).split())


@pytest.mark.parametrize("linear_term", ["peers(baseline)", "teammates"])
def test_a_curve_in_a_peer_term_is_not_put_down_to_own_curvature(linear_term):
    pupils = st.synthetic_pupils()
    teams = st.Peers.from_groups(pupils, "team")
    pupils["teammates"] = teams.exposure(pupils, "baseline")
    formula = f"score ~ baseline + girl + {linear_term} | school"
    result = st.s_test(formula, pupils, teams, attributes="baseline")
    assert result.reject
    assert "add a cubic" not in notes(result)
