"""Taking a table from pandas, polars or Arrow, and what a file's reader leaves on it."""

from typing import Any

import pandas as pd

from spilltest.errors import DataError

LARGEST_EXACT = 2**53
LABELS, TYPED_HEADER = "variable_labels", "typed_header"  # keys of `DataFrame.attrs`


class Labels(dict[str, str]):
    """Variable labels. Pandas deep-copies a table's `attrs` in every operation, which this makes cheap."""

    def __deepcopy__(self, memo: object) -> "Labels":
        return Labels(self)


def from_arrow(arrow: Any) -> pd.DataFrame:
    """Pandas would turn whole numbers with a gap into floats, and so round long ids."""
    import pyarrow as pa

    table = arrow.to_pandas()
    for name, column in zip(arrow.column_names, arrow.columns, strict=True):
        gappy = pa.types.is_integer(column.type) and column.null_count
        if gappy and name in table and table[name].abs().max() >= LARGEST_EXACT:
            exact = pd.Int64Dtype() if pa.types.is_signed_integer(column.type) else pd.UInt64Dtype()
            table[name] = column.to_pandas(types_mapper={column.type: exact}.get).array
    return table


def as_table(data: Any, what: str = "The data") -> pd.DataFrame:
    if not isinstance(data, pd.DataFrame | pd.Series) and hasattr(data, "__arrow_c_stream__"):
        import pyarrow as pa

        data = from_arrow(pa.table(data))
    if not isinstance(data, pd.DataFrame):
        raise DataError(
            f"{what} must be a pandas, polars or Arrow table, not {type(data).__name__}. See read_table."
        )
    if len(data) == 0:
        raise DataError(f"{what} has no rows.")
    return data
