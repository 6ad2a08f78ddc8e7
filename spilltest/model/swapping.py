"""Giving a prepared problem new values in some columns, without preparing everything again."""

from collections.abc import Callable, Hashable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from spilltest.columns.numbers import numeric_column, require_finite
from spilltest.columns.tables import require_name
from spilltest.errors import DataError
from spilltest.formula.columns import Columns
from spilltest.model.cells import marked_rows
from spilltest.model.exposures import read_attributes
from spilltest.model.other_outcome import with_other_outcome
from spilltest.model.problem import Problem, build_problem
from spilltest.model.request import Request
from spilltest.numerics.arrays import Bools, Floats

NewColumn: TypeAlias = pd.Series | Floats


def _new_column(name: str, values: ArrayLike, table: pd.DataFrame) -> NewColumn:
    if isinstance(values, pd.Series) and not values.index.equals(table.index):
        raise DataError(
            f"The index of the new {name!r} is not the table's. Pass an array in the table's order."
        )
    if np.shape(values) != (len(table),):
        raise DataError(f"The new {name!r} must have one value for each of the table's rows.")
    if type(values) is np.ndarray and values.dtype == np.float64:  # A Series takes long to make.
        return values.copy()
    return pd.Series(values, index=table.index, name=name, copy=True)


def _as_numbers(name: str, values: NewColumn) -> Floats | None:
    """Return None for anything that the formula might read otherwise, such as a category."""
    if values.dtype.kind not in "biuf":
        return None
    if isinstance(values, pd.Series):
        values = values.to_numpy(dtype=np.float64, na_value=np.nan)
    return require_finite(values, name)


def _swapped(old: Columns, new: Mapping[str, Floats]) -> Columns:
    swapped = dict(old)
    for name in old.keys() & new.keys():
        swapped[name] = replace(old[name], values=new[name])
    return swapped


@dataclass(frozen=True, eq=False)
class Swapper:
    """Makes versions of one problem.

    Attributes:
        request: What was asked.
        problem: What was prepared for it.
        build: Prepares a request anew.
        can_swap: False if that must be done for any change.
    """

    request: Request
    problem: Problem
    build: Callable[[Request], Problem]
    can_swap: bool

    @cached_property
    def _kept(self) -> dict[Hashable, Any]:
        return {}

    @cached_property
    def _attributes(self) -> Columns:
        return read_attributes(self.problem.table, self.request.attributes)

    @cached_property
    def _missing_in_plain_columns(self) -> dict[str, Bools]:
        """Find the columns that enter only untransformed, and mark where each is missing.

        New values for such a column can be swapped in without preparing everything again.
        """
        problem = self.problem
        attributes = self.request.attributes
        # A method that builds its own problem may check or select on any column.
        if not self.can_swap or not set(attributes) <= set(problem.table.columns):
            return {}
        only_attributes = set(self._attributes) - set(problem.model.variables)
        plain = (problem.model.plain_variables | only_attributes) - set(problem.other_columns)
        plain -= {name for cells in problem.design.cells for name in cells.variables}
        # Where text or a category is replaced by numbers, its dummies go too.
        names = [name for name in plain if name in problem.table.columns]
        names = [name for name in names if name not in attributes or name in self._attributes]
        return {name: np.isnan(numeric_column(problem.table, name)) for name in names}

    def _to_swap_in(self, new_columns: dict[str, NewColumn]) -> dict[str, Floats] | None:
        """Return the columns as numbers, if all of them can be swapped in."""
        columns = {}
        for name, values in new_columns.items():
            was_missing = self._missing_in_plain_columns.get(name)
            numbers = _as_numbers(name, values)
            if was_missing is None or numbers is None or (np.isnan(numbers) != was_missing).any():
                return None
            is_control = name not in (self.problem.model.outcome_name, *self._attributes)
            if is_control and marked_rows(numbers) is not None:  # A dummy changes the design.
                return None
            columns[name] = numbers
        return columns

    def problem_with(self, changed: Mapping[str, ArrayLike] | pd.DataFrame) -> Problem:
        problem, new_columns = self.problem, {}
        for name, values in changed.items():
            spelled = require_name(problem.table, name)
            new_columns[spelled] = _new_column(spelled, values, problem.table)
        columns = self._to_swap_in(new_columns)
        if columns is None:
            table = problem.table.copy(deep=False)
            for name, values in new_columns.items():
                table[name] = values
            request = replace(self.request, data=table)
            blocks = problem.plain_sample.blocks
            if blocks is None:
                return self.build(request)
            return build_problem(request, problem.parts, blocks)

        outcome_name = problem.model.outcome_name
        if list(columns) == [outcome_name] and outcome_name not in self._attributes:
            other = with_other_outcome(problem, columns[outcome_name], self._kept)
            if other is not None:
                return other

        outcome = columns.get(outcome_name, problem.model.outcome)
        model, written = (
            replace(one, outcome=outcome, exogenous=_swapped(one.exogenous, columns))
            for one in (problem.model, problem.written_model)
        )
        regressors = _swapped(problem.builder.regressors, columns)
        builder = replace(problem.builder, model=model, regressors=regressors)
        attributes = _swapped(self._attributes, columns)
        exposures = builder.build(problem.table, problem.networks, attributes)
        sample = problem.plain_sample.for_other_exposures()
        if columns.keys() & {*attributes, *model.exogenous}:
            problem.parts.channels.check(exposures, written, problem.networks, sample)
        return replace(
            problem,
            model=model,
            written_model=written,
            builder=builder,
            built_exposures=exposures,
            plain_sample=sample,
        )
