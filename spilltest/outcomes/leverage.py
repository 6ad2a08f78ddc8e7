"""Undoing the shrinkage of residuals, before their signs are flipped."""

import numpy as np

from spilltest.model.null_fit import NullFit
from spilltest.model.sample import Sample
from spilltest.numerics.arrays import Floats, Ints
from spilltest.numerics.partitions import is_nested

HIGHEST_LEVERAGE = 0.9


def _factors_that_shrink(sample: Sample, clusters: Ints) -> list[Ints]:
    """Leave out a set of fixed effects that a finer one implies, or that lies within the clusters.

    Flipping whole clusters keeps the residuals orthogonal to the latter, so a refit leaves them be.
    """
    in_sample = [codes[sample.rows] for codes in sample.factors]
    finest_first = sorted(in_sample, key=lambda codes: -np.count_nonzero(np.bincount(codes)))
    needed: list[Ints] = []
    for codes in finest_first or [np.zeros(sample.n, dtype=np.int64)]:
        if not any(is_nested(finer, codes) for finer in needed):
            needed.append(codes)
    return [codes for codes in needed if not is_nested(codes, clusters)]


def enlarged_residuals(fit: NullFit, sample: Sample, clusters: Ints) -> Floats:
    """Return e / sqrt(1 - h). With several sets of fixed effects the leverage h is rough."""
    weights = sample.root_weights**2
    unexplained = np.ones(sample.n)
    for codes in _factors_that_shrink(sample, clusters):
        unexplained *= 1 - weights / np.bincount(codes, weights)[codes]
    unexplained -= np.einsum("ij,ij->i", fit.fitted_regressors, fit.fitted_regressors)
    return fit.residuals / np.sqrt(np.maximum(unexplained, 1 - HIGHEST_LEVERAGE))
