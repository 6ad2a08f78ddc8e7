"""The shape of each exposure's effect, as a spline with a uniform confidence band."""

from functools import cache

import numpy as np
from scipy import special

from spilltest.effects.jackknife import AddedColumns, add_columns
from spilltest.effects.profiles import bin_means, bin_of_each_value
from spilltest.model.clusters import combined_variance
from spilltest.model.null_fit import NullFit
from spilltest.model.sample import Sample
from spilltest.numerics.arrays import Bools, Floats
from spilltest.numerics.distinct import Support
from spilltest.numerics.splines import Spline, spline_columns, spline_size
from spilltest.numerics.tolerances import CORRELATION_EIGENVALUE, TINY
from spilltest.results.parts import Curve

GRID_POINTS = 80
# The curve is shown between these quantiles of the exposure.
GRID_ENDS = np.array([0.025, 0.975])
SIMULATIONS = 4000
HISTOGRAM_BARS = 40
FEWEST_CLUSTERS_AT_A_VALUE = 3
SIGNIFICANT_DIGITS = 12


@cache
def _normal_draws() -> Floats:
    return np.random.default_rng(0).standard_normal((GRID_POINTS, SIMULATIONS))


def _critical_value(covariance: Floats, alpha: float, df: float) -> float:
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


def _grid(spline: Spline) -> Floats:
    values = spline.support.values
    if spline.is_discrete:
        return values
    low, high = spline.support.quantiles(GRID_ENDS)
    if low >= high:
        low, high = values[0], values[-1]
    return np.linspace(low, high, GRID_POINTS)


def _is_in_few_clusters(support: Support, sample: Sample) -> Bools:
    """Mark the values for which leaving out clusters says little about the variance."""
    codes = len(support.values) + 1
    cells = np.unique(sample.clusters * codes + support.codes)
    clusters_at_value = np.bincount(cells % codes)[: len(support.values)]
    return clusters_at_value < FEWEST_CLUSTERS_AT_A_VALUE


def _margin(
    contrasts: Floats, spline: Spline, added: AddedColumns, sample: Sample, alpha: float, df: float
) -> Floats:
    covariances = [contrasts @ covariance @ contrasts.T for covariance in added.covariances]
    variance = combined_variance([np.diag(covariance) for covariance in covariances])
    # Leaving out a cluster says little about a part of the curve that the cluster itself decides.
    modelled = np.diag(contrasts @ added.modelled_covariance @ contrasts.T)
    if spline.is_discrete:
        variance = variance + _is_in_few_clusters(spline.support, sample) * modelled
    if df < sample.cluster_count - 1 and not sample.is_clustered_on_blocks:
        variance = np.maximum(variance, modelled)
    of_larger_dimension = max(covariances[:2], key=np.trace)
    critical = _critical_value(of_larger_dimension, alpha, max(df, 1))
    return critical * np.sqrt(variance.clip(0))


def _binned_scatter(
    support: Support, curve: Floats, added: AddedColumns, sample: Sample
) -> tuple[Floats, Floats]:
    """Return the bins' mean exposure, and their mean of the curve plus the residual.

    `curve` has the curve's height at each distinct value.
    """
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
    rows = support.counts
    if not spline.is_discrete:
        shown = (grid[0], grid[-1])
        rows, _ = np.histogram(support.values, HISTOGRAM_BARS, shown, weights=support.counts)
    return rows / support.counts.sum()


def _curve(
    spline: Spline,
    position: slice,
    means: Floats,
    added: AddedColumns,
    sample: Sample,
    alpha: float,
    df: float,
    shift: float,
) -> Curve | None:
    grid = _grid(spline)
    contrasts = np.zeros((len(grid), len(added.coefficients)))
    contrasts[:, position] = spline.at(grid) - means
    if not added.identifies(contrasts):
        return None
    fit = contrasts @ added.coefficients
    margin = _margin(contrasts, spline, added, sample, alpha, df)
    coefficients = added.coefficients[position]
    on_support = spline.fitted_on_support(coefficients) - means @ coefficients
    points_at, points = _binned_scatter(spline.support, on_support, added, sample)

    # A share of 0 can come out of a peer mean as -6e-17. Adding 0.0 turns -0.0 into 0.0.
    decimals = SIGNIFICANT_DIGITS - int(np.log10(np.ptp(grid)))
    at = np.round(grid + shift, decimals) + 0.0
    return Curve(
        at=tuple(at.tolist()),
        fit=tuple(fit.tolist()),
        lower=tuple((fit - margin).tolist()),
        upper=tuple((fit + margin).tolist()),
        discrete=spline.is_discrete,
        centre=spline.support.mean + shift,
        points_at=tuple((points_at + shift).tolist()),
        points=tuple(points.tolist()),
        shares=tuple(_shares_of_rows(spline, grid).tolist()),
    )


def fit_curves(
    supports: list[Support],
    dfs: list[float],
    fit: NullFit,
    sample: Sample,
    alpha: float,
    shift: float,
) -> list[Curve | None]:
    """Add a spline in each exposure to the fit, all at once.

    `dfs` holds the degrees of freedom of each exposure's slope, and `shift` moves the horizontal
    axis.
    """
    splines = [Spline(support, spline_size(sample.n)) for support in supports]
    columns, positions, means = spline_columns(splines, sample.n)
    added = add_columns(columns, fit, sample)
    curves = []
    for spline, position, df in zip(splines, positions, dfs, strict=True):
        curves.append(_curve(spline, position, means[position], added, sample, alpha, df, shift))
    return curves
