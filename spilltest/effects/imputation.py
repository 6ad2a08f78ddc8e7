"""The mean effects of a treatment in a panel, by imputation.

Dummies for the arms would compare late adopters with early ones, whose effects may have grown. So
the regression is fitted on the comparison rows alone, and each other row's effect is its residual
(Borusyak, Jaravel and Spiess 2024; Butts 2023). Variances come from leaving out groups of clusters.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from spilltest.bootstrap.signs import ranks_of_clusters
from spilltest.effects.arm_columns import columns_for_direct
from spilltest.effects.arm_regression import FittedEffects
from spilltest.effects.arms import Arms
from spilltest.effects.contrasts import Contrast, degrees_of_freedom, first_coefficients
from spilltest.formula.columns import values_of
from spilltest.formula.null_model import NullModel
from spilltest.model.clusters import Clustering
from spilltest.model.fixed_effects import FixedEffects
from spilltest.model.null_fit import standardized_columns
from spilltest.model.sample import Sample
from spilltest.numerics.arrays import Bools, Floats, Ints, row_chunks
from spilltest.numerics.linalg import orthonormal_rotation, root_of
from spilltest.numerics.tolerances import (
    ESTIMATE_RANK_TOLERANCE,
    GRAM_RANK_TOLERANCE,
    IDENTIFICATION_TOLERANCE,
)
from spilltest.support.threads import map_in_threads

# The fits of one dimension go through about this many rows in all, within these numbers of groups.
REFITTED_ROWS = 10**7
FEWEST_GROUPS = 20
MOST_GROUPS = 100


@dataclass(frozen=True, eq=False)
class _MergedClustering(Clustering):
    """With two dimensions, the intersections of the clusters are merged too, on their own."""

    intersections: tuple[Ints, ...] = ()

    @cached_property
    def partitions(self) -> list[Ints]:
        return [*self.codes, *self.intersections]


def in_seeded_groups(sample: Sample, keys: list[Floats], seed: int) -> Sample:
    """Merge the clusters at random, if there are too many to leave out one at a time.

    `keys` has values for each row, whose sums put the clusters in an order that is not the rows'.
    """
    most = int(np.clip(REFITTED_ROWS // sample.n, FEWEST_GROUPS, MOST_GROUPS))
    groups = []
    for codes in sample.clustering.partitions:
        ranks = ranks_of_clusters(np.bincount(codes, key) for key in keys)
        groups.append((np.random.default_rng(seed).permutation(len(ranks))[ranks] % most)[codes])
    merged = _MergedClustering(
        sample.clustering.dimensions, tuple(groups[:2]), intersections=tuple(groups[2:])
    )
    return sample.with_clusters(merged)


@dataclass(frozen=True, eq=False)
class Imputation:
    """Predicts what each row's outcome would have been as a comparison row.

    Attributes:
        model: The regression without the treatment, and with any guards.
        sample: Gives the fixed effects, the weights, and the groups that are left out.
        is_comparison: (n,).
    """

    model: NullModel
    sample: Sample
    is_comparison: Bools

    @cached_property
    def regressors(self) -> Floats:
        """(n, k), not weighted, at about unit length."""
        ones = np.ones(self.sample.n)
        return standardized_columns(values_of(self.model.exogenous), self.sample.rows, ones)[0]

    @cached_property
    def _factors(self) -> list[Ints]:
        in_sample = [codes[self.sample.rows] for codes in self.sample.factors]
        return in_sample or [np.zeros(self.sample.n, dtype=np.int64)]

    @cached_property
    def _outcome_and_probe(self) -> tuple[Floats, Floats]:
        """Both, of shape (n, 2) and at unit length, and the lengths that they had.

        The probe is an exact fit with arbitrary coefficients. The fitted rows determine another
        row's prediction just if they predict its probe.
        """
        rng, n = np.random.default_rng(0), self.sample.n
        probe = self.regressors @ rng.standard_normal(self.regressors.shape[1]) * n**0.5
        for codes in self._factors:
            probe += rng.standard_normal(codes.max() + 1)[codes]
        outcome = self.model.outcome[self.sample.rows]
        columns = np.column_stack([outcome - outcome.mean(), probe])
        lengths = np.linalg.norm(columns, axis=0)
        return columns / lengths, lengths

    def _residuals(self, is_fitted: Bools) -> Floats:
        """Return (n,) residuals, which are NaN where the fitted rows do not determine them."""
        if not is_fitted.any():
            return np.full(self.sample.n, np.nan)
        root_weights = self.sample.root_weights[is_fitted]
        fixed_effects = FixedEffects([codes[is_fitted] for codes in self._factors], root_weights)
        targets, lengths = self._outcome_and_probe

        within = self.regressors.compress(is_fitted, axis=0)
        within *= root_weights[:, None]
        fixed_effects.residualize(within)
        rotation = orthonormal_rotation(root_of(within), ESTIMATE_RANK_TOLERANCE)
        weighted = targets.compress(is_fitted, axis=0) * root_weights[:, None]
        residuals = targets - self.regressors @ (rotation @ (rotation.T @ (within.T @ weighted)))

        weighted = residuals.compress(is_fitted, axis=0) * root_weights[:, None]
        for position, effects in fixed_effects.effects_of_rows(weighted, root_weights).items():
            codes = self._factors[position]
            of_level = np.full((codes.max() + 1, 2), np.nan)
            of_level[codes[is_fitted]] = effects
            residuals -= of_level.take(codes, axis=0)
        residuals *= lengths
        return np.where(np.abs(residuals[:, 1]) < IDENTIFICATION_TOLERANCE, residuals[:, 0], np.nan)

    @cached_property
    def effects(self) -> Floats:
        """(n,), which is NaN for the comparison rows and for those that cannot be imputed."""
        return np.where(self.is_comparison, np.nan, self._residuals(self.is_comparison))

    @cached_property
    def imputed(self) -> Ints:
        """The positions of the m rows that have an effect."""
        return np.flatnonzero(~np.isnan(self.effects))

    @cached_property
    def changes(self) -> list[Floats]:
        """(groups, m) for each partition: how each effect changes when a group is left out.

        It is NaN for the group's own rows, and for any that can then not be imputed.
        """

        def without(is_kept: Bools) -> Floats:
            changes = self._residuals(self.is_comparison & is_kept) - self.effects
            return np.where(is_kept, changes, np.nan)[self.imputed].astype(np.float32)

        by_partition = []
        for codes in self.sample.clustering.partitions:
            kept = [codes != group for group in range(codes.max() + 1)]
            by_partition.append(
                np.array(list(map_in_threads(without, kept, "Leaving out clusters")))
            )
        return by_partition

    def df_of(self, shares: Floats) -> float:
        """Both the m imputed rows, with these shares, and the comparison rows bring noise."""
        of_comparison = self.sample.root_weights**2 * self.is_comparison
        of_imputed = np.bincount(self.imputed, shares, self.sample.n).astype(np.float64)
        return min(degrees_of_freedom(one, self.sample) for one in (of_imputed, of_comparison))

    def mean(self, is_target: Bools) -> Contrast | None:
        if not is_target[self.imputed].any():
            return None
        return first_coefficients(_SecondStage(self, 1.0 * is_target[:, None]))[0]

    def fit(self, columns: Floats) -> FittedEffects:
        return _SecondStage(self, columns)

    def direct(self, arms: Arms) -> Contrast | None:
        columns = columns_for_direct(arms, self.sample, above_reference=True)
        return first_coefficients(_SecondStage(self, columns))[0]


class _SecondStage:
    """The regression of the imputed effects on some columns. On one dummy it gives their mean."""

    def __init__(self, imputation: Imputation, columns: Floats) -> None:
        self._imputation, self.sample = imputation, imputation.sample
        self._columns = columns[imputation.imputed].astype(np.float64)
        self._weights = self.sample.root_weights[imputation.imputed] ** 2
        self._weighted = self._columns * self._weights[:, None]
        self._gram = self._weighted.T @ self._columns
        self._inverse = np.linalg.pinv(self._gram, GRAM_RANK_TOLERANCE, hermitian=True)
        effects = imputation.effects[imputation.imputed]
        self.coefficients = self._inverse @ (effects @ self._weighted)
        self._residuals = effects - self._columns @ self.coefficients
        self.modelled_covariance = np.zeros_like(self._gram)

    @property
    def linear(self) -> "_SecondStage":
        return self

    def means(self, targets: list[Bools]) -> list[Contrast | None]:
        return list(map(self._imputation.mean, targets))

    def _moves_for(self, changes: Floats) -> Floats:
        """Solve the normal equations again without each group, giving (groups, columns)."""
        count, width = len(changes), len(self._gram)
        grams, totals = np.zeros((count, width * width)), np.zeros((count, width))
        used = np.flatnonzero(self._columns.any(axis=1))
        for chunk in row_chunks(len(used), max(count, width * width)):
            rows = used[chunk]
            products = self._weighted[rows, :, None] * self._columns[rows, None, :]
            grams += ~np.isnan(changes[:, rows]) @ products.reshape(len(rows), -1)
            totals += np.nan_to_num(changes[:, rows] + self._residuals[rows]) @ self._weighted[rows]
        inverses = np.linalg.pinv(
            grams.reshape(count, width, width), GRAM_RANK_TOLERANCE, hermitian=True
        )
        return -(inverses @ totals[:, :, None])[:, :, 0] * ((count - 1) / count) ** 0.5

    @cached_property
    def _moves(self) -> list[Floats]:
        return list(map(self._moves_for, self._imputation.changes))

    @property
    def covariances(self) -> list[Floats]:
        return [moves.T @ moves for moves in self._moves]

    def moves(self, contrasts: Floats) -> list[Floats]:
        return [moves @ contrasts.T for moves in self._moves]

    def identifies(self, contrasts: Floats) -> bool:
        lost = contrasts - contrasts @ self._inverse @ self._gram
        return bool(np.abs(lost).max() <= IDENTIFICATION_TOLERANCE * np.abs(contrasts).max())

    def degrees_of_freedom(self, contrast: Floats) -> float:
        """There are none if leaving out one group loses every row that the contrast is about."""
        shares = self._weights * (self._columns @ (self._inverse @ contrast)) ** 2
        for changes in self._imputation.changes:
            if np.isnan(changes[:, shares > 0]).all(axis=1).any():
                return 0.0
        return self._imputation.df_of(shares)
