"""Weights that fall with the distance between two peers."""

from collections.abc import Callable
from numbers import Real
from typing import get_args

import numpy as np
from scipy import sparse

from spilltest.choices import Decay
from spilltest.errors import OptionError, PeersError, counted, require_choice
from spilltest.numerics.arrays import Floats
from spilltest.numerics.tolerances import DISTANCE_TIE
from spilltest.peers.geography import EARTH_RADIUS_KM, Places
from spilltest.peers.spatial import Radius, band_of
from spilltest.support.memory import require_memory

# While the links are weighted, each takes about this many numbers.
NUMBERS_PER_LINK = 10
POWERS = {"inverse": 1, "inverse-square": 2}
# Each is a function of the distance over the bandwidth.
KERNELS: dict[str, Callable[[Floats], Floats]] = {
    "triangular": lambda u: np.where(u < 1 - DISTANCE_TIE, 1 - u, 0.0),
    "gaussian": lambda u: np.exp(-(u**2) / 2),
    "exponential": lambda u: np.exp(-u),
}


def check_decay(decay: Decay | None, bandwidth: float | None, radius: Radius | None) -> None:
    if decay is not None:
        require_choice("decay", decay, get_args(Decay))
    if bandwidth is not None and decay not in KERNELS:
        raise OptionError(f"bandwidth= needs a kernel as decay=: {', '.join(KERNELS)}.")
    if bandwidth is not None and not (isinstance(bandwidth, Real) and 0 < bandwidth < np.inf):
        raise OptionError(f"bandwidth={bandwidth!r} must be a positive number.")
    if decay in KERNELS and bandwidth is None and radius is None:
        raise OptionError(f"With k=, decay={decay!r} needs bandwidth=, a distance.")


def describe_decay(decay: Decay, bandwidth: float | None) -> str:
    return f"{decay} weights" + (f" of bandwidth {bandwidth:g}" if bandwidth else "")


def _lengths(links: sparse.coo_array, places: Places) -> Floats:
    straight = np.linalg.norm(places.points[links.row] - places.points[links.col], axis=1)
    if places.metric == "planar":
        return straight
    return 2 * EARTH_RADIUS_KM * np.arcsin(np.minimum(straight / (2 * EARTH_RADIUS_KM), 1))


def with_decay(
    neighbours: sparse.csr_array,
    places: Places,
    decay: Decay,
    bandwidth: float | None,
    radius: Radius | None,
) -> sparse.csr_array:
    """Weight each link by its length. A link whose weight is zero is dropped."""
    what = f"Weighting {neighbours.nnz:,} links"
    require_memory(NUMBERS_PER_LINK * neighbours.nnz, what, "Use fewer neighbours.")
    links = neighbours.tocoo()
    lengths = _lengths(links, places)
    if decay in KERNELS:
        weights = KERNELS[decay](lengths / (bandwidth or band_of(radius or 0)[1]))
    elif coincident := int((lengths == 0).sum()):
        raise PeersError(
            f"The two ends of {counted(coincident, 'link')} are in one place, so the inverse of "
            "their distance is infinite. Use a kernel, such as decay='exponential', or leave "
            "such links out with radius=(0, outer)."
        )
    else:
        weights = lengths ** -POWERS[decay]
    weighted = sparse.csr_array((weights, (links.row, links.col)), shape=links.shape)
    weighted.eliminate_zeros()
    return weighted
