"""Adjusting p-values for the number of tests."""

import numpy as np


def holm(pvalues: list[float | None]) -> list[float | None]:
    """Adjust p-values for multiple testing by Holm's step-down method.

    Args:
        pvalues: A p-value for each test. A test with None or NaN is not counted.

    Returns:
        The adjusted p-values in the same order, with None for a test that was not counted.

    References:
        Holm (1979), "A Simple Sequentially Rejective Multiple Test Procedure", Scandinavian
        Journal of Statistics 6(2), 65-70.

    Examples:
        >>> st.holm([0.01, None, 0.04])
        [0.02, None, 0.04]
    """
    # Statsmodels has this too, but importing it takes longer than a typical test.
    values = np.array(list(pvalues), dtype=np.float64)
    tests = np.count_nonzero(~np.isnan(values))
    smallest_first = np.argsort(values)[:tests]
    multiplied = values[smallest_first] * np.arange(tests, 0, -1)
    values[smallest_first] = np.minimum(np.maximum.accumulate(multiplied), 1.0)
    return [None if np.isnan(value) else float(value) for value in values]
