"""The bootstrap's sign patterns. Draw 0 is the observed sample, with every sign positive."""

import numpy as np

from spilltest.engine.options import Options
from spilltest.errors import counted
from spilltest.numerics.arrays import Floats, Ints, ranks_with_ties
from spilltest.support.memory import require_memory

ALWAYS_ENUMERATED = 13


def enumerates(clusters: int, draws: int) -> bool:
    return clusters <= ALWAYS_ENUMERATED or clusters - 1 < int(draws).bit_length()


def pattern_count(clusters: int, draws: int) -> int:
    """The observed sample included. A pattern and its opposite give the same T, so half of all is enough."""
    return 2 ** (clusters - 1) if enumerates(clusters, draws) else int(draws) + 1


def reason_if_too_few_patterns(clusters: int, options: Options) -> str | None:
    if (patterns := pattern_count(clusters, options.draws)) * options.alpha >= 1:
        return None
    return f"{clusters} clusters give only {counted(patterns, 'sign pattern')}, too few to reach the level"


def data_order(*keys: Floats) -> Ints:
    """Each cluster's place when sorted by the keys, of which later ones break ties up to rounding."""
    ranks = [ranks_with_ties(key, 1e-10 * np.abs(key).max()) for key in keys]
    return np.argsort(np.lexsort(ranks[::-1]))


class Signs:
    """One bit for each cluster and draw. A cluster's bits depend on its place in `order`, not on its id."""

    def __init__(self, order: Ints, options: Options) -> None:
        clusters = len(order)
        self.count = pattern_count(clusters, options.draws)
        require_memory(
            clusters * self.count / 32 + 200 * self.count, f"{self.count:,} draws", "Lower draws=."
        )
        self.enumerated = enumerates(clusters, options.draws)
        if self.enumerated:
            flipped = (np.arange(self.count) >> np.arange(clusters)[:, None]) & 1
            bits = np.packbits(flipped.astype(bool), axis=1)
        else:
            rng = np.random.default_rng(options.seed)
            bits = rng.integers(256, size=(clusters, -(-self.count // 8)), dtype=np.uint8)
            bits[:, 0] &= 0b0111_1111
        self._bits = bits[order]

    def matrix(self, clusters: slice, draws: slice) -> Floats:
        """±1 for these clusters and draws."""
        first = draws.start // 8
        flipped = np.unpackbits(self._bits[clusters, first : -(-draws.stop // 8)], axis=1)
        signs = 1 - 2 * flipped[:, draws.start - 8 * first : draws.stop - 8 * first].view(np.int8)
        return signs.astype(np.float64)
