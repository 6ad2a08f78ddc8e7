"""Mean residuals in bins of an exposure: the data behind `Result.plot`."""

import numpy as np
import pandas as pd
from scipy import special

from spilltest.engine.model.distinct import Support
from spilltest.engine.model.null_fit import NullFit
from spilltest.engine.model.sample import Sample
from spilltest.results.parts import Profile

MOST_BINS = 20
BAND_LEVEL = 0.95


def residual_profile(name: str, support: Support, fit: NullFit, sample: Sample) -> Profile:
    """Bins hold about equally many rows, and never split a value. Isolates are left out."""
    linked = support.linked
    codes, clusters, roots = support.codes[linked], sample.clusters[linked], sample.root_weights[linked]
    wanted = int(np.clip(len(codes) ** 0.5 / 2, 4, MOST_BINS))
    bin_of_value = np.arange(len(support.values))
    if len(bin_of_value) > wanted:
        middles = (np.cumsum(support.counts) - support.counts / 2) / len(codes)
        bin_of_value = np.unique(np.floor(middles * wanted), return_inverse=True)[1]
    bins = bin_of_value[codes]

    weighted = fit.residuals[linked] * fit.residual_scale * roots
    weight = np.bincount(bins, roots**2)
    mean = np.bincount(bins, weighted) / weight
    cell, keys = pd.factorize(clusters * len(mean) + bins)  # A cell is one cluster's part of one bin.
    bin_of_cell, sums = keys % len(mean), np.bincount(cell, weighted - mean[bins] * roots**2)
    present = np.bincount(bin_of_cell)
    df = np.maximum(present - 1, 1)
    error = np.sqrt(np.bincount(bin_of_cell, sums**2) * present / df) / weight
    margin = special.stdtrit(df, (1 + BAND_LEVEL) / 2) * error
    return Profile(
        exposure=name,
        at=tuple((np.bincount(bins, support.values[codes] * roots**2) / weight).tolist()),
        mean=tuple(mean.tolist()),
        margin=tuple(float(size) if count > 1 else None for size, count in zip(margin, present, strict=True)),
        rows=tuple(np.bincount(bins).tolist()),
    )
