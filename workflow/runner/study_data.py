"""A study's checked table, which the steps pass on as data.parquet."""

from pathlib import Path
from typing import NamedTuple

import pandas as pd

import spilltest as st
from workflow.study import Settings, Study, load_study

FILE_NAME = "data.parquet"


class StudyData(NamedTuple):
    """A study with its table, and whether that holds real or synthetic data."""

    study: Study
    table: pd.DataFrame
    kind: str


def store_table(table: pd.DataFrame, kind: str, folder: Path) -> None:
    """Write the table, with the kind of data among the file's metadata."""
    labelled = table.copy(deep=False)
    labelled.attrs = {"data": kind}
    with st.atomic_path(folder / FILE_NAME) as temporary:
        labelled.to_parquet(temporary)


def open_study(name: str, settings: Settings, folder: Path) -> StudyData:
    table = pd.read_parquet(folder / FILE_NAME)
    kind = table.attrs.pop("data")
    return StudyData(load_study(name, settings), table, kind)
