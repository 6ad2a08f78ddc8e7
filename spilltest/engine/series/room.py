"""Refusing a test whose columns cannot fit in memory, before any of the work."""

import numpy as np
import pandas as pd

from spilltest.engine.model.exposures import Exposure
from spilltest.engine.model.setting import Setting
from spilltest.engine.series.hypotheses import highest_degrees, state_hypotheses
from spilltest.numerics.splines import spline_size
from spilltest.support.memory import fits_in_memory, require_memory

LOWER_THE_DEGREE = "Lower degree=, name fewer attributes, or use larger clusters."
ROWS_COUNTED = 2**20


def _distinct(exposure: Exposure, setting: Setting) -> int:
    """Roughly. If most of the first rows differ, all are taken to."""
    values = exposure.values[setting.sample.rows]
    if len(values) > ROWS_COUNTED and len(pd.unique(values[:ROWS_COUNTED])) > 0.9 * ROWS_COUNTED:
        return len(values)
    return len(pd.unique(values))


def require_room(setting: Setting) -> None:
    exposures, sample, options, traits = (
        setting.exposures,
        setting.sample,
        setting.options,
        setting.options.traits,
    )
    # The y index does not exist yet. It has about as many values as any one of its parts.
    instruments = exposures.instruments or (
        exposures.regressors if traits.uses_peers_outcomes else exposures.regressors[:1]
    )
    outcomes = exposures.outcomes or instruments
    degrees = highest_degrees(
        state_hypotheses(
            exposures.attributes,
            outcomes,
            instruments,
            list(setting.networks),
            sample.n,
            options,
            None,
        )
    )
    guards = (
        spline_size(sample.n)
        * (len(exposures.own) + len(degrees) + 1)
        * (traits.pools and options.guards)
    )
    controls = 3 * sample.n * (len(setting.model.exogenous) + guards)

    def numbers(distinct: list[int]) -> tuple[int, int]:
        widths = np.minimum(list(degrees.values()) or [0], distinct or [0])
        tables = widths * np.array(distinct or [0])
        held, width = (tables.max(), widths.max()) if traits.pools else (tables.sum(), widths.sum())
        held += (
            2 * sample.n * widths.sum() if setting.redraws else 0
        )  # A shuffle forms the columns whole.
        return int(controls + held + width * (2 * sample.cluster_count + 12 * width)), int(
            widths.sum()
        )

    if not fits_in_memory(numbers([sample.n] * len(degrees))[0]):
        needed, width = numbers([_distinct(exposure, setting) for exposure in degrees])
        require_memory(needed, f"{width:,} basis columns on {sample.n:,} rows", LOWER_THE_DEGREE)
