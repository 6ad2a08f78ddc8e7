"""Whether peers resemble each other in a variable, more than independent values would.

Let e be the variable net of the fixed effects, and w the weights. The statistic is

    z = (Σ w_i e_i (Wx)_i + σ² t) / (σ² √v).

If the values are independent with variance σ², the sum has the mean -σ² t, because a unit's peers
are part of the cell mean that was subtracted from it, and about the variance σ⁴ v. That variance is
used, and not a clustered one, which resemblance itself would inflate.
"""

from itertools import product

import numpy as np

from spilltest.model.design import Design
from spilltest.model.exposures import Exposure
from spilltest.model.null_fit import standardized_columns
from spilltest.model.sample import Sample
from spilltest.numerics.arrays import Floats, Ints
from spilltest.numerics.partitions import MISSING, fill_with_singletons, is_nested
from spilltest.numerics.tolerances import RANK_TOLERANCE
from spilltest.peers.links import GroupLinks
from spilltest.peers.peers import Networks, Peers

# It is low on purpose. Missing a resemblance gives false findings, and assuming one costs power.
RESEMBLANCE_Z = 1.28
# These are for a remark to the user, and for a claim that the resemblance is beyond chance.
LIKELY_Z = 1.96
CLEAR_Z = 2.58
# The correction of the variance for fixed effects is rough, and may not remove more than this.
LARGEST_CORRECTION = 0.9


def row_scales(peers: Peers, rows: Ints) -> Floats:
    """Return what the links of each of these rows are multiplied by to give W."""
    if peers.aggregate == "sum":
        return np.ones(len(rows))
    totals = peers.structure.total_weights[rows]
    return np.divide(1, totals, out=np.zeros(len(rows)), where=totals > 0)


class LinksWithinCells:
    """The links that join two rows of the sample in the same cell, given the (n,) cells."""

    def __init__(self, peers: Peers, cells: Ints, sample: Sample) -> None:
        self._sample = sample
        self._length = peers.units
        links = peers.structure
        if not isinstance(links, GroupLinks) or not is_nested(links.groups[sample.rows], cells):
            links = links.within(fill_with_singletons(sample.on_table(cells, peers.units, MISSING)))
        self._links = links

    def total(self, values: Floats) -> Floats:
        """Add up the (n,) values over each row's links."""
        return self._links.total(self._sample.on_table(values, self._length))[self._sample.rows]

    def total_of_squared_weights(self) -> Floats:
        is_in_sample = self._sample.on_table(np.ones(self._sample.n), self._length)
        return self._links.squared().total(is_in_sample)[self._sample.rows]


class Resemblance:
    """Computes z for any variable, on one network and one sample."""

    def __init__(self, peers: Peers, sample: Sample) -> None:
        self._peers = peers
        self._sample = sample
        self._weights = sample.root_weights**2
        self._scales = self._weights * row_scales(peers, sample.rows)

    def _effect_of_cells(self, cells: Ints) -> tuple[float, float]:
        """Return what taking out the cells' means adds to t, and what it takes from v."""
        peers, sample = self._peers, self._sample
        within = LinksWithinCells(peers, cells, sample)
        shares = self._weights / np.bincount(cells, self._weights)[cells]
        traces = np.bincount(cells, self._scales * within.total(shares))
        squares = peers.structure.squared().total_weights[sample.rows]
        to_other_cells = squares - within.total_of_squared_weights()
        return float(traces.sum()), float(
            2 * traces @ traces + self._scales**2 * shares @ to_other_cells
        )

    @property
    def _trace_and_variance(self) -> tuple[float, float]:
        """These do not depend on the variable, so the sample keeps them for each network."""
        known = self._sample.moments_of_resemblance
        if self._peers not in known:
            known[self._peers] = self._compute_trace_and_variance()
        return known[self._peers]

    def _compute_trace_and_variance(self) -> tuple[float, float]:
        sample, links = self._sample, self._peers.structure
        factors = sample.finest_factors
        trace, correction = np.sum([self._effect_of_cells(cells) for cells in factors], axis=0)
        if len(factors) > 1:  # Each set of fixed effects includes the constant.
            of_constant, _ = self._effect_of_cells(np.zeros(sample.n, dtype=np.int64))
            trace -= (len(factors) - 1) * of_constant
        correction += 2 * trace**2 / self._degrees_of_freedom

        scales = sample.on_table(self._scales, self._peers.units)
        variance = scales**2 @ links.squared().total_weights
        variance += scales @ links.reciprocated().total(scales)
        return float(trace), float(variance - min(correction, LARGEST_CORRECTION * variance))

    @property
    def _degrees_of_freedom(self) -> int:
        return max(self._sample.n - self._sample.fixed_effects.rank, 1)

    def z(self, values: Floats) -> float:
        """`values` is on the whole table. A missing value counts as the sample's mean."""
        sample = self._sample
        if np.isnan(values[sample.rows]).all():
            return 0.0
        centred = np.nan_to_num(values - np.nanmean(values[sample.rows]))
        column, [length] = standardized_columns([centred], sample.rows, sample.root_weights)
        residuals = sample.fixed_effects.residuals_of(column)[:, 0]
        trace, variance = self._trace_and_variance
        if np.linalg.norm(residuals) <= RANK_TOLERANCE or variance <= 0:
            return 0.0
        of_peers = self._peers.structure.total(centred / length)[sample.rows]
        total = (residuals / sample.root_weights * self._scales) @ of_peers
        sigma_squared = residuals @ residuals / self._degrees_of_freedom
        return float((total / sigma_squared + trace) / variance**0.5)


def resembling(
    exposures: list[Exposure],
    networks: Networks,
    sample: Sample,
    critical_z: float = RESEMBLANCE_Z,
    or_differing: bool = False,
) -> list[Exposure]:
    """Keep the exposures in whose variable peers resemble each other, or perhaps differ."""
    by_network = {name: Resemblance(peers, sample) for name, peers in networks.items()}
    kept = []
    for exposure in exposures:
        z = 0.0 if exposure.own is None else by_network[exposure.network].z(exposure.own)
        if (abs(z) if or_differing else z) > critical_z:
            kept.append(exposure)
    return kept


def _z_of_category(resemblance: Resemblance, codes: Ints, rows: Ints) -> float:
    """Add up the z of all the levels, so that the base does not matter.

    The correlation of two levels' z is about the square of that of their dummies.
    """
    levels, counts = np.unique(codes[rows], return_counts=True)
    total = sum(resemblance.z(np.where(codes < 0, np.nan, codes == level)) for level in levels)
    odds = counts / np.maximum(len(rows) - counts, 1)
    return float(total / (len(levels) + odds.sum() ** 2 - odds @ odds) ** 0.5)


def resembling_controls(
    controls: list[Exposure], design: Design, sample: Sample, critical_z: float = RESEMBLANCE_Z
) -> list[Exposure]:
    """Do the same for the exposures to regressors. A set of dummies is kept or dropped whole."""
    singles, kept = list(controls), []
    for cells, (name, peers) in product(design.cells, design.networks.items()):
        members = [one for one in singles if one.network == name and one.variable in cells.dummies]
        if members and len(cells.dummies) > 1:
            singles = [one for one in singles if one not in members]
            z = _z_of_category(Resemblance(peers, sample), cells.codes, sample.rows)
            kept += members if z > critical_z else []
    kept += resembling(singles, design.networks, sample, critical_z)
    return [one for one in controls if one in kept]
