"""Mean residuals in bins of an exposure."""

import numpy as np
import pandas as pd
from scipy import special

from spilltest.numerics.arrays import Floats, Ints
from spilltest.numerics.distinct import Support
from spilltest.results.parts import Profile

FEWEST_BINS = 4
MOST_BINS = 20
CONFIDENCE = 0.95


def bin_of_each_value(support: Support, bins: int | None = None) -> Ints:
    """Form at most so many bins with about equally many rows, without ever splitting a value."""
    rows = support.counts.sum()
    bins = bins or int(np.clip(rows**0.5 / 2, FEWEST_BINS, MOST_BINS))
    if len(support.values) <= bins:
        return np.arange(len(support.values))
    middle_rank = np.cumsum(support.counts) - support.counts / 2
    with_gaps = np.floor(middle_rank / rows * bins)
    return np.cumsum(np.diff(with_gaps, prepend=with_gaps[0]) > 0)


def bin_means(values: Floats, bins: Ints, weights: Floats) -> Floats:
    return np.bincount(bins, values * weights) / np.bincount(bins, weights)


def _margins(deviations: Floats, bins: Ints, clusters: Ints, weights: Floats) -> list[float | None]:
    """Return half the width of each bin's clustered interval, or None if it has one cluster."""
    bin_count = int(bins.max()) + 1
    # A cell is one cluster's part of one bin.
    most_cells = min(len(bins), (int(clusters.max()) + 1) * bin_count)
    cells, cell_keys = pd.factorize(clusters * bin_count + bins, size_hint=most_cells)
    bin_of_cell = cell_keys % bin_count
    cell_sums = np.bincount(cells, deviations * weights)

    clusters_in_bin = np.bincount(bin_of_cell)
    df = np.maximum(clusters_in_bin - 1, 1)
    variance_of_total = np.bincount(bin_of_cell, cell_sums**2) * clusters_in_bin / df
    errors = np.sqrt(variance_of_total) / np.bincount(bins, weights)
    margins = special.stdtrit(df, (1 + CONFIDENCE) / 2) * errors
    pairs = zip(margins.tolist(), clusters_in_bin, strict=True)
    return [margin if count > 1 else None for margin, count in pairs]


def residual_profile(
    name: str, support: Support, residuals: Floats, root_weights: Floats, clusters: Ints
) -> Profile:
    """Bin the weighted residuals of the rows that are not isolates."""
    is_observed = support.is_observed
    codes = support.codes[is_observed]
    root_weights = root_weights[is_observed]
    weights = root_weights**2
    residuals = residuals[is_observed] / root_weights

    bins = bin_of_each_value(support)[codes]
    means = bin_means(residuals, bins, weights)
    margins = _margins(residuals - means[bins], bins, clusters[is_observed], weights)
    return Profile(
        exposure=name,
        at=tuple(bin_means(support.values[codes], bins, weights).tolist()),
        mean=tuple(means.tolist()),
        margin=tuple(margins),
        rows=tuple(np.bincount(bins).tolist()),
    )
