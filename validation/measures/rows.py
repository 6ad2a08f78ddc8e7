"""A measure returns one row of figures, most of which are means over its samples."""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
import pandas as pd

import spilltest as st

Row = dict[str, Any]


def means_of(samples: Iterable[Mapping[str, Any]]) -> Row:
    """A figure that a sample lacks, or has as NaN, is left out of its mean."""
    return pd.DataFrame(samples).astype(float).mean().to_dict()


def covers(found: st.Estimate | st.Effect | None, truth: float) -> float:
    """Return 1 if the interval holds the truth, 0 if not, and NaN if it is withheld."""
    if found is None or found.lower is None or found.upper is None or np.isnan(truth):
        return np.nan
    return float(found.lower <= truth <= found.upper)


def band_covers_zero(effect: st.Effect | None) -> float:
    if effect is None or effect.curve is None:
        return np.nan
    return float(max(effect.curve.lower) <= 0 <= min(effect.curve.upper))
