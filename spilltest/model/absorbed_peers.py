"""Fixed effects for the peer group, which leave nothing of an exposure but the unit's own value.

Within a group of m, peers' mean is (total - own) / (m - 1). Once the total is absorbed, a test
could only find that the own slope differs between groups, and would take that for a spillover. So
such rows are treated as isolates.
"""

from dataclasses import replace

import numpy as np
import pandas as pd

from spilltest.errors import counted, listing
from spilltest.formula.columns import values_of
from spilltest.formula.null_model import NullModel
from spilltest.model.cells import Cells
from spilltest.model.design import Design
from spilltest.model.exposures import Exposure, Exposures
from spilltest.model.sample import Sample
from spilltest.model.variation import is_line_within
from spilltest.numerics.arrays import Bools, Floats, Ints
from spilltest.numerics.partitions import fill_with_singletons
from spilltest.numerics.tolerances import COPY_TOLERANCE, STORED_MEAN_TOLERANCE
from spilltest.peers.links import GroupLinks, MatrixLinks
from spilltest.peers.peers import Peers


def _in_cells_within_a_group(links: GroupLinks, cells: Ints, rows: Ints) -> Bools:
    """A cell may be finer than the group, or may have lost some of the group to the sample."""
    cells, groups = cells[rows], links.groups[rows]
    a_group_of_cell = np.zeros(cells.max() + 1, dtype=groups.dtype)
    a_group_of_cell[cells] = groups
    is_mixed = np.bincount(cells, a_group_of_cell[cells] != groups) > 0
    return ~is_mixed[cells]


def _linked_to_exactly_their_cell(links: MatrixLinks, cells: Ints, rows: Ints) -> Bools:
    """Unequal weights within a cell, such as inverse distances, still say something of peers."""
    cells = fill_with_singletons(cells)
    counts = links.unweighted().total_weights
    is_exact = counts == np.bincount(cells)[cells] - 1
    if is_exact[rows].any():
        is_exact &= links.unweighted().within(cells).total_weights == counts
        if_equal = links.total_weights**2
        is_exact &= counts * links.squared().total_weights - if_equal <= COPY_TOLERANCE * if_equal
    return is_exact[rows]


def _absorbed_rows(peers: Peers, cells: Ints, rows: Ints) -> Bools:
    if isinstance(peers.structure, GroupLinks):
        is_absorbed = _in_cells_within_a_group(peers.structure, cells, rows)
    else:
        is_absorbed = _linked_to_exactly_their_cell(peers.structure, cells, rows)
    return is_absorbed & (peers.row_counts[rows] > 0)


def _moves_in_every_cell(own: Floats, exposure: Floats, cells: Ints) -> bool:
    """A peer mean moves with the own value in every group, unlike the product after × near."""
    own_varies, exposure_varies = (
        pd.Series(values).groupby(cells).nunique() > 1 for values in (own, exposure)
    )
    return bool(exposure_varies[own_varies].all())


class AbsorbedPeers:
    """Finds the rows whose peers the fixed effects absorb, and takes them out of the exposures."""

    def __init__(self, model: NullModel, design: Design, sample: Sample) -> None:
        self._model = model
        self._networks = design.networks
        self._rows = sample.rows
        self._cells = design.cells
        self._found: dict[tuple[str | None, int], Bools] = {}
        self._causes: dict[str, Bools] = {}

    def _rows_in(self, network: str | None, position: int) -> Bools:
        if (network, position) not in self._found:
            codes = self._cells[position].codes
            # A cell of one row is absorbed whole, with or without this rule.
            in_sample = codes[self._rows]
            is_absorbed = np.bincount(in_sample)[in_sample] > 1
            if network in self._networks:
                is_absorbed &= _absorbed_rows(self._networks[network], codes, self._rows)
            self._found[network, position] = is_absorbed
        return self._found[network, position]

    def _mirrors_a_regressor(self, values: Floats, cells: Cells, is_candidate: Bools) -> bool:
        """Tell whether a stored exposure behaves as a peer mean would within these cells."""
        rows = self._rows[is_candidate]
        rows = rows[~np.isnan(values[rows])]
        if len(rows) == 0:
            return False
        for own in values_of(self._model.exogenous):
            is_copy = is_line_within(own[rows], values[rows], np.zeros_like(rows))
            codes = cells.codes[rows]
            is_line = is_line_within(own[rows], values[rows], codes, STORED_MEAN_TOLERANCE)
            if not is_copy and is_line and _moves_in_every_cell(own[rows], values[rows], codes):
                return True
        return False

    def without(self, exposure: Exposure) -> Exposure:
        """Make those rows isolates. If that leaves nobody, the exposure says why."""
        is_stored = exposure.column is None and exposure.expression is None
        if not is_stored and exposure.network not in self._networks:
            return exposure
        is_absorbed = np.zeros(len(exposure.values), dtype=bool)
        causes = []
        for position, cells in enumerate(self._cells):
            is_found = self._rows_in(exposure.network, position)
            if not is_found.any():
                continue
            if not is_stored or self._mirrors_a_regressor(exposure.values, cells, is_found):
                is_absorbed[self._rows[is_found]] = True
                causes.append(cells.name)
                self._causes[cells.name] = self._causes.get(cells.name, False) | is_found
        if not causes:
            return exposure

        values = np.where(is_absorbed, np.nan, exposure.values)
        is_zeroed = None if exposure.is_zeroed is None else exposure.is_zeroed | is_absorbed
        absorbed = replace(exposure, values=values, is_zeroed=is_zeroed)
        if not absorbed.is_isolated[self._rows].all():
            return absorbed
        reason = (
            f"the fixed effects {listing(causes)} are those of the peer groups, and within a group "
            "peers' values only mirror a unit's own; drop them, or use wider ones that hold "
            "several groups each"
        )
        return replace(absorbed, values=np.full(len(values), np.nan), why_empty=reason)

    def _notes(self, exposures: list[Exposure]) -> tuple[str, ...]:
        if not self._causes or all(exposure.why_empty for exposure in exposures):
            return ()
        count = int(np.any(list(self._causes.values()), axis=0).sum())
        return (
            f"For {counted(count, 'row')}, the fixed effects {listing(self._causes)} are those of "
            "the peer group. Peers' values only mirror their own, so they count as isolates.",
        )

    def taken_out_of(self, exposures: Exposures, only_outcomes: bool) -> Exposures:
        others = [*exposures.attributes, *exposures.regressors, *exposures.instruments]
        chosen = [*exposures.outcomes, *([] if only_outcomes else others)]
        changed = {exposure: self.without(exposure) for exposure in dict.fromkeys(chosen)}

        def updated(some: list[Exposure]) -> list[Exposure]:
            return [changed.get(exposure, exposure) for exposure in some]

        return replace(
            exposures,
            attributes=updated(exposures.attributes),
            outcomes=updated(exposures.outcomes),
            regressors=updated(exposures.regressors),
            instruments=updated(exposures.instruments),
            notes=self._notes(list(changed.values())),
        )
