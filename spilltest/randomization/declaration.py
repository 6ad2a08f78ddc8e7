"""Checking a declared assignment against the data, for `s_test` and `balance_test` alike.

Randomization inference is exact only if the observed assignment is like any other draw. A pattern
that it shows and the draws do not, such as a treatment that never changes within a person, proves
that it was drawn otherwise.
"""

from collections.abc import Iterable, Mapping
from dataclasses import replace

import numpy as np
import pandas as pd

from spilltest.columns.labels import group_codes
from spilltest.errors import OptionError, listing
from spilltest.numerics.arrays import Ints
from spilltest.numerics.partitions import MISSING, is_nested, same_partition
from spilltest.peers.panel_index import PanelIndex
from spilltest.randomization.assignment import Assignment, Shuffle, require_shuffle
from spilltest.randomization.draws import AssignmentDraws

# A pattern is no coincidence if the draws break it in this many places on average.
FEWEST_BREAKS = 5


def _count_mixed(parts: Ints, values: Ints) -> int:
    """Count the parts that hold more than one value. Rows with a MISSING part are left out."""
    is_known = parts >= 0
    parts, values = parts[is_known], values[is_known]
    one_of_part = np.zeros(parts.max(initial=0) + 1, dtype=values.dtype)
    one_of_part[parts] = values
    return len(np.unique(parts[one_of_part[parts] != values]))


def with_units_of_panel(
    shuffle: Shuffle, table: pd.DataFrame, index: PanelIndex
) -> tuple[Shuffle, list[str]]:
    """Move a panel's units whole, if the assigned column never changes within one."""
    shuffle = require_shuffle(shuffle)
    if shuffle.unit or index.units is None or not set(index.unit) <= set(table.columns):
        return shuffle, []
    has_repeats = np.bincount(index.units).max() > 1
    names = [shuffle.column, *(shuffle.within or ())]
    if not has_repeats or not all(is_nested(index.units, group_codes(table, [n])) for n in names):
        return shuffle, []
    note = (
        f"{shuffle.column!r} never changes within {listing(index.unit)}, so it was shuffled among "
        "those units, and not among rows."
    )
    return replace(shuffle, unit=index.unit), [note]


def _moves_together(parts: Ints, draws: AssignmentDraws) -> bool:
    """Tell whether each part has one label, which in the draws it would not."""
    units = draws.assignment.units
    parts = np.where(draws.assignment.labels[units] == MISSING, MISSING, parts)
    if _count_mixed(parts, draws.assignment.labels[units]):
        return False
    breaks = [_count_mixed(parts, labels[units]) for labels in draws.reference_labels]
    return bool(np.mean(breaks) >= FEWEST_BREAKS)


def refuse_larger_units(
    draws: AssignmentDraws, index: PanelIndex, partitions: Mapping[str, Ints]
) -> None:
    """Refuse a shuffle that would split what the real assignment plainly kept together.

    `partitions` holds, by name, the sets of rows that the model ties together.
    """
    column = draws.column
    if index.units is not None:
        partitions = {"^".join(index.unit): index.units, **partitions}
    for name, parts in partitions.items():
        if _moves_together(parts, draws):
            raise OptionError(
                f"{column!r} never differs within {name!r}, so it cannot have been drawn as "
                f"{draws.assignment.shuffle}. If whole units were assigned, say so, as in "
                f"Shuffle({column!r}, unit={name!r}), with strata that stay the same for a unit."
            )

    for peers in draws.networks.values():
        is_redrawn = draws.column in peers.group
        if not is_redrawn and _moves_together(peers.structure.components, draws):
            raise OptionError(
                f"{column!r} never differs between peers in the {peers.description}, which a draw "
                f"cannot rebuild. If {column!r} is the group, use Peers.from_groups. If it is a "
                "treatment of whole groups, name those with unit=."
            )


def _groups_in_draws(draws: AssignmentDraws) -> list[Ints]:
    """Return the groups that the assignment makes: as observed, and in each reference draw."""
    name = next(name for name, peers in draws.networks.items() if draws.column in peers.group)
    all_labels = [draws.assignment.labels, *draws.reference_labels]
    return [draws.networks_with(labels)[name].structure.components for labels in all_labels]


def is_one_of_the_groups(codes: Ints, draws: AssignmentDraws, rows: Ints) -> bool:
    """Tell whether these codes are the assigned groups under another name."""
    groupings = [draws.assignment.labels[draws.assignment.units]]
    for peers in draws.networks.values():
        if draws.column in peers.group:
            groupings.append(peers.structure.components)
    return any(same_partition(codes[rows], groups[rows]) for groups in groupings)


def _with_further_strata(assignment: Assignment, codes: Ints, name: str) -> Assignment:
    if not is_nested(assignment.units, codes):
        raise OptionError(
            f"{name} is the same for all the members of a group, and so depends on the assignment. "
            "Under a shuffle it must not: leave it out."
        )
    return assignment.within(assignment.of_each_unit(codes))


def within_traits_of_groups(
    draws: AssignmentDraws, traits: Iterable[tuple[str, np.ndarray]]
) -> tuple[AssignmentDraws, list[str]]:
    """Shuffle groups only among units that are alike in whatever the observed groups share.

    Such a trait is a stratum that was not declared, or belongs to the group and not to the unit, as
    the size of a room does. Conditioning on it is exact in both cases.

    Args:
        draws: The draws of an assignment of groups.
        traits: The name and the values on the whole table of everything that the test uses.
    """
    observed, *drawn = _groups_in_draws(draws)
    shared = []
    for name, values in traits:
        codes = pd.factorize(values, sort=True)[0]
        if not is_nested(observed, codes):
            continue
        if np.mean([_count_mixed(groups, codes) for groups in drawn]) >= FEWEST_BREAKS:
            draws = replace(draws, assignment=_with_further_strata(draws.assignment, codes, name))
            observed, *drawn = _groups_in_draws(draws)
            shared.append(name)
    if not shared:
        return draws, []
    note = (
        f"The members of a group never differ in {', '.join(shared)}, so {draws.column!r} was "
        "shuffled only among units that are alike in that."
    )
    return replace(draws, held_alike=tuple(shared)), [note]
