"""The event study: effects by the time since a unit was treated or exposed, and leads before it.

Later times are means of the imputed effects. Leads are coefficients in the regression on the
comparison rows, with the earliest periods as the base (Borusyak, Jaravel and Spiess 2024).
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from spilltest.effects.arms import Arms
from spilltest.effects.contrasts import Contrast, first_coefficients, joint_pvalue
from spilltest.effects.imputation import Imputation
from spilltest.effects.jackknife import add_columns
from spilltest.errors import DataError
from spilltest.model.design import Design
from spilltest.model.null_fit import fit_null
from spilltest.model.sample import Sample
from spilltest.numerics.arrays import Bools, Floats, Ints
from spilltest.numerics.partitions import count_parts, intersect, renumber
from spilltest.results.parts import Event

MOST_LEADS = 8
# A time that fewer clusters reach is pooled with the next, unless its whole arm has fewer.
FEWEST_CLUSTERS_AT_A_TIME = 5
TREATED = -2
NEVER = -1


class EventStudy(NamedTuple):
    events: tuple[Event, ...] = ()
    pretrend_pvalue: float | None = None


def _units_of(design: Design, rows: Ints) -> Ints | None:
    """In repeated cross-sections, the finest fixed effects that last take the place of units."""
    index = design.index
    if index.periods is None or index.units is not None:
        return None if index.periods is None or index.units is None else renumber(index.units[rows])
    in_sample = [
        cells.codes[rows]
        for cells in design.cells
        if not index.follows_the_period(cells.codes, rows)
    ]
    periods = index.periods[rows] + 1
    lasting = [one for one in in_sample if count_parts(intersect(one, periods)) > count_parts(one)]
    return renumber(max(lasting, key=count_parts)) if lasting else None


def _first(values: Ints, is_marked: Bools, units: Ints) -> Floats:
    """(n,), the least of the values on the marked rows of each row's unit, or infinity."""
    least = np.full(units.max() + 1, np.inf)
    np.minimum.at(least, units[is_marked], values[is_marked])
    return least[units]


def _sides_and_times(arms: Arms, units: Ints, periods: Ints) -> tuple[Ints, Floats]:
    """Give each row its side, which is TREATED, a ring's position or NEVER, and its event time.

    A lead is counted back from the unit's first row that is not a comparison row. Rows that fit
    no time have NaN, such as those of a unit that is exposed before its own treatment.
    """
    adoption = _first(periods, arms.is_treated, units)
    start = _first(periods, ~arms.is_comparison, units)
    ring = _first(arms.first_exposed, arms.is_exposed & (periods == start), units)
    sides = np.where(np.isfinite(adoption), TREATED, np.nan_to_num(ring, posinf=NEVER)).astype(int)
    since = periods - np.where(sides == TREATED, adoption, start)
    times = np.where(periods < start, periods - start, np.where(since >= 0, since, np.nan))

    # A unit such as a village can have treated and untreated rows at once.
    cells = intersect(units, periods)
    is_beside_treated = ~arms.is_treated & (np.bincount(cells, arms.is_treated) > 0)[cells]
    sides = np.where(is_beside_treated, arms.first_exposed, sides)
    times = np.where(is_beside_treated, periods - start, times)
    return sides, np.where((times >= 0) & arms.is_comparison, np.nan, times)


def _pooled(times: Floats, is_member: Bools, sample: Sample) -> list[Bools]:
    """Go outwards from time 0, and close a set of times once it has enough clusters."""
    enough = min(FEWEST_CLUSTERS_AT_A_TIME, count_parts(sample.clusters[is_member]))
    sets: list[Bools] = []
    waiting = np.zeros(sample.n, dtype=bool)
    for distance in np.unique(np.abs(times[is_member])):
        waiting = waiting | (is_member & (np.abs(times) == distance))
        if count_parts(sample.clusters[waiting]) >= enough:
            sets.append(waiting)
            waiting = np.zeros(sample.n, dtype=bool)
    if waiting.any():
        sets[-1] = sets[-1] | waiting
    return sets


def _coefficients(
    column_sets: list[list[Floats]], imputation: Imputation, sample: Sample
) -> Iterator[list[Contrast | None]]:
    """Add each set of columns in turn to the regression on the comparison rows."""
    kept = imputation.is_comparison
    sample = sample.restricted_to(kept)
    try:
        fit = fit_null(imputation.model, sample)
    except DataError:  # The outcome does not vary on those rows.
        fit = None
    for columns in column_sets:
        if fit is None or not columns:
            yield [None] * len(columns)
        else:
            added = add_columns(np.column_stack(columns)[kept].astype(np.float64), fit, sample)
            yield first_coefficients(added, len(columns))


def event_study(
    arms: Arms, imputation: Imputation, design: Design, sample: Sample, alpha: float
) -> EventStudy:
    """`sample` is the imputation's, with its clusters as they were before any were merged."""
    units = _units_of(design, sample.rows)
    if units is None or design.index.periods is None or design.index.periods[sample.rows].min() < 0:
        return EventStudy()
    sides, times = _sides_and_times(arms, units, design.index.periods[sample.rows])

    leads, lags, trends = [], [], []
    for side in np.unique(sides[sides != NEVER]):
        is_before = (sides == side) & (times < 0)
        is_after = (sides == side) & (times >= 0) & ~np.isnan(imputation.effects)
        if is_before.any():
            leads += _pooled(times, is_before, sample)[:-1][:MOST_LEADS]
            trends.append(np.where(is_before, times, 0.0))
        if is_after.any():
            lags += _pooled(times, is_after, sample)
    of_leads, of_trends = _coefficients(
        [[1.0 * rows for rows in leads], trends], imputation, sample
    )

    events, rings = [], list(arms.exposures)
    for rows, found in zip(leads + lags, [*of_leads, *map(imputation.mean, lags)], strict=True):
        side = sides[rows][0]
        ring = rings[side] if side != TREATED and arms.are_rings and len(rings) > 1 else None
        if found:
            first, last = int(times[rows].min()), int(times[rows].max())
            events.append(
                (side, Event(bool(side == TREATED), ring, first, last, found.estimate(alpha)))
            )
    events.sort(key=lambda pair: (pair[0], pair[1].time))
    pvalue = joint_pvalue([trend for trend in of_trends if trend and trend.df >= 1])
    return EventStudy(tuple(event for _, event in events), pvalue)
