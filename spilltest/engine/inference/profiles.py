"""Mean residuals in bins of an exposure."""

import numpy as np
import pandas as pd
from scipy import special

from spilltest.engine.model.null_fit import NullFit
from spilltest.engine.model.sample import Sample
from spilltest.numerics.arrays import Ints
from spilltest.numerics.distinct import Support
from spilltest.results.parts import Profile

MOST_BINS = 20
BAND_LEVEL = 0.95


def bins_of(support: Support) -> Ints:
    """Each distinct value's bin. Bins hold about equally many rows, and never split a value."""
    rows = support.counts.sum()
    if len(support.values) <= (wanted := int(np.clip(rows**0.5 / 2, 4, MOST_BINS))):
        return np.arange(len(support.values))
    steps = np.floor((np.cumsum(support.counts) - support.counts / 2) / rows * wanted)
    return np.cumsum(np.diff(steps, prepend=steps[0]) > 0)


def residual_profile(name: str, support: Support, fit: NullFit, sample: Sample) -> Profile:
    """Isolates are left out."""
    linked = support.is_observed
    codes, clusters, roots = (
        support.codes[linked],
        sample.clusters[linked],
        sample.root_weights[linked],
    )
    bins = bins_of(support)[codes]

    weighted = fit.residuals[linked] * fit.residual_scale * roots
    weight = np.bincount(bins, roots**2)
    mean = np.bincount(bins, weighted) / weight
    # A cell is one cluster's part of one bin.
    cell, keys = pd.factorize(
        clusters * len(mean) + bins, size_hint=min(len(bins), sample.cluster_count * len(mean))
    )
    bin_of_cell, sums = keys % len(mean), np.bincount(cell, weighted - mean[bins] * roots**2)
    present = np.bincount(bin_of_cell)
    df = np.maximum(present - 1, 1)
    error = np.sqrt(np.bincount(bin_of_cell, sums**2) * present / df) / weight
    margin = special.stdtrit(df, (1 + BAND_LEVEL) / 2) * error
    return Profile(
        exposure=name,
        at=tuple((np.bincount(bins, support.values[codes] * roots**2) / weight).tolist()),
        mean=tuple(mean.tolist()),
        margin=tuple(
            float(size) if count > 1 else None for size, count in zip(margin, present, strict=True)
        ),
        rows=tuple(np.bincount(bins).tolist()),
    )
