"""The exposures' scores in several draws of a shuffle at once, in a basis that is comparable between draws."""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from spilltest.engine.inference.problem import Problem
from spilltest.engine.model.clusters import largest_variance
from spilltest.engine.series.basis import polynomial_stack
from spilltest.numerics.arrays import Bools, Floats, Ints, consecutive_slices, dummy_matrix
from spilltest.numerics.distinct import Support
from spilltest.numerics.linalg import subtract_product

# A share of a column's squared length. A Gram matrix resolves no finer.
LOST = 1e-10
Tested = tuple[Sequence[Support], int]  # an exposure in each draw, and its degree


@dataclass(frozen=True, eq=False)
class RedrawnScores:
    """By draw and degree. A degree that adds nothing to the controls and the lower ones has zeros."""

    totals: Floats  # 1′A
    kept: Bools
    energies: Floats  # the columns' parts of V, for each of the clusters' partitions

    def copied(self, degree: int, directions: Ints) -> "RedrawnScores":
        """For a rescaled copy of the exposure. Mirroring it changes the sign of the odd degrees."""
        signs = directions[:, None] ** np.arange(1, degree + 1)
        return RedrawnScores(
            self.totals[:, :degree] * signs, self.kept[:, :degree], self.energies[:, :, :degree]
        )

    def up_to(self, degree: int) -> tuple[Floats, Ints, Floats]:
        """1′A, df and V."""
        variances = largest_variance(list(self.energies[:, :, :degree].sum(axis=2)))
        return self.totals[:, :degree], self.kept[:, :degree].sum(axis=1), variances


def _grams(stack: Floats) -> Floats:
    return stack.transpose(0, 2, 1) @ stack


def _in_order(grams: Floats, lengths: Floats) -> tuple[Floats, Bools]:
    """Gram-Schmidt on each Gram matrix: the combinations that are orthonormal, and which columns add something."""
    with suppress(np.linalg.LinAlgError):  # Quicker, if no column is lost
        factors = np.linalg.cholesky(grams)
        if (kept := np.diagonal(factors, axis1=1, axis2=2) ** 2 > LOST * lengths).all():
            return np.linalg.inv(factors.transpose(0, 2, 1)), kept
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


def _partialled(
    tested: Sequence[Tested], places: list[slice], problem: Problem
) -> tuple[Floats, Floats]:
    """The columns as rows × draws × degrees, and their squared lengths before the controls came out."""
    fit, roots, draws = problem.fit, problem.sample.root_weights, len(tested[0][0])
    columns = np.empty((len(roots), draws, places[-1].stop))
    for (supports, degree), place in zip(tested, places, strict=True):
        for draw, table in enumerate(polynomial_stack(supports, degree)):
            columns[:, draw, place] = table.take(supports[draw].codes, axis=0)
    flat = columns.reshape(len(roots), -1)
    flat *= roots[:, None]
    lengths = np.einsum("ij,ij->j", flat, flat).reshape(draws, -1)
    on_regressors = fit.regressors.T @ flat
    fit.effects.subtract_from(flat)
    subtract_product(flat, fit.fitted, on_regressors)
    return columns, lengths


def scores_of(
    tested: Sequence[Tested], partitions: Sequence[list[Ints]], problem: Problem
) -> Iterator[RedrawnScores]:
    """All the exposures go together, so that the controls are read once."""
    places, residuals = consecutive_slices(degree for _, degree in tested), problem.fit.residuals
    columns, lengths = _partialled(tested, places, problem)
    _, draws, width = columns.shape
    sums = []
    for drawn in zip(*partitions, strict=True):
        count = int((codes := np.column_stack(drawn)).max()) + 1
        in_batch = dummy_matrix(
            (codes + count * np.arange(draws)).ravel(), residuals.repeat(draws), count * draws
        )
        sums.append((in_batch.T @ columns.reshape(-1, width)).reshape(draws, count, width))
    totals = np.ones(sums[0].shape[1]) @ sums[0]
    for own in places:
        directions, kept = _in_order(_grams(columns[:, :, own].transpose(1, 0, 2)), lengths[:, own])
        grams = np.array([_grams(partition[:, :, own]) for partition in sums])
        energies = np.sum(directions * (grams @ directions), axis=2)
        yield RedrawnScores((totals[:, None, own] @ directions)[:, 0], kept, energies)
