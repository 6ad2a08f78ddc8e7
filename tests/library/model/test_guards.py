import numpy as np
import pytest

import spilltest as st
from tests.support import assert_same, make_table, run


def test_the_guards_are_listed_and_leave_the_coefficients_alone(table):
    guarded, plain = run(table), run(table, guards=False)
    assert guarded.guards[:2] == ("own x", "the part of each exposure that own values predict")
    assert (plain.guards, plain.coefficients) == ((), guarded.coefficients)
    assert "Guards (flexible controls added to it): own x" in guarded.details()
    assert len(guarded.notes) <= 2


def test_a_cubic_in_the_own_attribute_changes_nothing_in_c(table):
    bent = table.assign(y=table["y"] + 3 * table["x"] ** 3)
    assert_same(run(table, channels="c"), run(bent, channels="c"))


def test_a_guard_removes_no_row(table):
    result = run(table.assign(cost=table["cost"].mask(table["id"] % 7 == 0)), attributes=["cost"])
    assert result.n == len(table)
    assert "whether own cost is missing" in result.guards


def test_the_number_of_peers_is_guarded_unless_it_is_tested():
    table = make_table(groups=100, size=5).query("east < 0.7").copy()
    table["size"] = st.Peers.from_groups(table, "group").counts ** 2
    assert "the number of peers" in run(table).guards
    tested = run(table, exposures=["size"], attributes=[])
    assert "the number of peers" not in tested.guards
    assert tested.channels["c"].reject is not None


@pytest.mark.parametrize("attribute", ["price", "cost"])
def test_an_endogenous_attribute_or_an_instrument_gets_no_guard(table, attribute):
    result = run(table, "y ~ x | price ~ cost", attributes=[attribute])
    assert f"own {attribute}" not in result.guards
    assert result.reject is not None


def test_an_attribute_that_is_constant_among_peers_gets_no_verdict(table):
    result = run(table.assign(budget=np.sqrt(table["group"])), attributes=["budget"])
    assert result.channels["c"].reject is None
    assert "'budget' is constant among peers" in result.channels["c"].reason


def test_guards_that_leave_nothing_give_a_reason(table):
    result = run(table.assign(y=table["x"] ** 2))
    assert result.reject is None
    assert "guards=False" in result.reason
