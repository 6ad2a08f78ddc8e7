"""Exposures: what a unit's peers have, such as their mean attribute Wc or their mean outcome Wy.

They are computed on the whole table, before the sample is taken.
"""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
import pandas as pd

from spilltest.columns.labels import numbers_or_categories, spelling
from spilltest.columns.numbers import numeric_column, parse_numbers
from spilltest.columns.tables import VALUE_LABELS, column, require_name
from spilltest.formula.columns import Column, Columns
from spilltest.model.categories import MOST_LEVELS, column_in_category, columns_in_shares, levels_of
from spilltest.model.request import Request
from spilltest.numerics.arrays import Bools, Floats


@dataclass(frozen=True, eq=False)
class Exposure:
    """One exposure. All its arrays have an entry for each row of the table.

    Attributes:
        name: What the result calls it.
        values: The exposure, which is NaN for an isolate unless isolates are set to zero.
        network: The name of its network, if there are several.
        column: What W was applied to, if the exposure is of that form.
        is_zeroed: The isolates, if their exposure was set to zero.
        expression: The user's text, if the exposure is an expression.
        why_empty: Why no row of the sample has a value, if the regression is the cause.
    """

    name: str
    values: Floats
    network: str | None = None
    column: Column | None = None
    is_zeroed: Bools | None = None
    expression: str | None = None
    why_empty: str | None = None

    @property
    def variable(self) -> str | None:
        """The name of what W was applied to."""
        return self.column.name if self.column else None

    @property
    def own(self) -> Floats | None:
        """The units' own values of that."""
        return self.column.values if self.column else None

    @property
    def is_isolated(self) -> Bools:
        return np.isnan(self.values) if self.is_zeroed is None else self.is_zeroed

    @property
    def fixed_own_values(self) -> Floats | None:
        """What W was applied to, unless that itself depends on the peers."""
        return None if self.column is None or self.column.uses_peers else self.own


@dataclass(frozen=True)
class Exposures:
    """All the exposures that a request needs.

    Attributes:
        attributes: Wc for each attribute c, and the ready-made exposures.
        outcomes: Wy, if observed outcomes are tested.
        regressors: Wx for each exogenous regressor x.
        instruments: The exposures that the user named to take the place of Wx.
        own_attributes: The units' own values of the variables behind those and the instruments.
        attribute_columns: The table's columns behind `attributes`, in the order of their mention.
        is_isolated: The rows that have no observed peer for some exposure.
        notes: Remarks on rows that were made isolates.
    """

    attributes: list[Exposure]
    outcomes: list[Exposure]
    regressors: list[Exposure]
    instruments: list[Exposure]
    own_attributes: Columns
    attribute_columns: tuple[str, ...]
    is_isolated: Bools
    notes: tuple[str, ...] = ()


def peers_label(what: str, network: str | None) -> str:
    return f"peers' {what}" if network is None else f"peers' {what} ({network})"


def column_of_attribute(table: pd.DataFrame, name: str) -> str:
    return require_name(table, column_in_category(name, table) or name)


def _categories_of(table: pd.DataFrame, name: str) -> pd.Categorical | None:
    """Return an attribute's levels, or None if it is a number."""
    in_category = column_in_category(name, table)
    values = column(table, in_category or name)
    if in_category:
        return levels_of(values, in_category)
    if parse_numbers(values)[1]:
        numbers_or_categories(values, name)  # This refuses numbers with stray text among them.
        return levels_of(values, name)
    # Two numeric levels give one share anyway, and very many are numbers stored compactly.
    is_category = isinstance(values.dtype, pd.CategoricalDtype)
    return levels_of(values, name) if is_category and 2 < values.nunique() <= MOST_LEVELS else None


def read_attributes(table: pd.DataFrame, names: Iterable[str]) -> Columns:
    """Read attributes as numbers. Text or a category gives a dummy for each level but the first."""
    by_name = {}
    for name in names:
        categories = _categories_of(table, name)
        sources = (column_of_attribute(table, name),)
        if categories is None:
            by_name[name] = Column(name, numeric_column(table, name), name, sources)
            continue
        variable = column_in_category(name, table) or name
        for code, level in enumerate(categories.categories[1:], start=1):
            dummy = np.where(categories.codes < 0, np.nan, categories.codes == code)
            title = f"{variable}[{level}]"
            by_name[title] = Column(title, dummy, variable, sources, level=f"{level}")
    return by_name


def notes_on_categories(request: Request, table: pd.DataFrame) -> list[str]:
    """Name each category's base level, and point out codes that were averaged as numbers."""
    in_shares = columns_in_shares([request.formula, *request.exposures])
    notes = []
    for name in dict.fromkeys([*request.attributes, *(f"C(`{name}`)" for name in in_shares)]):
        categories, source = _categories_of(table, name), column_of_attribute(table, name)
        if categories is not None:
            base = spelling(categories.categories[0])
            notes.append(f"Peers' shares of {source!r} leave out its base level, {base!r}.")
        elif source in table.attrs.get(VALUE_LABELS, ()) and table[source].nunique() > 2:
            notes.append(
                f"{source!r} has value labels, and peers' mean of its codes was tested. If it is a "
                f"category, write 'C({source})' to test peers' share of each level."
            )
    return notes
