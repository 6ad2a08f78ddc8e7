"""Whether an exposure says anything beyond a unit's own value.

It does not if the variable is constant among peers, since then Wx = x. Nor does it if everyone is
everyone's peer, since then Wx = (total - x) / (n - 1).
"""

import numpy as np

from spilltest.model.exposures import Exposure
from spilltest.numerics.arrays import Floats, Ints
from spilltest.numerics.tolerances import (
    CLEARLY_DIFFERENT_SHARE,
    COPY_TOLERANCE,
    SHARED_SHARE_OF_RANGE,
    SHARED_SHARE_OF_SIZE,
    TINY,
)
from spilltest.peers.links import GroupLinks, Links, MatrixLinks, peer_mean
from spilltest.peers.peers import Networks, Peers

# Any two points lie on a line.
FEWEST_ROWS_TO_COMPARE = 3


def _equal_where_observed(own: Floats, of_peers: Floats) -> bool:
    gaps = np.abs(of_peers - own)
    is_compared = ~np.isnan(gaps)
    if not is_compared.any():
        return False
    own = own[is_compared]
    rounding = SHARED_SHARE_OF_RANGE * np.ptp(own) + SHARED_SHARE_OF_SIZE * np.abs(own).max()
    return bool(gaps[is_compared].max() <= rounding)


def _first_row_differs(values: Floats, links: Links, rows: Ints | slice) -> bool:
    """One row usually settles the question, and saves a product with the whole matrix."""
    if not isinstance(links, MatrixLinks) or isinstance(rows, slice) or len(rows) == 0:
        return False
    row = rows[0]
    start, stop = links.matrix.indptr[row : row + 2]
    if start == stop:
        return False
    peers_mean = values[links.matrix.indices[start:stop]].sum() / (stop - start)
    return bool(abs(peers_mean - values[row]) > CLEARLY_DIFFERENT_SHARE * np.abs(values).max())


def is_shared_by_peers(values: Floats, peers: Peers, rows: Ints | slice) -> bool:
    """Tell whether each of these rows that has a peer equals the plain mean of its peers."""
    links = peers.structure
    if _first_row_differs(values, links, rows):
        return False
    return _equal_where_observed(values[rows], peer_mean(links.unweighted(), values)[rows])


def is_constant_among_peers(exposure: Exposure, networks: Networks, rows: Ints) -> bool:
    """Tell whether the variable behind an exposure is shared by peers."""
    if exposure.own is None:
        return False
    peers = networks[exposure.network]
    is_plain_mean = peers.aggregate == "mean" and isinstance(peers.structure, GroupLinks)
    if is_plain_mean and exposure.is_zeroed is None:
        return _equal_where_observed(exposure.own[rows], exposure.values[rows])
    return is_shared_by_peers(exposure.own, peers, rows)


def is_line_within(
    own: Floats, of_peers: Floats, periods: Ints, tolerance: float = COPY_TOLERANCE
) -> bool:
    """Tell whether the exposure varies, and lies on a straight line in own x in each period."""
    counts = np.maximum(np.bincount(periods), 1)
    own = own - (np.bincount(periods, own) / counts)[periods]
    of_peers = of_peers - (np.bincount(periods, of_peers) / counts)[periods]
    slopes = np.bincount(periods, own * of_peers) / (np.bincount(periods, own**2) + TINY)
    unexplained = np.linalg.norm(of_peers - slopes[periods] * own)
    return bool(unexplained < tolerance * np.linalg.norm(of_peers))


def is_function_of_own(
    exposure: Exposure, networks: Networks, periods: Ints | None, rows: Ints
) -> bool:
    """Tell whether a unit's own value, and perhaps the period, determine its exposure."""
    if exposure.own is None:
        return False
    is_compared = ~np.isnan(exposure.own[rows]) & ~exposure.is_isolated[rows]
    rows = rows[is_compared]
    if len(rows) < FEWEST_ROWS_TO_COMPARE:
        return False
    in_sample: Ints = np.zeros(len(rows), dtype=np.int64)
    # Groups can be compared with each other, even if each period has only one.
    if periods is not None and not isinstance(networks[exposure.network].structure, GroupLinks):
        in_sample = periods[rows] + 1
    return is_line_within(exposure.own[rows], exposure.values[rows], in_sample)
