import numpy as np
import pytest
from linearmodels.iv import IV2SLS
from scipy import stats

import spilltest as st
from tests.support import run


def test_linear_2sls_statistic_from_the_residuals_of_linearmodels(table):
    table["wx"] = st.Peers.from_groups(table, "group").exposure(table, "x")
    fit = IV2SLS.from_formula("y ~ 1 + x + z + [price ~ cost]", table).fit()
    regressors, instruments = (
        np.column_stack([np.ones(len(table)), table[["x", "z", last]]])
        for last in ("price", "cost")
    )
    partialled = table["wx"] - instruments @ np.linalg.solve(
        regressors.T @ instruments, regressors.T @ table["wx"]
    )
    scores = partialled * fit.resids
    found = (
        run(table, "y ~ x + z | price ~ cost", degree=1, cluster=None, guards=False)
        .channels["c"]
        .quadratic
    )
    assert found == pytest.approx(scores.sum() ** 2 / (scores**2).sum(), rel=1e-8)


def test_paper_pvalues_are_normal_and_chi2(table):
    channel = run(table, method="paper").channels["cy"]
    assert channel.pvalue == pytest.approx(stats.norm.sf(channel.statistic))
    assert channel.pvalue_chi2 == pytest.approx(stats.chi2.sf(channel.quadratic, channel.df))
