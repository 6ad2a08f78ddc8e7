"""Taking a table from pandas, polars or Arrow, and looking up its columns."""

from collections.abc import Iterable
from itertools import count
from numbers import Integral
from typing import Any

import numpy as np
import pandas as pd

from spilltest.errors import ColumnError, DataError, OptionError, listing, suggestion, warn
from spilltest.numerics.arrays import Ints

Names = str | Iterable[str] | None

# From here on, not every whole number has a double-precision number of its own.
LARGEST_EXACT = 2**53
R_INTEGER_NA = -(2**31)
# Stata writes a missing value as a dot, in text columns too.
BLANKS = ("", ".")
MOST_NUMBERS_AS_NAMES = 10

# The keys under which `read_table` leaves notes in `DataFrame.attrs`.
LABELS = "variable_labels"
VALUE_LABELS = "value_label_names"
LABELS_OF_CODES = "value_labels"
TYPED_HEADER = "typed_header"
IS_MATRIX = "is_square_matrix"


class VariableLabels(dict[str, Any]):
    """A label for each column. Pandas copies `attrs` in every operation, which this makes quick."""

    def __deepcopy__(self, memo: object) -> "VariableLabels":
        return VariableLabels(self)


def from_arrow(arrow: Any) -> pd.DataFrame:
    """Convert an Arrow table, without rounding long ids that have missing values to floats."""
    import pyarrow as pa

    table = arrow.to_pandas()
    for name, values in zip(arrow.column_names, arrow.columns, strict=True):
        became_float = pa.types.is_integer(values.type) and values.null_count > 0
        if became_float and name in table and table[name].abs().max() >= LARGEST_EXACT:
            is_signed = pa.types.is_signed_integer(values.type)
            exact_type = pd.Int64Dtype() if is_signed else pd.UInt64Dtype()
            table[name] = values.to_pandas(types_mapper={values.type: exact_type}.get).array
    return table


def _with_names_as_text(table: pd.DataFrame) -> pd.DataFrame:
    """Let a column that is named by a number, such as a year, be found by that number's text."""
    numbers = [name for name in table.columns if isinstance(name, Integral)]
    renamed = {name: str(name) for name in numbers if str(name) not in table.columns}
    return table.rename(columns=renamed) if renamed else table


def _with_index_as_columns(table: pd.DataFrame) -> pd.DataFrame:
    levels = [name for name in table.index.names if isinstance(name, str) and name not in table]
    if not levels:
        return table
    table = table.copy(deep=False)
    for name in dict.fromkeys(levels):
        table[name] = table.index.get_level_values(table.index.names.index(name))
    return table


def _without_missing_codes_of_r(table: pd.DataFrame) -> pd.DataFrame:
    """Reticulate passes R's integer NA as the lowest 32-bit integer, which no survey uses."""
    kinds = table.dtypes
    names = kinds.index[(kinds == np.int32) & ~kinds.index.duplicated(keep=False)]
    coded = [name for name in names if table[name].min() == R_INTEGER_NA]
    if not coded:
        return table
    warn(f"In {listing(coded)}, the value {R_INTEGER_NA} was taken for R's NA, and is missing.")
    table = table.copy(deep=False)
    for name in coded:
        table[name] = table[name].astype("Int32").mask(table[name] == R_INTEGER_NA)
    return table


def as_table(data: Any, what: str = "The data") -> pd.DataFrame:
    """Return the data as a pandas table with at least one row. `what` names it in errors."""
    if not isinstance(data, pd.DataFrame | pd.Series) and hasattr(data, "__arrow_c_stream__"):
        import pyarrow as pa

        data = from_arrow(pa.table(data))
    if not isinstance(data, pd.DataFrame):
        raise DataError(
            f"{what} must be a pandas, polars or Arrow table, not {type(data).__name__}. "
            "See read_table."
        )
    if len(data) == 0:
        raise DataError(f"{what} has no rows.")
    return _without_missing_codes_of_r(_with_index_as_columns(_with_names_as_text(data)))


def _is_name(name: object) -> bool:
    return isinstance(name, str | Integral) and not isinstance(name, bool)


def as_names(names: Names, option: str) -> list[str]:
    """Return one column name or several as a list without repeats."""
    if names is None:
        return []
    if _is_name(names):
        return [str(names)]
    if isinstance(names, Iterable) and not isinstance(names, pd.Series | pd.DataFrame):
        listed = list(names)
        # A long list of numbers is a column's values, and not names.
        are_values = len(listed) > MOST_NUMBERS_AS_NAMES and not isinstance(listed[0], str)
        if all(map(_is_name, listed)) and not are_values:
            return list(dict.fromkeys(map(str, listed)))
    raise OptionError(
        f"{option} takes column names. Put the values in the table and pass their name."
    )


def told_apart(names: list[str]) -> list[str]:
    """Number the repeats among a file's column names, as in x and x_2, with a warning."""
    distinct: dict[str, str] = {}
    for name in names:
        numbered = (f"{name}_{number}" for number in count(2))
        free = (other for other in numbered if other not in distinct and other not in names)
        distinct[next(free) if name in distinct else name] = name
    renamed = [new for new, old in distinct.items() if new != old]
    if renamed:
        warn(f"Some columns share a name, so the later ones are called {listing(renamed)}.")
    return list(distinct)


def unknown_column(name: str, known: Iterable[str]) -> ColumnError:
    return ColumnError(f"There is no column {name!r}. {suggestion(name, known)}")


def find_name(table: pd.DataFrame, name: str) -> str | None:
    """Return the name as the table spells it, or None if there is no such column.

    A header that was typed into a sheet may differ in letter case, if only one column fits.
    """
    name = str(name)
    if name in table.columns:
        return name
    if not table.attrs.get(TYPED_HEADER):
        return None
    alike = [str(other) for other in table.columns if str(other).casefold() == name.casefold()]
    if len(alike) != 1:
        return None
    warn(f"There is no column {name!r}, so {alike[0]!r} was taken for it.")
    return alike[0]


def require_name(table: pd.DataFrame, name: str) -> str:
    found = find_name(table, name)
    if found is None:
        raise unknown_column(name, table.columns)
    return found


def column(table: pd.DataFrame, name: str) -> pd.Series:
    if not _is_name(name):
        raise OptionError(
            f"Expected the name of one column, not a value of type {type(name).__name__}."
        )
    found = table[require_name(table, name)]
    if isinstance(found, pd.DataFrame):
        raise ColumnError(f"{found.shape[1]} columns are called {name!r}. Rename all but one.")
    return found


def factorize(values: pd.Series) -> tuple[Ints, pd.Index]:
    """Return each row's code, which is -1 if its value is missing, and the distinct values."""
    try:
        return pd.factorize(values)
    except (TypeError, NotImplementedError) as error:
        subject = "An expression" if values.name is None else repr(values.name)
        raise DataError(
            f"{subject} has cells that hold several values, such as lists. Give each a column."
        ) from error
