"""Cluster-robust inference by Stata's conventions."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray
from scipy import special


def group_numbers(rows: pd.DataFrame, columns: Sequence[str]) -> NDArray[np.int64]:
    """Number the combinations of these columns from 0."""
    return rows.groupby(list(columns)).ngroup().to_numpy()


def small_sample_factor(n: int, clusters: int, parameters: int) -> float:
    """Return the factor by which Stata multiplies a clustered variance."""
    return clusters / (clusters - 1) * (n - 1) / (n - parameters)


def two_sided_pvalue(
    t_statistic: ArrayLike, clusters: ArrayLike, is_normal: bool
) -> NDArray[np.float64]:
    lower_tail = -np.abs(np.asarray(t_statistic))
    if is_normal:
        return 2 * special.ndtr(lower_tail)
    return 2 * special.stdtr(np.asarray(clusters) - 1, lower_tail)
