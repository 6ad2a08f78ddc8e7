"""`prepare`, for running one test many times on changed columns."""

import inspect
from collections.abc import Callable, Hashable, Iterable, Mapping
from copy import deepcopy
from dataclasses import dataclass, replace
from functools import cached_property, wraps
from typing import Any, ParamSpec, TypeAlias, TypeVar

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from spilltest.api.methods import Method, find_method
from spilltest.choices import CHANNELS, Bootstrap, ChannelName, Isolates, MethodName, Outcomes
from spilltest.columns.numbers import numeric_column, require_finite
from spilltest.columns.tables import Names, as_table, require_name
from spilltest.errors import DataError, OptionError, suggestion
from spilltest.formula.columns import Columns
from spilltest.formula.evaluation import Selection
from spilltest.model.exposures import read_attributes
from spilltest.model.other_outcome import with_other_outcome
from spilltest.model.problem import Problem, build_problem
from spilltest.model.request import Degree, Request
from spilltest.numerics.arrays import Bools, Floats
from spilltest.peers.peers import Peers
from spilltest.randomization.assignment import Shuffle
from spilltest.results.parts import Verdicts

Arguments = ParamSpec("Arguments")
Value = TypeVar("Value")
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


@dataclass(frozen=True, eq=False, repr=False)
class Prepared:
    """A test whose formula, peers, sample and clusters have been worked out. See `prepare`.

    Examples:
        >>> prepared = st.prepare("score ~ baseline | school", pupils, teams, attributes="baseline")
        >>> prepared.test().reject
        True
    """

    _method: Method
    _request: Request
    _problem: Problem

    @property
    def n(self) -> int:
        """The number of rows in the test of the table as it was given."""
        return self._problem.sample.n

    @property
    def clusters(self) -> int:
        """Its number of clusters."""
        return self._problem.sample.cluster_count

    @cached_property
    def _kept(self) -> dict[Hashable, Any]:
        return {}

    @cached_property
    def _attributes(self) -> Columns:
        return read_attributes(self._problem.table, self._request.attributes)

    @cached_property
    def _missing_in_plain_columns(self) -> dict[str, Bools]:
        """Find the columns that enter only untransformed, and mark where each is missing.

        New values for such a column can be swapped in without preparing everything again.
        """
        problem = self._problem
        attributes = self._request.attributes
        # A method that builds its own problem may check or select on any column.
        if self._method.build is not build_problem or not set(attributes) <= set(
            problem.table.columns
        ):
            return {}
        only_attributes = set(self._attributes) - set(problem.model.variables)
        plain = (problem.model.plain_variables | only_attributes) - set(problem.other_columns)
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
            columns[name] = numbers
        return columns

    def _problem_with(self, new_columns: dict[str, NewColumn]) -> Problem:
        problem = self._problem
        columns = self._to_swap_in(new_columns)
        if columns is None:
            table = problem.table.copy(deep=False)
            for name, values in new_columns.items():
                table[name] = values
            request = replace(self._request, data=table)
            blocks = problem.plain_sample.blocks
            if blocks is None:
                return self._method.problem_for(request)
            return build_problem(request, problem.parts, blocks)

        outcome_name = problem.model.outcome_name
        if list(columns) == [outcome_name] and outcome_name not in self._attributes:
            other = with_other_outcome(problem, columns[outcome_name], self._kept)
            if other is not None:
                return other

        model = replace(
            problem.model,
            outcome=columns.get(outcome_name, problem.model.outcome),
            exogenous=_swapped(problem.model.exogenous, columns),
        )
        regressors = _swapped(problem.builder.regressors, columns)
        builder = replace(problem.builder, model=model, regressors=regressors)
        attributes = _swapped(self._attributes, columns)
        exposures = builder.build(problem.table, problem.networks, attributes)
        sample = problem.plain_sample.for_other_exposures()
        if columns.keys() & {*attributes, *model.exogenous}:
            problem.parts.channels.check(exposures, model, problem.networks, sample)
        return replace(
            problem, model=model, builder=builder, built_exposures=exposures, plain_sample=sample
        )

    def test(
        self,
        columns: Mapping[str, ArrayLike] | pd.DataFrame | None = None,
        *,
        seed: int | None = None,
    ) -> Verdicts:
        """Run the test, with new values in some columns.

        It is fastest for columns that enter untransformed, as the outcome, a regressor or an
        attribute, and that are missing on the same rows as before. On a network or a map the blocks
        are kept, and whether neighbouring blocks move together is decided anew.

        Args:
            columns: The new values of each column, in the order of the table's rows. A DataFrame
                must have the table's index.
            seed: Another seed for the draws. Automatic blocks, and the random half of a shuffled
                treatment, stay those of the first seed. Only there does `s_test` differ.

        Returns:
            The verdicts and p-values that `s_test` would give, without its estimates and notes.

        Examples:
            >>> prepared = st.prepare("score ~ baseline", pupils, teams, attributes="baseline")
            >>> prepared.test({"score": np.log(pupils["score"])}, seed=1).reject
            True
        """
        new_columns = {}
        table = self._problem.table
        for name, values in ({} if columns is None else columns).items():
            spelled = require_name(table, name)
            new_columns[spelled] = _new_column(spelled, values, table)
        problem = self._problem_with(new_columns)
        if seed is not None:
            problem = problem.with_seed(seed)
        return self._method.test(problem)


def _suggesting_arguments(function: Callable[Arguments, Value]) -> Callable[Arguments, Value]:
    """Answer a misspelled keyword with an `OptionError` that suggests the right one."""
    known = inspect.signature(function).parameters

    @wraps(function)
    def checked(*positional: Arguments.args, **keywords: Arguments.kwargs) -> Value:
        for name in keywords:
            if name not in known:
                raise OptionError(
                    f"{function.__name__} has no argument {name!r}. {suggestion(name, known)}"
                )
        return function(*positional, **keywords)

    return checked


@_suggesting_arguments
def prepare(
    formula: str,
    data: pd.DataFrame,
    peers: Peers | Mapping[str, Peers] | None = None,
    *,
    attributes: Names = (),
    exposures: Names = (),
    instruments: Names = (),
    cluster: Names = "auto",
    weights: str | None = None,
    sample: Selection = None,
    isolates: Isolates = "keep",
    method: MethodName = "robust",
    guards: bool = True,
    channels: ChannelName | Iterable[ChannelName] = CHANNELS,
    degree: Degree = None,
    outcomes: Outcomes = "predicted",
    by: str | None = None,
    shuffle: Shuffle | None = None,
    alpha: float = 0.05,
    draws: int = 999,
    seed: int = 0,
    bootstrap: Bootstrap = "auto",
) -> Prepared:
    """Work out a test once, in order to run it many times for placebos or simulations.

    The arguments are those of `s_test`, which describes them, except for `progress`. The table is
    copied, so that later changes to it do not reach the test.

    Returns:
        An object whose `test` method runs the test with new values in some columns.

    Examples:
        How often does the test reject when the outcome is pure noise?

        >>> prepared = st.prepare("score ~ baseline | school", pupils, teams,
        ...                       attributes="baseline", draws=199)
        >>> noise = np.random.default_rng(0).normal(size=(20, len(pupils)))
        >>> sum(prepared.test({"score": outcome}).reject for outcome in noise) <= 3
        True
    """
    request = Request(
        formula=formula,
        data=as_table(data).copy(),
        peers=dict(peers) if isinstance(peers, Mapping) else peers,
        method=method,
        attributes=attributes,
        exposures=exposures,
        instruments=instruments,
        cluster=cluster,
        weights=weights,
        sample=deepcopy(sample),
        isolates=isolates,
        guards=guards,
        channels=channels,
        degree=degree,
        outcomes=outcomes,
        by=by,
        alpha=alpha,
        draws=draws,
        seed=seed,
        bootstrap=bootstrap,
    )
    chosen = find_method(request, shuffle)
    problem = chosen.problem_for(request)
    chosen.require_memory(problem)
    return Prepared(chosen, request, problem)
