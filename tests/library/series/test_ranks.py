import pytest

from tests.support import make_table, notes, run


@pytest.mark.parametrize("method", ["paper", "calibrated", "robust"])
@pytest.mark.parametrize(("size", "df"), [(2, 1), (3, 2), (4, 3)])
def test_df_follows_the_values_of_a_binary_attributes_mean(method, size, df):
    table = make_table(size=size).assign(treated=lambda frame: frame["z"] > 0)
    channel = run(table, attributes=["treated"], degree=6, method=method).channels["c"]
    assert (channel.q, channel.df) == (6, df)


def test_channels_that_coincide_or_cannot_be_formed_say_so(table):
    assert "only repeats their attributes" in notes(run(table, "y ~ x"))
    result = run(table, "y ~ 1")
    assert result.channels["y"].reject is None
    assert "no exogenous regressor" in result.channels["y"].reason
    assert result.reject is not None


@pytest.mark.parametrize("method", ["paper", "calibrated", "robust"])
@pytest.mark.parametrize("clusters", [1, 2, 4])
def test_very_few_clusters_give_a_reason_and_no_verdict(table, method, clusters):
    result = run(table.assign(block=table["group"] % clusters), cluster="block", method=method)
    assert (result.reject, result.pvalue) == (None, None)
    assert "cluster" in result.reason
    assert "No verdict" in str(result)
