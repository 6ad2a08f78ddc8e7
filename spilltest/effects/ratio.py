"""The coefficient on peers' outcomes, from the slopes of y and of Wy on q instruments.

Let b be the slopes of the outcome, a those of peers' outcome, and G the Gram matrix of the
instruments net of the controls. The 2SLS estimate is a'Gb / a'Ga. Anderson and Rubin's set holds
every ρ for which b - ρa does not differ significantly from zero. With one instrument that is
Fieller's interval. It is unbounded unless a itself differs significantly from zero.
"""

import math
from typing import NamedTuple

import numpy as np
import scipy  # Its slow subpackages are loaded when they are first used.
from scipy import special

from spilltest.effects.contrasts import (
    TOO_FEW_CLUSTERS,
    Contrast,
    joint_covariances,
    joint_pvalue,
    wald_statistic,
    weighted_sum,
)
from spilltest.numerics.arrays import Floats
from spilltest.results.parts import Estimate

WEAK_INSTRUMENT = "the instrument is weak, so the interval is unbounded; find a stronger one"
INSTRUMENTS_DISAGREE = (
    "the instruments disagree, so that no value fits them all; one of them probably has an effect "
    "of its own"
)
# The set is searched at this many angles, whose tangents are distances in standard errors.
ANGLES = 201


class Slopes(NamedTuple):
    """b, a and G."""

    reduced_form: list[Contrast]
    first_stage: list[Contrast]
    gram: Floats

    @property
    def weights(self) -> Floats:
        """The combination of the slopes b that is the 2SLS estimate."""
        a = np.array([one.value for one in self.first_stage])
        return self.gram @ a / (a @ self.gram @ a)


def _anderson_rubin_set(slopes: Slopes, rho: float, se: float, alpha: float) -> list[float]:
    """Return the least and the greatest value that is not rejected, or nothing if all are."""
    both, q = [*slopes.reduced_form, *slopes.first_stage], len(slopes.gram)
    values, covariances = np.array([one.value for one in both]), joint_covariances(both)
    critical = q * special.fdtri(q, min(one.df for one in slopes.reduced_form), 1 - alpha)

    def excess(angle: float) -> float:
        """Test ρ + se tan(angle). Multiplying by the cosine keeps the infinite ends in reach."""
        cosine, sine = math.cos(angle), math.sin(angle)
        to_gap = np.hstack([cosine * np.eye(q), -(rho * cosine + se * sine) * np.eye(q)])
        wald = wald_statistic(to_gap @ values, [to_gap @ one @ to_gap.T for one in covariances])
        return (wald or 0.0) - critical

    angles = np.linspace(-math.pi / 2, math.pi / 2, ANGLES)
    inside = np.flatnonzero(np.array([excess(angle) for angle in angles]) <= 0)
    if len(inside) == 0:
        return []
    if inside[0] == 0 or inside[-1] == ANGLES - 1:
        return [-math.inf, math.inf]
    brackets = (angles[inside[0] - 1 : inside[0] + 1], angles[inside[-1] : inside[-1] + 2])
    return [rho + se * math.tan(scipy.optimize.brentq(excess, *ends)) for ends in brackets]


def ratio_of(slopes: Slopes, alpha: float) -> Estimate:
    of_outcome = weighted_sum(slopes.reduced_form, slopes.weights)
    rho, pvalue = of_outcome.value, joint_pvalue(slopes.reduced_form)
    if pvalue is None:
        return Estimate(rho, reason=TOO_FEW_CLUSTERS)
    se = of_outcome.minus(weighted_sum(slopes.first_stage, slopes.weights), rho).variance ** 0.5
    ends = _anderson_rubin_set(slopes, rho, se, alpha)
    if not ends:
        return Estimate(rho, se, reason=INSTRUMENTS_DISAGREE)
    lower, upper = ends
    return Estimate(rho, se, lower, upper, pvalue, WEAK_INSTRUMENT if math.isinf(upper) else None)


def is_narrowed_by_disagreement(coefficient: Estimate, alpha: float) -> bool:
    """Anderson and Rubin's set shrinks towards nothing as several instruments come to disagree."""
    if coefficient.se is None or coefficient.lower is None or coefficient.upper is None:
        return False
    return coefficient.upper - coefficient.lower < -2 * special.ndtri(alpha / 2) * coefficient.se


def social_multiplier(coefficient: Estimate) -> Estimate:
    """Carry ρ over to 1 / (1 - ρ), which has no upper end if ρ may be 1."""
    rho, se = coefficient.estimate, coefficient.se
    if rho is None or se is None or coefficient.lower is None or coefficient.upper is None:
        return Estimate(reason=coefficient.reason)
    if rho <= -1:
        return Estimate(
            reason="the coefficient is -1 or less, at which the feedback would never settle"
        )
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
