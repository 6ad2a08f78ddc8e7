"""Two things that can pass for a spillover, looked for when the test rejects."""

import numpy as np
from scipy import special

from spilltest.engine.inference.statistic import Scores, directions_of
from spilltest.engine.model.exposures import Exposure, Networks
from spilltest.engine.model.null_fit import NullFit
from spilltest.engine.model.sample import Sample
from spilltest.engine.series.columns import Columns, Partialled
from spilltest.peers.links import sum_across_clusters
from spilltest.table.labels import fill_with_singletons

CRITICAL_Z = 1.96
CURVATURE_LEVEL = 0.05
CUBIC = 3


def correlated_residuals(networks: Networks, fit: NullFit, sample: Sample) -> list[str]:
    """A Moran-type test on the links that join two clusters."""
    notes = []
    for name, peers in networks.items():
        residuals, clusters = np.zeros(peers.units), np.full(peers.units, -1)
        residuals[sample.rows], clusters[sample.rows] = fit.residuals, sample.clusters
        links, clusters = peers.structure.undirected(), fill_with_singletons(clusters)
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


def own_curvature(exposures: list[Exposure], fit: NullFit, sample: Sample) -> list[str]:
    """A score test for a cubic in each variable whose own value goes with its exposure."""
    suspects = {
        exposure.variable: Exposure(str(exposure.variable), exposure.own)
        for exposure in exposures
        if exposure.own is not None and _resembles_peers(exposure, sample)
    }
    if not suspects:
        return []
    columns = Columns(dict.fromkeys(suspects.values(), CUBIC), sample, fit.parameters)
    partialled = Partialled(columns, fit.effects, fit.fitted, fit.regressors)
    root, scores = partialled.root(), Scores(partialled.sums(sample.cluster_sums(fit.residuals)))
    notes = []
    for name, own in suspects.items():
        directions = directions_of(root, columns.positions([own], CUBIC))
        df = directions.shape[1]
        if df and special.chdtrc(df, scores.quadratic(directions)) < CURVATURE_LEVEL:
            notes.append(
                f"The outcome is nonlinear in a unit's own {name!r}, or depends on it in a way that the null model "
                f"omits, and own and peers' {name!r} are correlated. That curvature can pass for a spillover: "
                f"add a cubic in own {name!r} to the formula and test again."
            )
    return notes
