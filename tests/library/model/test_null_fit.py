import pyfixest
import pytest
import statsmodels.formula.api as smf
from linearmodels.iv import IV2SLS

from tests.support import run


def test_null_fit_equals_statsmodels(table):
    expected = (
        smf.wls("y ~ x * z + C(year)", table, weights=table["w"]).fit().params.drop("Intercept")
    )
    assert dict(run(table, "y ~ x * z + C(year)", weights="w").coefficients) == pytest.approx(
        expected.to_dict()
    )


def test_absorbed_effects_equal_pyfixest(table):
    expected = pyfixest.feols("y ~ x + z | group + site^year", table, weights="w").coef()
    found = run(table, "y ~ x + z | group + site^year", weights="w").coefficients
    assert dict(found) == pytest.approx(expected.to_dict(), rel=1e-5)


@pytest.mark.parametrize("method", ["paper", "calibrated"])
def test_2sls_equals_linearmodels(table, method):
    expected = IV2SLS.from_formula(
        "y ~ 1 + x + z + C(site) + [price ~ cost + tax]", table, weights=table["w"]
    ).fit()
    found = run(
        table, "y ~ x + z | site | price ~ cost + tax", weights="w", method=method
    ).coefficients
    assert dict(found) == pytest.approx(expected.params[["x", "z", "price"]].to_dict())
