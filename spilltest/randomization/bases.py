"""Polynomial bases for several draws at once, as arrays of shape (n, draws, degrees)."""

from collections.abc import Mapping, Sequence
from contextlib import suppress

import numpy as np

from spilltest.errors import TooLargeError
from spilltest.model.exposures import Exposure
from spilltest.model.problem import Problem
from spilltest.numerics.arrays import Bools, Floats, column_sums_of_squares, dummy_matrix
from spilltest.numerics.distinct import Support
from spilltest.numerics.linalg import subtract_product
from spilltest.numerics.tolerances import GRAM_RANK_TOLERANCE, SHARED_SHARE_OF_RANGE
from spilltest.series.basis import polynomial_tables

MOST_PLAIN_POWERS = 4
# A basis that is built for every draw may have this degree. The paper's rule stays below it up to
# eight million rows.
HIGHEST_DEGREE = 200


def feasible_degrees(degrees: Mapping[Exposure, int], problem: Problem) -> dict[Exposure, int]:
    """Cap the degrees at what the rows can identify, and refuse any that is still too high."""
    request, sample = problem.request, problem.sample
    if request.degree is None:
        return dict(degrees)
    for exposure, degree in degrees.items():
        if min(degree, sample.support_of(exposure).highest_degree) > HIGHEST_DEGREE:
            raise TooLargeError(
                f"A degree of {degree:,} is over the limit of {HIGHEST_DEGREE} for a test that "
                "builds its polynomials anew in every draw. Lower degree=."
            )
    highest = min(HIGHEST_DEGREE, max(sample.n - 1, 1))
    return {exposure: min(degree, highest) for exposure, degree in degrees.items()}


def gram_matrices(matrices: Floats) -> Floats:
    return matrices.transpose(0, 2, 1) @ matrices


def orthonormal_in_order(grams: Floats, squared_lengths: Floats | float) -> tuple[Floats, Bools]:
    """Carry out Gram-Schmidt in each draw, using only the Gram matrices.

    Args:
        grams: (draws, degrees, degrees), of the partialled columns.
        squared_lengths: (draws, degrees), or one for all, of the columns before they were weighted
            and partialled. The weights have a mean of 1.

    Returns:
        Upper triangular rotations of the same shape as `grams`, and which columns add something.
    """
    negligible = np.broadcast_to(GRAM_RANK_TOLERANCE * squared_lengths, grams.shape[:2])
    with suppress(np.linalg.LinAlgError):  # If no column is lost, Cholesky's factor does it faster.
        factors = np.linalg.cholesky(grams)
        is_kept = np.diagonal(factors, axis1=1, axis2=2) ** 2 > negligible
        if is_kept.all():
            return np.linalg.inv(factors.transpose(0, 2, 1)), is_kept

    rotations = np.zeros_like(grams)
    is_kept = np.zeros(grams.shape[:2], dtype=bool)
    for column in range(grams.shape[1]):
        earlier = rotations[:, :, :column]
        overlap = grams[:, None, column] @ earlier  # (draws, 1, earlier columns)
        remainder = grams[:, column, column] - np.sum(overlap**2, axis=(1, 2))
        is_kept[:, column] = remainder > negligible[:, column]
        rotations[:, :, column] = -(earlier @ overlap.transpose(0, 2, 1))[:, :, 0]
        rotations[:, column, column] = 1.0
        length = np.sqrt(np.where(is_kept[:, column], remainder, np.inf))
        rotations[:, :, column] /= length[:, None]
    return rotations, is_kept


def polynomials_on_supports(
    supports: Sequence[Support], degree: int, root_weights: Floats
) -> Floats:
    """Return an exposure's (n, draws, degree) weighted polynomials, from its support in each draw.

    Before they are weighted they have unit length.
    """
    tables = polynomial_tables(supports, degree)
    draws, values, _ = tables.shape
    codes = np.column_stack([one.codes + draw * values for draw, one in enumerate(supports)])
    # One sparse product both looks the rows up and weights them.
    looking_up = dummy_matrix(codes.ravel(), root_weights.repeat(draws), draws * values)
    return (looking_up @ tables.reshape(-1, degree)).reshape(-1, draws, degree)


def centred_powers(values: Floats, degree: int) -> tuple[Floats, Floats]:
    """Return centred powers of (n, draws) values that are missing on the same rows in each draw.

    Up to MOST_PLAIN_POWERS they are accurate enough, and far quicker than orthogonal polynomials.

    Returns:
        The (n, draws, degree) powers, which are zero where missing, and their (draws, degree)
        squared lengths before centring, beside which a remainder can be told from rounding.
    """
    is_observed = ~np.isnan(values[:, 0])
    shares = is_observed / max(is_observed.sum(), 1)
    # NumPy is quicker when the last axis is the long one, so the work is done on (draws, n).
    by_draw = np.where(is_observed, np.ascontiguousarray(values.T), 0.0)

    def centred(rows: Floats) -> Floats:
        return (rows - np.dot(rows, shares)[:, None]) * is_observed

    deviations = centred(by_draw)
    spread = np.sqrt(np.dot(deviations**2, shares))
    varies = spread > SHARED_SHARE_OF_RANGE * np.abs(by_draw).max(initial=0)
    scales = np.divide(1, spread, out=np.zeros_like(spread), where=varies)
    standardized = deviations * scales[:, None]

    columns = np.empty((len(by_draw), degree, len(values)))
    squared_lengths = np.empty((len(by_draw), degree))
    power = np.ones_like(by_draw)
    for order in range(degree):
        power *= standardized
        squared_lengths[:, order] = column_sums_of_squares(power.T)
        columns[:, order] = centred(power)
    return np.ascontiguousarray(columns.transpose(2, 0, 1)), squared_lengths


def partial_out(columns: Floats, problem: Problem) -> None:
    """Partial the null model out of weighted (n, draws, width) columns, in place."""
    fit = problem.fit
    side_by_side = columns.reshape(len(columns), -1)
    on_regressors = fit.regressors.T @ side_by_side
    fit.fixed_effects.residualize(side_by_side)
    subtract_product(side_by_side, fit.fitted_regressors, on_regressors)
