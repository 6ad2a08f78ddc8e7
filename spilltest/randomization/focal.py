"""The focal units of a shuffled treatment: those that are tested, and keep their own treatment.

The others' treatment is drawn again, in such a way that the sample stays the same.
"""

from dataclasses import replace

import numpy as np

from spilltest.errors import OptionError, counted, warn
from spilltest.formula.evaluation import selected_rows
from spilltest.model.problem import Problem, build_problem
from spilltest.numerics.arrays import Bools, Ints
from spilltest.numerics.partitions import MISSING, ranks_by
from spilltest.randomization.assignment import Assignment
from spilltest.randomization.draws import AssignmentDraws

# If less than this share of the rows is outside the sample, there is too little to reassign.
SMALLEST_SHARE_OUTSIDE = 0.1
MOST_ARMS = 20
# A sample is taken to be selected on treatment if their association is this many SDs from chance.
SELECTION_Z = 4


def is_selected_on_treatment(assignment: Assignment, rows: Ints) -> bool:
    """Compare the treatment of these rows' units with its mean and variance over all draws."""
    pool = assignment.pool
    if len(pool.units) == 0:
        return False
    is_in_sample = np.isin(pool.units, assignment.units[rows]).astype(np.float64)
    labels = assignment.labels[pool.units]
    arms = np.unique(labels)
    sizes = np.maximum(np.bincount(pool.strata), 1)

    def within_strata(values: np.ndarray) -> np.ndarray:
        return values - (np.bincount(pool.strata, values) / sizes)[pool.strata]

    membership = within_strata(is_in_sample)
    spread = np.bincount(pool.strata, membership**2) / np.maximum(sizes - 1, 1)
    for treatment in [labels == arm for arm in arms] if len(arms) <= MOST_ARMS else [labels]:
        centred = within_strata(treatment.astype(np.float64))
        variance = spread @ np.bincount(pool.strata, centred**2)
        if variance > 0 and abs(centred @ membership) > SELECTION_Z * variance**0.5:
            return True
    return False


def _selection_under(labels: Ints, query: str, draws: AssignmentDraws) -> Bools:
    return selected_rows(draws.table_with(labels), query, "sample")


def _keeping_the_selection(query: str, draws: AssignmentDraws) -> Assignment | None:
    """Swap treatments only between units that the query would select under the same arms.

    Returns None if the query does not go row by row, or if it leaves nothing to shuffle.
    """
    assignment = draws.assignment
    arms = np.unique(assignment.labels[assignment.labels != MISSING])
    if len(arms) > MOST_ARMS:
        return None
    is_selected_by_arm = []
    for arm in arms:
        is_selected = _selection_under(np.full_like(assignment.labels, arm), query, draws)
        is_selected_by_arm.append(np.bincount(assignment.units, is_selected) > 0)
    arms_outside = len(arms) - np.sum(is_selected_by_arm, axis=0)
    if np.mean(arms_outside >= 2) < SMALLEST_SHARE_OUTSIDE:
        return None
    kinds = ranks_by(assignment.strata, *is_selected_by_arm)
    return replace(assignment, strata=np.where(assignment.strata == MISSING, MISSING, kinds))


def _within_random_half(
    problem: Problem, draws: AssignmentDraws, because: str
) -> tuple[Problem, Assignment, list[str]]:
    """Hold a random half fixed and test its part of the sample, which suits any selection."""
    half = draws.assignment.random_half(problem.request.seed)
    is_selected = selected_rows(problem.table, problem.request.sample, "sample")
    problem = build_problem(replace(problem.request, sample=half & is_selected))
    note = (
        f"A random half of the units ({counted(problem.sample.n, 'row')}, by the seed) became "
        f"the sample, and {draws.column!r} was shuffled among the rest. {because}"
    )
    return problem, draws.assignment.holding_fixed(np.flatnonzero(half)), [note]


def _refuse_changing_selection(query: str, draws: AssignmentDraws) -> None:
    observed = _selection_under(draws.assignment.labels, query, draws)
    fixed = ~draws.assignment.is_movable[draws.assignment.units]
    for labels in draws.reference_labels:
        if (_selection_under(labels, query, draws) != observed)[fixed].any():
            raise OptionError(
                f"sample={query!r} depends on other units' {draws.column!r}, which is being "
                "shuffled. Select on a unit's own values."
            )


def choose_focal_units(
    problem: Problem, draws: AssignmentDraws
) -> tuple[Problem, AssignmentDraws, list[str]]:
    """Return the problem for the focal units, the draws that leave them be, and notes."""
    query, sample, rows = problem.request.sample, problem.sample, len(problem.table)
    depends = f"That is because the sample depends on {draws.column!r}."
    assignment: Assignment | None = draws.assignment
    notes: list[str] = []
    because = None

    names_treatment = isinstance(query, str) and draws.column in problem.columns_in(query)
    if names_treatment:
        assignment = _keeping_the_selection(str(query), draws)
        because = None if assignment else depends
    elif sample.selected == rows and rows - sample.n < SMALLEST_SHARE_OUTSIDE * rows:
        because = "Choose the sample yourself with sample=."
    elif is_selected_on_treatment(draws.assignment, sample.rows):
        if isinstance(query, str):
            notes.append(
                f"The sample differs in {draws.column!r} from the other rows. The p-value is exact "
                "only if the assignment alone chose it. If it also depends on a unit's traits, "
                f"write the query in terms of {draws.column!r}."
            )
            warn(notes[0])
        else:
            because = depends

    if assignment is None or because:
        problem, assignment, notes = _within_random_half(problem, draws, because or depends)
    draws = replace(draws, assignment=assignment.holding_fixed(problem.sample.rows))
    if names_treatment:
        _refuse_changing_selection(str(query), draws)
    return problem, draws, notes
