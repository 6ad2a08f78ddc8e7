"""Finding the height that is detected often enough, without a grid.

Each replication gets its own height, near the best guess so far. A probit of the verdicts on the
heights then gives the whole power curve.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import optimize, special, stats

from spilltest.numerics.arrays import Bools, Floats

# The guess is doubled or halved after each probe of this many replications, at most this often.
PROBE = 8
MOST_PROBES = 14
ROUNDS = 4
# A round spreads its heights over these multiples of the guess.
SPREAD = (0.5, 1.3)
# Heights further above the guess than this would only show how power levels off.
FURTHEST = 2.0
# With the guess as the unit, the fit is pulled slightly towards the power curve of a z test.
USUAL_PROBIT = np.array([-2.0, 2.8])
PULL = 0.02


class Probit(NamedTuple):
    """Power is Φ(intercept + slope * h). `height` has the wanted power, with this error."""

    intercept: float
    slope: float
    height: float
    se: float


def _fit_probit(heights: Floats, verdicts: Bools, guess: float, target: float) -> Probit:
    is_near = heights <= FURTHEST * guess
    design = np.column_stack([np.ones(is_near.sum()), heights[is_near] / guess])
    signs = 2.0 * verdicts[is_near] - 1

    def loss(coefficients: Floats) -> float:
        pull = PULL / 2 * np.sum((coefficients - USUAL_PROBIT) ** 2)
        return float(pull - special.log_ndtr(signs * (design @ coefficients)).sum())

    intercept, slope = optimize.minimize(loss, USUAL_PROBIT).x
    if slope <= 0:
        is_too_low = verdicts[is_near].mean() < target
        return Probit(intercept, 0.0, np.inf if is_too_low else 0.0, np.inf)
    height = (special.ndtri(target) - intercept) / slope
    index = intercept + slope * design[:, 1]
    tails = special.log_ndtr(index) + special.log_ndtr(-index)
    information = design.T * np.exp(2 * stats.norm.logpdf(index) - tails) @ design
    gradient = np.array([1.0, height]) / slope
    variance = gradient @ np.linalg.solve(information + PULL * np.eye(2), gradient)
    return Probit(*map(float, (intercept, slope / guess, height * guess, variance**0.5 * guess)))


def find_height(
    rejects: Callable[[Floats, int], Bools],
    guess: float,
    largest: float,
    target: float,
    replications: int,
) -> Probit | None:
    """Return the power curve, or None if no height up to `largest` is detected often enough.

    `rejects` gives a verdict for each height. It is told how many replications came before.
    """
    heights, verdicts = np.zeros(0), np.zeros(0, dtype=bool)

    def try_heights(new: Floats) -> float:
        nonlocal heights, verdicts
        found = rejects(new, len(heights))
        heights, verdicts = np.append(heights, new), np.append(verdicts, found)
        return float(found.mean())

    guess, was_too_low = min(guess, largest), False
    for _ in range(MOST_PROBES):
        share = try_heights(np.full(PROBE, guess))
        if share < 0.5 and guess < largest:
            guess, was_too_low = min(2 * guess, largest), True
        elif share == 1 and not was_too_low:
            guess /= 2
        else:
            break
    if not verdicts[-PROBE:].any():
        return None

    for batch in np.array_split(np.arange(replications), ROUNDS):
        try_heights(np.minimum(guess * np.linspace(*SPREAD, len(batch)), largest))
        probit = _fit_probit(heights, verdicts, guess, target)
        guess = float(np.clip(probit.height, guess / 2, min(2 * guess, largest)))
    return probit if 0 < probit.height <= heights.max() else None
