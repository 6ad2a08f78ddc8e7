import numpy as np
import pytest
import statsmodels.formula.api as smf

import spilltest as st


def test_controls_and_further_columns_equal_a_regression_on_dummies(table):
    table["twice"] = 2 * table["x"]
    absorbed = st.absorb(table, "y", ["site", "year"], weights="w", controls=["x", "twice"])
    of_y, of_z = (
        smf.wls(f"{name} ~ x + C(site) + C(year)", table, weights=table["w"]).fit() for name in "yz"
    )
    assert absorbed.data["y"].tolist() == pytest.approx(of_y.resid.tolist())
    assert absorbed.residuals_of(table[["z"]])[:, 0] == pytest.approx(of_z.resid.to_numpy())
    assert absorbed.rank == of_y.df_model + 1
    with pytest.raises(st.DataError, match="finite numbers with 180 rows"):
        absorbed.residuals_of(np.full((180, 1), np.nan))
