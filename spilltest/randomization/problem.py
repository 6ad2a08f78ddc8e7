"""Preparing a test under randomization inference.

The p-value is exact only if the null model and the sample are the same in every draw. When groups
are reassigned, neither may depend on the groups. When a treatment is reassigned, the units in the
sample keep their own treatment, and only the other units' is drawn again.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, fields, replace
from typing import Self

import numpy as np

from spilltest.columns.labels import sorted_group_codes
from spilltest.columns.tables import as_table
from spilltest.errors import OptionError, listing
from spilltest.formula.columns import values_of
from spilltest.formula.null_model import NullModel, evaluate_formula
from spilltest.model.exposures import Exposure
from spilltest.model.null_fit import standardized_columns
from spilltest.model.own_guards import copies_of_exposures
from spilltest.model.problem import (
    ModelParts,
    Problem,
    Randomization,
    aligned_networks,
    build_problem,
)
from spilltest.model.request import Request
from spilltest.numerics.arrays import Floats, Ints
from spilltest.numerics.tolerances import COPY_TOLERANCE
from spilltest.peers.panel_index import PanelIndex
from spilltest.peers.peers import Networks
from spilltest.randomization.assignment import Assignment, Shuffle
from spilltest.randomization.declaration import (
    is_one_of_the_groups,
    refuse_larger_units,
    with_units_of_panel,
    within_traits_of_groups,
)
from spilltest.randomization.draws import AssignmentDraws, assigns_groups
from spilltest.randomization.focal import choose_focal_units

# What takes long to compute again is checked in this many of the reference draws.
DRAWS_TO_CHECK = 5
ISOLATES_CHANGE = (
    "Who is an isolate changes with each draw of a shuffle. Use isolates='keep' or 'zero'."
)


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

    @property
    def typical_networks(self) -> Networks:
        return self.draws.networks_with(self.draws.reference_labels[0])

    @property
    def randomization(self) -> Randomization:
        draws = self.draws
        extent = "more assignments than draws"
        if draws.is_enumerated:
            extent = f"{draws.count:,} assignments in all"
        shuffle = str(draws.assignment.shuffle)
        return Randomization(shuffle, draws.null, draws.treatment, draws.obstacle or extent)

    @property
    def untestable(self) -> list[Exposure]:
        """The exposures that a shuffled treatment does not enter, and so cannot test."""
        if self.draws.of_groups:
            return []
        return [
            exposure
            for exposure in self.exposures.attributes
            if self.draws.column not in _columns_behind(exposure, self)
        ]


def _columns_behind(exposure: Exposure, problem: Problem) -> Sequence[str]:
    return exposure.column.sources if exposure.column else problem.columns_in(exposure.name)


def _assignment_draws(problem: Problem, shuffle: Shuffle) -> AssignmentDraws:
    # Rows are told apart by their ids first, and by their outcome last.
    sort_by = [
        *problem.other_columns,
        *problem.exposures.attribute_columns,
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


def _refuse_stored_peer_terms(problem: Problem, exposures: list[Exposure]) -> None:
    """Refuse a control that is a peer mean in disguise. One that equals its own values is not."""
    of_others = [
        exposure
        for exposure in exposures
        if exposure.own is None or not _copies_own_values(exposure, problem)
    ]
    copies = copies_of_exposures(problem, of_others)
    if copies:
        raise OptionError(
            f"{listing(sorted(copies))} is one of the exposures, and so depends on the assignment. "
            "Under a shuffle the null model must not: take it out."
        )


def _copies_own_values(exposure: Exposure, problem: Problem) -> bool:
    """In a tiny sample, or for a trait of the stratum, peers' values can be a unit's own."""
    assert exposure.own is not None
    own = Exposure("own", exposure.own)
    return bool(problem.sample.support_of(exposure).affine_sign(problem.sample.support_of(own)))


def _refuse_dependence_on_groups(problem: Problem, draws: AssignmentDraws) -> None:
    request = problem.request
    used = [*problem.model.variables, *problem.exposures.attribute_columns]
    for text in (request.sample, request.weights, request.by):
        used += problem.columns_in(text)
    factors, rows = problem.model.fixed_effects.values(), problem.sample.rows
    # With an obstacle the groups are the strata, which the result reports as having no verdict.
    absorbs_groups = not draws.obstacle and any(
        is_one_of_the_groups(codes, draws, rows) for codes in factors
    )
    if draws.column in used or absorbs_groups:
        raise OptionError(
            f"The model or the sample depends on {draws.column!r}, which is being shuffled. Under "
            "a shuffle they must be the same for every assignment: leave the groups out of them."
        )
    if request.isolates == "drop" and problem.sample.isolates:
        raise OptionError(ISOLATES_CHANGE)


def _traits(problem: Problem, draws: AssignmentDraws) -> Iterator[tuple[str, np.ndarray]]:
    """Yield everything besides the outcome that the test takes from the table."""
    model, sample, table = problem.model, problem.sample, problem.table
    for name in dict.fromkeys([*model.variables, *problem.exposures.attribute_columns]):
        if name != model.outcome_variable:
            yield repr(name), sorted_group_codes(table, [name])
    for text in (problem.request.weights, problem.request.by):
        for name in problem.columns_in(text):
            yield repr(name), sorted_group_codes(table, [name])
    yield "whether they are in the sample", np.isin(np.arange(len(table)), sample.rows)
    for dimension in sample.clustering.dimensions:
        if dimension.codes is None or not dimension.columns or draws.column in dimension.columns:
            continue
        if not is_one_of_the_groups(dimension.codes, draws, sample.rows):
            yield dimension.name, sorted_group_codes(table, dimension.columns)


def _for_groups(problem: Problem, draws: AssignmentDraws, notes: list[str]) -> RandomizedProblem:
    _refuse_dependence_on_groups(problem, draws)
    if not draws.obstacle:
        refuse_larger_units(draws, problem.design.index, problem.model.fixed_effects)
        _refuse_stored_peer_terms(
            problem, [*problem.exposures.attributes, *problem.exposures.regressors]
        )
        draws, further_notes = within_traits_of_groups(draws, _traits(problem, draws))
        notes = notes + further_notes
    clustered_on = [dimension.columns for dimension in problem.sample.clustering.dimensions]
    if any(draws.column in names and not draws.scope <= set(names) for names in clustered_on):
        draws = replace(draws, names_matter=True)
    return RandomizedProblem.of(problem, draws, notes)


def _model_columns(model: NullModel, rows: Ints) -> Floats:
    variables = [model.outcome, *values_of(model.exogenous | model.endogenous | model.instruments)]
    return standardized_columns(variables, rows, np.ones(len(rows)))[0]


def _refuse_dependence_on_others(problem: Problem, draws: AssignmentDraws) -> None:
    """Evaluate the model and the isolates in some draws, since a formula can use other rows."""
    model, rows = problem.model, problem.sample.rows
    checks_model = draws.column in set(model.variables) - model.plain_variables
    for labels in draws.reference_labels[:DRAWS_TO_CHECK]:
        table = draws.table_with(labels)
        if checks_model:
            observed = _model_columns(model, rows)
            drawn = _model_columns(evaluate_formula(model.formula, table), rows)
            if drawn.shape != observed.shape or np.abs(drawn - observed).max() > COPY_TOLERANCE:
                raise OptionError(
                    f"The formula depends on other units' {draws.column!r}, which is being "
                    "shuffled. Under a shuffle it may use only a unit's own."
                )
        if problem.request.isolates == "drop":
            is_isolated = problem.builder.build(table, problem.networks).is_isolated
            if not np.array_equal(is_isolated, problem.exposures.is_isolated):
                raise OptionError(ISOLATES_CHANGE)


def _for_treatment(problem: Problem, draws: AssignmentDraws, notes: list[str]) -> RandomizedProblem:
    if draws.column not in problem.exposures.attribute_columns:
        raise OptionError(
            f"{draws.assignment.shuffle.column!r} neither defines the peers' groups nor is an "
            "attribute, so shuffling it changes nothing. Shuffle a column of Peers.from_groups, or "
            "name the treatment in attributes=. If it is the first of two stages, such as a "
            "village's saturation, run the test without shuffle=."
        )
    # Fixed effects or clusters for the treatment itself are no unit of assignment.
    partitions = {}
    for name, variables in problem.model.fixed_effect_variables.items():
        if draws.column not in variables:
            partitions[name] = problem.model.fixed_effects[name]
    for dimension in problem.sample.clustering.dimensions:
        is_named = bool(dimension.columns) and draws.column not in dimension.columns
        if is_named and dimension.codes is not None:
            partitions["^".join(dimension.columns)] = dimension.codes
    refuse_larger_units(draws, problem.design.index, partitions)

    problem, draws, focal_notes = choose_focal_units(problem, draws)
    _refuse_dependence_on_others(problem, draws)
    randomized = RandomizedProblem.of(problem, draws, notes + focal_notes)
    unshuffled = randomized.untestable
    shuffled = [exposure for exposure in problem.exposures.attributes if exposure not in unshuffled]
    _refuse_stored_peer_terms(problem, shuffled)
    if unshuffled:
        names = " and ".join(exposure.name for exposure in unshuffled)
        randomized.notes.append(
            f"Not tested: {names}, which a shuffle of {draws.column!r} leaves as it is. "
            "Test it without shuffle=."
        )
    return randomized


def build_randomized_problem(
    request: Request, parts: ModelParts, shuffle: Shuffle
) -> RandomizedProblem:
    table = as_table(request.data)
    networks = aligned_networks(request.peers, table)
    index = PanelIndex.of(networks.values(), table, request.unit, request.period)
    shuffle, notes = with_units_of_panel(shuffle, table, index)
    of_groups = assigns_groups(shuffle, table, networks)
    # Peers' outcomes respond to their own treatment, so a draw cannot rebuild the y channel.
    channels = request.channels if of_groups else ("c",)
    if request.observes_outcomes and not of_groups:
        raise OptionError(
            "outcomes='observed' cannot be used with a shuffled treatment, because peers' outcomes "
            "would change with their own treatment. Leave out one of the two."
        )
    strata = tuple(shuffle.within or ())
    problem = build_problem(replace(request, data=table, channels=channels, strata=strata), parts)
    _refuse_what_cannot_be_rebuilt(problem)
    draws = _assignment_draws(problem, shuffle)
    return (_for_groups if of_groups else _for_treatment)(problem, draws, notes)
