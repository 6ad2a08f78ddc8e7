"""Refusing a test whose basis columns cannot fit in memory, before any of the work is done."""

from collections.abc import Callable
from operator import mul
from typing import NamedTuple

import pandas as pd

from spilltest.model.exposures import Exposure
from spilltest.model.problem import Problem
from spilltest.numerics import sizes
from spilltest.numerics.splines import spline_size
from spilltest.series.hypotheses import highest_degrees, state_hypotheses
from spilltest.support.memory import fits_in_memory, require_memory

LOWER_THE_DEGREE = "Lower degree=, name fewer attributes, or use larger clusters."
# About how many copies of each kind of array are held at the peak.
COPIES_OF_CONTROLS = 3
COPIES_OF_SCORES = 2
COPIES_OF_GRAM = 12


def _rough_distinct_count(exposure: Exposure, problem: Problem) -> int:
    values = exposure.values[problem.plain_sample.rows]
    if (
        len(values) > sizes.ROWS_PROBED_FOR_MEMORY
        and len(pd.unique(values[: sizes.ROWS_PROBED_FOR_MEMORY]))
        > 0.9 * sizes.ROWS_PROBED_FOR_MEMORY
    ):
        return len(values)
    return len(pd.unique(values))


class Footprint(NamedTuple):
    """The numbers that a method holds for its polynomials, and their columns at one time."""

    numbers: int
    columns: int


# Finds the footprint from each exposure's number of columns and of distinct values, and from n.
FootprintRule = Callable[[list[int], list[int], int], Footprint]


def all_exposures_at_once(widths: list[int], distinct: list[int], n: int) -> Footprint:
    return Footprint(sum(map(mul, widths, distinct)), sum(widths))


def one_exposure_at_a_time(widths: list[int], distinct: list[int], n: int) -> Footprint:
    return Footprint(max(map(mul, widths, distinct), default=0), max(widths, default=0))


def whole_columns_in_each_draw(widths: list[int], distinct: list[int], n: int) -> Footprint:
    numbers, columns = one_exposure_at_a_time(widths, distinct, n)
    return Footprint(numbers + 2 * n * sum(widths), columns)


def _numbers_held(
    problem: Problem, footprint: FootprintRule, widths: list[int], distinct: list[int]
) -> int:
    """Estimate the peak, given each exposure's number of columns and of distinct values."""
    sample = problem.plain_sample
    levels = len(sample.levels.names) if sample.levels else 1
    curves = spline_size(sample.n) * len(widths)  # Under by= there is a width for each level.
    controls = len(problem.model.exogenous)
    if problem.parts.guards and problem.request.guards:
        own = len(problem.exposures.own_attributes) + 1
        controls += spline_size(sample.n) * own * levels + curves

    numbers, width = footprint(widths, distinct, sample.n)
    for_test = numbers + COPIES_OF_SCORES * sample.cluster_count * width + COPIES_OF_GRAM * width**2
    for_curves = COPIES_OF_CONTROLS * sample.n * curves + COPIES_OF_GRAM * curves**2
    for_guards = COPIES_OF_GRAM * controls**2
    return COPIES_OF_CONTROLS * sample.n * controls + max(for_test, for_curves, for_guards)


def require_memory_for_test(problem: Problem, footprint: FootprintRule) -> None:
    n = problem.plain_sample.n
    channels = problem.parts.channels.expected(problem.exposures)
    degrees = highest_degrees(state_hypotheses(problem, channels))
    # Counting distinct values takes time, so the worst case is tried first.
    widths = [min(degree, n) for degree in degrees.values()]
    if fits_in_memory(_numbers_held(problem, footprint, widths, [n] * len(widths))):
        return
    distinct = [_rough_distinct_count(exposure, problem) for exposure in degrees]
    widths = list(map(min, degrees.values(), distinct))
    what = f"{sum(widths):,} basis columns on {n:,} rows, with their guards and curves,"
    require_memory(_numbers_held(problem, footprint, widths, distinct), what, LOWER_THE_DEGREE)
