"""`prepare`: one test, run many times on changed columns."""

from collections.abc import Mapping
from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from spilltest.columns.numbers import numeric_column, require_finite
from spilltest.columns.tables import require_name
from spilltest.engine.inference.methods import infer
from spilltest.engine.model.setting import Call, Setting
from spilltest.engine.model.shuffled_setting import understand_call
from spilltest.engine.options import Options
from spilltest.engine.series.room import require_room
from spilltest.errors import DataError, OptionError, first_line, suggestion
from spilltest.numerics.arrays import Bools, Floats
from spilltest.peers.peers import Peers
from spilltest.results.parts import Verdicts


@dataclass(frozen=True, eq=False, repr=False)
class Prepared:
    """A call of `s_test` whose formula, peers, sample, clusters and effects have been worked out."""

    _setting: Setting
    _call: Call
    _options: Options

    @cached_property
    def _own(self) -> dict[str, Floats]:
        return self._setting.recipe.own_values(self._setting.table)

    @cached_property
    def _swappable(self) -> dict[str, Bools]:
        """The columns that enter only as they are, as outcome, regressor or attribute; and where each is missing."""
        setting = self._setting
        if setting.redraws:
            return {}
        model, table = setting.model, setting.table
        plain = (model.plain_variables | (set(self._own) - set(model.variables))) - set(
            setting.other_columns
        )
        return {
            name: np.isnan(numeric_column(table, name)) for name in plain if name in table.columns
        }

    def _with(self, columns: dict[str, Floats]) -> Setting:
        setting = self._setting

        def swapped(values: Mapping[str, Floats]) -> dict[str, Floats]:
            return {name: columns.get(name, own) for name, own in values.items()}

        if not all(
            name in self._swappable and (np.isnan(own) == self._swappable[name]).all()
            for name, own in columns.items()
        ):
            table = setting.table.assign(
                **{require_name(setting.table, name): own for name, own in columns.items()}
            )
            return understand_call(replace(self._call, data=table), self._options)
        outcome = columns.get(setting.model.outcome_name, setting.model.outcome)
        model = replace(setting.model, outcome=outcome, exogenous=swapped(setting.model.exogenous))
        recipe = replace(setting.recipe, model=model, predictors=swapped(setting.recipe.predictors))
        exposures = recipe.build(setting.table, setting.networks, swapped(self._own))
        return replace(
            setting, model=model, recipe=recipe, exposures=exposures, sample=replace(setting.sample)
        )

    def test(
        self, columns: Mapping[str, ArrayLike] | None = None, *, seed: int | None = None
    ) -> Verdicts:
        """The verdicts and p-values of `s_test`, with these numbers in the place of those columns, row for row."""
        given = {}
        for name, values in (columns or {}).items():
            if isinstance(values, pd.Series) and not values.index.equals(self._setting.table.index):
                raise DataError(
                    f"The index of the new {name!r} is not the table's. Pass an array in the table's order."
                )
            try:
                given[name] = require_finite(np.asarray(values, dtype=np.float64), name)
            except (TypeError, ValueError) as error:
                raise DataError(
                    f"The new {name!r} must hold numbers: {first_line(error)}."
                ) from error
            if given[name].shape != self._setting.model.outcome.shape:
                raise DataError(
                    f"The new {name!r} must have one value for each of the table's rows."
                )
        setting = self._with(given)
        return infer(setting if seed is None else setting.reseeded(seed))[2]


def prepare(
    formula: str,
    data: pd.DataFrame,
    peers: Peers | Mapping[str, Peers] | None = None,
    **arguments: Any,
) -> Prepared:
    """For placebos and simulations. It takes the arguments of `s_test`, but for `progress`."""
    of_call, of_options = ({field.name for field in fields(kind)} for kind in (Call, Options))
    for name in arguments.keys() - of_call - of_options:
        raise OptionError(
            f"prepare has no argument {name!r}. {suggestion(name, of_call | of_options)}"
        )
    call = Call(
        formula, data, peers, **{name: arguments[name] for name in arguments.keys() & of_call}
    )
    options = Options(**{name: arguments[name] for name in arguments.keys() & of_options})
    require_room(setting := understand_call(call, options))
    return Prepared(setting, call, options)
