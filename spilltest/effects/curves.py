"""The shape of each exposure's effect, as a spline with a uniform band, and a bound on its size."""

from dataclasses import dataclass, replace
from functools import cache
from typing import NamedTuple

import numpy as np
from scipy import special

from spilltest.effects.contrasts import LinearFit
from spilltest.effects.jackknife import AddedColumns, add_columns
from spilltest.effects.profiles import bin_means, bin_of_each_value
from spilltest.model.clusters import candidate_covariances, combined_variance
from spilltest.model.null_fit import NullFit
from spilltest.model.sample import Sample
from spilltest.numerics.arrays import Bools, Floats
from spilltest.numerics.distinct import Support
from spilltest.numerics.linalg import root_of
from spilltest.numerics.splines import Spline, spline_columns, spline_size
from spilltest.numerics.tolerances import CORRELATION_EIGENVALUE, TINY
from spilltest.results.parts import Curve

GRID_POINTS = 80
# An exposure with no more values than this gets a point for each, and no curve between them.
MOST_SINGLE_POINTS = 12
# The curve is shown between these quantiles of the exposure.
GRID_ENDS = np.array([0.025, 0.975])
SIMULATIONS = 4000
HISTOGRAM_BARS = 40
FEWEST_CLUSTERS_AT_A_VALUE = 3
SIGNIFICANT_DIGITS = 12
# Neighbouring values that are further apart than this share of the grid have a gap between them.
GAP_SHARE = 0.1
# The size of a curve is measured on at most this many quantiles of the exposure.
MOST_POINTS_FOR_SIZE = 500
# Clusters count as few and unequal if their effective number is below both of these.
UNEQUAL_SHARE = 1 / 3
MANY_CLUSTERS = 15
# Binned data are drawn only if the controls leave more than this share of the exposure's variance.
LEAST_SHARE_FOR_POINTS = 0.25
# A curve is cut at its widest gaps, into no more pieces than this.
MOST_PIECES = 3


@cache
def _normal_draws() -> Floats:
    return np.random.default_rng(0).standard_normal((GRID_POINTS, SIMULATIONS))


def critical_value(covariance: Floats, alpha: float, df: float) -> float:
    """Simulate the quantile of the largest |z| over the grid, and carry it over to Student's t."""
    spread = np.sqrt(np.maximum(np.diag(covariance), TINY))
    eigenvalues, eigenvectors = np.linalg.eigh(covariance / np.outer(spread, spread))
    is_kept = eigenvalues > CORRELATION_EIGENVALUE
    eigenvalues, eigenvectors = eigenvalues[is_kept], eigenvectors[:, is_kept]

    # The symmetric square root does not depend on the signs that the eigenvectors happen to get.
    normals = _normal_draws()[: len(spread)]
    correlated = (eigenvectors * np.sqrt(eigenvalues)) @ (eigenvectors.T @ normals)
    uniform = np.quantile(np.abs(correlated).max(axis=0), 1 - alpha)
    pointwise = -special.ndtri(alpha / 2)
    tail_probability = special.ndtr(-max(uniform, pointwise))
    return float(-special.stdtrit(df, tail_probability))


def grid_of(spline: Spline) -> Floats:
    values = spline.support.values
    if spline.is_discrete:
        return values
    low, high = spline.support.quantiles(GRID_ENDS)
    if low >= high:
        low, high = values[0], values[-1]
    shown = values[values.searchsorted(low) : values.searchsorted(high, "right")]
    return shown if 1 < len(shown) <= MOST_SINGLE_POINTS else np.linspace(low, high, GRID_POINTS)


def _is_of_single_values(spline: Spline, grid: Floats) -> bool:
    return spline.is_discrete or len(grid) < GRID_POINTS


def _is_in_few_clusters(support: Support, sample: Sample) -> Bools:
    """Mark the values for which leaving out clusters says little about the variance."""
    codes = len(support.values) + 1
    cells = np.unique(sample.clusters * codes + support.codes)
    clusters_at_value = np.bincount(cells % codes)[: len(support.values)]
    return clusters_at_value < FEWEST_CLUSTERS_AT_A_VALUE


def _rests_on_few_clusters(df: float, sample: Sample) -> bool:
    are_few = df + 1 < min(UNEQUAL_SHARE * sample.cluster_count, MANY_CLUSTERS)
    return are_few and not sample.is_clustered_on_blocks


def margin_of_band(
    contrasts: Floats, spline: Spline, added: LinearFit, alpha: float, df: float
) -> Floats:
    sample = added.sample
    covariances = [contrasts @ covariance @ contrasts.T for covariance in added.covariances]
    variance = combined_variance([np.diag(covariance) for covariance in covariances])
    # Leaving out a cluster says little about a part of the curve that the cluster itself decides.
    modelled = np.diag(contrasts @ added.modelled_covariance @ contrasts.T)
    if spline.is_discrete:
        variance = variance + _is_in_few_clusters(spline.support, sample) * modelled
    if _rests_on_few_clusters(df, sample):
        variance = np.maximum(variance, modelled)
    of_larger_dimension = max(covariances[:2], key=np.trace)
    critical = critical_value(of_larger_dimension, alpha, max(df, 1))
    return critical * np.sqrt(variance.clip(0))


def _binned_scatter(
    support: Support, curve: Floats, added: AddedColumns, sample: Sample, share_left: float
) -> tuple[Floats, Floats]:
    """Return the bins' mean exposure, and their mean of the curve plus the residual.

    `curve` has the curve's height at each distinct value. If the controls explain most of the
    exposure, as unit effects can, the residuals have a mean of zero in every bin. The points would
    then lie on the curve by construction, and so there are none.
    """
    if share_left < LEAST_SHARE_FOR_POINTS:
        return np.empty(0), np.empty(0)
    codes = support.codes[support.is_observed]
    root_weights = sample.root_weights[support.is_observed]
    residuals = added.residuals[support.is_observed] / root_weights
    partial_residuals = curve[codes] + residuals
    bins = bin_of_each_value(support)[codes]
    weights = root_weights**2
    exposure_means = bin_means(support.values[codes], bins, weights)
    return exposure_means, bin_means(partial_residuals, bins, weights)


def _shares_of_rows(spline: Spline, grid: Floats) -> Floats:
    support = spline.support
    if _is_of_single_values(spline, grid):
        rows = support.counts[support.values.searchsorted(grid)]
    else:
        shown = (grid[0], grid[-1])
        rows, _ = np.histogram(support.values, HISTOGRAM_BARS, shown, weights=support.counts)
    return rows / support.counts.sum()


def _gaps(spline: Spline, grid: Floats) -> Floats:
    """Return the (gaps, 2) ends of the wide stretches of the grid that have no data."""
    values = spline.support.values
    starts = np.flatnonzero(np.diff(values) > GAP_SHARE * np.ptp(grid))
    ends = np.column_stack([values[starts], values[starts + 1]]).clip(grid[0], grid[-1])
    ends = ends[ends[:, 0] < ends[:, 1]]
    widest = np.sort(np.argsort(ends[:, 0] - ends[:, 1], kind="stable")[: MOST_PIECES - 1])
    return ends[:0] if _is_of_single_values(spline, grid) else ends[widest]


def curve_on(
    grid: Floats, fit: Floats, margin: Floats, spline: Spline, shift: float = 0.0
) -> Curve:
    """Describe a curve without binned points. `shift` moves the horizontal axis."""
    # A share of 0 can come out of a peer mean as -6e-17. Adding 0.0 turns -0.0 into 0.0.
    decimals = SIGNIFICANT_DIGITS - int(np.log10(np.ptp(grid) or 1.0))
    at, gaps = (np.round(values + shift, decimals) + 0.0 for values in (grid, _gaps(spline, grid)))
    return Curve(
        at=tuple(at.tolist()),
        fit=tuple(fit.tolist()),
        lower=tuple((fit - margin).tolist()),
        upper=tuple((fit + margin).tolist()),
        discrete=_is_of_single_values(spline, grid),
        centre=spline.support.mean + shift,
        points_at=(),
        points=(),
        shares=tuple(_shares_of_rows(spline, grid).tolist()),
        gaps=tuple(map(tuple, gaps.tolist())),
    )


def _inner_rows(support: Support) -> tuple[Floats, Floats]:
    """Return the values of the middle 95% of the rows, and the share of those rows at each."""
    low, high = support.quantiles(GRID_ENDS)
    if len(support.values) > MOST_POINTS_FOR_SIZE:
        midpoints = (np.arange(MOST_POINTS_FOR_SIZE) + 0.5) / MOST_POINTS_FOR_SIZE
        points = support.quantiles(GRID_ENDS[0] + np.ptp(GRID_ENDS) * midpoints)
        counts = np.ones(len(points))
    else:
        is_inner = (support.values >= low) & (support.values <= high)
        is_inner |= is_inner.sum() < 2  # A rare exposure varies only in its tails.
        points, counts = support.values[is_inner], support.counts[is_inner]
    return points, counts / counts.sum()


def _root_of_spread(spline: Spline) -> Floats:
    """Return R, a root of the covariance of the spline's columns on those rows."""
    points, shares = _inner_rows(spline.support)
    columns = spline.at(points)
    return root_of((columns - shares @ columns) * np.sqrt(shares)[:, None])


class Shape(NamedTuple):
    """An exposure's curve, and the bound on it as `Effect` describes that."""

    curve: Curve | None = None
    bound: float | None = None
    bound_as_gap: float | None = None


@dataclass(frozen=True, eq=False)
class _FittedSpline:
    """One of the splines that were added to a fit.

    Attributes:
        spline: The spline.
        position: Where its columns are among the added ones.
        means: What was subtracted from them.
        df: The degrees of freedom of its exposure's slope.
        share_left: The share of its exposure's variance that the controls leave.
        added: The fit of all the splines.
        sample: The sample.
    """

    spline: Spline
    position: slice
    means: Floats
    df: float
    share_left: float
    added: AddedColumns
    sample: Sample

    def _among_all(self, columns: Floats) -> Floats:
        contrasts = np.zeros((len(columns), len(self.added.coefficients)))
        contrasts[:, self.position] = columns
        return contrasts

    def bound(self, alpha: float) -> float:
        """Return ‖Rγ‖ + t √(the largest eigenvalue of R V R'), for the coefficients γ."""
        added = self.added
        root = self._among_all(_root_of_spread(self.spline))
        covariances = candidate_covariances(added.covariances)
        if _rests_on_few_clusters(self.df, self.sample):
            covariances.append(added.modelled_covariance)
        largest = max(np.linalg.eigvalsh(root @ one @ root.T)[-1] for one in covariances)
        critical = -special.stdtrit(max(self.df, 1), alpha)
        return float(np.linalg.norm(root @ added.coefficients) + critical * max(largest, 0) ** 0.5)

    def shape(self, alpha: float, shift: float) -> Shape:
        spline, added = self.spline, self.added
        grid = grid_of(spline)
        contrasts = self._among_all(spline.at(grid) - self.means)
        if not added.identifies(contrasts):
            return Shape()
        margin = margin_of_band(contrasts, spline, added, alpha, self.df)
        curve = curve_on(grid, contrasts @ added.coefficients, margin, spline, shift)

        coefficients = added.coefficients[self.position]
        on_support = spline.fitted_on_support(coefficients) - self.means @ coefficients
        at, points = _binned_scatter(
            spline.support, on_support, added, self.sample, self.share_left
        )
        curve = replace(
            curve, points_at=tuple((at + shift).tolist()), points=tuple(points.tolist())
        )
        bound, (inner, shares) = self.bound(alpha), _inner_rows(spline.support)
        spread = np.sqrt(shares @ (inner - shares @ inner) ** 2)
        return Shape(curve, bound, float(bound * np.ptp(grid) / spread) if spread else None)


def fit_curves(
    supports: list[Support],
    dfs: list[float],
    shares_left: list[float],
    fit: NullFit,
    sample: Sample,
    alpha: float,
    shifts: list[float],
) -> list[Shape]:
    """Add a spline in each exposure to the fit, all at once.

    The next two lists describe each exposure's slope, and `shifts` move the horizontal axes.
    """
    splines = [Spline(support, spline_size(sample.n)) for support in supports]
    columns, positions, means = spline_columns(splines, sample.n)
    added = add_columns(columns, fit, sample)
    shapes = []
    for spline, position, df, share, shift in zip(
        splines, positions, dfs, shares_left, shifts, strict=True
    ):
        fitted = _FittedSpline(spline, position, means[position], df, share, added, sample)
        shapes.append(fitted.shape(alpha, shift))
    return shapes
