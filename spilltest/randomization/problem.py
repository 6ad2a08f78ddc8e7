"""Preparing a test under randomization inference.

The p-value is exact only if the null model and the sample are the same in every draw. When groups
are reassigned, neither may depend on the groups. When a treatment is reassigned, the units in the
sample keep their own treatment, and only the other units' is drawn again.
"""

from dataclasses import dataclass, fields, replace
from typing import Self

from spilltest.columns.tables import as_table
from spilltest.errors import OptionError, counted, listing
from spilltest.model.problem import Problem, aligned_networks, build_problem
from spilltest.model.request import Request
from spilltest.numerics.partitions import same_partition
from spilltest.randomization.assignment import Assignment, Shuffle
from spilltest.randomization.draws import AssignmentDraws, assigns_groups

# If less than this share of the rows is outside the sample, there is too little to reassign.
SMALLEST_SHARE_OUTSIDE = 0.1


@dataclass(frozen=True, eq=False)
class RandomizedProblem(Problem):
    """A problem together with the assignments that its p-values come from."""

    draws: AssignmentDraws

    @classmethod
    def of(cls, problem: Problem, draws: AssignmentDraws, notes: list[str]) -> "RandomizedProblem":
        inherited = {field.name: getattr(problem, field.name) for field in fields(Problem)}
        inherited["notes"] = [*problem.notes, *notes, *draws.notes]
        return cls(**inherited, draws=draws)

    def with_seed(self, seed: int) -> Self:
        return replace(super().with_seed(seed), draws=replace(self.draws, seed=seed))


def _assignment_draws(problem: Problem, shuffle: Shuffle) -> AssignmentDraws:
    # Rows are told apart by their ids first, and by their outcome last.
    sort_by = [
        *problem.other_columns,
        *sorted(problem.exposures.attribute_columns),
        *reversed(problem.model.variables),
    ]
    assignment = Assignment.of(shuffle, problem.table, sort_by)
    needed = list(dict.fromkeys([*sort_by, *problem.columns_in(shuffle.column)]))
    request = problem.request
    return AssignmentDraws(
        assignment,
        problem.table[needed],
        problem.networks,
        request.draws,
        request.seed,
        request.alpha,
    )


def _refuse_what_cannot_be_rebuilt(problem: Problem) -> None:
    if problem.peer_calls:
        raise OptionError(
            "Under a shuffle the null model must not depend on the assignment. "
            "Take peers() out of it."
        )
    stored = problem.builder.stored_exposures(problem.table)
    if stored:
        raise OptionError(
            f"The ready-made {listing(stored)} cannot be rebuilt for each draw of a shuffle. "
            "Write it with peers(), as in exposures=['age * peers(x)']."
        )


def _has_fixed_effects_for_groups(problem: Problem, draws: AssignmentDraws) -> bool:
    rows = problem.sample.rows
    groupings = [draws.assignment.labels[draws.assignment.units]]
    for peers in problem.networks.values():
        if draws.column in peers.group:
            groupings.append(peers.structure.components)
    for codes in problem.model.fixed_effects.values():
        if any(same_partition(codes[rows], groups[rows]) for groups in groupings):
            return True
    return False


def _refuse_dependence_on_groups(problem: Problem, draws: AssignmentDraws) -> None:
    request = problem.request
    used = [
        *problem.model.variables,
        *problem.exposures.attribute_columns,
        *problem.columns_in(request.sample),
        request.weights,
        request.by,
    ]
    # With an obstacle the groups are the strata, which the result reports as having no verdict.
    absorbs_groups = not draws.obstacle and _has_fixed_effects_for_groups(problem, draws)
    if draws.column in used or absorbs_groups:
        raise OptionError(
            f"The model or the sample depends on {draws.column!r}, which is being shuffled. Under "
            "a shuffle they must be the same for every assignment: leave the groups out of them."
        )
    if request.isolates == "drop" and problem.sample.isolates:
        raise OptionError(
            "Who is an isolate changes with each draw of a shuffle. Use isolates='keep' or 'zero'."
        )


def _for_treatment(problem: Problem, draws: AssignmentDraws) -> RandomizedProblem:
    if draws.column not in problem.exposures.attribute_columns:
        raise OptionError(
            f"{draws.assignment.shuffle.column!r} neither defines the peers' groups nor is an "
            "attribute, so shuffling it changes nothing. Shuffle a column of Peers.from_groups, or "
            "name the treatment in attributes=."
        )
    rows = len(problem.table)
    selects_everyone = problem.sample.selected == rows
    notes = []
    if selects_everyone and rows - problem.sample.n < SMALLEST_SHARE_OUTSIDE * rows:
        half = draws.assignment.random_half(problem.request.seed)
        problem = build_problem(replace(problem.request, sample=half))
        notes.append(
            f"A random half of the units ({counted(problem.sample.n, 'row')}, by the seed) became "
            f"the sample, and {draws.column!r} was shuffled among the rest. "
            "Choose the sample yourself with sample=."
        )
    assignment = draws.assignment.holding_fixed(problem.sample.rows)
    return RandomizedProblem.of(problem, replace(draws, assignment=assignment), notes)


def build_randomized_problem(request: Request, shuffle: Shuffle) -> RandomizedProblem:
    table = as_table(request.data)
    of_groups = assigns_groups(shuffle, table, aligned_networks(request.peers, table))
    # Peers' outcomes respond to their own treatment, so a draw cannot rebuild the y channel.
    channels = request.channels if of_groups else ("c",)
    if request.observes_outcomes and not of_groups:
        raise OptionError(
            "outcomes='observed' cannot be used with a shuffled treatment, because peers' outcomes "
            "would change with their own treatment. Leave out one of the two."
        )
    problem = build_problem(replace(request, data=table, channels=channels))
    _refuse_what_cannot_be_rebuilt(problem)

    draws = _assignment_draws(problem, shuffle)
    if not of_groups:
        return _for_treatment(problem, draws)
    _refuse_dependence_on_groups(problem, draws)
    return RandomizedProblem.of(problem, draws, notes=[])
