"""`MatrixW`: what a `Peers` holds. The graph and its blocks need no more than this."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import pandas as pd

from spilltest.choices import Aggregate
from spilltest.numerics.arrays import Floats
from spilltest.peers.links import Links
from spilltest.peers.panels import Units


@dataclass(frozen=True, eq=False, repr=False)
class MatrixW:
    """The fields of `Peers`, where they are described."""

    description: str
    aggregate: Aggregate
    structure: Links
    origin: pd.DataFrame
    keys: tuple[str, ...]
    dropped: Mapping[str, int] = field(default_factory=dict)
    points: Floats | None = None
    panel: Units | None = None
    notes: tuple[str, ...] = ()
    group: tuple[str, ...] = ()
    period: str | None = None

    @property
    def row_counts(self) -> Floats:
        """Each row's number of peers, as an array."""
        return self.structure.unweighted().total_weights

    @property
    def units(self) -> int:
        """The number of rows of W."""
        return len(self.origin)

    @property
    def links(self) -> int:
        """The number of entries of W that are not zero. A mutual tie counts twice."""
        return int(self.row_counts.sum())

    @property
    def isolates(self) -> int:
        """The number of rows without a peer."""
        return int((self.row_counts == 0).sum())
