"""Reading the file of --edges, which may lack a header or hold a whole matrix."""

import warnings
from argparse import Namespace
from io import BytesIO
from itertools import islice
from pathlib import Path
from typing import Any

import pandas as pd

from spilltest.cli.arguments import READING_OPTIONS, given
from spilltest.columns.ids import IdIndex
from spilltest.columns.tables import IS_MATRIX, column
from spilltest.errors import FileError, SpilltestWarning, warn
from spilltest.readers.read import TEXT_ENDINGS, read_table

LINK_COLUMNS = ("source", "target", "weight")
PROBED_LINES = 100


def _bare(source: str | BytesIO, reading: dict[str, Any]) -> pd.DataFrame | None:
    with warnings.catch_warnings(action="ignore", category=SpilltestWarning):
        try:
            return read_table(source, header=False, **reading)
        except FileError:
            return None


def _are_numbers(table: pd.DataFrame) -> bool:
    return all(map(pd.api.types.is_numeric_dtype, table.dtypes))


def _begins_with_names(bare: pd.DataFrame, data: pd.DataFrame, id: list[str]) -> bool:
    if _are_numbers(bare):
        return False
    if len(id) != 1:
        return True
    ids = IdIndex(column(data, id[0]).dropna().drop_duplicates(), f"The column {id[0]!r}")
    return bool((ids.rows_of(bare.iloc[0, :2]) < 0).any())


def _links_without_header(
    path: str, reading: dict[str, Any], data: pd.DataFrame, id: list[str]
) -> pd.DataFrame | None:
    """Read a text file whose first row is a link between two known ids, or a row of a matrix."""
    file = Path(path).expanduser()
    if file.suffix.lower() not in TEXT_ENDINGS or not file.is_file():
        return None
    with file.open("rb") as opened:  # Its first lines usually tell, without parsing it all.
        start = _bare(BytesIO(b"".join(islice(opened, PROBED_LINES))), reading)
    if start is not None and _begins_with_names(start, data, id):
        return None
    bare = _bare(path, reading)
    if bare is None or _begins_with_names(bare, data, id):
        return None

    if _are_numbers(bare) and bare.shape == (len(data), len(data)):
        matrix = bare.set_axis(bare.index, axis=1)
        matrix.attrs[IS_MATRIX] = True
        return matrix
    if not 2 <= bare.shape[1] <= len(LINK_COLUMNS) or len(id) != 1:
        return None
    if bare.iloc[0].tolist() == list(range(bare.shape[1])):
        warn(
            f"The first row of {path} was read as a link from 0 to 1. If it is the header that "
            "pandas writes for unnamed columns, replace it by source,target."
        )
    return bare


def read_links(arguments: Namespace, data: pd.DataFrame, path: str) -> pd.DataFrame:
    reading = given(arguments, *READING_OPTIONS, prefix="edges_")
    if given(arguments, "source", "target"):
        return read_table(path, **reading)
    edges = _links_without_header(path, reading, data, arguments.id or [])
    if edges is None:
        edges = read_table(path, **reading)
    unnamed = dict(zip(("V1", "V2", "V3"), LINK_COLUMNS, strict=True))
    if "V3" in edges and not arguments.edge_weight:
        warn(f"The third column of {path} was not used. Add --edge-weight weight to use it.")
    return edges.rename(columns=unnamed)
