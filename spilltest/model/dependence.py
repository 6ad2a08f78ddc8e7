"""Whether neighbouring blocks move together, and what the test does if they do.

Clustering on blocks assumes that different blocks are nearly independent. A shock that spreads over
several blocks breaks that. It shows in the residuals e, along the links that join two blocks or in
the blocks' means. There is one statistic for each, and each is about standard normal without it.
"""

from dataclasses import replace

import numpy as np

from spilltest.errors import DataError
from spilltest.model.clusters import Clustering, Dimension
from spilltest.model.exposures import Exposure
from spilltest.model.null_fit import NullFit, standardized_columns, with_controls
from spilltest.model.sample import Sample
from spilltest.numerics.arrays import Floats
from spilltest.numerics.tolerances import NO_VARIANCE
from spilltest.peers.blocks import Blocks
from spilltest.peers.graph import LinksBetween
from spilltest.results.parts import Dependence


def _residuals_with_exposures(fit: NullFit, exposures: list[Exposure], sample: Sample) -> Floats:
    """Add the exposures linearly, so that a real spillover is not taken for a shared shock."""
    supports = [sample.support_of(exposure) for exposure in exposures]
    centred = [support.centred() for support in supports if support.varies]
    columns, _ = standardized_columns(centred, slice(None), sample.root_weights)
    try:
        return with_controls(fit, columns).residuals
    except DataError:
        return fit.residuals


def _ratio(total: float, variance: float) -> float:
    return float(total / variance**0.5) if variance > NO_VARIANCE else 0.0


def _z_of_links(links: LinksBetween, sums: Floats, counts: Floats, bias: float) -> float:
    """Return sum(t) / sqrt(sum(t²)), where t totals e_i e_j + bias for one pair of blocks.

    Args:
        links: The links that join two blocks.
        sums: (units,), the sum of each unit's residuals.
        counts: (units,), the number of residuals in each sum.
        bias: mean(e²) / n. Residuals add up to zero, which makes their products this much too low.
    """
    totals = links.totals(sums) + bias * links.totals(counts)
    return _ratio(totals.sum(), float(totals @ totals))


def _z_of_means(links: LinksBetween, sums: np.ndarray, counts: np.ndarray) -> float:
    """Return (m'Cm + m'm sum(C) / (G (G - 1))) / sqrt(2 sum(C_gh² m_g² m_h²)).

    Args:
        links: They give C, the symmetric matrix of the number of links between two blocks.
        sums: (blocks,), the sum of each block's residuals. Over the root of its count it is m.
        counts: (blocks,), the number of residuals in each sum.
    """
    is_present = (counts > 0).astype(np.float64)
    blocks = is_present.sum()
    if blocks < 2:
        return 0.0
    m = sums / np.sqrt(np.maximum(counts, 1))
    g, h = links.pairs  # Each stands for two entries of C.
    mean_link_count = 2 * links.counts @ (is_present[g] * is_present[h]) / (blocks * (blocks - 1))
    products = links.counts * m[g] * m[h]
    return _ratio(2 * products.sum() + m @ m * mean_link_count, 4 * products @ products)


def _statistics(blocks: Blocks, residuals: Floats) -> tuple[float, float]:
    """Compute both statistics in each period, and combine them over the periods."""
    graph, links = blocks.graph, blocks.links_between
    units = graph.first_group
    has_link = np.diff(graph.links.indptr)[:units] > 0

    nodes, periods = graph.node_of_row[blocks.rows], blocks.periods[blocks.rows]
    by_period = []
    for period in np.unique(periods):
        is_in_period = periods == period
        e = residuals[is_in_period]
        sums = np.bincount(nodes[is_in_period], e, minlength=units) * has_link
        counts = np.bincount(nodes[is_in_period], minlength=units) * has_link.astype(np.float64)
        link_z = _z_of_links(links, sums, counts, bias=np.mean(e**2) / len(e))
        block_sums = np.bincount(links.blocks, sums)
        block_counts = np.bincount(links.blocks, counts)
        by_period.append((link_z, _z_of_means(links, block_sums, block_counts)))
    link_z, block_z = np.sum(by_period, axis=0) / len(by_period) ** 0.5
    return float(link_z), float(block_z)


def measure_dependence(
    fit: NullFit, exposures: list[Exposure], sample: Sample
) -> Dependence | None:
    """Measure how neighbouring blocks move together, if the peers have blocks."""
    blocks = sample.blocks
    if blocks is None or not blocks.can_be_formed:
        return None
    link_z, block_z = _statistics(blocks, _residuals_with_exposures(fit, exposures, sample))
    return Dependence(link_z, block_z, plain_z=max(_statistics(blocks, fit.residuals)))


def allowing_for_dependence(sample: Sample, with_fixed_effects: bool) -> Sample:
    """Cluster two ways, on both partitions, and absorb a fixed effect for each block and period."""
    blocks = sample.blocks
    assert blocks is not None
    dimensions = [Dimension(*blocks.first), Dimension(*blocks.second)]
    factors = [*sample.factors, blocks.fixed_effect_codes] if with_fixed_effects else sample.factors
    return replace(sample, clustering=Clustering.of(dimensions, sample.rows), factors=factors)
