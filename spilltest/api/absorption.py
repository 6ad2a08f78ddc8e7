"""`absorb`, which partials out fixed effects ahead of a regression in another library."""

from dataclasses import dataclass, field

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from spilltest.columns.labels import group_codes
from spilltest.columns.numbers import numeric_column
from spilltest.columns.tables import Names, as_names, as_table
from spilltest.errors import DataError, OptionError, counted
from spilltest.model.clusters import split_names
from spilltest.model.fixed_effects import FixedEffects
from spilltest.model.null_fit import standardized_columns
from spilltest.model.sample import analytic_weights
from spilltest.numerics.arrays import Bools, Floats, Ints
from spilltest.numerics.linalg import independent_columns, subtract_product, thin_qr


class _Projection:
    """Partials out fixed effects and controls, by weighted least squares."""

    def __init__(self, factors: list[Ints], controls: list[Floats], weights: Floats) -> None:
        self.root_weights = np.sqrt(weights / weights.mean())
        self._fixed_effects = FixedEffects(factors, self.root_weights)
        columns, _ = standardized_columns(controls, slice(None), self.root_weights)
        self._fixed_effects.residualize(columns)
        self._controls, _ = thin_qr(columns[:, independent_columns(columns)])
        self.rank = self._fixed_effects.rank + self._controls.shape[1]

    def residuals(self, columns: list[Floats]) -> tuple[Floats, Floats]:
        """Return the residuals of the standardized columns, and the same in their own units."""
        residuals, lengths = standardized_columns(columns, slice(None), self.root_weights)
        self._fixed_effects.residualize(residuals)
        subtract_product(residuals, self._controls, self._controls.T @ residuals)
        return residuals, residuals * lengths / self.root_weights[:, None]


@dataclass(frozen=True, eq=False)
class Absorbed:
    """What `absorb` returns.

    Attributes:
        data: The residuals of the columns, with the index of the table.
        rank: The number of parameters that the fixed effects and any controls use, the constant
            included. Subtract it from the degrees of freedom of a regression on the residuals.
        collinear: The columns that add nothing to those and to the columns before them.

    Examples:
        >>> absorbed = st.absorb(pupils, ["score", "school"], "school")
        >>> absorbed.rank, absorbed.collinear
        (40, ('school',))
    """

    data: pd.DataFrame
    rank: int
    collinear: tuple[str, ...]
    _projection: _Projection | None = field(default=None, repr=False)

    def residuals_of(self, columns: ArrayLike) -> Floats:
        """Partial the same fixed effects and controls out of other columns, as for many placebos.

        Args:
            columns: A matrix with a row for each row of `data`, and without missing values.

        Returns:
            The residuals, in the same shape.

        Examples:
            >>> absorbed = st.absorb(pupils, "score", "school", controls="girl")
            >>> absorbed.residuals_of(pupils[["girl", "baseline"]]).std(axis=0).round()
            array([ 0., 10.])
        """
        matrix = np.asarray(columns, dtype=np.float64)
        if self._projection is None:
            raise OptionError("Only what absorb() returns can take the residuals of other columns.")
        if matrix.ndim != 2 or len(matrix) != len(self.data) or not np.isfinite(matrix).all():
            raise DataError(
                f"residuals_of takes a matrix of finite numbers with {len(self.data):,} rows."
            )
        return self._projection.residuals(list(matrix.T))[1]


def _refuse_missing(name: str | None, is_missing: Bools) -> None:
    if is_missing.any():
        rows = counted(int(is_missing.sum()), "row")
        raise DataError(f"{name!r} is missing or unusable on {rows}. Drop those.")


def absorb(
    data: pd.DataFrame,
    columns: Names,
    effects: Names = (),
    *,
    weights: str | None = None,
    controls: Names = (),
) -> Absorbed:
    """Partial fixed effects out of some columns, as the test does for its own regression.

    Args:
        data: The table, from pandas, polars or Arrow. No value that is used may be missing.
        columns: The numeric columns to take the residuals of.
        effects: The sets of fixed effects, such as `["firm", "year^sector"]`. Without any, the
            columns are only centred.
        weights: A column of positive analytic weights.
        controls: Numeric columns to partial out as well.

    Returns:
        The residuals, and the number of parameters that were absorbed.

    Examples:
        >>> staff = pd.DataFrame({"firm": ["a", "a", "b", "b"], "wage": [10, 20, 50, 70]})
        >>> st.absorb(staff, "wage", "firm").data["wage"].round(6).tolist()
        [-5.0, 5.0, -10.0, 10.0]
    """
    table = as_table(data)
    values = {name: numeric_column(table, name) for name in as_names(columns, "columns")}
    of_controls = {name: numeric_column(table, name) for name in as_names(controls, "controls")}
    factors = {}
    for name in as_names(effects, "effects"):
        factors[name] = group_codes(table, split_names(name, "^", table))
    weight = analytic_weights(table, weights, np.ones(len(table), dtype=bool))
    for name, numbers in (values | of_controls).items():
        _refuse_missing(name, np.isnan(numbers))
    _refuse_missing(weights, ~(weight > 0))
    for name, codes in factors.items():
        _refuse_missing(name, codes < 0)

    projection = _Projection(list(factors.values()), list(of_controls.values()), weight)
    standardized, in_own_units = projection.residuals(list(values.values()))
    independent = independent_columns(standardized)
    collinear = [name for position, name in enumerate(values) if position not in independent]
    frame = pd.DataFrame(in_own_units, index=table.index, columns=list(values))
    return Absorbed(frame, projection.rank, tuple(collinear), projection)
