"""`prepare`, for running one test many times on changed columns."""

import inspect
from collections.abc import Callable, Iterable, Mapping
from copy import deepcopy
from dataclasses import dataclass
from functools import wraps
from typing import Any, ParamSpec, TypeVar

import pandas as pd
from numpy.typing import ArrayLike

from spilltest.api.methods import Method, find_method
from spilltest.choices import CHANNELS, Bootstrap, ChannelName, Isolates, MethodName, Outcomes
from spilltest.columns.tables import Names, as_table
from spilltest.errors import OptionError, suggestion
from spilltest.formula.evaluation import Selection
from spilltest.model.problem import Problem
from spilltest.model.request import Degree, Request
from spilltest.model.swapping import Swapper
from spilltest.peers.peers import Peers
from spilltest.randomization.assignment import Shuffle
from spilltest.results.parts import Verdicts

Arguments = ParamSpec("Arguments")
Value = TypeVar("Value")


@dataclass(frozen=True, eq=False, repr=False)
class Prepared:
    """A test whose formula, peers, sample and clusters have been worked out. See `prepare`.

    Examples:
        >>> prepared = st.prepare("score ~ baseline | school", pupils, teams, attributes="baseline")
        >>> prepared.test().reject
        True
    """

    _method: Method
    _swapper: Swapper

    @property
    def _problem(self) -> Problem:
        return self._swapper.problem

    @property
    def n(self) -> int:
        """The number of rows in the test of the table as it was given."""
        return self._problem.sample.n

    @property
    def clusters(self) -> int:
        """Its number of clusters."""
        return self._problem.sample.cluster_count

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
        problem = self._swapper.problem_with({} if columns is None else columns)
        if seed is not None:
            problem = problem.with_seed(seed)
        return self._method.test(problem)


def require_arguments_of(function: Callable[..., Any], names: Iterable[str], called: str) -> None:
    known = inspect.signature(function).parameters
    for name in names:
        if name not in known:
            raise OptionError(f"{called} has no argument {name!r}. {suggestion(name, known)}")


def _suggesting_arguments(function: Callable[Arguments, Value]) -> Callable[Arguments, Value]:
    """Answer a misspelled keyword with an `OptionError` that suggests the right one."""

    @wraps(function)
    def checked(*positional: Arguments.args, **keywords: Arguments.kwargs) -> Value:
        require_arguments_of(function, keywords, function.__name__)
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
    unit: Names = None,
    period: str | None = None,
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
        unit=unit,
        period=period,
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
    return Prepared(chosen, chosen.prepared(request))
