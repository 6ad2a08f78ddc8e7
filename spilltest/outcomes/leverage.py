"""Undoing the shrinkage of residuals, before their signs are flipped."""

import numpy as np

from spilltest.model.null_fit import NullFit
from spilltest.model.sample import Sample
from spilltest.numerics.arrays import Floats, Ints
from spilltest.numerics.partitions import is_nested

HIGHEST_LEVERAGE = 0.9


def enlarged_residuals(fit: NullFit, sample: Sample, clusters: Ints) -> Floats:
    """Return e / sqrt(1 - h). With several sets of fixed effects the leverage h is rough."""
    weights = sample.root_weights**2
    unexplained = np.ones(sample.n)
    for codes in sample.finest_factors:
        # Flipping whole clusters keeps the residuals orthogonal to fixed effects within them.
        if not is_nested(codes, clusters):
            unexplained *= 1 - weights / np.bincount(codes, weights)[codes]
    unexplained -= np.einsum("ij,ij->i", fit.fitted_regressors, fit.fitted_regressors)
    return fit.residuals / np.sqrt(np.maximum(unexplained, 1 - HIGHEST_LEVERAGE))
