"""The guards in a unit's own values. Each function here answers one way of being misled."""

from collections.abc import Iterator

import numpy as np

from spilltest.formula.columns import Column
from spilltest.model.exposures import Exposure
from spilltest.model.guards import Guard, dummy_guards, spline_guard
from spilltest.model.null_fit import standardized_columns
from spilltest.model.problem import Problem
from spilltest.numerics.arrays import Floats
from spilltest.numerics.distinct import Support
from spilltest.numerics.linalg import independent_columns, thin_qr
from spilltest.numerics.partitions import count_parts
from spilltest.numerics.splines import Spline
from spilltest.numerics.tolerances import (
    COPY_TOLERANCE,
    RANK_TOLERANCE,
)

# In a panel, this many earlier periods count among the own values that predict an exposure.
PREDICTING_LAGS = 2


def _exogenous_own_attributes(problem: Problem) -> list[Column]:
    """An endogenous regressor cannot be a control, and an excluded instrument must stay so."""
    first_stage = problem.model.first_stage_variables
    attributes = problem.exposures.own_attributes.values()
    return [column for column in attributes if first_stage.isdisjoint(column.sources)]


def own_attribute_guards(problem: Problem) -> list[Guard]:
    """Guard against any function of a unit's own value of each attribute."""
    guards = []
    for attribute in _exogenous_own_attributes(problem):
        values = attribute.values[problem.sample.rows]
        guards.append(spline_guard(f"own {attribute.name}", values))
        guards += dummy_guards(f"whether own {attribute.name} is missing", np.isnan(values))
    return guards


def slopes_by_type_of_group(problem: Problem) -> Iterator[Guard]:
    """Guard against an own slope that differs between two types of group, such as of school.

    If one type sorts its members, their exposure is the own value times the dummy for that type.
    """
    design, rows = problem.design, problem.sample.rows
    if not design.networks or not any(count_parts(one.codes[rows]) == 2 for one in design.cells):
        return
    for cells in design.shared_cells:
        codes = cells.codes[rows]
        if count_parts(codes) == 2:
            for attribute in _exogenous_own_attributes(problem):
                own = Support.of(attribute.values[rows]).centred()
                spline = Spline(Support.of(own * np.where(codes == codes[0], 1.0, -1.0)), 1)
                yield Guard(f"own {attribute.name} by {cells.name}", spline)


def history_guards(problem: Problem) -> Iterator[Guard]:
    """Guard against effects of a unit's own past values, for which its peers' can stand in."""
    history, rows = problem.design.index.history, problem.sample.rows
    if history is None:
        return
    for attribute in _exogenous_own_attributes(problem):
        name, values = attribute.name, attribute.values
        previous = history.previous(values)[rows]
        yield spline_guard(f"own {name} in the previous period", previous)
        yield from dummy_guards(f"own {name} in the previous period", np.isnan(previous))
        # Any two values serve as 0 and 1, so that the result does not depend on the units.
        support = Support.of(values)
        if len(support.values) == 2:
            periods_so_far = history.periods_with((support.codes == 1).astype(np.float64))
            yield spline_guard(f"the number of periods with own {name}", periods_so_far[rows])


def copies_of_exposures(problem: Problem, exposures: list[Exposure]) -> set[str]:
    """Find the exogenous regressors that are one of these exposures, in any units."""
    sample = problem.sample
    copies = set()
    for support in map(sample.support_of, exposures):
        if not support.varies:
            continue
        exposure = support.centred()[support.is_observed]
        rows = sample.rows[support.is_observed]
        for name, column in problem.model.exogenous.items():
            regressor = column.values[rows] - column.values[rows].mean()
            slope = regressor @ exposure / (exposure @ exposure)
            unexplained = np.linalg.norm(regressor - exposure * slope)
            if unexplained < COPY_TOLERANCE * np.linalg.norm(regressor):
                copies.add(name)
    return copies


def regressors_about_peers(problem: Problem, exposures: list[Exposure]) -> set[str]:
    """Find the regressors that are built with peers(), or are stored copies of these exposures."""
    built = {name for name, column in problem.model.exogenous.items() if column.uses_peers}
    return copies_of_exposures(problem, exposures) | built


def _earlier_values(variables: list[Column], problem: Problem) -> Iterator[Floats]:
    """In a panel, yield the lags of these variables. The many dummies of a category get none."""
    history = problem.design.index.history
    if history is None:
        return
    is_alone = {name: len(one.dummies) == 1 for one in problem.design.cells for name in one.dummies}
    for column in {column.name: column for column in variables}.values():
        if is_alone.get(column.name, column.level is None):
            values = column.values
            for _ in range(PREDICTING_LAGS):
                values = history.previous(values)
                yield values


def _own_columns(problem: Problem, exposures: list[Exposure]) -> list[Column]:
    """Collect the regressors and attributes that describe the unit itself, and not its peers."""
    about_peers = regressors_about_peers(problem, exposures)
    columns = []
    for name, column in problem.builder.regressors.items():
        if name in problem.plain_fit.coefficients and name not in about_peers:
            columns.append(column)
    columns += _exogenous_own_attributes(problem)
    # A function of own treatment would take up the effect that `impacts` wants.
    return [column for column in columns if problem.request.treatment not in column.sources]


def _with_lags_in_sample(columns: list[Column], problem: Problem) -> list[Floats]:
    variables = []
    for values in [*(column.values for column in columns), *_earlier_values(columns, problem)]:
        in_sample = values[problem.sample.rows]
        is_missing = np.isnan(in_sample)
        if not is_missing.any():
            variables.append(in_sample)
        elif not is_missing.all():
            variables.append(np.where(is_missing, np.nanmean(in_sample), in_sample))
    return variables


def prediction_guards(problem: Problem) -> Iterator[Guard]:
    """Guard against any function of each exposure's linear prediction from own values.

    That is the one combination of all the own values for which the exposure is the best proxy.
    """
    sample = problem.sample
    exposures = problem.varying_exposures
    variables = _with_lags_in_sample(_own_columns(problem, exposures), problem)
    if not variables:
        return
    columns, lengths = standardized_columns(variables, slice(None), sample.root_weights)
    within = sample.fixed_effects.residuals_of(columns)
    kept = independent_columns(within)
    orthonormal, triangle = thin_qr(within[:, kept])

    for exposure in exposures:
        weighted = sample.support_of(exposure).centred() * sample.root_weights
        explained = orthonormal.T @ weighted
        if np.linalg.norm(explained) <= RANK_TOLERANCE * np.linalg.norm(weighted):
            continue
        slopes = np.linalg.solve(triangle, explained) / lengths[kept]
        prediction = np.zeros(sample.n)
        for slope, position in zip(slopes, kept, strict=True):
            prediction += slope * (variables[position] - variables[position].mean())
        guard = spline_guard("the part of each exposure that own values predict", prediction)
        # A dummy for each value of a sum of dummies would reproduce their product.
        is_reproduced = guard.spline.is_discrete and exposure.column is None
        if not (is_reproduced and sample.support_of(exposure).is_function_of(guard.spline.support)):
            yield guard
