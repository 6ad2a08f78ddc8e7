import numpy as np
import pytest

import spilltest as st
from spilltest.bootstrap.wild import wild_bootstrap
from spilltest.numerics import sizes
from spilltest.series.hypotheses import state_hypotheses
from tests.support import make_table


@pytest.mark.parametrize("weights", [None, "weight"])
@pytest.mark.parametrize("formula", ["y ~ x + z", "y ~ x | site + side | price ~ cost + tax"])
def test_the_forms_give_the_variances_of_the_refitted_scores(formula, weights, monkeypatch):
    table = make_table(groups=150)
    table = table.assign(side=np.arange(len(table)) % 7, weight=1 + table["east"])
    peers = st.Peers.from_groups(table, "group")
    problem = st.prepare(formula, table, peers, attributes=["x", "z"], weights=weights)._problem

    def variances(fewest_clusters):
        monkeypatch.setattr(sizes, "FEWEST_CLUSTERS_FOR_FORMS", fewest_clusters)
        found = wild_bootstrap(problem, state_hypotheses(problem))
        assert found.bootstrap == "refit"
        return np.array(
            [one.variances for scores in found.scores.values() for one in scores.values()]
        )

    by_forms, by_scores = variances(0), variances(10**9)
    assert not np.array_equal(by_forms, by_scores)
    np.testing.assert_allclose(by_forms, by_scores, rtol=1e-6)
