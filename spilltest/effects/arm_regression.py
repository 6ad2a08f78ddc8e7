"""The effects of a treatment from one regression, to which the arms' columns are added.

A regression gives most weight to the strata that hold many comparison units, and effects may differ
there. So as a guard each arm also gets slopes in what tells those strata apart.
"""

from dataclasses import dataclass
from typing import Protocol

import numpy as np

from spilltest.effects.arm_columns import CLUSTERS_PER_COLUMN, columns_for_direct
from spilltest.effects.arms import Arms
from spilltest.effects.contrasts import Contrast, LinearFit, contrasts_of, first_coefficients
from spilltest.effects.jackknife import add_columns
from spilltest.model.null_fit import NullFit, standardized_columns
from spilltest.model.sample import Sample
from spilltest.numerics.arrays import Bools, Floats
from spilltest.numerics.partitions import count_parts

# A chance whose standard deviation is below this is the same for everyone.
LEAST_SPREAD_OF_CHANCE = 1e-4


class FittedEffects(Protocol):
    """The rows' effects, as either estimator fits them to some columns."""

    @property
    def linear(self) -> LinearFit:
        """The coefficients of those columns, which come first."""

    def means(self, targets: list[Bools]) -> list[Contrast | None]:
        """Return the mean effect over each set of rows, or None if that is not identified."""


def slopes_by_arm(arms: Arms, fit: NullFit, sample: Sample, counts: list[Floats]) -> list[Floats]:
    """Return each arm's centred slopes, where there is something for them to follow.

    They are in the chances of being treated and of being a comparison unit, as the regression
    without guards predicts those, and in the `counts` of peers.
    """
    dummies = [1.0 * arms.is_treated, 1.0 * arms.is_comparison]
    columns, lengths = standardized_columns(dummies, slice(None), sample.root_weights)
    chances = dummies - (fit.residualize(columns) * lengths).T / sample.root_weights
    slopes = []
    for arm in arms.others:
        if count_parts(sample.clusters[arm.is_member]) < 2 * CLUSTERS_PER_COLUMN:
            continue
        for values in [*chances, *counts]:
            if values[arm.is_member].std() > LEAST_SPREAD_OF_CHANCE:
                slopes.append(arm.is_member * (values - values[arm.is_member].mean()))
    return slopes


@dataclass(frozen=True, eq=False)
class _Regressed:
    linear: LinearFit
    columns: Floats

    def means(self, targets: list[Bools]) -> list[Contrast | None]:
        weights = np.array(targets) * self.linear.sample.root_weights**2
        return contrasts_of(self.linear, weights @ self.columns / weights.sum(axis=1)[:, None])


@dataclass(frozen=True, eq=False)
class Regression:
    """The estimator for a cross-section.

    Attributes:
        null_fit: The regression without the treatment, and with any guards.
        sample: Its sample.
        slopes: The arms' slopes, if they are among the guards.
    """

    null_fit: NullFit
    sample: Sample
    slopes: list[Floats]

    def fit(self, columns: Floats) -> FittedEffects:
        columns = np.column_stack([columns, *self.slopes]).astype(np.float64)
        return _Regressed(add_columns(columns.copy(), self.null_fit, self.sample), columns)

    def direct(self, arms: Arms) -> Contrast | None:
        columns = columns_for_direct(arms, self.sample, above_reference=False)
        return first_coefficients(add_columns(columns, self.null_fit, self.sample))[0]
