"""Absorbing effects ahead of a regression in another library."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from spilltest.columns.labels import group_codes
from spilltest.columns.numbers import numeric_column
from spilltest.columns.tables import Names, as_names, as_table
from spilltest.engine.model.absorbed import Effects
from spilltest.engine.model.null_fit import weighted_and_scaled
from spilltest.engine.model.sample import analytic_weights
from spilltest.errors import DataError, counted
from spilltest.numerics.linalg import independent_columns


@dataclass(frozen=True, eq=False)
class Absorbed:
    data: pd.DataFrame  # the columns' residuals
    rank: int  # the parameters that the effects use up, the constant included
    collinear: tuple[
        str, ...
    ]  # columns that add nothing to the effects and the columns before them


def absorb(
    data: pd.DataFrame, columns: Names, effects: Names = (), *, weights: str | None = None
) -> Absorbed:
    """Partial effects such as `["firm", "year^sector"]`, or just the constant, out of complete columns."""
    data = as_table(data)
    values = {name: numeric_column(data, name) for name in as_names(columns, "columns")}
    factors = {name: group_codes(data, name.split("^")) for name in as_names(effects, "effects")}
    weight = analytic_weights(data, weights, np.ones(len(data), dtype=bool))
    gaps = {name: np.isnan(column) for name, column in values.items()} | {
        str(weights): ~(weight > 0)
    }
    for name, missing in (gaps | {name: codes < 0 for name, codes in factors.items()}).items():
        if missing.any():
            raise DataError(
                f"{name!r} is missing or unusable on {counted(int(missing.sum()), 'row')}. Drop those."
            )
    roots = np.sqrt(weight / weight.mean())
    projection = Effects(list(factors.values()), roots)
    scaled, lengths = weighted_and_scaled(list(values.values()), np.arange(len(data)), roots)
    residuals = projection.remove_from(scaled)
    kept = independent_columns(residuals)
    return Absorbed(
        pd.DataFrame(residuals * lengths / roots[:, None], index=data.index, columns=list(values)),
        projection.rank,
        tuple(name for place, name in enumerate(values) if place not in kept),
    )
