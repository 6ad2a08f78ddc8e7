"""Adding columns to the null model: their coefficients, and the cluster jackknife (CR3) without refitting.

Leaving out cluster g moves the coefficients by U_g′(I − R_g U_g′)⁻¹ e_g, where U is an orthonormal basis of the
instruments and R holds the regressors in matching coordinates. With all the controls in U that is exact for least
squares. On a large table U holds only the added columns, with the controls partialled out once.
"""

from dataclasses import dataclass

import numpy as np

from spilltest.engine.model.null_fit import NullFit, beyond
from spilltest.engine.model.sample import Sample
from spilltest.numerics.arrays import CHUNK_NUMBERS, Floats, Ints, chunks, runs
from spilltest.numerics.linalg import orthonormal_basis, root_of
from spilltest.support.threads import map_in_threads

MOST_EXACT_WORK = 1e8  # rows × parameters²
TOLERANCE = 1e-7
RIDGE = (
    1e-10  # A cluster's own effects make I − RU′ singular, in directions that its residuals lack.
)


@dataclass(frozen=True, eq=False)
class Added:
    """In the units of the columns and of the outcome."""

    coefficients: Floats
    covariances: list[Floats]  # for each of the clustering's partitions
    classical: Floats  # the covariance if errors were independent and alike
    residuals: Floats  # weighted
    lost: Floats  # the combinations of the columns, at unit length, that the controls explain
    lengths: Floats

    def identifies(self, contrasts: Floats) -> bool:
        scaled = contrasts / self.lengths
        return bool(np.abs(scaled @ self.lost).max(initial=0) <= 1e-5 * np.abs(scaled).max())


def _shifts(u: Floats, r: Floats, residuals: Floats, clusters: Ints, wanted: int) -> Floats:
    """The sum of squares of the first `wanted` coordinates' moves, when each cluster is left out."""
    sizes = np.bincount(clusters)
    order = np.argsort(sizes[clusters] * len(sizes) + clusters, kind="stable")
    pieces: list[Ints] = []
    for size, run in runs(sizes[clusters[order]]):
        members = order[run].reshape(-1, size)
        pieces += [
            members[piece] for piece in chunks(len(members), CHUNK_NUMBERS // (size * u.shape[1]))
        ]

    def squares(rows: Ints) -> Floats:
        """`rows` has one line for each of some equally large clusters."""
        size, own_u, own_e = rows.shape[1], u[rows], residuals[rows, None]
        own_r, turned = own_u if r is u else r[rows], own_u.transpose(0, 2, 1)
        if size <= u.shape[1]:
            moves = turned[:, :wanted] @ np.linalg.solve(
                (1 + RIDGE) * np.eye(size) - own_r @ turned, own_e
            )
        else:
            moves = np.linalg.solve(
                (1 + RIDGE) * np.eye(u.shape[1]) - turned @ own_r, turned @ own_e
            )[:, :wanted]
        return moves[:, :, 0].T @ moves[:, :, 0]

    by_piece = (
        map_in_threads(squares, pieces, "Jackknife")
        if u.size > CHUNK_NUMBERS
        else map(squares, pieces)
    )
    return sum(by_piece, np.zeros((wanted, wanted))) * (len(sizes) - 1) / len(sizes)


def _controls(fit: NullFit, added: int) -> Floats | None:
    """An orthonormal basis of the exogenous regressors and the effects, if that is affordable."""
    design = fit.effects.design
    if design.shape[0] * (design.shape[1] + fit.fitted.shape[1] + added) ** 2 > MOST_EXACT_WORK:
        return None
    dummies = design.toarray()
    return np.hstack(
        [fit.exogenous, dummies if design.nnz == len(dummies) else orthonormal_basis(dummies)]
    )


def _times(matrix: Floats, factor: Floats) -> Floats:
    """`matrix @ factor` in the place of `matrix`, which is at least as wide."""
    for piece in chunks(len(matrix), CHUNK_NUMBERS // matrix.shape[1]):
        matrix[piece, : factor.shape[1]] = matrix[piece] @ factor
    return matrix[:, : factor.shape[1]]


def add_columns(columns: Floats, fit: NullFit, sample: Sample) -> Added:
    """The columns are unweighted, and are overwritten. Under 2SLS they are instruments too."""
    width = columns.shape[1]
    columns *= sample.root_weights[:, None]
    lengths = np.sqrt(np.einsum("ij,ij->j", columns, columns))
    columns /= lengths
    fitted = regressors = beyond(fit, columns)
    if fit.endogenous.size:
        endogenous, outside = (beyond(fit, own.copy()) for own in (fit.endogenous, fit.instruments))
        instruments = orthonormal_basis(np.hstack([columns, outside]))
        fitted = np.hstack([columns, instruments @ (instruments.T @ endogenous)])
        regressors = np.hstack([columns, endogenous])
    _, singular, right = np.linalg.svd(root_of(fitted))
    rank = int((singular > TOLERANCE).sum())
    directions = right[:rank].T / singular[:rank]
    u = _times(fitted, directions)
    r = u if regressors is fitted else _times(regressors, directions)
    coordinates = u.T @ fit.residuals
    residuals = fit.residuals - r @ coordinates
    if (controls := _controls(fit, rank)) is not None:
        u, r = (whole := np.hstack([u, controls])), whole if r is u else np.hstack([r, controls])
    in_units = directions[:width] * fit.residual_scale / lengths[:, None]
    spare_rows = max(sample.n - fit.parameters - rank, 1)

    def covariance(clusters: Ints) -> Floats:
        shifts = _shifts(u, r, residuals, clusters, rank) if rank else np.zeros((0, 0))
        # The shortcut does not see that the controls shrink the residuals, unless they lie within clusters.
        shrinkage = (
            1.0
            if controls is not None
            else (sample.n - sample.levels_within(clusters) - rank) / spare_rows
        )
        return shrinkage * in_units @ shifts @ in_units.T

    return Added(
        coefficients=in_units @ coordinates,
        covariances=list(map(covariance, sample.clustering.partitions)),
        classical=in_units @ in_units.T * (residuals @ residuals) / spare_rows,
        residuals=residuals * fit.residual_scale,
        lost=right[rank:, :width].T,
        lengths=lengths,
    )
