"""The known causes of differences from the paper, in paper/causes.csv, and when each one applies.

A cause names its places by regular expressions, where a blank fits every place. Under `ours` it
lists the values for which it was written, as in "coef=as printed; stars=2". These are quantities of
the same line of the table, or the facts of `numbers._facts_of`. The paper's own value is named as
in "printed coef". A cause without such values explains nothing, and is only offered as a hint. A
row without a cause gives further places and values for the one above it.
"""

import re
from collections.abc import Mapping

import pandas as pd

from workflow.audit.numbers import PLACE

NOT_EXPLAINED = "Not explained."
AS_PRINTED = "as printed"

Row = Mapping[str, str]


def _is_at(cause: Row, number: Row) -> bool:
    return all(not cause[key] or re.fullmatch(cause[key], number[key]) for key in PLACE)


def _was_written_for(cause: Row, line: Row) -> bool:
    for condition in cause["ours"].split(";"):
        name, _, wanted = map(str.strip, condition.partition("="))
        expected = line.get(f"printed {name}") if wanted == AS_PRINTED else wanted
        if name not in line or line[name] != expected:
            return False
    return True


def listed(causes: pd.DataFrame) -> list[Row]:
    """A row with no cause of its own has that of the row above."""
    return causes.assign(cause=causes["cause"].mask(causes["cause"] == "").ffill()).to_dict(
        "records"
    )


def explain(number: Row, line: Row, causes: list[Row]) -> str:
    """Give the cause of one difference. `line` has all the values of its line of the table."""
    here = [cause for cause in causes if _is_at(cause, number)]
    for cause in here:
        if _was_written_for(cause, line):
            return cause["cause"]
    hints = [cause["cause"] for cause in here if not cause["ours"]]
    return " ".join(filter(None, [NOT_EXPLAINED, number["notes"], *hints]))
