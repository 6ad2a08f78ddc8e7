"""The columns in which the effects of a treatment are linear, for either estimator.

Each arm but that of the comparison units gets a dummy and, if it is exposed, a spline in its
exposure. A row's effect is then its part of those columns times their coefficients.
"""

from typing import NamedTuple

import numpy as np

from spilltest.effects.arms import Arm, Arms
from spilltest.effects.curves import GRID_ENDS
from spilltest.effects.profiles import bin_of_each_value
from spilltest.model.sample import Sample
from spilltest.numerics.arrays import Bools, Floats
from spilltest.numerics.distinct import Support
from spilltest.numerics.partitions import count_parts
from spilltest.numerics.splines import Spline, spline_columns, spline_size

# An exposure is often nearly constant within a cluster, so its spline must be small beside G.
CLUSTERS_PER_COLUMN = 4
# An exposure with at most this many values has a cell for each. Any other has a few bins.
MOST_VALUES_WITH_CELLS = 6
MOST_BINS = 4
CLUSTERS_PER_BIN = 8


def _spline_on(values: Floats, is_member: Bools, sample: Sample) -> Spline:
    """The highest exposures count as their 97.5th percentile, so that a few cannot dominate."""
    clusters = count_parts(sample.clusters[is_member])
    size = max(1, min(spline_size(int(is_member.sum())), clusters // CLUSTERS_PER_COLUMN))
    spline = Spline(Support.of(np.where(is_member, values, np.nan)), size)
    if len(spline.support.values) <= max(MOST_VALUES_WITH_CELLS, size + 1):
        return spline
    highest = np.quantile(values[is_member], GRID_ENDS[1], method="higher")
    return Spline(Support.of(np.where(is_member, values.clip(max=highest), np.nan)), size)


class Curves(NamedTuple):
    """A dummy and a centred spline for each of several sets of rows.

    Attributes:
        columns: (n, width), with all the dummies first.
        splines: The spline of each set.
        positions: Where its columns are.
        means: (width,), what was subtracted from each column.
    """

    columns: Floats
    splines: list[Spline]
    positions: list[slice]
    means: Floats

    @classmethod
    def of(cls, sets: list[tuple[Bools, Floats]], sample: Sample) -> "Curves":
        """Each set is its rows and its exposure. A constant exposure has no spline."""
        splines = [_spline_on(values, is_member, sample) for is_member, values in sets]
        columns, positions, means = spline_columns(splines, sample.n)
        count = len(sets)
        return cls(
            np.column_stack([*(is_member for is_member, _ in sets), columns]),
            splines,
            [slice(one.start + count, one.stop + count) for one in positions],
            np.append(np.zeros(count), means),
        )

    def heights(self, number: int, points: Floats) -> Floats:
        """Return the (points, width) weights that give one set's curve at these exposures."""
        spline, position = self.splines[number], self.positions[number]
        weights = np.zeros((len(points), self.columns.shape[1]))
        weights[:, number] = 1.0
        within = points.clip(*spline.support.values[[0, -1]])
        weights[:, position] = spline.at(within) - self.means[position]
        return weights


def curves_of_arms(arms: Arms, sample: Sample) -> Curves:
    flat = np.zeros(sample.n)
    sets = [
        (arm.is_member, flat if arm.position is None else arms.dose_of(arm)) for arm in arms.others
    ]
    return Curves.of(sets, sample)


def columns_for_direct(arms: Arms, sample: Sample, above_reference: bool) -> Floats:
    """Return own treatment, and then a curve in each exposure that both arms share."""
    sets: list[tuple[Bools, Floats]] = [(arms.is_treated, np.zeros(sample.n))]
    for values in arms.exposures.values():
        has_some = arms.exceeds_reference(values) if above_reference else values > 0
        if has_some.any():
            sets.append((has_some, values))
    return Curves.of(sets, sample).columns


def columns_for_networks(arms: Arms, sample: Sample) -> tuple[Floats, dict[str, Floats]]:
    """Let the networks' effects add up, and return the weights that give each one's spillover.

    That is the mean of its own curve, over the untreated whom it reaches.
    """
    sets: list[tuple[Bools, Floats]] = []
    numbers = {}
    for name, values in arms.exposures.items():
        for is_treated in (False, True):
            is_member = arms.exceeds_reference(values) & (arms.is_treated == is_treated)
            if is_member.any():
                numbers[name, is_treated] = len(sets)
                sets.append((is_member, values))
    if arms.is_treated.any():
        sets.append((arms.is_treated, np.zeros(sample.n)))
    curves, weights = Curves.of(sets, sample), {}
    for (name, is_treated), number in numbers.items():
        if not is_treated:
            of_rows = sample.root_weights**2 * sets[number][0]
            is_own = np.zeros(curves.columns.shape[1], dtype=bool)
            is_own[number] = is_own[curves.positions[number]] = True
            weights[name] = is_own * (of_rows @ curves.columns) / of_rows.sum()
    return curves.columns, weights


def cells_of_arm(arm: Arm, arms: Arms, sample: Sample) -> list[Bools]:
    """Give each of an arm's few values a cell, and otherwise cut it at its quantiles."""
    if arm.position is None:
        return [arm.is_member]
    support = Support.of(np.where(arm.is_member, arms.dose_of(arm), np.nan))
    most = MOST_VALUES_WITH_CELLS
    if len(support.values) > most:
        clusters = count_parts(sample.clusters[arm.is_member])
        most = int(np.clip(clusters // CLUSTERS_PER_BIN, 1, MOST_BINS))
    bins = bin_of_each_value(support, most)
    bin_of_row = np.append(bins, -1)[support.codes]
    return [bin_of_row == one for one in np.unique(bins)]
