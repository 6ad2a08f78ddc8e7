"""The coefficient on peers' outcomes, as the ratio of two slopes on one instrument.

Let b be the slope of the outcome and a that of peers' outcome. Anderson and Rubin's interval holds
every ρ for which b - ρa does not differ significantly from zero. With their joint covariance V,

    (a² - t² V_aa) ρ² - 2 (ab - t² V_ab) ρ + (b² - t² V_bb) ≤ 0,

which is Fieller's quadratic. The set is unbounded unless a itself differs significantly from zero.
"""

import math

import numpy as np
from scipy import special

from spilltest.effects.contrasts import TOO_FEW_CLUSTERS, Contrast
from spilltest.model.clusters import candidate_covariances
from spilltest.numerics.arrays import Floats
from spilltest.results.parts import Estimate

WEAK_INSTRUMENT = "the instrument is weak, so the interval is unbounded; find a stronger one"


def _joint_covariances(reduced_form: Contrast, first_stage: Contrast) -> list[Floats]:
    """Return V for each dimension of clusters and, with two, the usual two-way one as well."""
    covariances = []
    for moves in zip(reduced_form.moves, first_stage.moves, strict=True):
        covariances.append(np.array(moves) @ np.array(moves).T)
    return candidate_covariances(covariances)


def _fieller_ends(b: float, a: float, covariance: Floats, t: float) -> list[float]:
    squared = a**2 - t**2 * covariance[1, 1]
    if squared <= 0:
        return [-math.inf, math.inf]
    linear, constant = a * b - t**2 * covariance[0, 1], b**2 - t**2 * covariance[0, 0]
    discriminant = linear**2 - squared * constant
    if discriminant < 0:  # Only a two-way covariance that is not positive can do this.
        return []
    return [float((linear + sign * discriminant**0.5) / squared) for sign in (-1, 1)]


def ratio_of(reduced_form: Contrast, first_stage: Contrast, alpha: float) -> Estimate:
    b, a = reduced_form.value, first_stage.value
    pvalue = reduced_form.estimate(alpha).pvalue
    if pvalue is None:
        return Estimate(b / a, reason=TOO_FEW_CLUSTERS)
    t = -float(special.stdtrit(reduced_form.df, alpha / 2))
    ends = [b / a]
    for covariance in _joint_covariances(reduced_form, first_stage):
        ends += _fieller_ends(b, a, covariance, t)
    se = reduced_form.minus(first_stage, times=b / a).variance ** 0.5 / abs(a)
    reason = WEAK_INSTRUMENT if math.isinf(max(ends)) else None
    return Estimate(b / a, se, min(ends), max(ends), pvalue, reason)


def social_multiplier(coefficient: Estimate) -> Estimate:
    """Carry ρ over to 1 / (1 - ρ), which has no upper end if ρ may be 1."""
    rho, se = coefficient.estimate, coefficient.se
    if rho is None or se is None or coefficient.lower is None or coefficient.upper is None:
        return Estimate(reason=coefficient.reason)
    lower, upper = (
        1 / (1 - end) if end < 1 else math.inf for end in (coefficient.lower, coefficient.upper)
    )
    if rho >= 1:
        reason = "the coefficient is 1 or more, at which the feedback would never settle"
        if math.isinf(lower):
            return Estimate(reason=reason)
        return Estimate(None, None, lower, upper, coefficient.pvalue, reason)
    return Estimate(
        1 / (1 - rho), se / (1 - rho) ** 2, lower, upper, coefficient.pvalue, coefficient.reason
    )
