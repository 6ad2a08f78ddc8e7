"""Things that can pass for a spillover, looked for when the test rejects."""

from collections.abc import Iterator
from itertools import combinations, islice

import numpy as np
from scipy import special

from spilltest.engine.inference.statistic import Scores
from spilltest.engine.model.exposures import Exposure
from spilltest.engine.model.null_fit import CONTROL_TOLERANCE, NullFit
from spilltest.engine.model.sample import Sample
from spilltest.engine.series.columns import Columns
from spilltest.engine.series.partialled import Partialled
from spilltest.errors import listing
from spilltest.numerics.linalg import orthonormal_rotation
from spilltest.peers.links import sum_across_clusters
from spilltest.peers.peers import Networks

CRITICAL_Z = 1.96
CURVATURE_LEVEL = 0.05
CUBIC = 3
MOST_PAIRED = 6


def correlated_residuals(networks: Networks, fit: NullFit, sample: Sample) -> list[str]:
    """A Moran-type test on the links that join two clusters."""
    notes = []
    for name, peers in networks.items():
        residuals, codes = (
            np.zeros(peers.units),
            np.full((len(sample.clustering.codes), peers.units), -1),
        )
        residuals[sample.rows], codes[:, sample.rows] = fit.residuals, sample.clustering.codes
        links, clusters = peers.structure.undirected(), list(codes)
        variance = 2 * sum_across_clusters(links, residuals**2, clusters)
        if variance < 1e-6 * sample.n:
            continue
        if abs(z := sum_across_clusters(links, residuals, clusters) / variance**0.5) > CRITICAL_Z:
            where = "" if name is None else f" of {name!r}"
            notes.append(
                f"Linked units{where} in different clusters have correlated residuals (z = {z:.1f}). An outcome "
                "spillover does that, but so does a shared shock, which can cause a false rejection. "
                "Use clusters that keep linked units together, such as their groups or spatial blocks."
            )
    return notes


def _resembles_peers(exposure: Exposure, sample: Sample) -> bool:
    assert exposure.own is not None
    pairs = np.vstack([exposure.own[sample.rows], exposure.values[sample.rows]])
    pairs = pairs[:, ~np.isnan(pairs).any(axis=0)]
    if pairs.shape[1] < 3 or np.ptp(pairs, axis=1).min() == 0:
        return False
    return bool(abs(np.corrcoef(pairs)[0, 1]) * pairs.shape[1] ** 0.5 > CRITICAL_Z)


def _predicts_residuals(
    suspects: dict[Exposure, int], fit: NullFit, sample: Sample
) -> Iterator[Exposure]:
    """Score tests for polynomials of these degrees. One that the guards already hold has no df."""
    for suspect, degree in suspects.items():
        columns = Columns.of({suspect: degree}, sample)
        if columns.width == 0:
            continue
        partialled = Partialled(columns, fit.effects, fit.fitted, fit.regressors)
        directions = orthonormal_rotation(partialled.root(), CONTROL_TOLERANCE)
        if df := directions.shape[1]:
            quadratic = Scores(partialled.sums(sample.cluster_sums(fit.residuals))).quadratic(
                directions
            )
            if special.chdtrc(df, quadratic) < CURVATURE_LEVEL / len(suspects):
                yield suspect


def own_curvature(exposures: list[Exposure], fit: NullFit, sample: Sample) -> list[str]:
    """Look for a cubic in each variable whose own value goes with its exposure, and for products of two."""
    alike = {
        str(exposure.variable): exposure.own
        for exposure in exposures
        if exposure.own is not None and _resembles_peers(exposure, sample)
    }
    cubics = {Exposure(name, own): CUBIC for name, own in alike.items()}
    notes = [
        f"The outcome is nonlinear in a unit's own {own.name!r}, or depends on it in a way that the null model "
        f"omits, and own and peers' {own.name!r} are correlated. That curvature can pass for a spillover: "
        f"add a cubic in own {own.name!r} to the formula and test again."
        for own in _predicts_residuals(cubics, fit, sample)
    ]
    centred = {name: own - np.nanmean(own) for name, own in islice(alike.items(), MOST_PAIRED)}
    products = {
        Exposure(f"{a}:{b}", centred[a] * centred[b]): 1 for a, b in combinations(centred, 2)
    }
    if found := [product.name for product in _predicts_residuals(products, fit, sample)]:
        notes.append(
            f"The null model omits {listing(found)}, which predicts the outcome, and peers resemble each other "
            "in both factors. That can pass for a spillover: add it to the formula and test again."
        )
    return notes
