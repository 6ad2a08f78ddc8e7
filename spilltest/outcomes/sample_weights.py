"""W for values that only the rows of the sample have, such as residuals."""

import numpy as np

from spilltest.numerics.arrays import Bools, Floats, Ints
from spilltest.peers.peers import Peers


class SampleWeights:
    """The rows and columns of W that belong to the sample.

    Args:
        peers: The peers, on the whole table.
        rows: (n,), the rows of the sample.
        is_averaged: (rows of the table,), the rows that a mean over peers counts. The default is
            the sample.

    Attributes:
        row_scales: (n,), what each row of the links is multiplied by to give W.
    """

    def __init__(self, peers: Peers, rows: Ints, is_averaged: Bools | None = None) -> None:
        self._peers = peers
        self._rows = rows
        self.row_scales = np.ones(len(rows))
        if peers.aggregate == "mean":
            counted = self.on_table(self.row_scales) if is_averaged is None else 1.0 * is_averaged
            totals = peers.structure.total(counted)[rows]
            self.row_scales = np.divide(1, totals, out=np.zeros(len(rows)), where=totals > 0)

    def on_table(self, values: Floats) -> Floats:
        """Give the rows outside the sample a value of zero."""
        if len(self._rows) == self._peers.units:
            return values
        whole = np.zeros((self._peers.units, *values.shape[1:]))
        whole[self._rows] = values
        return whole

    def times(self, columns: Floats) -> Floats:
        """Return W @ columns, of shape (n, columns)."""
        totals = self._peers.structure.total(self.on_table(columns))
        if len(self._rows) < self._peers.units:
            totals = totals[self._rows]
        totals *= self.row_scales[:, None]
        return totals
