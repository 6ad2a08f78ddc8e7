"""The cells of a regression: the levels of its fixed effects, be they absorbed or dummies."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import sparse

from spilltest.formula.columns import Column
from spilltest.formula.null_model import NullModel
from spilltest.numerics.arrays import Bools, Floats, Ints
from spilltest.numerics.partitions import MISSING


class Cells(NamedTuple):
    """One set of fixed effects.

    Attributes:
        name: What the formula calls it.
        codes: (rows of the table,), each row's cell, or MISSING.
        variables: The table's columns behind it.
        dummies: The names of its regressors, unless the formula absorbs it.
    """

    name: str
    codes: Ints
    variables: tuple[str, ...]
    dummies: tuple[str, ...] = ()


def marked_rows(values: Floats) -> Bools | None:
    """Mark the rows with the higher value, if there are exactly two values."""
    low, high = np.fmin.reduce(values), np.fmax.reduce(values)
    if not low < high or ((values > low) & (values < high)).any():
        return None
    return values == high


def _exclusive_sets(rows_by_name: dict[str, Ints], length: int) -> Iterator[list[str]]:
    """Divide dummies into sets whose members exclude each other, whatever order they came in.

    Each set starts from the dummy that excludes the most others, so that the large sets form first.
    """
    names = sorted(rows_by_name, key=lambda name: (-len(rows_by_name[name]), name))
    starts = np.cumsum([0, *(len(rows_by_name[name]) for name in names)])
    rows = np.concatenate([rows_by_name[name] for name in names])
    dummies = sparse.csr_array((np.ones(len(rows)), rows, starts), shape=(len(names), length))
    excludes = (dummies @ dummies.T).toarray() == 0
    is_left = np.ones(len(names), dtype=bool)
    while is_left.any():
        fits, members = is_left.copy(), []
        for position in np.argsort(-excludes[:, is_left].sum(axis=1), kind="stable"):
            if fits[position]:
                members.append(position)
                fits &= excludes[position]
        is_left[members] = False
        yield sorted(names[position] for position in members)


def _cells_of_dummies(members: list[Column], rows_by_name: dict[str, Ints]) -> Cells:
    codes = np.zeros(len(members[0].values), dtype=np.int64)
    for code, member in enumerate(members, start=1):
        codes[rows_by_name[member.name]] = code
    for member in members:
        codes[np.isnan(member.values)] = MISSING
    first, last = members[0].variable, members[-1].variable
    sources = dict.fromkeys(source for member in members for source in member.sources)
    name = first if first == last else f"{first} to {last}"
    return Cells(name, codes, tuple(sources), tuple(member.name for member in members))


def sets_of_dummies(model: NullModel, is_under_study: Callable[[Column], bool]) -> list[Cells]:
    """A category's dummies belong together, and so do plain dummies that exclude each other."""
    by_category: dict[str, dict[str, Ints]] = {}
    for name, column in model.exogenous.items():
        is_marked = marked_rows(column.values)
        if is_marked is not None and not is_under_study(column):
            category = column.variable if column.level else ""
            by_category.setdefault(category, {})[name] = np.flatnonzero(is_marked)
    sets = []
    for rows_by_name in by_category.values():
        for names in _exclusive_sets(rows_by_name, len(model.outcome)):
            sets.append(_cells_of_dummies([model.exogenous[name] for name in names], rows_by_name))
    return sorted(sets, key=lambda cells: cells.name)


def absorbed_cells(model: NullModel) -> list[Cells]:
    variables = model.fixed_effect_variables
    return [
        Cells(name, codes, tuple(variables[name])) for name, codes in model.fixed_effects.items()
    ]


def absorbing(model: NullModel, sets: list[Cells]) -> NullModel:
    """Return the same regression, with these sets of dummies absorbed as fixed effects."""
    if not sets:
        return model
    return replace(
        model.without({name for cells in sets for name in cells.dummies}),
        fixed_effects=model.fixed_effects | {cells.name: cells.codes for cells in sets},
        fixed_effect_variables=model.fixed_effect_variables
        | {cells.name: list(cells.variables) for cells in sets},
    )


def fixed_effects_in(model: NullModel) -> tuple[tuple[str, ...], ...]:
    """List the variables of each set of fixed effects that is absorbed, or is a category."""
    sets = [cells.variables for cells in absorbed_cells(model)]
    sets += [column.sources for column in model.exogenous.values() if column.is_dummy_of_category]
    return tuple(dict.fromkeys(sets))
