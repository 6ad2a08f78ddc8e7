"""Reading a treatment and its exposures from a problem, and refusing what cannot be made valid."""

import numpy as np

from spilltest.effects.arms import Arms
from spilltest.errors import ColumnError, DataError, FormulaError, listing
from spilltest.formula.columns import Column
from spilltest.model.absorbed_peers import AbsorbedPeers
from spilltest.model.cells import absorbed_cells, marked_rows
from spilltest.model.exposures import read_attributes
from spilltest.model.guard_choice import copies_of_exposures
from spilltest.model.problem import Problem
from spilltest.numerics.partitions import count_parts, is_nested
from spilltest.peers.graph import panel_of
from spilltest.peers.history import is_calendar

FEWEST_COMPARISON_UNITS = 10
FEWEST_COMPARISON_CLUSTERS = 3


def read_treatment(problem: Problem, name: str) -> Column:
    """Return the treatment as 0 and 1, where 1 is the higher value or the later level."""
    columns = list(read_attributes(problem.table, [name]).values())
    is_treated = marked_rows(columns[0]) if len(columns) == 1 else None
    if is_treated is None:
        raise ColumnError(
            f"The treatment {name!r} must have exactly two values. Make a dummy, and compare one "
            "arm at a time."
        )
    [column] = columns
    values = np.where(np.isnan(column.values), np.nan, is_treated)
    return Column(column.name, values, column.variable, column.sources)


def regressors_of_treatment(problem: Problem, treatment: Column) -> list[str]:
    """Find the treatment among the regressors. It may not enter the formula in any other way."""
    model, [source] = problem.model, treatment.sources
    if source in model.first_stage_variables:
        raise FormulaError(
            f"{source!r} is part of a first stage. Its spillovers have no valid comparison units: "
            "use the random offer as the treatment, in a regression without instruments."
        )
    names = [name for name, column in model.exogenous.items() if source in column.sources]
    others = [
        name
        for name in names
        if model.exogenous[name].uses_peers or len(model.exogenous[name].sources) > 1
    ]
    others += [cells.name for cells in absorbed_cells(model) if source in cells.variables]
    others += sorted(copies_of_exposures(problem, problem.built_exposures.attributes) - set(names))
    if others:
        raise FormulaError(
            f"The formula may hold {source!r} only as a plain regressor, since {listing(others)} "
            "would take up part of its effects. Leave that out."
        )
    return names


def arms_of(problem: Problem, treatment: Column, reference: float) -> Arms:
    rows = problem.sample.rows
    if np.isnan(treatment.values[rows]).any():
        raise FormulaError(
            f"{treatment.variable!r} is missing on some rows of the sample. Put it in the formula, "
            "which drops them."
        )
    exposures = []
    for exposure in problem.built_exposures.attributes:
        values = exposure.values
        if not problem.request.exposures:
            values = problem.networks[exposure.network].apply(treatment.values)
        exposures.append(np.nan_to_num(values[rows]))
        if exposures[-1].min() < 0:
            raise DataError(
                f"{exposure.name} is negative on some rows, so it has no lowest dose of 0."
            )
    return Arms(treatment.values[rows] == 1, exposures, reference)


def changes_over_time(problem: Problem, arms: Arms) -> bool:
    """Tell whether the data are a panel, or repeated cross-sections, in which treatment changes."""
    rows = problem.sample.rows
    states = 2 * arms.is_treated + arms.is_exposed
    panel = panel_of(list(problem.networks.values()))
    if panel and count_parts(panel.codes[rows]) < len(rows):
        own = arms.is_treated.astype(np.int64) if arms.is_treated.any() else states
        return not is_nested(panel.codes[rows], own)
    sets = absorbed_cells(problem.model)
    periods = [peers.period for peers in problem.networks.values()]
    variables = [name for cells in sets for name in cells.variables]
    return len(sets) > 1 and any(
        name in periods or is_calendar(problem.table, name) for name in variables
    )


def why_groups_are_absorbed(problem: Problem) -> str | None:
    absorbed = AbsorbedPeers(problem.model, problem.networks, problem.plain_sample)
    reasons = [absorbed.without(one).why_empty for one in problem.built_exposures.attributes]
    return reasons[0] if all(reasons) else None


def why_no_comparison(problem: Problem, arms: Arms) -> str | None:
    is_comparison = arms.is_comparison
    units = int(is_comparison.sum())
    clusters = count_parts(problem.sample.clusters[is_comparison])
    if units >= FEWEST_COMPARISON_UNITS and clusters >= FEWEST_COMPARISON_CLUSTERS:
        return None
    return (
        f"the comparison needs {FEWEST_COMPARISON_UNITS} untreated units without exposure in "
        f"{FEWEST_COMPARISON_CLUSTERS} clusters, and there are {units:,} in {clusters:,}; use "
        "reference= to compare with units of low exposure"
    )
