"""Adding columns to the null model: their coefficients, and their cluster jackknife (CR3) variance.

Let U be an orthonormal basis of the fitted regressors, and R the regressors in the same
coordinates. Leaving out cluster g then moves the coefficients by

    U_g' (I - R_g U_g')⁻¹ e_g,

so nothing has to be fitted again. With all the controls in U this is exact for least squares. On a
large table U holds only the added columns, with the controls partialled out once.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from spilltest.effects.contrasts import degrees_of_freedom
from spilltest.model.null_fit import NullFit
from spilltest.model.sample import Sample
from spilltest.numerics import sizes
from spilltest.numerics.arrays import (
    Floats,
    Ints,
    chunks,
    row_chunks,
    runs,
)
from spilltest.numerics.linalg import (
    orthonormal_basis,
    root_of,
    sparse_product,
    weight_to_unit_length,
)
from spilltest.numerics.partitions import rows_in_order
from spilltest.numerics.tolerances import (
    ESTIMATE_RANK_TOLERANCE,
    IDENTIFICATION_TOLERANCE,
    JACKKNIFE_RIDGE,
)
from spilltest.support.threads import map_in_threads, run_in_threads

# The exact jackknife is used while rows * parameters² is at most this.
MOST_EXACT_WORK = 1e8


def _batches_of_equal_clusters(clusters: Ints, width: int) -> list[Ints]:
    """Group the clusters by size. Each batch has a line of row numbers for each of its clusters."""
    row_counts = np.bincount(clusters)
    rank_by_size = np.argsort(np.argsort(row_counts, kind="stable"))
    order = rows_in_order(rank_by_size[clusters])
    batches: list[Ints] = []
    for size, run in runs(row_counts[clusters[order]]):
        members = order[run].reshape(-1, size)
        for some in chunks(len(members), sizes.CHUNK_NUMBERS // (size * width)):
            batches.append(members[some])
    return batches


@dataclass(frozen=True, eq=False)
class _Jackknife:
    """Leaves out one cluster at a time, and follows the first `wanted` coordinates.

    Attributes:
        u: (n, width), U.
        r: (n, width), R. For least squares it is the very same array.
        residuals: (n,).
        wanted: The number of coordinates that belong to the added columns.
    """

    u: Floats
    r: Floats
    residuals: Floats
    wanted: int

    def _moves(self, rows: Ints) -> Floats:
        """Return (clusters, wanted), given a line of row numbers for each cluster."""
        size, width = rows.shape[1], self.u.shape[1]
        u_g = self.u[rows]  # (clusters, size, width)
        r_g = u_g if self.r is self.u else self.r[rows]
        e_g = self.residuals[rows, None]
        u_g_transposed = u_g.transpose(0, 2, 1)
        # The two forms are equal. Each solves the smaller system.
        if size <= width:
            system = (1 + JACKKNIFE_RIDGE) * np.eye(size) - r_g @ u_g_transposed
            moves = u_g_transposed[:, : self.wanted] @ np.linalg.solve(system, e_g)
        else:
            system = (1 + JACKKNIFE_RIDGE) * np.eye(width) - u_g_transposed @ r_g
            moves = np.linalg.solve(system, u_g_transposed @ e_g)[:, : self.wanted]
        return moves[:, :, 0]

    def _by_batch(
        self, summarize: Callable[[Floats], Floats], batches: list[Ints]
    ) -> Iterator[Floats]:
        def of_batch(rows: Ints) -> Floats:
            return summarize(self._moves(rows))

        if self.u.size > sizes.CHUNK_NUMBERS:
            return map_in_threads(of_batch, batches, "Jackknife")
        return map(of_batch, batches)

    def sum_of_products(self, clusters: Ints) -> Floats:
        total = np.zeros((self.wanted, self.wanted))
        if self.wanted == 0:
            return total
        batches = _batches_of_equal_clusters(clusters, self.u.shape[1])
        return sum(self._by_batch(lambda moves: moves.T @ moves, batches), total)

    def moves_of(self, combinations: Floats, clusters: Ints) -> Floats:
        """Return (clusters, k) for (k, wanted) combinations of the coordinates."""
        moves = np.zeros((int(clusters.max()) + 1, len(combinations)))
        if self.wanted == 0:
            return moves
        batches = _batches_of_equal_clusters(clusters, self.u.shape[1])
        found = self._by_batch(lambda of_batch: of_batch @ combinations.T, batches)
        for rows, of_batch in zip(batches, found, strict=True):
            moves[clusters[rows[:, 0]]] = of_batch
        return moves


@dataclass(frozen=True, eq=False)
class AddedColumns:
    """The fit of the added columns, in their own units and those of the outcome.

    Attributes:
        coefficients: (columns,). Those of any endogenous regressors come last.
        modelled_covariance: The covariance if the errors were alike, and equally correlated within
            all the clusters of the first dimension.
        residuals: (n,), weighted.
        lost: (columns, lost), the combinations of the scaled columns that the controls explain.
        lengths: (columns,), what the columns were divided by to scale them.
        basis: (n, rank), U without the controls.
        to_units: (columns, rank). The coefficients are `to_units @ basis.T` times the outcome.
        jackknife: Leaves out the clusters.
        sample: The sample, whose partitions a variance is summed over.
        factors: What the sum of squared moves is multiplied by, for each of those.
        outcome_scale: What the outcome was divided by.
    """

    coefficients: Floats
    modelled_covariance: Floats
    residuals: Floats
    lost: Floats
    lengths: Floats
    basis: Floats
    to_units: Floats
    jackknife: _Jackknife
    sample: Sample
    factors: list[float]
    outcome_scale: float

    @cached_property
    def covariances(self) -> list[Floats]:
        """The jackknife covariance of the coefficients, for each of the partitions."""
        covariances = []
        for clusters, factor in zip(self.sample.clustering.partitions, self.factors, strict=True):
            of_coordinates = self.jackknife.sum_of_products(clusters)
            covariances.append(factor * self.to_units @ of_coordinates @ self.to_units.T)
        return covariances

    def moves(self, contrasts: Floats) -> list[Floats]:
        """Return, for each partition, how much each cluster adds to `contrasts @ coefficients`.

        Each has the shape (clusters, contrasts), and is scaled so that its Gram matrix is the
        covariance. Those of two fits on the same clusters therefore give their joint covariance.
        """
        moves = []
        for clusters, factor in zip(self.sample.clustering.partitions, self.factors, strict=True):
            moves.append(factor**0.5 * self.jackknife.moves_of(contrasts @ self.to_units, clusters))
        return moves

    def degrees_of_freedom(self, contrast: Floats) -> float:
        return degrees_of_freedom((self.basis @ (contrast @ self.to_units)) ** 2, self.sample)

    def identifies(self, contrasts: Floats) -> bool:
        """Tell whether `contrasts @ coefficients` is identified."""
        scaled = contrasts / self.lengths
        in_lost_directions = np.abs(scaled @ self.lost).max(initial=0)
        return bool(in_lost_directions <= IDENTIFICATION_TOLERANCE * np.abs(scaled).max())


def _basis_of_controls(fit: NullFit, added: int) -> Floats | None:
    """Return an orthonormal basis of the regressors and fixed effects, if that is affordable."""
    n, levels = fit.fixed_effects.dummies.shape
    if n * (levels + fit.fitted_regressors.shape[1] + added) ** 2 > MOST_EXACT_WORK:
        return None
    dummies = fit.fixed_effects.dummies.toarray()
    is_one_set = fit.fixed_effects.dummies.nnz == n  # The dummies of one set are orthonormal.
    return np.hstack([fit.exogenous, dummies if is_one_set else orthonormal_basis(dummies)])


def _rotate_in_place(matrix: Floats, rotation: Floats) -> Floats:
    """Return `matrix @ rotation`, stored in the first columns of `matrix`."""
    rank = rotation.shape[1]

    def rotate(rows: slice) -> None:
        matrix[rows, :rank] = matrix[rows] @ rotation

    run_in_threads(rotate, row_chunks(*matrix.shape), "Rotating")
    return matrix[:, :rank]


def _with_endogenous(columns: Floats, fit: NullFit) -> tuple[Floats, Floats]:
    """Return the fitted regressors and the regressors. The added columns are instruments too."""
    if fit.endogenous.size == 0:
        return columns, columns
    endogenous = fit.residualize(fit.endogenous.copy())
    excluded = fit.residualize(fit.instruments.copy())
    instruments = orthonormal_basis(np.hstack([columns, excluded]))
    predicted = instruments @ (instruments.T @ endogenous)
    return np.hstack([columns, predicted]), np.hstack([columns, endogenous])


def covariance_within(residuals: Floats, clusters: Ints, root_weights: Floats) -> float:
    """Return the mean product of two of a cluster's errors, given the weighted residuals."""
    weights = root_weights**2
    if clusters.max() + 1 == len(clusters):
        return 0.0
    pairs = np.sum(np.bincount(clusters, weights) ** 2) - weights @ weights
    products = np.sum(np.bincount(clusters, root_weights * residuals) ** 2) - weights @ residuals**2
    return float(products / pairs)


def _modelled_covariance(basis: Floats, residuals: Floats, sample: Sample) -> Floats:
    """Return the covariance of the coordinates if each cluster has a random effect."""
    variance = residuals @ residuals / sample.n
    summing = sample.cluster_sums(sample.root_weights)
    shared = np.clip(
        covariance_within(residuals, sample.clusters, sample.root_weights), 0, variance
    )
    sums = sparse_product(summing, basis)  # (clusters, rank)
    return (variance - shared) * np.eye(basis.shape[1]) + shared * sums.T @ sums


def add_columns(columns: Floats, fit: NullFit, sample: Sample) -> AddedColumns:
    """Add unweighted columns, of shape (n, columns), to the fit. The array is overwritten.

    The coefficients of endogenous regressors are right only for a fit that has no guards.
    """
    of_endogenous = [fit.coefficients.get(name, np.nan) for name in fit.endogenous_lengths]
    so_far = np.append(np.zeros(columns.shape[1]), of_endogenous)
    lengths = weight_to_unit_length(columns, sample.root_weights)
    lengths = np.append(lengths, list(fit.endogenous_lengths.values()))
    fitted, regressors = _with_endogenous(fit.residualize(columns), fit)
    is_least_squares = regressors is fitted

    _, singular_values, right = np.linalg.svd(root_of(fitted))
    rank = int((singular_values > ESTIMATE_RANK_TOLERANCE).sum())
    rotation = right[:rank].T / singular_values[:rank]
    u = _rotate_in_place(fitted, rotation)
    r = u if is_least_squares else _rotate_in_place(regressors, rotation)
    coordinates = u.T @ fit.residuals
    residuals = fit.residuals - r @ coordinates

    basis = u
    controls = _basis_of_controls(fit, rank)
    if controls is not None:
        u = np.hstack([u, controls])
        r = u if is_least_squares else np.hstack([r, controls])

    to_units = rotation * fit.residual_scale / lengths[:, None]
    residual_df = max(sample.n - fit.parameters - rank, 1)
    factors = []
    for clusters in sample.clustering.partitions:
        correction = 1.0
        if controls is None:
            # The shortcut misses that the controls shrink the residuals. Fixed effects that are
            # nested in the clusters do not count.
            correction = (sample.n - sample.levels_nested_in(clusters) - rank) / residual_df
        count = int(clusters.max()) + 1
        factors.append(correction * (count - 1) / count)

    modelled = _modelled_covariance(basis, residuals, sample) * sample.n / residual_df
    return AddedColumns(
        coefficients=so_far + to_units @ coordinates,
        modelled_covariance=to_units @ modelled @ to_units.T,
        residuals=residuals * fit.residual_scale,
        lost=right[rank:].T,
        lengths=lengths,
        basis=basis,
        to_units=to_units,
        jackknife=_Jackknife(u, r, residuals, rank),
        sample=sample,
        factors=factors,
        outcome_scale=fit.residual_scale,
    )
