import numpy as np
import pytest

import spilltest as st
from tests.support import make_table


@pytest.mark.parametrize("method", ["paper", "calibrated", "robust"])
@pytest.mark.parametrize(
    ("formula", "changed"),
    [
        ("y ~ x + z | site", "yxz"),
        ("y ~ x * z", "x"),
        ("y ~ x + I(x**2)", "x"),
        ("y ~ z", "xw"),
        ("y ~ x", "y?"),
    ],
)
def test_a_prepared_test_equals_a_new_call(table, method, formula, changed):
    other, peers = make_table(seed=1), st.Peers.from_groups(table, "group")
    columns = {
        name: other[name].mask(("?" in changed) & (other["id"] == 5)) for name in changed.strip("?")
    }
    options = {"attributes": "x", "weights": "w", "method": method, "draws": 99}
    prepared = st.prepare(formula, table, peers, **options)
    prepared.test()
    found, expected = (
        prepared.test(columns, seed=3),
        st.s_test(formula, table.assign(**columns), peers, seed=3, **options),
    )
    assert (found.channels, found.pvalue) == (expected.channels, expected.pvalue)


@pytest.mark.parametrize(
    ("columns", "message"),
    [
        ({"y": [1.0]}, "one value for each"),
        ({"yy": np.ones(180)}, "Did you mean 'y'"),
        ({"y": ["a"] * 180}, "numbers"),
    ],
)
def test_bad_columns_are_named(table, columns, message):
    with pytest.raises(st.SpilltestError, match=message):
        st.prepare("y ~ x", table, st.Peers.from_groups(table, "group")).test(columns)
