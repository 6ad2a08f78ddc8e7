from fractions import Fraction

import numpy as np
import pytest

import spilltest as st
from spilltest.numerics import sizes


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
    assert st.polynomial_basis(points, 30) == pytest.approx(
        exact / np.linalg.norm(exact, axis=0), abs=1e-9
    )


@pytest.mark.parametrize(
    ("n", "attributes", "networks", "expected"),
    [
        (17_492, 1, 1, [26, 26, 13]),
        (17_182, 3, 1, [9, 26, 6]),
        (117, 1, 1, [5, 5, 2]),
        (1000, 1, 2, [5, 5, 3]),
    ],
)
def test_degree_rule(n, attributes, networks, expected):
    assert [
        st.degree_rule(channel, n, attributes, networks) for channel in ("c", "y", "cy")
    ] == expected


def test_a_basis_that_is_built_in_blocks_is_the_same(monkeypatch):
    exposure = np.random.default_rng(0).lognormal(size=500).round(2)
    whole = st.polynomial_basis(exposure, 20)
    monkeypatch.setattr(sizes, "POLYNOMIAL_BLOCK", 37)
    assert st.polynomial_basis(exposure, 20) == pytest.approx(whole, abs=1e-10)


@pytest.mark.parametrize("shape", ["normal", "cauchy", "symmetric", "clumps", "tied outliers"])
def test_the_basis_equals_one_that_is_orthogonalized_fully_at_every_step(shape):
    rng = np.random.default_rng(1)
    noise = rng.normal(size=3000)
    exposure = {
        "normal": noise,
        "cauchy": rng.standard_cauchy(3000),
        "symmetric": np.concatenate([noise**3, -(noise**3)]),
        "clumps": np.append(rng.choice([-1, 1], 3000) + noise / 1000, 0.1),
        "tied outliers": np.append(noise, [40, 40, 40, -9, -9]),
    }[shape]
    values, codes, counts = np.unique(exposure, return_inverse=True, return_counts=True)
    columns = np.sqrt(counts / counts.sum())[:, None]
    for _ in range(60):
        column = values * columns[:, -1]
        for _ in range(3):
            column = column - columns @ (columns.T @ column)
        columns = np.column_stack([columns, column / np.linalg.norm(column)])
    expected = (columns[:, 1:] / np.sqrt(counts)[:, None])[codes]

    found = st.polynomial_basis(exposure, 60)
    assert np.abs(found.T @ found - np.eye(60)).max() < 1e-11
    assert np.abs(found - expected).max() < 1e-9
