"""Whether a variable varies among peers. If it does not, Wx = x, and peers' x is one's own."""

import numpy as np

from spilltest.model.exposures import Exposure
from spilltest.numerics.arrays import Floats, Ints
from spilltest.numerics.tolerances import (
    CLEARLY_DIFFERENT_SHARE,
    SHARED_SHARE_OF_RANGE,
    SHARED_SHARE_OF_SIZE,
)
from spilltest.peers.links import GroupLinks, Links, MatrixLinks, peer_mean
from spilltest.peers.peers import Networks, Peers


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
    if not isinstance(links, MatrixLinks) or isinstance(rows, slice):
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
