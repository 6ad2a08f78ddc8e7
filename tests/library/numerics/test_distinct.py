import numpy as np
import pytest

from spilltest.numerics.distinct import Support
from spilltest.numerics.sizes import LONG_COLUMN


@pytest.mark.parametrize("rows", [500, LONG_COLUMN + 500])
def test_values_counts_and_codes_equal_numpys(rows):
    rng = np.random.default_rng(0)
    column = np.where(rng.random(rows) < 0.1, np.nan, rng.normal(size=rows).round(1))
    values, codes, counts = np.unique(column, return_inverse=True, return_counts=True)
    support = Support.of(column)
    assert support.values.tolist() == values[:-1].tolist()
    assert support.counts.tolist() == counts[:-1].tolist()
    assert support.codes.tolist() == codes.tolist()
