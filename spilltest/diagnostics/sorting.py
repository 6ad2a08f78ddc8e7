"""Whether units resemble their peers more, or less, than chance allows."""

import numpy as np

from spilltest.model.exposures import Exposure
from spilltest.model.problem import Problem
from spilltest.model.sample import Sample
from spilltest.numerics.arrays import Floats
from spilltest.numerics.distinct import Support
from spilltest.numerics.tolerances import NO_CORRELATION_VARIANCE

CRITICAL_Z = 2.58


def _z_of_sum(products: Floats, sample: Sample) -> float:
    sums = np.bincount(sample.clusters, products)
    variance = np.sum((sums - sums.mean()) ** 2)
    if sample.cluster_count == sample.n:
        variance *= 2  # Each pair of peers then gives the same product in two clusters.
    if variance <= NO_CORRELATION_VARIANCE / len(sums):
        return 0.0
    return float(sums.sum() / variance**0.5)


def _is_sorted(exposure: Exposure, problem: Problem) -> bool:
    """Tell whether own and peers' values are correlated within the fixed effects."""
    if exposure.own is None:
        return False
    sample = problem.sample
    supports = [Support.of(exposure.own[sample.rows]), sample.support_of(exposure)]
    if not all(support.varies for support in supports):
        return False
    pair = np.column_stack([support.centred() * sample.root_weights for support in supports])
    own, of_peers = sample.fixed_effects.residuals_of(pair / np.linalg.norm(pair[:, 0])).T
    if _z_of_sum(own * of_peers, sample) > CRITICAL_Z:
        return True

    # Nobody is their own peer, so in a small stratum chance alone gives a negative correlation.
    shares = sample.fixed_effects.level_shares
    expected_by_chance = -own * shares / np.maximum(1 - shares, 0.5)
    peers = problem.networks[exposure.network]
    if peers.aggregate == "sum":
        expected_by_chance *= peers.row_counts[sample.rows]
    return _z_of_sum(own * (of_peers - expected_by_chance), sample) < -CRITICAL_Z


def sorted_variables(problem: Problem) -> tuple[str, ...]:
    names = []
    for exposure in problem.tested:
        if _is_sorted(exposure, problem):
            names.append(str(exposure.variable))
    return tuple(dict.fromkeys(names))
