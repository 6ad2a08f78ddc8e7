"""`Attribute`: the column through which a planned spillover runs, in whatever coding it has."""

from dataclasses import dataclass
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from spilltest.columns.numbers import numeric_column, parse_numbers
from spilltest.columns.tables import column, find_name, require_name
from spilltest.columns.treatments import read_treatment
from spilltest.errors import ColumnError, OptionError
from spilltest.numerics.arrays import Floats

ONE_FOR_EACH_ROW = "The function in assign= must return one number for each row."


@dataclass(frozen=True, eq=False)
class Attribute:
    """The simulation counts two values as 0 and 1, and gives the test the column's own values.

    Attributes:
        name: The column.
        values: Its numbers, or None if the table lacks it or has only a placeholder.
        own_values: If it has two values, the untreated and the treated one.
    """

    name: str
    values: Floats | None
    own_values: tuple[Any, Any] | None = None

    @classmethod
    def of(cls, table: pd.DataFrame, name: str, is_drawn: bool) -> "Attribute":
        if is_drawn and (find_name(table, name) is None or column(table, name).nunique() < 2):
            return cls(find_name(table, name) or name, None)
        name = require_name(table, name)
        if table[name].nunique() == 2:
            treatment = read_treatment(table, name)
            return cls(name, treatment.values, treatment.own_values)
        if parse_numbers(table[name])[1]:
            raise ColumnError(f"{name!r} has several categories. Make a dummy for one.")
        return cls(name, numeric_column(table, name))

    def as_numbers(self, drawn: np.ndarray) -> Floats:
        """Read what was drawn, be it in the column's own values or as 0 and 1."""
        if self.own_values is not None:
            values = pd.Series(drawn)
            is_untreated, is_treated = (values.isin([one]).to_numpy() for one in self.own_values)
            if (is_untreated | is_treated | values.isna()).all():
                return np.where(is_untreated | is_treated, is_treated, np.nan)
        numbers, words = parse_numbers(pd.Series(drawn))
        if words:
            raise OptionError(ONE_FOR_EACH_ROW)
        return numbers

    def as_stored(self, values: Floats) -> np.ndarray:
        is_known = ~np.isnan(values)
        if self.own_values is None or not np.isin(values[is_known], (0, 1)).all():
            return values
        are_numbers = all(isinstance(one, Real | np.bool_) for one in self.own_values)
        choices = np.array([*self.own_values, np.nan], dtype=np.float64 if are_numbers else object)
        return choices[np.where(is_known, values, 2).astype(np.int64)]
