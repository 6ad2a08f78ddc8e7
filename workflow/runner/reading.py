"""Reading a study's file, checking its structure, and storing it as Parquet for the later steps."""

import re
import warnings
from pathlib import Path

import pandas as pd

import spilltest as st
from workflow.files import write_json
from workflow.provenance import (
    DOUBTFUL,
    NOT_THE_PAPERS,
    REAL,
    SYNTHETIC,
    UNCONFIRMED,
    is_synthetic,
    sha256,
)
from workflow.runner.study_data import store_table
from workflow.study import Fault, Settings, Study, load_study

QUOTED_NAME = re.compile(r"'(\w+)'")


def _read_columns(study: Study, path: Path) -> pd.DataFrame:
    """Read the columns that the study uses, under our names for them."""
    in_file = {}
    for ours in (*study.labels, *study.numbers):
        in_file[ours] = study.names_in_file.get(ours, ours)
    try:
        stored = st.read_table(path, columns=list(in_file.values()))
    except st.ColumnError:
        stored = st.read_table(path)

    absent = []
    columns = {}
    for ours, theirs in in_file.items():
        if theirs in stored:
            columns[ours] = stored[theirs]
        elif ours not in study.optional or theirs != ours:  # A name that the user gave must exist.
            absent.append(theirs)
    if absent:
        raise st.ColumnError(
            f"{path} lacks the columns {', '.join(absent)}. It has: {', '.join(stored)}. "
            f"{study.obtain}"
        )
    return pd.DataFrame(columns)


def _refusal(study: Study, path: Path, fault: str | Fault) -> st.DataError:
    """Describe a fault with the names that the columns have in the user's file."""

    def name_in_file(quoted: re.Match[str]) -> str:
        return repr(study.names_in_file.get(quoted[1], quoted[1]))

    if isinstance(fault, Fault):
        description = QUOTED_NAME.sub(name_in_file, fault.description)
        return st.DataError(f"In {path}, {description}. {fault.remedy}")
    description = QUOTED_NAME.sub(name_in_file, fault)
    return st.DataError(
        f"{path} is not the file of {study.citation}: {description}. {study.obtain}"
    )


def _checked_table(study: Study, path: Path) -> pd.DataFrame:
    data = _read_columns(study, path)
    for name in study.numbers:
        if name in data and not pd.api.types.is_numeric_dtype(data[name]):
            fault = Fault(f"{name!r} holds text", "Store it as numbers, and build again.")
            raise _refusal(study, path, fault)
    data = study.keep(data)
    for check in study.checks:
        found = check(data)
        if found:
            raise _refusal(study, path, found)
    return data


def read_study(study: Study, path: Path) -> pd.DataFrame:
    """Return the checked table, with its derived columns, that the specifications start from."""
    return study.prepare(_checked_table(study, path))


def _disagreements(study: Study, data: pd.DataFrame) -> list[str]:
    found = []
    for figure in study.known_figures:
        value = figure.compute(data)
        if not abs(value - figure.value) <= figure.tolerance:
            found.append(f"{figure.description} is {round(value, 2):zg}, not {figure.value:g}")
    return found


def _kind_of_data(study: Study, path: Path, data: pd.DataFrame) -> str:
    if is_synthetic(path):
        return SYNTHETIC
    if study.rows_in_paper not in (None, len(data)):
        return NOT_THE_PAPERS
    return DOUBTFUL if _disagreements(study, data) else REAL


def _doubts(study: Study, data: pd.DataFrame, kind: str, checksum: str) -> list[str]:
    """Give every reason to doubt a file that would otherwise pass for the real one."""
    doubts = []
    if kind == DOUBTFUL:
        figures = "; ".join(_disagreements(study, data))
        doubts.append(f"The file disagrees with what others report of the real one: {figures}.")
    if kind == REAL and study.sha256 is None:
        doubts.append("We have not seen the study's file, and cannot confirm that this is it.")
    if kind in (REAL, DOUBTFUL) and study.sha256 not in (None, checksum):
        doubts.append("The file has another checksum than the one that we used.")
    return doubts


def write_data(name: str, settings: Settings, path: Path, folder: Path) -> None:
    """Stop at a faulty file before anything is estimated, and record which file was used."""
    study = load_study(name, settings)
    checked = _checked_table(study, path)
    rows = len(checked)
    kind = _kind_of_data(study, path, checked)
    checksum = sha256(path)

    absent_columns = [column for column in study.optional if column not in checked]
    notes = [study.optional[column] for column in absent_columns]
    if kind == NOT_THE_PAPERS:
        notes.insert(0, f"The file has {rows:,} rows, and the paper's has {study.rows_in_paper:,}.")
    doubts = _doubts(study, checked, kind, checksum)
    for doubt in doubts:
        warnings.warn(f"{path} (sha256 {checksum}): {doubt}", st.SpilltestWarning, stacklevel=1)

    store_table(study.prepare(checked), kind, folder)
    can_be_known = kind in (REAL, DOUBTFUL) and study.sha256 is not None
    record = {
        "data": kind,
        "label": UNCONFIRMED if kind == REAL and doubts else kind,
        "file": path.name,
        "rows": rows,
        "sha256": checksum,
        "known_checksum": checksum == study.sha256 if can_be_known else None,
        "absent_columns": absent_columns,
        "notes": notes,
        "doubts": doubts,
    }
    write_json(record, folder / "source.json")
    print(f"{name}: {rows:,} rows, from {path} ({record['label']} data).", *notes)
