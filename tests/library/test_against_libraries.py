from fractions import Fraction

import numpy as np
import pyfixest
import pytest
import statsmodels.formula.api as smf
from linearmodels.iv import IV2SLS
from scipy import stats

import spilltest as st
from spilltest.engine import linalg
from tests.support import run


def test_null_fit_equals_statsmodels(table):
    expected = smf.wls("y ~ x * z + C(year)", table, weights=table["w"]).fit().params.drop("Intercept")
    assert dict(run(table, "y ~ x * z + C(year)", weights="w").coefficients) == pytest.approx(expected.to_dict())


def test_absorbed_effects_equal_pyfixest(table):
    expected = pyfixest.feols("y ~ x + z | group + site^year", table, weights="w").coef()
    found = run(table, "y ~ x + z | group + site^year", weights="w").coefficients
    assert dict(found) == pytest.approx(expected.to_dict(), rel=1e-5)


@pytest.mark.parametrize("method", ["paper", "calibrated"])
def test_2sls_equals_linearmodels(table, method):
    expected = IV2SLS.from_formula("y ~ 1 + x + z + C(site) + [price ~ cost + tax]", table, weights=table["w"]).fit()
    found = run(table, "y ~ x + z | site | price ~ cost + tax", weights="w", method=method).coefficients
    assert dict(found) == pytest.approx(expected.params[["x", "z", "price"]].to_dict())


def test_linear_2sls_statistic_from_the_residuals_of_linearmodels(table):
    table["wx"] = st.Peers.from_groups(table, "group").exposure(table, "x")
    fit = IV2SLS.from_formula("y ~ 1 + x + z + [price ~ cost]", table).fit()
    regressors, instruments = (
        np.column_stack([np.ones(len(table)), table[["x", "z", last]]]) for last in ("price", "cost")
    )
    partialled = table["wx"] - instruments @ np.linalg.solve(regressors.T @ instruments, regressors.T @ table["wx"])
    scores = partialled * fit.resids
    found = run(table, "y ~ x + z | price ~ cost", degree=1, cluster=None).channels["c"].quadratic
    assert found == pytest.approx(scores.sum() ** 2 / (scores**2).sum(), rel=1e-8)


def test_paper_pvalues_are_normal_and_chi2(table):
    channel = run(table, method="paper").channels["cy"]
    assert channel.pvalue == pytest.approx(stats.norm.sf(channel.statistic))
    assert channel.pvalue_chi2 == pytest.approx(stats.chi2.sf(channel.quadratic, channel.df))


def test_basis_equals_exact_arithmetic_at_a_high_degree():
    points = np.unique(np.random.default_rng(0).lognormal(3, 0.9, 90).astype(int))
    exact, earlier, current = [], [Fraction(0)] * len(points), [Fraction(1)] * len(points)
    for _ in range(30):
        following = [int(point) * value for point, value in zip(points, current, strict=True)]
        for lower in (current, earlier):
            if norm := sum(value**2 for value in lower):
                share = sum(a * b for a, b in zip(following, lower, strict=True)) / norm
                following = [a - share * b for a, b in zip(following, lower, strict=True)]
        earlier, current = current, following
        exact.append([float(value) for value in current])
    exact = np.array(exact).T
    assert st.polynomial_basis(points, 30) == pytest.approx(exact / np.linalg.norm(exact, axis=0), abs=1e-9)


def test_blockwise_factorisation_resolves_singular_values_around_the_tolerance(monkeypatch):
    rng = np.random.default_rng(0)
    singular = np.array([1, 0.3, 1e-4, 6e-9, 3e-10, 3e-11])
    matrix = np.linalg.qr(rng.normal(size=(9000, 6)))[0] * singular @ np.linalg.qr(rng.normal(size=(6, 6)))[0]
    monkeypatch.setattr(linalg, "SMALL_WORK", 0)
    monkeypatch.setattr(linalg, "BLOCK_NUMBERS", 1)
    root = linalg.tall_root(matrix.__getitem__, *matrix.shape)
    assert np.linalg.svd(root, compute_uv=False) == pytest.approx(singular, rel=1e-3, abs=0)


@pytest.mark.parametrize(
    ("n", "attributes", "networks", "expected"),
    [(17_492, 1, 1, [26, 26, 13]), (17_182, 3, 1, [9, 26, 6]), (117, 1, 1, [5, 5, 2]), (1000, 1, 2, [5, 5, 3])],
)
def test_degree_rule(n, attributes, networks, expected):
    assert [st.degree_rule(channel, n, attributes, networks) for channel in ("c", "y", "cy")] == expected
