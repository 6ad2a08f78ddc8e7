"""The one place where `cluster=` is read and resolved."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import combinations

import numpy as np
import pandas as pd

from spilltest.columns.labels import group_codes
from spilltest.columns.tables import Names, as_names
from spilltest.engine.model.peer_clusters import default_clusters
from spilltest.engine.options import Options
from spilltest.errors import OptionError, listing
from spilltest.numerics.arrays import Ints
from spilltest.numerics.partitions import intersect, is_nested, renumber
from spilltest.peers.peers import Peers

FEWEST_LEVELS_TO_CLUSTER = 50


@dataclass(frozen=True, eq=False)
class Dimension:
    name: str
    codes: Ints | None = None  # for every row of the table; None when each row is a cluster
    columns: tuple[str, ...] = ()  # if the user named it

    def on(self, rows: Ints) -> Ints:
        return np.arange(len(rows)) if self.codes is None else renumber(self.codes[rows])


@dataclass(frozen=True, eq=False)
class Clustering:
    """One dimension, or two with the one of fewer clusters first."""

    dimensions: tuple[Dimension, ...]
    codes: tuple[Ints, ...]  # on the sample, from 0
    description: str
    notes: tuple[str, ...] = ()

    @cached_property
    def partitions(self) -> tuple[Ints, ...]:
        """What variances are summed over: each dimension, and with two their intersections."""
        return self.codes if len(self.codes) == 1 else (*self.codes, intersect(*self.codes))

    @cached_property
    def counts(self) -> tuple[int, ...]:
        return tuple(int(codes.max()) + 1 for codes in self.codes)


def largest_variance(variances: Sequence[np.ndarray]) -> np.ndarray:
    """From one variance for each of `Clustering.partitions`: V, or max(V₁, V₂, V₁ + V₂ − V₁₂)."""
    if len(variances) == 1:
        return variances[0]
    first, second, both = variances
    return np.maximum(np.maximum(first, second), first + second - both)


def _parts(text: str, mark: str, table: pd.DataFrame) -> list[str]:
    """A column of exactly that name wins over the notation."""
    parts = [text] if text in table.columns else [part.strip() for part in text.split(mark)]
    return [part if part in table.columns else part.strip("`") for part in parts]


def named_dimensions(
    cluster: Names, table: pd.DataFrame, options: Options
) -> list[Dimension] | None:
    """The dimensions that the user asked for, or None for "auto"."""
    if isinstance(cluster, str) and cluster == "auto":
        return None
    names = as_names(cluster, "cluster")
    if cluster is not None and not names:
        raise OptionError("cluster takes column names, 'auto', or None for one cluster a row.")
    keyword = names[0].lower() if len(names) == 1 and names[0] not in table.columns else None
    if keyword == "auto":
        return None
    if cluster is None or keyword == "none":
        return [Dimension("rows")]
    if len(names) > 1 and all(name in table.columns or "+" not in name for name in names):
        ways = [[part for name in names for part in _parts(name, "^", table)]]
    else:  # A shell cuts `firm + worker` into three words.
        ways = [_parts(way, "^", table) for way in _parts(" ".join(names), "+", table)]
    if len(ways) > 2:
        raise OptionError(
            f"cluster names {len(ways)} dimensions, and two is the most. Combine columns with ^."
        )
    if len(ways) == 2 and not options.traits.pools:
        raise OptionError(
            f"method={options.method!r} takes one dimension of clusters. Two need method='robust'."
        )
    combined = len(names) > 1 and len(ways) == 1
    return [
        Dimension(
            listing(way) if combined else listing(["^".join(way)]),
            group_codes(table, way),
            tuple(way),
        )
        for way in ways
    ]


def _second_dimension(
    networks: Sequence[Peers], effects: dict[str, Ints], rows: Ints
) -> list[Dimension]:
    """What ties rows together across the peers' clusters: the same unit, or else the finest absorbed effect."""
    for peers in networks:
        if peers.panel:
            return [Dimension(listing(["^".join(peers.panel.names)]), peers.panel.codes)]
    levels = {name: np.count_nonzero(np.bincount(codes[rows])) for name, codes in effects.items()}
    finest = max(levels, key=levels.__getitem__, default="")
    return (
        [Dimension(listing([finest]), effects[finest])]
        if levels.get(finest, 0) >= FEWEST_LEVELS_TO_CLUSTER
        else []
    )


def _combination_notes(dimension: Dimension, table: pd.DataFrame, rows: Ints) -> tuple[str, ...]:
    """Stata's users may take a list for two-way clusters."""
    if len(dimension.columns) < 2 or dimension.name != listing(dimension.columns):
        return ()
    codes = {name: renumber(group_codes(table, [name])[rows]) for name in dimension.columns}
    for first, second in combinations(codes, 2):
        if not is_nested(codes[first], codes[second]) and not is_nested(
            codes[second], codes[first]
        ):
            return (
                f"Each combination of {dimension.name} is one cluster. For two-way clusters write "
                f"cluster='{first} + {second}'.",
            )
    return ()


def resolve_clusters(
    named: list[Dimension] | None,
    table: pd.DataFrame,
    networks: Sequence[Peers],
    effects: dict[str, Ints],
    rows: Ints,
    options: Options,
) -> Clustering:
    dimensions = named
    if dimensions is None:
        if not networks:
            raise OptionError(
                "Without peers there are no clusters to follow. Name cluster=, or pass None for rows."
            )
        codes, description = default_clusters(networks, rows, options.seed)
        dimensions = [Dimension(description, codes)]
        dimensions += (
            _second_dimension(networks, effects, rows)
            if options.traits.pools and not options.traits.by_design
            else []
        )
    if len(dimensions) == 1:
        [only] = dimensions
        return Clustering(
            (only,), (only.on(rows),), only.name, _combination_notes(only, table, rows)
        )
    found = sorted(((own, own.on(rows)) for own in dimensions), key=lambda pair: pair[1].max())
    (coarse, coarse_codes), (fine, fine_codes) = found
    if is_nested(fine_codes, coarse_codes):
        return Clustering((coarse,), (coarse_codes,), coarse.name)
    return Clustering(
        (coarse, fine), (coarse_codes, fine_codes), f"{coarse.name} and, two-way, {fine.name}"
    )
