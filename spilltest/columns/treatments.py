"""Reading a treatment: which of a column's values marks the treated, and which the untreated."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from spilltest.columns.labels import as_categories, spelling
from spilltest.columns.tables import LABELS_OF_CODES, column
from spilltest.errors import ColumnError, OptionError, counted, listing, suggestion, warn
from spilltest.numerics.arrays import Bools, Floats

WORDS_FOR_TREATED = {
    *("treated", "treatment", "treat", "t", "yes", "y", "true", "on", "drug", "active"),
    *("intervention", "experimental", "program", "programme", "offered", "offer", "exposed"),
}
WORDS_FOR_UNTREATED = {
    *("untreated", "control", "ctrl", "comparison", "no", "false", "off", "none", "never"),
    *("placebo", "sham", "unexposed", "not", "non", "without"),
}


class Treatment(NamedTuple):
    """A treatment, on all the rows of the table.

    Attributes:
        name: Its column.
        values: 1 for the treated, 0 for the untreated, and NaN for everyone else.
        is_other_arm: The rows that are in a third arm.
        own_values: The untreated and the treated value, as the column holds them.
        treated: The treated value, in words.
    """

    name: str
    values: Floats
    is_other_arm: Bools
    own_values: tuple[Any, Any]
    treated: str


def _leaning(label: str) -> int:
    """Return 1 for a label that says "treated", -1 for its opposite, and 0 for any other."""
    words = set("".join(sign if sign.isalpha() else " " for sign in label.casefold()).split())
    return -1 if words & WORDS_FOR_UNTREATED else int(bool(words & WORDS_FOR_TREATED))


def _position_of(value: object, option: str, spellings: list[list[str]]) -> int:
    """A value can be named by itself, or by its label in the data file."""
    wanted = spelling(int(value) if isinstance(value, bool | np.bool_) else value)
    for position, of_value in enumerate(spellings):
        if wanted in of_value:
            return position
    known = [text for of_value in spellings for text in of_value]
    raise OptionError(
        f"{option}={value!r} is no value of the treatment. {suggestion(value, known)}"
    )


def _usual_choice(name: str, spellings: list[list[str]], are_numbers: bool) -> int:
    first, second = (_leaning(of_value[-1]) for of_value in spellings)
    if first == second and not are_numbers:
        warn(
            f"{spellings[1][-1]!r} was taken for the treated value of {name!r}, and "
            f"{spellings[0][-1]!r} for the untreated. Name the right one in treated=."
        )
    return 0 if first > second else 1


def read_treatment(
    table: pd.DataFrame, name: str, treated: object = None, control: object = None
) -> Treatment:
    stored = column(table, name)
    categories = as_categories(stored).remove_unused_categories()
    codes = [str(spelling(level)) for level in categories.categories]
    labels = (table.attrs.get(LABELS_OF_CODES) or {}).get(name, {})
    spellings = [[code, *filter(None, [labels.get(code)])] for code in codes]
    if len(codes) < 2:
        found = f"is always {listing(codes)}" if codes else "is blank on every row"
        raise ColumnError(f"The treatment {name!r} must have exactly two values, and {found}.")
    if len(codes) > 2 and (treated is None or control is None):
        raise ColumnError(
            f"The treatment {name!r} must have exactly two values, and has "
            f"{counted(len(codes), 'value')}: {listing(codes, most=4)}. If they are arms, name two "
            "in treated= and control=. If they are dates of adoption, make a column such as "
            "year >= cohort. If they are a dose, the terms of s_test give its own and peers' "
            "slopes."
        )

    of_control = None if control is None else _position_of(control, "control", spellings)
    if treated is not None:
        of_treated = _position_of(treated, "treated", spellings)
    elif of_control is not None:
        of_treated = 1 - of_control
    else:
        are_numbers = all(map(pd.api.types.is_number, categories.categories))
        of_treated = _usual_choice(name, spellings, are_numbers)
    of_control = 1 - of_treated if of_control is None else of_control
    if of_control == of_treated:
        raise OptionError("treated= and control= name the same value.")

    is_untreated, is_treated = categories.codes == of_control, categories.codes == of_treated
    values = np.where(is_treated | is_untreated, is_treated, np.nan)
    own_values = (stored.iloc[is_untreated.argmax()], stored.iloc[is_treated.argmax()])
    is_other_arm = (categories.codes >= 0) & np.isnan(values)
    return Treatment(name, values, is_other_arm, own_values, spellings[of_treated][-1])
