"""The levels of `by=`, between which the spillovers may differ."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from spilltest.columns.dates import dates_as_text
from spilltest.columns.labels import as_categories, numbers_or_categories, spelled_codes, spelling
from spilltest.columns.numbers import holds_dates, is_single_precision, require_finite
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


def _numbers_or_levels(stored: pd.Series, name: str) -> Floats | pd.Categorical:
    """A few texts stay apart even if they are the same number, as "1.1" and "1.10" are."""
    values = numbers_or_categories(stored, name)
    if isinstance(values, pd.Categorical) or pd.api.types.is_numeric_dtype(stored):
        return values
    labels = len(spelled_codes(stored)[1])
    would_merge = pd.Series(values).nunique() < labels <= MOST_LEVELS
    return as_categories(stored) if would_merge else values


class LevelColumn:
    """The column that `by=` names, before the sample is known."""

    def __init__(self, name: str, table: pd.DataFrame, model: NullModel) -> None:
        stored = column(table, name)
        self._values = _numbers_or_levels(stored, name)
        self._are_dates = holds_dates(stored)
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

    def _names(self, levels: pd.Index) -> list[str]:
        if levels.dtype.kind == "f" and self._are_dates:
            return dates_as_text(levels.to_numpy())
        if levels.dtype.kind == "f" and is_single_precision(levels.to_numpy()):
            return [str(spelling(level)) for level in levels.to_numpy(dtype=np.float32)]
        return [str(spelling(level)) for level in levels]

    def _thirds(self, rows: Ints) -> tuple[list[str], Ints]:
        values = require_finite(np.asarray(self._values), self.name)
        cuts = np.unique(np.quantile(values[rows], TERCILES, method="lower"))
        cuts = cuts[cuts < values[rows].max()]
        if len(cuts) == 0:  # Over two thirds have the highest value.
            cuts = np.unique(values[rows])[-2:-1]
        shown = dates_as_text(cuts) if self._are_dates else _told_apart(cuts)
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
        return Levels(self.name, tuple(self._names(in_sample.categories)), codes)
