"""The mean effects of a treatment in a cross-section, from one regression.

Each arm but that of the comparison units gets a dummy and, if it is exposed, a spline in its
exposure. A row's effect is then its part of those columns times their coefficients, and a mean
effect is the same for the mean of those columns over the rows that it is about.

A regression gives most weight to the strata that hold many comparison units, and effects may differ
there. So as a guard each arm also gets a slope in the fitted chance of being a comparison unit.
"""

from typing import NamedTuple

import numpy as np

from spilltest.effects.arms import Arm, Arms
from spilltest.effects.contrasts import Contrast, contrasts_of, first_coefficient
from spilltest.effects.curves import curve_on, grid_of, margin_of_band
from spilltest.effects.jackknife import AddedColumns, add_columns
from spilltest.model.null_fit import NullFit, standardized_columns
from spilltest.model.sample import Sample
from spilltest.numerics.arrays import Bools, Floats, consecutive_slices
from spilltest.numerics.distinct import Support
from spilltest.numerics.partitions import count_parts
from spilltest.numerics.splines import Spline, SplineColumns, spline_columns, spline_size
from spilltest.results.parts import Curve

# An exposure is often nearly constant within a cluster, so its spline must be small beside G.
CLUSTERS_PER_COLUMN = 4
# A chance whose standard deviation is below this is the same for everyone.
LEAST_SPREAD_OF_CHANCE = 1e-4


class MeanEffects(NamedTuple):
    """What either estimator finds.

    Attributes:
        means: For each of the targets that has rows, its mean effect, or None if not identified.
        curves: For each arm, its effect against its exposure, or None if that cannot be drawn.
        notes: Remarks on the rows that were left out.
    """

    means: dict[str | int, Contrast | None]
    curves: list[Curve | None]
    notes: list[str]


def _spline_on(values: Floats, is_member: Bools, sample: Sample) -> Spline:
    clusters = count_parts(sample.clusters[is_member])
    size = max(1, min(spline_size(int(is_member.sum())), clusters // CLUSTERS_PER_COLUMN))
    return Spline(Support.of(np.where(is_member, values, np.nan)), size)


def spline_of_arm(arm: Arm, arms: Arms, sample: Sample) -> Spline:
    """An arm that is not exposed has one value, and so a spline without columns."""
    values = np.zeros(sample.n) if arm.position is None else arms.exposures[arm.position]
    return _spline_on(values, arm.is_member, sample)


def _dummies_and_splines(dummies: list[Bools], splines: list[Spline], n: int) -> SplineColumns:
    """Put the dummies, as they are, before the centred splines."""
    of_splines = spline_columns(splines, n)
    _, *positions = consecutive_slices([len(dummies), *(spline.width for spline in splines)])
    means = np.append(np.zeros(len(dummies)), of_splines.means)
    return SplineColumns(np.column_stack([*dummies, of_splines.columns]), positions, means)


def direct_effect(arms: Arms, fit: NullFit, sample: Sample) -> Contrast | None:
    """Return the treatment's coefficient, given splines in the exposures and dummies for none."""
    dummies, splines = [arms.is_treated], []
    for values in arms.exposures:
        has_some = values > 0
        if has_some.any():
            dummies.append(has_some)
            splines.append(_spline_on(values, has_some, sample))
    added = add_columns(_dummies_and_splines(dummies, splines, sample.n).columns, fit, sample)
    return first_coefficient(added, sample)


def _response(
    dummy: int,
    position: slice,
    spline: Spline,
    means: Floats,
    added: AddedColumns,
    sample: Sample,
    alpha: float,
) -> Curve | None:
    grid = grid_of(spline)
    contrasts = np.zeros((len(grid), len(added.coefficients)))
    contrasts[:, dummy] = 1.0
    contrasts[:, position] = spline.at(grid) - means
    if not added.identifies(contrasts):
        return None
    df = min(added.effective_clusters(dummy, codes) for codes in sample.clustering.codes) - 1
    if df < 1:
        return None
    margin = margin_of_band(contrasts, spline, added, sample, alpha, df)
    return curve_on(grid, contrasts @ added.coefficients, margin, spline)


def _slopes_in_chance(arms: Arms, fit: NullFit, sample: Sample) -> list[Floats]:
    """Return, for each arm in which it varies, the centred chance of being a comparison unit."""
    dummy = arms.is_comparison.astype(np.float64)
    column, [length] = standardized_columns([dummy], slice(None), sample.root_weights)
    chance = dummy - fit.residualize(column)[:, 0] * length / sample.root_weights
    slopes = []
    for arm in arms.others:
        has_room = count_parts(sample.clusters[arm.is_member]) >= 2 * CLUSTERS_PER_COLUMN
        if has_room and chance[arm.is_member].std() > LEAST_SPREAD_OF_CHANCE:
            slopes.append(arm.is_member * (chance - chance[arm.is_member].mean()))
    return slopes


def means_by_regression(
    arms: Arms, fit: NullFit, sample: Sample, alpha: float, is_guarded: bool
) -> MeanEffects:
    splines = [spline_of_arm(arm, arms, sample) for arm in arms.others]
    dummies = [arm.is_member for arm in arms.others]
    columns, positions, centres = _dummies_and_splines(dummies, splines, sample.n)
    if is_guarded:
        columns = np.column_stack([columns, *_slopes_in_chance(arms, fit, sample)])
    targets = {name: is_target for name, is_target in arms.targets().items() if is_target.any()}
    weights = sample.root_weights**2
    mean_rows = [
        (weights * is_target) @ columns / (weights @ is_target) for is_target in targets.values()
    ]

    added = add_columns(columns, fit, sample)
    means = dict(zip(targets, contrasts_of(added, np.array(mean_rows), sample), strict=True))
    curves = []
    for dummy, (spline, position) in enumerate(zip(splines, positions, strict=True)):
        curves.append(_response(dummy, position, spline, centres[position], added, sample, alpha))
    return MeanEffects(means, curves, [])
