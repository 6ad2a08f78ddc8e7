"""Refusing a test whose basis columns cannot fit in memory, before any of the work is done."""

import pandas as pd

from spilltest.model.channels import ChannelExposures
from spilltest.model.exposures import Exposure
from spilltest.model.problem import Problem
from spilltest.numerics.splines import spline_size
from spilltest.series.hypotheses import highest_degrees, state_hypotheses
from spilltest.support.memory import fits_in_memory, require_memory

LOWER_THE_DEGREE = "Lower degree=, name fewer attributes, or use larger clusters."
PROBED_ROWS = 2**20
# About how many copies of each kind of array are held at the peak.
COPIES_OF_CONTROLS = 3
COPIES_OF_SCORES = 2
COPIES_OF_GRAM = 12


def _rough_distinct_count(exposure: Exposure, problem: Problem) -> int:
    values = exposure.values[problem.plain_sample.rows]
    if len(values) > PROBED_ROWS and len(pd.unique(values[:PROBED_ROWS])) > 0.9 * PROBED_ROWS:
        return len(values)
    return len(pd.unique(values))


def _expected_degrees(problem: Problem) -> dict[Exposure, int]:
    """Find the degrees without fitting the null model."""
    exposures = problem.exposures
    regressors = exposures.regressors
    if not problem.request.method.instruments_outcomes:
        regressors = regressors[:1]  # Their index has about as many values as any one of them.
    instruments = exposures.instruments or regressors
    channels = ChannelExposures(
        exposures.attributes, exposures.outcomes or instruments, instruments
    )
    return highest_degrees(state_hypotheses(problem, channels))


def _numbers_held(problem: Problem, widths: list[int], distinct: list[int]) -> int:
    """Estimate the peak, given each exposure's number of columns and of distinct values."""
    sample, method = problem.plain_sample, problem.request.method
    controls = len(problem.model.exogenous)
    if method.guards and problem.request.guards:
        splines = len(problem.exposures.own_attributes) + len(widths) + 1
        controls += spline_size(sample.n) * splines

    tables = [width * count for width, count in zip(widths, distinct, strict=True)]
    if method.pools_variance:  # Such a method can work on one exposure at a time.
        numbers, width = max(tables, default=0), max(widths, default=0)
    else:
        numbers, width = sum(tables), sum(widths)
    if method.is_design_based:  # Each draw forms its columns whole.
        numbers += 2 * sample.n * sum(widths)

    numbers += COPIES_OF_CONTROLS * sample.n * controls
    numbers += COPIES_OF_SCORES * sample.cluster_count * width
    return numbers + COPIES_OF_GRAM * width**2


def require_memory_for_test(problem: Problem) -> None:
    n = problem.plain_sample.n
    degrees = _expected_degrees(problem)
    # Counting distinct values takes time, so the worst case is tried first.
    widths = [min(degree, n) for degree in degrees.values()]
    if fits_in_memory(_numbers_held(problem, widths, [n] * len(widths))):
        return
    distinct = [_rough_distinct_count(exposure, problem) for exposure in degrees]
    widths = list(map(min, degrees.values(), distinct))
    what = f"{sum(widths):,} basis columns on {n:,} rows"
    require_memory(_numbers_held(problem, widths, distinct), what, LOWER_THE_DEGREE)
