"""Whether units resemble their peers more than chance allows."""

import numpy as np

from spilltest.engine.inference.problem import Problem
from spilltest.numerics.arrays import Floats
from spilltest.numerics.distinct import Support

CRITICAL_Z = 2.58


def _z(products: Floats, problem: Problem) -> float:
    sample = problem.sample
    sums = np.bincount(sample.clusters, products)
    # With a cluster a row, each pair of peers gives the same product twice.
    variance = np.sum((sums - sums.mean()) ** 2) * (2 if sample.cluster_count == sample.n else 1)
    return float(sums.sum() / variance**0.5) if variance > 1e-20 / len(sums) else 0.0


def sorted_variables(problem: Problem) -> tuple[str, ...]:
    """The tested variables whose own and peers' values are correlated within the absorbed effects."""
    sample, effects, found = problem.sample, problem.fit.effects, []
    for exposure in problem.tested:
        if exposure.own is None:
            continue
        supports = Support.of(exposure.own[sample.rows]), sample.support_of(exposure)
        if not all(support.highest_degree for support in supports):
            continue
        pair = np.column_stack([support.centred() * sample.root_weights for support in supports])
        length = np.linalg.norm(pair[:, 0])
        own, theirs = effects.remove_from(pair / length).T
        # Nobody is their own peer, so within a small stratum chance alone gives a negative correlation.
        mirror = own * effects.shares / np.maximum(1 - effects.shares, 0.5)
        if problem.networks[exposure.network].aggregate == "sum":
            mirror *= problem.networks[exposure.network].row_counts[sample.rows]
        if (
            _z(own * theirs, problem) > CRITICAL_Z
            or _z(own * (theirs + mirror), problem) < -CRITICAL_Z
        ):
            found.append(exposure.variable or "predicted outcome")
    return tuple(dict.fromkeys(found))
