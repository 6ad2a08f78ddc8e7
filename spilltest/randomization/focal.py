"""The focal units of a shuffled treatment: those that are tested, and keep their own treatment.

The others' treatment is drawn again, in such a way that the sample stays the same.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from spilltest.errors import counted, warn
from spilltest.formula.evaluation import selected_rows
from spilltest.model.problem import Problem, build_problem
from spilltest.numerics.arrays import Bools, Ints
from spilltest.numerics.partitions import MISSING
from spilltest.randomization.assignment import Assignment
from spilltest.randomization.draws import AssignmentDraws, FixedSelection

# If less than this share of the sample's peers can be reassigned, a random half has more power.
SMALLEST_SHARE_OUTSIDE = 0.2
TOO_FEW_OUTSIDE = "That is because too few of the sample's peers lie outside it."
MOST_ARMS = 20
# A sample is taken to be selected on treatment if their association is this many SDs from chance.
SELECTION_Z = 4


class Focal(NamedTuple):
    """The problem for the focal units, the draws that leave them as they are, and notes."""

    problem: Problem
    draws: AssignmentDraws
    notes: list[str]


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
    if not (arms_outside >= 2).any():
        return None
    return assignment.within(*is_selected_by_arm)


def _with_fixed_selection(
    query: str, draws: AssignmentDraws, rows: Bools | slice
) -> AssignmentDraws:
    """Let each draw check the query on these rows. A few are checked now, to refuse early."""
    observed = _selection_under(draws.assignment.labels, query, draws)
    draws = replace(draws, fixed_selection=FixedSelection(query, rows, observed[rows]))
    for labels in draws.reference_labels:
        draws.require_same_selection(labels)
    return draws


def _has_peers_to_shuffle(problem: Problem, draws: AssignmentDraws) -> bool:
    """Tell whether enough of the sample's links lead to units that the draws reassign."""
    is_movable = draws.assignment.is_movable[draws.assignment.units].astype(np.float64)
    rows = problem.sample.rows
    to_movable = total = 0.0
    for peers in problem.networks.values():
        to_movable += peers.structure.unweighted().total(is_movable)[rows].sum()
        total += peers.row_counts[rows].sum()
    return bool(to_movable >= SMALLEST_SHARE_OUTSIDE * total)


def _holding_fixed(draws: AssignmentDraws, rows: Ints) -> AssignmentDraws:
    return replace(draws, assignment=draws.assignment.holding_fixed(rows))


def _within_random_half(problem: Problem, draws: AssignmentDraws, because: str) -> Focal:
    """Hold a random half fixed and test its part of the sample, which suits any selection."""
    query = problem.request.sample
    half = draws.assignment.random_half(problem.request.seed)
    draws = _holding_fixed(draws, np.flatnonzero(half))
    in_half = replace(problem.request, sample=half & problem.design.is_selected)
    problem = replace(build_problem(in_half, problem.parts), request=problem.request)
    if isinstance(query, str) and draws.column in problem.columns_in(query):
        draws = _with_fixed_selection(query, draws, half)
    note = (
        f"A random half of the units ({counted(problem.sample.n, 'row')}, by the seed) became "
        f"the sample, and {draws.column!r} was shuffled among the rest. {because}"
    )
    return Focal(problem, draws, [note])


def choose_focal_units(problem: Problem, draws: AssignmentDraws) -> Focal:
    query, sample, declared = problem.request.sample, problem.sample, draws
    depends = f"That is because the sample depends on {draws.column!r}."

    if isinstance(query, str) and draws.column in problem.columns_in(query):
        assignment = _keeping_the_selection(query, draws)
        if assignment is None:
            return _within_random_half(problem, draws, depends)
        # A selected row with a missing value stays too. Otherwise another row would take its arm,
        # and would then belong in the sample.
        selected = np.flatnonzero(problem.design.is_selected)
        draws = _holding_fixed(replace(draws, assignment=assignment), selected)
        draws = _with_fixed_selection(query, draws, slice(None))
        if _has_peers_to_shuffle(problem, draws):
            return Focal(problem, draws, [])
        return _within_random_half(problem, declared, TOO_FEW_OUTSIDE)

    if not _has_peers_to_shuffle(problem, _holding_fixed(draws, sample.rows)):
        because = "Choose the sample yourself with sample=." if query is None else TOO_FEW_OUTSIDE
        return _within_random_half(problem, draws, because)

    notes = []
    if is_selected_on_treatment(draws.assignment, sample.rows):
        if not isinstance(query, str):
            return _within_random_half(problem, draws, depends)
        notes.append(
            f"The sample differs in {draws.column!r} from the other rows. The p-value is exact "
            "only if the assignment alone chose it. If it also depends on a unit's traits, "
            f"write the query in terms of {draws.column!r}."
        )
        warn(notes[0])
    return Focal(problem, _holding_fixed(draws, sample.rows), notes)
