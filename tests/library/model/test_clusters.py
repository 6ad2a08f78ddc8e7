import pytest

import spilltest as st
from tests.support import assert_same, make_table, notes, run


@pytest.fixture
def panel():
    """70 workers for four years, in teams of four that change every year."""
    table = make_table(groups=70, size=4)
    return table.assign(worker=table.index % 70, year=table.index // 70, pair=table["group"] // 2)


def test_the_notation(panel):
    combined = run(panel, cluster=["site", "year"])
    assert_same(combined, run(panel, cluster="site^year"))
    assert combined.second_clusters is None
    assert_same(run(panel, cluster="pair + worker"), run(panel, cluster=["worker", "+", "pair"]))
    assert run(panel, cluster="site^year + worker").second_clusters == 70


def test_a_column_of_that_very_name_wins(panel):
    assert_same(
        run(panel.assign(**{"site + year": panel["pair"]}), cluster="site + year"),
        run(panel, cluster="pair"),
    )


def test_a_list_of_crossed_columns_draws_a_note(panel):
    assert "cluster='site + year'" in notes(run(panel, cluster=["site", "year"]))
    assert "two-way" not in notes(run(panel, cluster=["group", "pair"])) + notes(
        run(panel, cluster="site^year")
    )


def test_nested_dimensions_give_the_coarser(panel):
    assert run(panel, cluster="group + pair") == run(panel, cluster="pair")


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"cluster": "pair + worker", "method": "calibrated"}, "one dimension"),
        ({"cluster": "pair + worker", "method": "paper"}, "one dimension"),
        ({"cluster": "pair + worker + year"}, "two is the most"),
        ({"cluster": "pair + wroker"}, "Did you mean 'worker'"),
    ],
)
def test_refusals(panel, options, message):
    with pytest.raises(st.SpilltestError, match=message):
        run(panel, **options)


def test_auto_adds_the_unit_or_else_a_fine_absorbed_factor(panel):
    peers = st.Peers.from_groups(panel, "group", unit="worker")
    assert_same(run(panel, peers=peers), run(panel, cluster="group + worker"))
    assert "two-way, 'worker'" in run(panel, "y ~ x | year + worker").clustered_by
    assert run(panel, "y ~ x | pair").clusters == 35  # The groups come in pairs.
    assert run(panel, "y ~ x | worker", peers, method="calibrated").second_clusters is None


def test_a_row_that_lacks_either_cluster_is_dropped(panel):
    assert (
        run(panel.assign(worker=panel["worker"].mask(panel["id"] == 1)), cluster="pair + worker").n
        == 279
    )
