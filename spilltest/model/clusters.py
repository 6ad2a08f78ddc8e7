"""The clusters of a sample, in one dimension or two, and the reading of `cluster=`."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import combinations

import numpy as np
import pandas as pd

from spilltest.columns.labels import group_codes
from spilltest.columns.tables import Names, as_names
from spilltest.errors import OptionError, listing
from spilltest.numerics.arrays import Ints
from spilltest.numerics.partitions import intersect, is_nested, renumber


@dataclass(frozen=True, eq=False)
class Dimension:
    """One way of clustering the rows.

    Attributes:
        name: What the clusters are, in words.
        codes: The cluster of each row of the whole table, or None if each row is a cluster.
        columns: The columns that define the clusters, if the user named them.
    """

    name: str
    codes: Ints | None = None
    columns: tuple[str, ...] = ()

    def on(self, rows: Ints) -> Ints:
        """Return the clusters of these rows, numbered from 0."""
        return np.arange(len(rows)) if self.codes is None else renumber(self.codes[rows])


@dataclass(frozen=True, eq=False)
class Clustering:
    """The clusters of the sample.

    Attributes:
        dimensions: One dimension, or two with the one that has fewer clusters first.
        codes: For each dimension, the cluster of each row of the sample.
        notes: Remarks on how the clusters were chosen.
    """

    dimensions: tuple[Dimension, ...]
    codes: tuple[Ints, ...]
    notes: tuple[str, ...] = ()

    @classmethod
    def of(
        cls, dimensions: Sequence[Dimension], rows: Ints, notes: Sequence[str] = ()
    ) -> "Clustering":
        """Cluster these rows. A dimension whose clusters lie within the other's is dropped."""
        with_codes = [(dimension, dimension.on(rows)) for dimension in dimensions]
        with_codes.sort(key=lambda pair: pair[1].max())
        if len(with_codes) == 2 and is_nested(with_codes[1][1], with_codes[0][1]):
            with_codes.pop()
        kept, codes = zip(*with_codes, strict=True)
        return cls(kept, codes, tuple(notes))

    @property
    def description(self) -> str:
        return " and, two-way, ".join(dimension.name for dimension in self.dimensions)

    @cached_property
    def counts(self) -> tuple[int, ...]:
        return tuple(int(codes.max()) + 1 for codes in self.codes)

    @cached_property
    def partitions(self) -> list[Ints]:
        return variance_partitions(self.codes)


def variance_partitions(dimensions: Sequence[Ints]) -> list[Ints]:
    """List what a variance is summed over: each dimension and, with two, their intersection."""
    if len(dimensions) == 1:
        return list(dimensions)
    return [*dimensions, intersect(*dimensions)]


def combined_variance(variances: Sequence[np.ndarray]) -> np.ndarray:
    """Combine the variances of the `variance_partitions`.

    With two dimensions this is max(V1, V2, V1 + V2 - V12). The usual two-way variance, which is
    the last of the three, can be too small or even negative.
    """
    if len(variances) == 1:
        return variances[0]
    first, second, intersection = variances
    return np.maximum(np.maximum(first, second), first + second - intersection)


def candidate_covariances(covariances: Sequence[np.ndarray]) -> list[np.ndarray]:
    """Return V for one dimension, and V1, V2 and V1 + V2 - V12 for two.

    Matrices have no largest, so the caller takes the most cautious result over these.
    """
    if len(covariances) == 1:
        return list(covariances)
    first, second, intersection = covariances
    return [first, second, first + second - intersection]


def split_names(text: str, separator: str, table: pd.DataFrame) -> list[str]:
    """Split "a^b" or "a + b", unless a column has exactly that name."""
    if text in table.columns:
        return [text]
    parts = [part.strip() for part in text.split(separator)]
    return [part if part in table.columns else part.strip("`") for part in parts]


def _columns_of_dimensions(names: list[str], table: pd.DataFrame) -> list[list[str]]:
    has_plus = any("+" in name and name not in table.columns for name in names)
    if len(names) > 1 and not has_plus:
        combined = []
        for name in names:
            combined += split_names(name, "^", table)
        return [combined]
    text = " ".join(names)  # A shell cuts `firm + worker` into three words.
    return [split_names(part, "^", table) for part in split_names(text, "+", table)]


def named_dimensions(cluster: Names, table: pd.DataFrame) -> list[Dimension] | None:
    """Return the dimensions that the user asked for, or None for "auto"."""
    if cluster is None:
        return [Dimension("rows")]
    if isinstance(cluster, str) and cluster == "auto":
        return None
    names = as_names(cluster, "cluster")
    if not names:
        raise OptionError("cluster takes column names, 'auto', or None for one cluster a row.")
    if len(names) == 1 and names[0] not in table.columns:
        if names[0].lower() == "auto":
            return None
        if names[0].lower() == "none":
            return [Dimension("rows")]

    by_dimension = _columns_of_dimensions(names, table)
    if len(by_dimension) > 2:
        raise OptionError(
            f"cluster names {len(by_dimension)} dimensions, and two is the most. "
            "Combine columns with ^."
        )
    was_a_list = len(names) > 1 and len(by_dimension) == 1
    dimensions = []
    for columns in by_dimension:
        name = listing(columns if was_a_list else ["^".join(columns)])
        dimensions.append(Dimension(name, group_codes(table, columns), tuple(columns)))
    return dimensions


def notes_on_list_of_columns(dimension: Dimension, table: pd.DataFrame, rows: Ints) -> list[str]:
    """Point out that a list of columns is one dimension, since Stata's users may expect two."""
    if len(dimension.columns) < 2 or dimension.name != listing(dimension.columns):
        return []
    codes = {name: renumber(group_codes(table, [name])[rows]) for name in dimension.columns}
    for first, second in combinations(codes, 2):
        one, other = codes[first], codes[second]
        if not is_nested(one, other) and not is_nested(other, one):
            return [
                f"Each combination of {dimension.name} is one cluster. For two-way clusters write "
                f"cluster='{first} + {second}'."
            ]
    return []
