"""Each unit's chance of a two-valued attribute, such as a treatment, by a linear probability model.

W times that chance is the *expected exposure* of Borusyak and Hull (2023). Where only some units
can be treated, it is the part of peers' treatment that says who they are, and not what they got.
"""

from typing import NamedTuple

import numpy as np
from scipy import special

from spilltest.model.fixed_effects import FixedEffects
from spilltest.model.null_fit import standardized_columns
from spilltest.numerics.arrays import Bools, Floats, Ints
from spilltest.numerics.linalg import independent_columns, thin_qr
from spilltest.numerics.partitions import is_nested
from spilltest.numerics.tolerances import RANK_TOLERANCE

# Predictors are used only at this level, since noise would take up some of the random variation.
PREDICTION_LEVEL = 0.01


class _Fit(NamedTuple):
    """The residuals of the attribute at unit length, and the number of parameters."""

    residuals: Floats
    rank: int


def _predicts(wider: _Fit, narrower: _Fit) -> bool:
    """Carry out the F test. A fit that determines the attribute is no account of its chance."""
    unexplained = wider.residuals @ wider.residuals
    added, left = wider.rank - narrower.rank, len(wider.residuals) - wider.rank
    if added < 1 or left < 1 or unexplained <= RANK_TOLERANCE:
        return False
    gain = max(float(narrower.residuals @ narrower.residuals - unexplained), 0.0)
    return bool(special.fdtrc(added, left, gain / added / (unexplained / left)) < PREDICTION_LEVEL)


def _filled(values: Floats) -> Floats:
    is_missing = np.isnan(values)
    return np.where(is_missing, 0.0 if is_missing.all() else np.nanmean(values), values)


def _fits(target: Floats, regressors: Floats, fixed_effects: FixedEffects) -> tuple[_Fit, _Fit]:
    """Fit the fixed effects alone, and then with the regressors."""
    residuals = fixed_effects.residuals_of(target)[:, 0]
    within = fixed_effects.residuals_of(regressors)
    basis, _ = thin_qr(within[:, independent_columns(within)])
    with_regressors = _Fit(
        residuals - basis @ (basis.T @ residuals), fixed_effects.rank + basis.shape[1]
    )
    return _Fit(residuals, fixed_effects.rank), with_regressors


def predict_given_each_other(is_marked: Bools, first: Ints, second: Ints) -> bool:
    """Tell whether each of two sets of fixed effects predicts a dummy, given the other."""
    ones = np.ones(len(is_marked))
    target, _ = standardized_columns([is_marked.astype(np.float64)], slice(None), ones)
    fits = []
    for factors in ([first, second], [first], [second]):
        fixed_effects = FixedEffects(factors, ones)
        fits.append(_Fit(fixed_effects.residuals_of(target)[:, 0], fixed_effects.rank))
    both, *alone = fits
    return all(_predicts(both, one) for one in alone)


def fitted_chance(
    is_marked: Bools, is_known: Bools, factors: list[Ints], regressors: list[Floats]
) -> Floats | None:
    """Fit the chance on every row whose attribute is known, since peers may be outside the sample.

    Args:
        is_marked: (rows,), whether the attribute has its higher value.
        is_known: (rows,), whether it has a value.
        factors: Sets of fixed effects. One within which the attribute never varies is left out.
        regressors: Other predictors. A missing value counts as the mean.

    Returns:
        The chance, which is NaN where the attribute is, or None if nothing predicts it.
    """
    if not factors and not regressors:
        return None
    attribute = is_marked[is_known].astype(np.float64)
    ones = np.ones(len(attribute))
    target, [length] = standardized_columns([attribute], slice(None), ones)
    filled = [_filled(values[is_known]) for values in regressors]
    columns, _ = standardized_columns(filled, slice(None), ones)
    # Adding 1 makes the rows that are MISSING a level like any other.
    factors = [codes[is_known] + 1 for codes in factors]
    factors = [codes for codes in factors if not is_nested(codes, attribute.astype(np.int64))]

    constant, on_regressors = _fits(target, columns, FixedEffects([], ones))
    on_factors, on_both = _fits(target, columns, FixedEffects(factors, ones))
    if _predicts(on_both, on_regressors):
        best = on_both if _predicts(on_both, on_factors) else on_factors
    elif _predicts(on_regressors, constant):
        best = on_regressors
    else:
        return None
    chance = np.full(len(is_known), np.nan)
    chance[is_known] = attribute - length * best.residuals
    return chance
