"""The mean effects of a treatment in a panel, by imputation.

Dummies for the arms would compare late adopters with early ones, whose effects may have grown. So
the regression is fitted on the comparison rows alone, and each other row's effect is its residual
(Borusyak, Jaravel and Spiess 2024; Butts 2023). Variances come from leaving out groups of clusters.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from spilltest.bootstrap.signs import ranks_of_clusters
from spilltest.effects.arms import Arm, Arms
from spilltest.effects.cell_means import MeanEffects
from spilltest.effects.contrasts import Contrast
from spilltest.effects.curves import critical_value
from spilltest.errors import counted
from spilltest.model.clusters import Clustering
from spilltest.model.fixed_effects import FixedEffects
from spilltest.model.sample import Sample
from spilltest.numerics.arrays import Bools, Floats, Ints
from spilltest.numerics.distinct import Support
from spilltest.numerics.linalg import orthonormal_rotation, root_of
from spilltest.numerics.partitions import effective_count
from spilltest.numerics.tolerances import ESTIMATE_RANK_TOLERANCE, IDENTIFICATION_TOLERANCE
from spilltest.results.parts import Curve
from spilltest.support.threads import map_in_threads

# The fits of one dimension go through about this many rows in all, within these numbers of groups.
REFITTED_ROWS = 10**7
FEWEST_GROUPS = 20
MOST_GROUPS = 100
# The picture has a point for each of at most this many bins of an arm's exposure.
MOST_BINS = 6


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
    return replace(sample, clustering=merged)


@dataclass(frozen=True, eq=False)
class Imputation:
    """Predicts what each row's outcome would have been as a comparison row.

    Attributes:
        outcome: (n,).
        regressors: (n, k), not weighted, at about unit length.
        sample: Gives the fixed effects and the weights.
    """

    outcome: Floats
    regressors: Floats
    sample: Sample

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
        columns = np.column_stack([self.outcome - self.outcome.mean(), probe])
        lengths = np.linalg.norm(columns, axis=0)
        return columns / lengths, lengths

    def effects(self, is_fitted: Bools) -> Floats:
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


def _bins_of_arm(arm: Arm, arms: Arms, is_known: Bools) -> list[Bools]:
    """Give each of an arm's few values a bin, and otherwise cut at its quantiles."""
    is_member = arm.is_member & is_known
    if arm.position is None or not is_member.any():
        return [is_member] if is_member.any() else []
    support = Support.of(np.where(is_member, arms.exposures[arm.position], np.nan))
    bins = np.arange(len(support.values))
    if len(bins) > MOST_BINS:
        middle_ranks = np.cumsum(support.counts) - support.counts / 2
        bins = (middle_ranks / support.counts.sum() * MOST_BINS).astype(np.int64)
    bin_of_row = np.append(bins, -1)[support.codes]
    return [bin_of_row == one for one in np.unique(bins)]


def _mean_effects(
    targets: list[Bools], arms: Arms, imputation: Imputation, effects: Floats
) -> list[Contrast | None]:
    """Average the effects over each target, in the sample and without each group in turn."""
    sample, is_comparison = imputation.sample, arms.is_comparison
    weights = sample.root_weights**2
    rows_of_targets = [np.flatnonzero(is_target) for is_target in targets]

    def means(effects: Floats, is_kept: Bools) -> Floats:
        # The comparison rows have no effect, whatever their residuals.
        effects = np.where(is_comparison, 0.0, effects)
        kept_weights = weights * (is_kept & ~np.isnan(effects))
        weighted = kept_weights * np.nan_to_num(effects)
        totals = np.array(
            [[weighted[rows].sum(), kept_weights[rows].sum()] for rows in rows_of_targets]
        )
        return totals[:, 0] / np.where(totals[:, 1] > 0, totals[:, 1], np.nan)

    values = means(effects, np.ones(sample.n, dtype=bool))
    moves = []
    for codes in sample.clustering.partitions:
        count = int(codes.max()) + 1

        def without(group: int, codes: Ints = codes) -> Floats:
            return means(imputation.effects(is_comparison & (codes != group)), codes != group)

        left_out = np.array(list(map_in_threads(without, range(count), "Leaving out clusters")))
        moves.append((values - left_out) * ((count - 1) / count) ** 0.5)

    contrasts: list[Contrast | None] = []
    for position, is_target in enumerate(targets):
        is_averaged = is_target & ~is_comparison & ~np.isnan(effects)
        if not is_averaged.any():
            contrasts.append(None)
            continue
        of_target = [of_dimension[:, position] for of_dimension in moves]
        counts = []
        for codes in sample.clustering.codes:
            counts += [
                effective_count(codes, weights * rows) for rows in (is_averaged, is_comparison)
            ]
        df = 0.0 if np.isnan(np.concatenate(of_target)).any() else min(counts) - 1
        contrasts.append(Contrast(float(values[position]), of_target, df))
    return contrasts


def _binned_response(
    arm: Arm, arms: Arms, bins: list[Bools], means: list[Contrast | None], alpha: float
) -> Curve | None:
    usable = [(rows, mean) for rows, mean in zip(bins, means, strict=True) if mean and mean.df >= 1]
    if not usable:
        return None
    exposure = (
        np.zeros(len(arm.is_member)) if arm.position is None else arms.exposures[arm.position]
    )
    fit = np.array([mean.value for _, mean in usable])
    moves = np.column_stack([mean.moves[0] for _, mean in usable])
    margins = []
    for _, mean in usable:
        margins.append(critical_value(moves.T @ moves, alpha, mean.df) * mean.variance**0.5)
    return Curve(
        at=tuple(float(exposure[rows].mean()) for rows, _ in usable),
        fit=tuple(fit.tolist()),
        lower=tuple((fit - margins).tolist()),
        upper=tuple((fit + margins).tolist()),
        discrete=True,
        centre=float(exposure[arm.is_member].mean()),
        points_at=(),
        points=(),
        shares=tuple(float(rows.sum() / arm.is_member.sum()) for rows, _ in usable),
    )


def means_by_imputation(arms: Arms, imputation: Imputation, alpha: float) -> MeanEffects:
    effects = imputation.effects(arms.is_comparison)
    is_known = ~np.isnan(effects)
    targets = {name: is_target for name, is_target in arms.targets().items() if is_target.any()}
    bins_by_arm = [_bins_of_arm(arm, arms, is_known) for arm in arms.others]
    all_bins = [rows for bins in bins_by_arm for rows in bins]
    found = iter(_mean_effects([*targets.values(), *all_bins], arms, imputation, effects))

    means = {name: next(found) for name in targets}
    curves = []
    for arm, bins in zip(arms.others, bins_by_arm, strict=True):
        curves.append(_binned_response(arm, arms, bins, [next(found) for _ in bins], alpha))
    notes = []
    if not is_known.all():
        notes.append(
            f"The means leave out {counted(int((~is_known).sum()), 'row')} whose fixed effects or "
            "regressors the comparison rows do not determine, such as those of units that were "
            "treated or exposed from the start."
        )
    return MeanEffects(means, curves, notes)
