"""The levels of `by=`, between which the spillovers may differ."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from spilltest.columns.labels import numbers_or_categories, spelling
from spilltest.columns.numbers import require_finite
from spilltest.columns.tables import column, require_name
from spilltest.errors import ColumnError, OptionError, counted
from spilltest.formula.null_model import NullModel
from spilltest.model.exposures import Exposure
from spilltest.numerics.arrays import Bools, Floats, Ints
from spilltest.results.naming import at_level_of

MOST_LEVELS = 6
TERCILES = (1 / 3, 2 / 3)


@dataclass(frozen=True, eq=False)
class Levels:
    """The types of unit.

    Attributes:
        column: The column that defines them.
        names: The name of each level.
        codes: (rows of the table,), the level of each row in the sample.
        notes: How the levels were made, unless they are the column's own values.
    """

    column: str
    names: tuple[str, ...]
    codes: Ints
    notes: tuple[str, ...] = ()

    def within_each(self, values: Floats, rows: Ints | slice = slice(None)) -> list[Floats]:
        """Return a copy of these rows' values for each level, with NaN outside that level."""
        codes = self.codes[rows]
        return [np.where(codes == level, values, np.nan) for level in range(len(self.names))]

    def split(self, exposure: Exposure) -> list[Exposure]:
        """Outside its level a part is missing, and so has a basis of zero, as an isolate has."""
        parts = []
        for name, values in zip(self.names, self.within_each(exposure.values), strict=True):
            label = at_level_of(exposure.name, self.column, name)
            parts.append(replace(exposure, name=label, values=values, is_zeroed=None))
        return parts


def _told_apart(cuts: Floats) -> list[str]:
    """Write the cuts with three digits, or with as many more as make them differ."""
    for digits in range(3, 18):
        shown = [
            np.format_float_positional(cut, digits, fractional=False, trim="-") for cut in cuts
        ]
        if len(set(shown)) == len(shown):
            break
    return shown


class LevelColumn:
    """The column that `by=` names, before the sample is known."""

    def __init__(self, name: str, table: pd.DataFrame, model: NullModel) -> None:
        self._values = numbers_or_categories(column(table, name), name)
        self.name = require_name(table, name)
        if self.name == model.outcome_variable:
            raise OptionError(
                f"by={name!r} is the outcome. Splitting by it would select on the errors."
            )
        if self.name in model.first_stage_variables:
            raise OptionError(
                f"by={name!r} is endogenous or an outside instrument, so its levels cannot be "
                "controls. Use a column that is exogenous."
            )

    @property
    def is_missing(self) -> Bools:
        return np.asarray(pd.isna(self._values))

    def _thirds(self, rows: Ints) -> tuple[list[str], Ints]:
        values = require_finite(np.asarray(self._values), self.name)
        cuts = np.unique(np.quantile(values[rows], TERCILES, method="lower"))
        cuts = cuts[cuts < values[rows].max()]
        if len(cuts) == 0:  # Over two thirds have the highest value.
            cuts = np.unique(values[rows])[-2:-1]
        shown = _told_apart(cuts)
        middle = [f"{shown[0]} to {shown[1]}"] if len(cuts) == 2 else []
        return [f"up to {shown[0]}", *middle, f"over {shown[-1]}"], cuts.searchsorted(values)

    def levels_in(self, rows: Ints) -> Levels:
        in_sample = pd.Categorical(self._values[rows]).remove_unused_categories()
        count = len(in_sample.categories)
        if count > MOST_LEVELS and not isinstance(self._values, pd.Categorical):
            names, codes = self._thirds(rows)
            note = (
                f"by={self.name!r} has {count:,} values, so it was read as a number and cut at its "
                f"terciles. If they are codes of a category, combine them into {MOST_LEVELS} or "
                "fewer."
            )
            return Levels(self.name, tuple(names), codes, (note,))
        if not 2 <= count <= MOST_LEVELS:
            raise ColumnError(
                f"by={self.name!r} has {counted(count, 'level')} in the sample, and needs 2 to "
                f"{MOST_LEVELS}. A column of numbers with more values is cut into thirds."
            )
        codes = np.full(len(self._values), -1)
        codes[rows] = in_sample.codes
        names = [str(spelling(level)) for level in in_sample.categories]
        return Levels(self.name, tuple(names), codes)
