"""The shape of each exposure's effect, with a uniform band."""

from collections.abc import Iterator
from functools import cache

import numpy as np
from scipy import special

from spilltest.engine.inference.jackknife import Added, add_columns
from spilltest.engine.inference.profiles import bins_of
from spilltest.engine.model.clusters import largest_variance
from spilltest.engine.model.null_fit import NullFit
from spilltest.engine.model.sample import Sample
from spilltest.numerics.arrays import Floats
from spilltest.numerics.distinct import Support
from spilltest.numerics.splines import Spline, spline_columns, spline_size
from spilltest.results.parts import Curve

GRID_POINTS, GRID_SHARES = 80, np.array([0.025, 0.975])
SIMULATIONS = 4000
HISTOGRAM_BARS = 40
FEWEST_CLUSTERS_AT_A_VALUE = 3


@cache
def _normals() -> Floats:
    return np.random.default_rng(0).standard_normal((GRID_POINTS, SIMULATIONS))


def _critical_value(covariance: Floats, alpha: float, df: int) -> float:
    """The quantile of the largest |z| over the grid, carried over to t."""
    spread = np.sqrt(np.maximum(np.diag(covariance), 1e-300))
    values, vectors = np.linalg.eigh(covariance / np.outer(spread, spread))
    values, vectors = values[values > 1e-8], vectors[:, values > 1e-8]
    # The symmetric root does not depend on the signs that the eigenvectors happen to get.
    largest = np.abs((vectors * np.sqrt(values)) @ (vectors.T @ _normals()[: len(spread)])).max(
        axis=0
    )
    gaussian = max(np.quantile(largest, 1 - alpha), -special.ndtri(alpha / 2))
    return float(-special.stdtrit(df, special.ndtr(-gaussian)))


def _grid(spline: Spline) -> Floats:
    values = spline.support.values
    if spline.is_discrete:
        return values
    low, high = spline.support.quantiles(GRID_SHARES)
    return (
        np.linspace(low, high, GRID_POINTS)
        if low < high
        else np.linspace(values[0], values[-1], GRID_POINTS)
    )


def _rarely_seen(support: Support, sample: Sample) -> Floats:
    """1 for each value that too few clusters have. Leaving those out tells little of its variance."""
    cells = np.unique(sample.clusters * (len(support.values) + 1) + support.codes)
    return 1.0 * (
        np.bincount(cells % (len(support.values) + 1))[: len(support.values)]
        < FEWEST_CLUSTERS_AT_A_VALUE
    )


def _curve(
    spline: Spline, place: slice, added: Added, sample: Sample, alpha: float, shift: float
) -> Curve | None:
    support, grid, contrasts = (
        spline.support,
        _grid(spline),
        np.zeros((GRID_POINTS, len(added.coefficients))),
    )
    contrasts = contrasts[: len(grid)]
    contrasts[:, place] = spline.at(grid) - spline.means
    if not added.identifies(contrasts):
        return None
    covariances = [contrasts @ own @ contrasts.T for own in added.covariances]
    variance = largest_variance([np.diag(own) for own in covariances])
    if spline.is_discrete:
        variance = variance + _rarely_seen(support, sample) * np.diag(
            contrasts @ added.classical @ contrasts.T
        )
    critical = _critical_value(max(covariances[:2], key=np.trace), alpha, sample.cluster_count - 1)
    fit, margin = contrasts @ added.coefficients, critical * np.sqrt(variance.clip(0))

    codes, roots = support.codes[support.is_observed], sample.root_weights[support.is_observed]
    bins, weights = bins_of(support)[codes], roots**2
    partial = (
        spline.fitted_on_support(added.coefficients[place])[codes]
        + added.residuals[support.is_observed] / roots
    )
    bin_at, bin_mean = (
        np.bincount(bins, own * weights) / np.bincount(bins, weights)
        for own in (support.values[codes], partial)
    )
    rows = support.counts
    if not spline.is_discrete:
        rows = np.histogram(
            support.values, HISTOGRAM_BARS, (grid[0], grid[-1]), weights=support.counts
        )[0]
    # A share of 0 comes out of a peer mean as something like -6e-17.
    shown = np.round(grid + shift, 12 - int(np.log10(np.ptp(grid)))) + 0.0
    series = (
        shown,
        fit,
        fit - margin,
        fit + margin,
        bin_at + shift,
        bin_mean,
        rows / support.counts.sum(),
    )
    at, fitted, lower, upper, points_at, points, shares = (tuple(own.tolist()) for own in series)
    return Curve(
        at,
        fitted,
        lower,
        upper,
        spline.is_discrete,
        support.mean + shift,
        points_at,
        points,
        shares,
    )


def fit_curves(
    supports: list[Support], fit: NullFit, sample: Sample, alpha: float, shift: float
) -> Iterator[Curve | None]:
    """Splines in all these exposures at once. `shift` moves their axis."""
    splines = [Spline(support, spline_size(sample.n)) for support in supports]
    columns, places = spline_columns(splines, sample.n)
    added = add_columns(columns, fit, sample)
    return (
        _curve(spline, place, added, sample, alpha, shift)
        for spline, place in zip(splines, places, strict=True)
    )
