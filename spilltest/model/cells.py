"""The cells of a regression: the levels of its fixed effects, be they absorbed or dummies."""

from typing import NamedTuple

import numpy as np

from spilltest.formula.columns import Column
from spilltest.formula.null_model import NullModel
from spilltest.numerics.arrays import Bools, Ints
from spilltest.numerics.partitions import MISSING


class Cells(NamedTuple):
    """One set of fixed effects.

    Attributes:
        name: What the formula calls it.
        codes: (rows of the table,), each row's cell, or MISSING.
        variables: The table's columns behind it.
    """

    name: str
    codes: Ints
    variables: tuple[str, ...]


def marked_rows(column: Column) -> Bools | None:
    """Mark the rows with the higher value, if the column has exactly two values."""
    values = column.values
    low, high = np.fmin.reduce(values), np.fmax.reduce(values)
    if not low < high or ((values > low) & (values < high)).any():
        return None
    return values == high


def _continues(members: list[Column], codes: Ints, column: Column, is_marked: Bools) -> bool:
    """A category's dummies belong together, and so do plain dummies that exclude each other."""
    last = members[-1]
    if (last.level or column.level) and last.variable != column.variable:
        return False
    return not (codes[is_marked] > 0).any()


def _sets_of_dummies(model: NullModel) -> list[Cells]:
    """Gather dummies that exclude each other, whether C() made them or the user did."""
    sets: list[tuple[list[Column], Ints]] = []
    for column in model.exogenous.values():
        is_marked = marked_rows(column)
        if is_marked is None:
            continue
        if not sets or not _continues(*sets[-1], column, is_marked):
            sets.append(([], np.zeros(len(is_marked), dtype=np.int64)))
        members, codes = sets[-1]
        members.append(column)
        codes[is_marked] = len(members)
        codes[np.isnan(column.values)] = MISSING

    cells = []
    for members, codes in sets:
        first, last = members[0].variable, members[-1].variable
        sources = [source for member in members for source in member.sources]
        name = first if first == last else f"{first} to {last}"
        cells.append(Cells(name, codes, tuple(dict.fromkeys(sources))))
    return cells


def absorbed_cells(model: NullModel) -> list[Cells]:
    variables = model.fixed_effect_variables
    return [
        Cells(name, codes, tuple(variables[name])) for name, codes in model.fixed_effects.items()
    ]


def fixed_effects_in(model: NullModel) -> tuple[tuple[str, ...], ...]:
    """List the variables of each set of fixed effects that is absorbed, or is a category."""
    sets = [cells.variables for cells in absorbed_cells(model)]
    sets += [column.sources for column in model.exogenous.values() if column.is_dummy_of_category]
    return tuple(dict.fromkeys(sets))


def cells_of(model: NullModel) -> list[Cells]:
    return absorbed_cells(model) + _sets_of_dummies(model)
