"""Reading a study's file, checking its structure, and storing it as Parquet for the later steps."""

import re
import warnings
from pathlib import Path

import pandas as pd

import spilltest as st
from workflow.files import write_json
from workflow.provenance import NOT_THE_PAPERS, REAL, SYNTHETIC, is_synthetic, sha256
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


def _kind_of_data(study: Study, path: Path, rows: int) -> str:
    if is_synthetic(path):
        return SYNTHETIC
    return REAL if study.rows_in_paper in (None, rows) else NOT_THE_PAPERS


def write_data(name: str, settings: Settings, path: Path, folder: Path) -> None:
    """Stop at a faulty file before anything is estimated, and record which file was used."""
    study = load_study(name, settings)
    checked = _checked_table(study, path)
    rows = len(checked)
    kind = _kind_of_data(study, path, rows)
    checksum = sha256(path)

    absent_columns = [column for column in study.optional if column not in checked]
    notes = [study.optional[column] for column in absent_columns]
    if kind == NOT_THE_PAPERS:
        notes.insert(0, f"The file has {rows:,} rows, and the paper's has {study.rows_in_paper:,}.")
    is_known = None
    if kind == REAL and study.sha256 is not None:
        is_known = checksum == study.sha256
        if not is_known:
            message = (
                f"{path} has the right structure but another checksum (sha256 {checksum}) than "
                "the file we used."
            )
            warnings.warn(message, st.SpilltestWarning, stacklevel=1)

    store_table(study.prepare(checked), kind, folder)
    record = {
        "data": kind,
        "file": path.name,
        "rows": rows,
        "sha256": checksum,
        "known_checksum": is_known,
        "absent_columns": absent_columns,
        "notes": notes,
    }
    write_json(record, folder / "source.json")
    print(f"{name}: {rows:,} rows, from {path} ({kind} data).", *notes)
