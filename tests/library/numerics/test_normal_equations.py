import numpy as np
import pandas as pd
import pytest

import spilltest as st
from spilltest.numerics import normal_equations


@pytest.mark.parametrize("most_factorised", [0, 4000])
@pytest.mark.parametrize("movers", [0.03, 0.5])
def test_elimination_and_iteration_equal_least_squares_on_dummies(
    monkeypatch, most_factorised, movers
):
    monkeypatch.setattr(normal_equations, "QUICKLY_FACTORIZED", 20)
    monkeypatch.setattr(normal_equations, "MOST_FACTORIZED", most_factorised)
    rng, worker = np.random.default_rng(0), np.arange(900) // 3
    firm = np.where(rng.random(900) < movers, rng.integers(120, size=900), worker % 120)
    table = pd.DataFrame(
        {"worker": worker, "firm": firm, "year": np.arange(900) % 3, "y": rng.normal(size=900)}
    )
    dummies = pd.get_dummies(table.drop(columns="y").astype("category"), dtype=float).to_numpy()
    coefficients, _, rank, _ = np.linalg.lstsq(dummies, table["y"], rcond=1e-10)
    found = st.absorb(table, "y", ["worker", "firm", "year"])
    assert found.data["y"].to_numpy() == pytest.approx(
        table["y"] - dummies @ coefficients, abs=1e-9
    )
    assert found.rank == rank or not most_factorised
