"""Exposures: what a unit's peers have, such as their mean attribute Wc or their mean outcome Wy.

They are computed on the whole table, before the sample is taken.
"""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
import pandas as pd

from spilltest.columns.labels import numbers_or_categories
from spilltest.columns.numbers import parse_numbers, require_finite
from spilltest.columns.tables import column
from spilltest.errors import ColumnError, counted
from spilltest.numerics.arrays import Bools, Floats

MOST_LEVELS = 50


@dataclass(frozen=True, eq=False)
class Exposure:
    """One exposure. All its arrays have an entry for each row of the table.

    Attributes:
        name: What the result calls it.
        values: The exposure, which is NaN for an isolate unless isolates are set to zero.
        network: The name of its network, if there are several.
        variable: The name of what W was applied to, if it is of that form.
        own: The units' own values of that variable.
        is_zeroed: The isolates, if their exposure was set to zero.
        expression: The user's text, if the exposure is an expression.
    """

    name: str
    values: Floats
    network: str | None = None
    variable: str | None = None
    own: Floats | None = None
    is_zeroed: Bools | None = None
    expression: str | None = None

    @property
    def is_isolated(self) -> Bools:
        return np.isnan(self.values) if self.is_zeroed is None else self.is_zeroed


@dataclass(frozen=True)
class Exposures:
    """All the exposures that a request needs.

    Attributes:
        attributes: Wc for each attribute c, and the ready-made exposures.
        outcomes: Wy, if observed outcomes are tested.
        regressors: Wx for each exogenous regressor x.
        instruments: The exposures that the user named to take the place of Wx.
        own_attributes: The units' own values of the variables behind `attributes`.
        attribute_columns: The table's columns behind `attributes`.
        is_isolated: The rows that have no observed peer for some exposure.
    """

    attributes: list[Exposure]
    outcomes: list[Exposure]
    regressors: list[Exposure]
    instruments: list[Exposure]
    own_attributes: dict[str, Floats]
    attribute_columns: frozenset[str]
    is_isolated: Bools


def peers_label(what: str, network: str | None) -> str:
    return f"peers' {what}" if network is None else f"peers' {what} ({network})"


def _dummies_for_levels(values: pd.Series, name: str) -> dict[str, Floats]:
    categories = pd.Categorical(numbers_or_categories(values, name)).remove_unused_categories()
    levels = categories.categories
    if not 2 <= len(levels) <= MOST_LEVELS:
        raise ColumnError(
            f"The attribute {name!r} is text with {counted(len(levels), 'level')}. Peers' shares "
            f"take 2 to {MOST_LEVELS}: combine levels, or recode it as numbers."
        )
    is_missing = categories.codes < 0
    dummies = {}
    for code in range(1, len(levels)):
        dummies[f"{name}[{levels[code]}]"] = np.where(is_missing, np.nan, categories.codes == code)
    return dummies


def attribute_values(table: pd.DataFrame, names: Iterable[str]) -> dict[str, Floats]:
    """Read attributes as numbers. A text column gives a dummy for each level but the first."""
    by_name = {}
    for name in names:
        values = column(table, name)
        parsed, words = parse_numbers(values)
        if words:
            by_name.update(_dummies_for_levels(values, name))
        else:
            by_name[name] = require_finite(parsed, name)
    return by_name
