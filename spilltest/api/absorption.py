"""`absorb`, which partials out fixed effects ahead of a regression in another library."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from spilltest.columns.labels import group_codes
from spilltest.columns.numbers import numeric_column
from spilltest.columns.tables import Names, as_names, as_table
from spilltest.errors import DataError, counted
from spilltest.model.fixed_effects import FixedEffects
from spilltest.model.null_fit import standardized_columns
from spilltest.model.sample import analytic_weights
from spilltest.numerics.arrays import Bools
from spilltest.numerics.linalg import independent_columns


@dataclass(frozen=True, eq=False)
class Absorbed:
    """What `absorb` returns.

    Attributes:
        data: The residuals of the columns, with the index of the table.
        rank: The number of parameters that the fixed effects use, the constant included. Subtract
            it from the degrees of freedom of a regression on the residuals.
        collinear: The columns that add nothing to the fixed effects and the columns before them.

    Examples:
        >>> absorbed = st.absorb(pupils, ["score", "school"], "school")
        >>> absorbed.rank, absorbed.collinear
        (40, ('school',))
    """

    data: pd.DataFrame
    rank: int
    collinear: tuple[str, ...]


def _refuse_missing(name: str | None, is_missing: Bools) -> None:
    if is_missing.any():
        rows = counted(int(is_missing.sum()), "row")
        raise DataError(f"{name!r} is missing or unusable on {rows}. Drop those.")


def absorb(
    data: pd.DataFrame, columns: Names, effects: Names = (), *, weights: str | None = None
) -> Absorbed:
    """Partial fixed effects out of some columns, as the test does for its own regression.

    Args:
        data: The table, from pandas, polars or Arrow. No value that is used may be missing.
        columns: The numeric columns to take the residuals of.
        effects: The sets of fixed effects, such as `["firm", "year^sector"]`. Without any, the
            columns are only centred.
        weights: A column of positive analytic weights.

    Returns:
        The residuals, and the number of parameters that were absorbed.

    Examples:
        >>> staff = pd.DataFrame({"firm": ["a", "a", "b", "b"], "wage": [10, 20, 50, 70]})
        >>> st.absorb(staff, "wage", "firm").data["wage"].round(6).tolist()
        [-5.0, 5.0, -10.0, 10.0]
    """
    table = as_table(data)
    values = {name: numeric_column(table, name) for name in as_names(columns, "columns")}
    factors = {name: group_codes(table, name.split("^")) for name in as_names(effects, "effects")}
    weight = analytic_weights(table, weights, np.ones(len(table), dtype=bool))
    for name, numbers in values.items():
        _refuse_missing(name, np.isnan(numbers))
    _refuse_missing(weights, ~(weight > 0))
    for name, codes in factors.items():
        _refuse_missing(name, codes < 0)

    root_weights = np.sqrt(weight / weight.mean())
    fixed_effects = FixedEffects(list(factors.values()), root_weights)
    residuals, lengths = standardized_columns(list(values.values()), slice(None), root_weights)
    fixed_effects.residualize(residuals)
    independent = independent_columns(residuals)
    collinear = [name for position, name in enumerate(values) if position not in independent]

    in_own_units = residuals * lengths / root_weights[:, None]
    frame = pd.DataFrame(in_own_units, index=table.index, columns=list(values))
    return Absorbed(frame, fixed_effects.rank, tuple(collinear))
