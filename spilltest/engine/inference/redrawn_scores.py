"""One exposure's scores in several draws of a shuffle at once, in a basis that is comparable between draws."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from spilltest.engine.inference.problem import Problem
from spilltest.engine.model.clusters import largest_variance
from spilltest.engine.model.distinct import Support
from spilltest.engine.series.basis import polynomial_stack
from spilltest.support.arrays import Bools, Floats, Ints, membership

# A share of a column's squared length. A Gram matrix resolves no finer.
LOST = 1e-10


@dataclass(frozen=True, eq=False)
class RedrawnScores:
    """By draw and degree. A degree that adds nothing to the controls and the lower ones has zeros."""

    totals: Floats  # 1′A
    kept: Bools
    energies: Floats  # the columns' parts of V, for each of the clusters' partitions

    def copied(self, degree: int, directions: Ints) -> "RedrawnScores":
        """For a rescaled copy of the exposure. Mirroring it changes the sign of the odd degrees."""
        signs = directions[:, None] ** np.arange(1, degree + 1)
        return RedrawnScores(self.totals[:, :degree] * signs, self.kept[:, :degree], self.energies[:, :, :degree])

    def up_to(self, degree: int) -> tuple[Floats, Ints, Floats]:
        """1′A, df and V."""
        variances = largest_variance(list(self.energies[:, :, :degree].sum(axis=2)))
        return self.totals[:, :degree], self.kept[:, :degree].sum(axis=1), variances


def _in_order(grams: Floats, lengths: Floats) -> tuple[Floats, Bools]:
    """Gram-Schmidt on each Gram matrix: the combinations that are orthonormal, and which columns add something."""
    directions, kept = np.zeros_like(grams), np.zeros(grams.shape[:2], dtype=bool)
    for place in range(grams.shape[1]):
        earlier = directions[:, :, :place]
        overlap = grams[:, None, place] @ earlier
        left = grams[:, place, place] - np.sum(overlap**2, axis=(1, 2))
        kept[:, place] = left > LOST * lengths[:, place]
        directions[:, :, place] = -(earlier @ overlap.transpose(0, 2, 1))[:, :, 0]
        directions[:, place, place] = 1.0
        directions[:, :, place] /= np.sqrt(np.where(kept[:, place], left, np.inf))[:, None]
    return directions, kept


def scores_of(
    supports: Sequence[Support], degree: int, partitions: Sequence[list[Ints]], problem: Problem
) -> RedrawnScores:
    fit, roots, draws = problem.fit, problem.sample.root_weights, len(supports)
    tables = polynomial_stack(supports, degree)
    columns = np.empty((len(roots), draws, degree))
    for draw, support in enumerate(supports):
        columns[:, draw] = tables[draw].take(support.codes, axis=0)
    flat = columns.reshape(len(roots), -1)
    flat *= roots[:, None]
    lengths = np.einsum("ij,ij->j", flat, flat).reshape(draws, degree)
    on_regressors = fit.regressors.T @ flat
    fit.effects.subtract_from(flat)
    flat -= fit.fitted @ on_regressors
    by_draw = columns.transpose(1, 0, 2)
    directions, kept = _in_order(by_draw.transpose(0, 2, 1) @ by_draw, lengths)

    grams = np.empty((len(partitions[0]), draws, degree, degree))
    for place, drawn in enumerate(zip(*partitions, strict=True)):
        count = int((codes := np.column_stack(drawn)).max()) + 1
        in_batch = membership((codes + count * np.arange(draws)).ravel(), fit.residuals.repeat(draws), count * draws)
        sums = (in_batch.T @ columns.reshape(-1, degree)).reshape(draws, count, degree)
        grams[place] = sums.transpose(0, 2, 1) @ sums
    totals = (fit.residuals @ flat).reshape(draws, 1, degree) @ directions
    return RedrawnScores(totals[:, 0], kept, np.sum(directions * (grams @ directions), axis=2))
