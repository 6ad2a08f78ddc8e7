"""Ways of drawing a treatment for a planned study."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from numbers import Real
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
from numpy.random import Generator
from numpy.typing import ArrayLike

from spilltest.columns.tables import Names, as_names, column
from spilltest.errors import OptionError, listing
from spilltest.formula.evaluation import selected_rows
from spilltest.numerics.arrays import Floats, Ints
from spilltest.numerics.partitions import intersect, is_nested
from spilltest.planning.attribute import ONE_FOR_EACH_ROW, Attribute
from spilltest.randomization.assignment import Assignment, Shuffle, complete_codes

DrawTreatment: TypeAlias = Callable[[Generator, pd.DataFrame], ArrayLike]
Assign: TypeAlias = Shuffle | DrawTreatment


@dataclass(frozen=True)
class _Saturation:
    cluster: tuple[str, ...]
    shares: tuple[float, ...]
    probabilities: tuple[float, ...]
    unit: tuple[str, ...]
    within: tuple[str, ...]
    eligible: str | None

    def __str__(self) -> str:
        shares = [f"{share:g}" for share in self.shares]
        if self.probabilities:
            shares = [
                f"{one} ({chance:.0%})"
                for one, chance in zip(shares, self.probabilities, strict=True)
            ]
        within = f" within {listing(self.within)}" if self.within else ""
        among = f", among those with {self.eligible}" if self.eligible else ""
        return f"saturations of {', '.join(shares)} by {listing(self.cluster)}{within}{among}"

    def _shares_of(self, count: int, rng: Generator) -> Floats:
        """Divide so many clusters among the shares, as nearly in proportion as they can be."""
        if not self.probabilities:
            return rng.permutation(np.resize(rng.permutation(self.shares), count))
        evenly_spaced = (np.arange(count) + rng.random()) / count
        chosen = np.cumsum(self.probabilities)[:-1].searchsorted(evenly_spaced)
        return rng.permutation(np.array(self.shares)[chosen])

    def _clusters_by_stratum(self, table: pd.DataFrame, clusters: Ints) -> list[Ints]:
        strata = complete_codes(table, self.within) if self.within else np.zeros_like(clusters)
        if not is_nested(clusters, strata):
            raise OptionError(
                f"Each {listing(self.cluster)} must lie within one {listing(self.within)}."
            )
        return [np.unique(clusters[strata == one]) for one in np.unique(strata)]

    def on(self, table: pd.DataFrame) -> Callable[[Generator], Floats]:
        """Read the table once, and return what draws the treatment."""
        clusters = complete_codes(table, self.cluster)
        by_stratum = self._clusters_by_stratum(table, clusters)
        rows = np.flatnonzero(selected_rows(table, self.eligible, "eligible"))
        if len(rows) == 0:
            raise OptionError("eligible= selects no rows.")
        units: Ints = np.arange(len(rows))
        if self.unit:
            units = intersect(clusters[rows], complete_codes(table, self.unit)[rows])
        cluster_of_unit = np.zeros(units.max() + 1, dtype=np.int64)
        cluster_of_unit[units] = clusters[rows]
        sizes = np.bincount(cluster_of_unit, minlength=clusters.max() + 1)

        def draw(rng: Generator) -> Floats:
            shares = np.zeros(len(sizes))
            for members in by_stratum:
                shares[members] = self._shares_of(len(members), rng)
            treated = np.floor(shares * sizes + rng.random(len(sizes)))  # This rounds at random.
            # Sorting by cluster plus a fraction puts the units of each cluster in a random order.
            ranks = np.argsort(np.argsort(cluster_of_unit + rng.random(len(cluster_of_unit))))
            places = ranks - (np.cumsum(sizes) - sizes)[cluster_of_unit]
            values = np.zeros(len(clusters))
            values[rows] = (places < treated[cluster_of_unit])[units]
            return values

        return draw

    def __call__(self, rng: Generator, table: pd.DataFrame) -> Floats:
        return self.on(table)(rng)


def saturation(
    cluster: Names,
    shares: Iterable[float] | Mapping[float, float],
    *,
    unit: Names = None,
    within: Names = None,
    eligible: str | None = None,
) -> DrawTreatment:
    """Describe a two-stage assignment, for `assign=` in `power`.

    The clusters are divided among the shares, at random. That share of each cluster is then
    treated, and is rounded at random to whole units.

    Args:
        cluster: The column or columns of the clusters, such as villages.
        shares: The saturations, from 0 to 1. They get equally many clusters, unless a dict gives
            the probability of each.
        unit: The column or columns of the unit that is treated, if that has several rows.
        within: The strata, within each of which the clusters are divided.
        eligible: A query for the units that can be treated, which is run as code. The shares are
            shares of those.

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
    chances = list(shares.values()) if isinstance(shares, Mapping) else []
    if chances and not (
        all(isinstance(one, Real) and not one < 0 for one in chances)
        and np.isclose(sum(chances), 1)
    ):
        raise OptionError("The shares' probabilities must be 0 or more, and add up to 1.")
    return _Saturation(
        cluster=names,
        shares=tuple(map(float, listed)),
        probabilities=tuple(map(float, chances)),
        unit=tuple(as_names(unit, "unit")),
        within=tuple(as_names(within, "within")),
        eligible=eligible,
    )


def describe_assignment(assign: Assign) -> str:
    if isinstance(assign, Shuffle):
        return f"shuffling {assign}"
    return str(assign) if isinstance(assign, _Saturation) else "your own function"


def treatment_draws(
    assign: Assign, table: pd.DataFrame, attribute: Attribute
) -> Callable[[Generator], Floats]:
    """Return a function that draws the attribute on the whole table, as the pilot counts it."""
    if isinstance(assign, _Saturation):
        return assign.on(table)
    if isinstance(assign, Shuffle):
        if assign.column != attribute.name:
            raise OptionError(
                f"assign= must shuffle {attribute.name!r}, and not {assign.column!r}."
            )
        values = attribute.as_numbers(column(table, attribute.name).to_numpy())
        # The order of the draws follows the labels, so every coding is given the same ones.
        assignment = Assignment.of(assign, table.assign(**{attribute.name: values}), table.columns)
        return lambda rng: values[
            assignment.rows_with(assignment.draw(int(rng.integers(2**31)), 0))
        ]
    if not callable(assign):
        raise OptionError(
            "assign takes a Shuffle, a saturation(), a function of a generator and the table, or a "
            "dict of those."
        )

    def draw(rng: Generator) -> Floats:
        drawn: Any = assign(rng, table.copy(deep=False))
        is_labelled = isinstance(drawn, pd.Series) and drawn.index.is_unique
        if is_labelled and table.index.isin(drawn.index).all():
            drawn = drawn.loc[table.index]
        if np.shape(drawn) != (len(table),):
            raise OptionError(ONE_FOR_EACH_ROW)
        return attribute.as_numbers(np.asarray(drawn))

    return draw
