"""Reading a study's file, real or stand-in, and checking its structure."""

import json
import warnings
from functools import lru_cache
from pathlib import Path

import pandas as pd

import spilltest as st
from workflow.files import write_text
from workflow.provenance import kind_of_data, sha256
from workflow.study import Settings, Study, load_study


def _read_columns(study: Study, path: Path) -> pd.DataFrame:
    names = {ours: study.names_in_file.get(ours, ours) for ours in (*study.labels, *study.numbers)}
    try:
        stored = st.read_table(path, columns=list(names.values()))
    except st.ColumnError:
        present = list(st.read_table(path).columns)
        absent = [name for name in names.values() if name not in present]
        raise st.ColumnError(
            f"{path} lacks the columns {', '.join(absent)}. It has: {', '.join(present)}. {study.obtain}"
        ) from None
    return pd.DataFrame({ours: stored[theirs] for ours, theirs in names.items()})


def read_study(study: Study, path: Path) -> pd.DataFrame:
    """The table that the specifications start from."""

    def refusal(fault: str) -> st.DataError:
        return st.DataError(f"{path} is not the file of {study.citation}: {fault}. {study.obtain}")

    data = _read_columns(study, path)
    for name in study.numbers:
        if not pd.api.types.is_numeric_dtype(data[name]):
            raise refusal(f"{study.names_in_file.get(name, name)!r} holds text, not numbers")
    data = study.keep(data)
    for check in study.checks:
        if fault := check(data):
            raise refusal(fault)
    return study.prepare(data)


@lru_cache(maxsize=1)
def _opened(name: str, settings: str, path: Path, checksum: str) -> tuple[Study, pd.DataFrame]:
    study = load_study(name, json.loads(settings))
    return study, read_study(study, path)


def open_study(name: str, settings: Settings, path: Path) -> tuple[Study, pd.DataFrame]:
    """The study and its table. The steps of one job share them, as long as the file is the same."""
    return _opened(name, json.dumps(settings), path, sha256(path))


def check_file(name: str, settings: Settings, path: Path, output: Path) -> None:
    """Stop at a faulty file before any estimate is made, and record which file was used."""
    study, table = open_study(name, settings, path)
    rows, data, checksum = len(table), kind_of_data(path), sha256(path)
    known = None if data == "synthetic" or study.sha256 is None else checksum == study.sha256
    if known is False:
        message = f"{path} has the right structure but another checksum (sha256 {checksum}) than the file we used."
        warnings.warn(message, st.SpilltestWarning, stacklevel=1)
    record = {
        "data": data,
        "file": path.name,
        "rows": rows,
        "sha256": checksum,
        "known_checksum": known,
    }
    write_text(json.dumps(record, indent=2) + "\n", output)
    print(f"{name}: {rows:,} rows of {data} data, from {path}.")
