"""Ways of drawing a treatment for a planned study."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from numbers import Real
from typing import TypeAlias

import numpy as np
import pandas as pd
from numpy.random import Generator
from numpy.typing import ArrayLike

from spilltest.columns.numbers import numeric_column
from spilltest.columns.tables import Names, as_names
from spilltest.errors import OptionError, listing
from spilltest.numerics.arrays import Floats, Ints
from spilltest.numerics.partitions import intersect
from spilltest.randomization.assignment import Assignment, Shuffle, complete_codes

DrawTreatment: TypeAlias = Callable[[Generator, pd.DataFrame], ArrayLike]
Assign: TypeAlias = Shuffle | DrawTreatment


@dataclass(frozen=True)
class _Saturation:
    cluster: tuple[str, ...]
    shares: tuple[float, ...]
    unit: tuple[str, ...]

    def __str__(self) -> str:
        shares = ", ".join(f"{share:g}" for share in self.shares)
        return f"saturations of {shares} by {listing(self.cluster)}"

    def __call__(self, rng: Generator, table: pd.DataFrame) -> Floats:
        clusters = complete_codes(table, self.cluster)
        units: Ints = np.arange(len(table))
        if self.unit:
            units = intersect(clusters, complete_codes(table, self.unit))
        cluster_of_unit = np.zeros(units.max() + 1, dtype=np.int64)
        cluster_of_unit[units] = clusters
        sizes = np.bincount(cluster_of_unit)

        shares = rng.permutation(np.resize(rng.permutation(self.shares), len(sizes)))
        treated = np.floor(shares * sizes + rng.random(len(sizes)))  # This rounds at random.
        # Sorting by cluster plus a fraction puts the units of each cluster in a random order.
        ranks = np.argsort(np.argsort(cluster_of_unit + rng.random(len(cluster_of_unit))))
        places = ranks - (np.cumsum(sizes) - sizes)[cluster_of_unit]
        return 1.0 * (places < treated[cluster_of_unit])[units]


def saturation(cluster: Names, shares: Iterable[float], *, unit: Names = None) -> DrawTreatment:
    """Describe a two-stage assignment, for `assign=` in `power`.

    The clusters are divided equally among the shares, at random. That share of each cluster is then
    treated, and is rounded at random to whole units.

    Args:
        cluster: The column or columns of the clusters, such as villages.
        shares: The saturations, from 0 to 1. Repeat one to give it more clusters.
        unit: The column or columns of the unit that is treated, if that has several rows.

    Returns:
        A function of a random generator and a table, which returns a treatment of 0 and 1.

    Examples:
        >>> draw = st.saturation("team", [0, 1 / 3, 2 / 3, 1])
        >>> float(draw(np.random.default_rng(0), pupils).mean())
        0.5
    """
    listed = list(shares) if isinstance(shares, Iterable) else [shares]
    if not listed or not all(isinstance(share, Real) and 0 <= share <= 1 for share in listed):
        raise OptionError("shares must be one or more numbers from 0 to 1, such as [0, 0.5].")
    names = tuple(as_names(cluster, "cluster"))
    if not names:
        raise OptionError("Name the column of the clusters that get a saturation.")
    return _Saturation(names, tuple(map(float, listed)), tuple(as_names(unit, "unit")))


def describe_assignment(assign: Assign) -> str:
    if isinstance(assign, Shuffle):
        return f"shuffling {assign}"
    return str(assign) if isinstance(assign, _Saturation) else "your own function"


def treatment_draws(
    assign: Assign, table: pd.DataFrame, attribute: str
) -> Callable[[Generator], Floats]:
    """Return a function that draws the attribute on the whole table."""
    if isinstance(assign, Shuffle):
        if assign.column != attribute:
            raise OptionError(f"assign= must shuffle {attribute!r}, and not {assign.column!r}.")
        values = numeric_column(table, attribute)
        assignment = Assignment.of(assign, table, table.columns)
        return lambda rng: values[
            assignment.rows_with(assignment.draw(int(rng.integers(2**31)), 0))
        ]
    if not callable(assign):
        raise OptionError(
            "assign takes a Shuffle, a saturation(), a function of a generator and the table, or a "
            "dict of those."
        )

    def draw(rng: Generator) -> Floats:
        drawn = np.asarray(assign(rng, table.copy(deep=False)))
        if drawn.shape != (len(table),) or drawn.dtype.kind not in "biuf":
            raise OptionError("The function in assign= must return one number for each row.")
        return drawn.astype(np.float64)

    return draw
