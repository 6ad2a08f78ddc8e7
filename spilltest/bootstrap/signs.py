"""The bootstrap's random signs, one for each cluster and draw.

Draw 0 is the observed sample, in which every sign is positive.
"""

import math
from collections.abc import Iterable

import numpy as np

from spilltest.errors import counted
from spilltest.model.problem import Problem
from spilltest.model.request import Request
from spilltest.numerics import sizes
from spilltest.numerics.arrays import Floats, Ints, chunks, ranks_with_ties
from spilltest.numerics.tolerances import ORDER_TIE
from spilltest.support.memory import require_memory
from spilltest.support.threads import map_in_threads

# Up to this many clusters all sign patterns are used, however few draws were asked for.
ALWAYS_ENUMERATED = 13
# The statistics of all the tests take about this many numbers for each draw.
NUMBERS_PER_DRAW = 200


def _is_enumerated(clusters: int, draws: int) -> bool:
    return clusters <= ALWAYS_ENUMERATED or clusters - 1 < int(draws).bit_length()


def _pattern_count(clusters: int, draws: int) -> int:
    """A pattern and its opposite give the same T, so half of all the patterns are enough."""
    return 2 ** (clusters - 1) if _is_enumerated(clusters, draws) else int(draws) + 1


def reason_if_too_few_patterns(clusters: int, request: Request) -> str | None:
    patterns = _pattern_count(clusters, request.draws)
    if patterns * request.alpha >= 1:
        return None
    return (
        f"{clusters} clusters give only {counted(patterns, 'sign pattern')}, "
        "too few to reach the level"
    )


def ranks_of_clusters(keys: Iterable[np.ndarray]) -> Ints:
    """Rank the clusters by the first key, and break ties by the later ones.

    The keys come from the data, so that no p-value depends on the clusters' ids or the row order.
    """
    ranks_by_key: list[Ints] = []
    for key in keys:
        ranks = ranks_with_ties(key, ORDER_TIE * np.abs(key).max())
        if not ranks_by_key and ranks.max() + 1 == len(ranks):
            return ranks
        ranks_by_key.append(ranks)
    return np.argsort(np.lexsort(ranks_by_key[::-1]))


class Signs:
    """The signs, stored as one bit for each cluster and draw.

    Args:
        ranks: (clusters,), from `ranks_of_clusters`. A cluster's signs depend on its rank alone.
        request: Gives the number of draws and the seed.

    Attributes:
        count: The number of draws, the observed sample included.
        is_enumerated: Whether the draws are all the possible patterns.
    """

    def __init__(self, ranks: Ints, request: Request) -> None:
        clusters = len(ranks)
        self.count = _pattern_count(clusters, request.draws)
        self.is_enumerated = _is_enumerated(clusters, request.draws)
        two_copies_of_bits = 2 * clusters * self.count / 64
        numbers = two_copies_of_bits + NUMBERS_PER_DRAW * self.count
        require_memory(numbers, f"{self.count:,} draws", "Lower draws=.")

        if self.is_enumerated:
            # Cluster g is flipped in draw d if bit g of the number d is set.
            is_flipped = (np.arange(self.count) >> np.arange(clusters)[:, None]) & 1
            bits = np.packbits(is_flipped.astype(bool), axis=1)
        else:
            shape = (clusters, math.ceil(self.count / 8))
            bits = np.random.default_rng(request.seed).integers(256, size=shape, dtype=np.uint8)
            bits[:, 0] &= 0b0111_1111  # Nothing is flipped in draw 0.
        self._bits = bits[ranks]

    @classmethod
    def of(cls, problem: Problem, scores: Floats) -> "Signs":
        """Rank the clusters by the size of their residuals, then by their part in some scores.

        `scores` has the shape (clusters, columns), and its columns have unit length.
        """
        size = np.sqrt(np.bincount(problem.sample.clusters, problem.fit.residuals**2))
        agreement_with_total = scores @ scores.sum(axis=0)
        share_of_variance = np.sum(scores**2, axis=1)
        ranks = ranks_of_clusters([size, agreement_with_total, share_of_variance])
        return cls(ranks, problem.request)

    def matrix(self, clusters: slice, draws: slice, dtype: type = np.float64) -> Floats:
        """Return the signs, 1 or -1, of these clusters and draws."""
        first_byte = draws.start // 8
        bits = np.unpackbits(self._bits[clusters, first_byte : math.ceil(draws.stop / 8)], axis=1)
        offset = 8 * first_byte
        is_flipped = bits[:, draws.start - offset : draws.stop - offset].view(np.int8)
        return (1 - 2 * is_flipped).astype(dtype)

    def totals(self, scores: Floats) -> Floats:
        """Return A'v for the signs v of each draw: (draws, columns), from (clusters, columns).

        Refitting the null model would not change this, because the columns are partialled.
        """
        clusters, width = scores.shape
        what = f"{self.count:,} draws of {width:,} columns"
        require_memory(3 * self.count * width, what, "Lower draws=.")
        totals = np.zeros((self.count, width))

        def totals_of(some: slice) -> Floats:
            return np.dot(self.matrix(some, slice(0, self.count)).T, scores[some])

        some_clusters = chunks(clusters, sizes.ROW_CHUNK_NUMBERS // self.count)
        for part in map_in_threads(totals_of, some_clusters, "Bootstrap"):
            totals += part
        return totals
