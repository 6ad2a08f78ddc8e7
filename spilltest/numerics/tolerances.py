"""Every threshold at which the library takes a difference for rounding error.

Unless it says otherwise, a tolerance applies to columns that were first scaled to unit length, so
that no result depends on the units of the data.
"""

# Ranks

RANK_TOLERANCE = 1e-10
"""A singular value below this is zero. It defines df, and so is part of the method."""

GUARD_RANK_TOLERANCE = 1e-8
"""The same for guards. Splines that repeat one another differ by the rounding in their knots."""

ESTIMATE_RANK_TOLERANCE = 1e-7
"""The same for slopes and curves, whose variances divide by the squared singular values."""

UNION_RANK_TOLERANCE = 1e-13
"""The same for a basis that must contain every direction that passed RANK_TOLERANCE."""

GRAM_RANK_TOLERANCE = 1e-10
"""The share of a column's squared length below which a Gram matrix cannot tell it from zero."""

LEVEL_WEIGHT = 1e-4
"""Scaling counts this share of a column's mean, so that a large mean's rounding stays small."""

IDENTIFICATION_TOLERANCE = 1e-5
"""A contrast is identified if at most this share of it lies in directions that were lost."""

# Accuracy of the fast paths

TRUSTED_EIGENVALUE = 1e-6
"""Rounding in a Gram matrix is harmless to eigenvalues above this."""

TRUSTED_EIGENVALUE_OF_DIFFERENCE = 100 * TRUSTED_EIGENVALUE
"""The same for a difference of Gram matrices, which has lost some digits."""

WEAK_GUARD_SCALE = 1e4
"""Guards that must be magnified this much to be orthonormal are residualized a second time."""

WEAK_BASIS_SCALE = 100
"""A basis that must be magnified this much is applied before squaring, and not after."""

ORTHOGONAL_OVERLAP = 1e-12
"""A polynomial whose inner product with the sum of the earlier ones is below this is orthogonal."""

NEGLIGIBLE_OVERLAP = 1e-8
"""Removing an overlap below this leaves a vector's length unchanged in double precision."""

SOLVER_TOLERANCE = 1e-14
"""Conjugate gradients stop when the residual is this share of the columns' length."""

CHOLESKY_RIDGE = 1e-14
"""Added to a diagonal, so that a bootstrap draw that loses rank cannot stop the factorization."""

JACKKNIFE_RIDGE = 1e-10
"""Added to a diagonal that a cluster's own fixed effects would otherwise make singular."""

CORRELATION_EIGENVALUE = 1e-8
"""Smaller eigenvalues of a curve's correlation matrix add nothing to its simulated band."""

TINY = 1e-300
"""Added to a divisor, so that a column of zeros stays zero."""

# Equal values

DISTINCT_SHARE_OF_RANGE = 1e-12
DISTINCT_LAST_PLACES = 16
"""Two values are the same if they differ by this share of the range, plus this many units in the
last place. Equal peer means can differ that much when they are summed in another order."""

SHARED_SHARE_OF_RANGE = 1e-10
SHARED_SHARE_OF_SIZE = 1e-14
"""A unit has its peers' value if the two differ by no more than these two shares together."""

CLEARLY_DIFFERENT_SHARE = 1e-9
"""A gap above this share of the largest value exceeds both of those, and settles the question."""

COPY_TOLERANCE = 1e-6
"""A regressor this close to an exposure is a copy of it. Files often hold single precision."""

STORED_MEAN_TOLERANCE = 1e-3
"""The same for a stored peer mean within one group, where it varies far less than its rounding
suggests."""

EXPOSURE_TIE = 1e-7
"""An exposure is at the reference level if it is this close, even if a file held it in single
precision."""

MULTIPLE_TOLERANCE = 1e-14
"""A column this close, in relative terms, to a multiple of another differs only by rounding."""

DISTANCE_TIE = 1e-8
"""Distances this close in relative terms tie, so that a grid has the same peers in any units."""

COORDINATE_DECIMALS = 9
"""Coordinates on a scale of 0 to 1 are rounded to this many decimals, for the same reason."""

FITTED_DECIMALS = 8
"""Fitted values tie if they agree to this many decimals, in standard deviations of the outcome."""

WEIGHT_DIGITS = 6
"""Links are equally heavy if the logarithms of their weights agree to this many decimals."""

PROBABILITY_TIE = 1e-10
"""Predicted links tie if the logarithms of their probabilities are this close."""

TOTAL_TOLERANCE = 1e-6
"""A spreadsheet's last row is a total if it is this close to the sum, in relative terms."""

# Ties and zeros among statistics

ORDER_TIE = 1e-10
"""Clusters tie in the order of the sign draws if their keys are this close in relative terms."""

STATISTIC_TIE = 1e-9
"""Two draws have the same statistic if the values are this close in relative terms."""

STANDARDIZED_TIE = 1e-7
"""The same for statistics in standard deviations, or in other units in which they are about 1."""

NO_SPREAD = 1e-13
"""A slope whose standard deviation over the draws is below this never changes."""

NO_VARIANCE = 1e-18
"""A variance of scores is zero below this. Residuals and columns are scaled to make it about 1."""

NO_WITHIN_VARIATION = 1e-24
"""A variable does not vary within strata if this share of its sum of squares is all that does."""

NO_CORRELATION_VARIANCE = 1e-20
"""The products of own and peers' values do not vary if their variance is below this."""

NO_CROSSING_VARIANCE = 1e-6
"""Below this variance per row, too few links cross clusters for a test of their residuals."""
