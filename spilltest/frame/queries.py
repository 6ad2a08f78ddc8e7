"""Picking rows by a query or a mask."""

from typing import TypeAlias

import numpy as np
import pandas as pd

from spilltest.errors import OptionError
from spilltest.frame.columns import parse_numbers
from spilltest.frame.evaluation import Evaluator
from spilltest.frame.expressions import Expression
from spilltest.numerics.arrays import Bools

Selection: TypeAlias = str | pd.Series | np.ndarray | list[bool] | None


def selected_rows(table: pd.DataFrame, selection: Selection, option: str) -> Bools:
    """The rows picked by a query or a mask. A Series is aligned by label, an array by position."""
    if selection is None:
        return np.ones(len(table), dtype=bool)
    mask = selection
    if isinstance(selection, str):
        expression = Expression.of(selection, table)
        mask = Evaluator(expression, table).value(expression.text.strip())
    elif isinstance(mask, pd.Series) and not mask.index.equals(table.index):
        if not mask.index.is_unique or not table.index.isin(mask.index).all():
            raise OptionError(
                f"The index of the {option} mask does not match the table's. Build it anew."
            )
        mask = mask.reindex(table.index)
    if getattr(mask, "shape", (len(mask),) if isinstance(mask, list | tuple) else ()) == (
        len(table),
    ):
        flags, words = parse_numbers(pd.Series(np.asarray(mask)))
        if not words and np.isin(flags[~np.isnan(flags)], (0, 1)).all():
            return flags == 1
    raise OptionError(
        f"{option} must give true or false for each of the {len(table):,} rows, as the query 'year > 2000' does."
    )
