"""`Contrast`: one linear estimate with its jackknife, which gives intervals and differences."""

from dataclasses import dataclass

import numpy as np
from scipy import special

from spilltest.effects.jackknife import AddedColumns
from spilltest.model.clusters import combined_variance
from spilltest.model.sample import Sample
from spilltest.numerics.arrays import Floats
from spilltest.numerics.partitions import effective_count
from spilltest.results.parts import Estimate

TOO_FEW_CLUSTERS = (
    "in effect it rests on fewer than two clusters, whose own shocks it cannot be told from"
)


def with_interval(estimate: float, se: float, df: float, alpha: float) -> Estimate:
    if df < 1 or not se > 0:
        return Estimate(estimate, reason=TOO_FEW_CLUSTERS)
    margin = -float(special.stdtrit(df, alpha / 2)) * se
    pvalue = 2 * float(special.stdtr(df, -abs(estimate) / se))
    return Estimate(estimate, se, estimate - margin, estimate + margin, pvalue)


@dataclass(frozen=True, eq=False)
class Contrast:
    """An estimate, and what each cluster adds to it.

    Attributes:
        value: The estimate.
        moves: (clusters,) for each partition, scaled so that their squares add up to the variance.
        df: The degrees of freedom of its t statistic.
    """

    value: float
    moves: list[Floats]
    df: float

    @property
    def variance(self) -> float:
        return float(combined_variance([moves @ moves for moves in self.moves]))

    def minus(self, other: "Contrast", times: float = 1.0) -> "Contrast":
        """Subtract a multiple of another estimate on the same clusters."""
        moves = [
            own - times * of_other for own, of_other in zip(self.moves, other.moves, strict=True)
        ]
        return Contrast(self.value - times * other.value, moves, min(self.df, other.df))

    def estimate(self, alpha: float) -> Estimate:
        return with_interval(self.value, self.variance**0.5, self.df, alpha)


def contrasts_of(added: AddedColumns, weights: Floats, sample: Sample) -> list[Contrast | None]:
    """Return `weights @ coefficients` row by row, with None where that is not identified.

    The degrees of freedom are one less than the effective number of clusters.
    """
    moves = added.moves(weights)
    contrasts: list[Contrast | None] = []
    for position, row in enumerate(weights):
        if not added.identifies(row[None]):
            contrasts.append(None)
            continue
        shares = (added.basis @ (row @ added.to_units)) ** 2
        effective = min(effective_count(codes, shares) for codes in sample.clustering.codes)
        of_row = [of_partition[:, position] for of_partition in moves]
        contrasts.append(Contrast(float(row @ added.coefficients), of_row, effective - 1))
    return contrasts


def first_coefficient(added: AddedColumns, sample: Sample) -> Contrast | None:
    return contrasts_of(added, np.eye(1, len(added.coefficients)), sample)[0]
