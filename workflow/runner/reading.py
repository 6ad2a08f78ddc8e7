"""Reading a study's file, real or synthetic, and checking its structure."""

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
    """Read the columns that the study uses, under our names for them."""
    in_file = {
        ours: study.names_in_file.get(ours, ours) for ours in (*study.labels, *study.numbers)
    }
    try:
        stored = st.read_table(path, columns=list(in_file.values()))
    except st.ColumnError:
        present = list(st.read_table(path).columns)
        absent = [name for name in in_file.values() if name not in present]
        raise st.ColumnError(
            f"{path} lacks the columns {', '.join(absent)}. It has: {', '.join(present)}. "
            f"{study.obtain}"
        ) from None
    return pd.DataFrame({ours: stored[theirs] for ours, theirs in in_file.items()})


def read_study(study: Study, path: Path) -> pd.DataFrame:
    """Return the checked table, with its derived columns, that the specifications start from."""

    def refusal(fault: str) -> st.DataError:
        return st.DataError(f"{path} is not the file of {study.citation}: {fault}. {study.obtain}")

    data = _read_columns(study, path)
    for name in study.numbers:
        if not pd.api.types.is_numeric_dtype(data[name]):
            raise refusal(f"{study.names_in_file.get(name, name)!r} holds text, not numbers")
    data = study.keep(data)
    for check in study.checks:
        fault = check(data)
        if fault:
            raise refusal(fault)
    return study.prepare(data)


@lru_cache(maxsize=1)
def _open_once(name: str, settings: str, path: Path, checksum: str) -> tuple[Study, pd.DataFrame]:
    study = load_study(name, json.loads(settings))
    return study, read_study(study, path)


def open_study(name: str, settings: Settings, path: Path) -> tuple[Study, pd.DataFrame]:
    """Return the study and its table. The steps of a job share them while the file is the same."""
    return _open_once(name, json.dumps(settings), path, sha256(path))


def check_file(name: str, settings: Settings, path: Path, output: Path) -> None:
    """Stop at a faulty file before anything is estimated, and record which file was used."""
    study, table = open_study(name, settings, path)
    kind = kind_of_data(path)
    checksum = sha256(path)
    is_known = None
    if kind == "real" and study.sha256 is not None:
        is_known = checksum == study.sha256
        if not is_known:
            message = (
                f"{path} has the right structure but another checksum (sha256 {checksum}) than "
                "the file we used."
            )
            warnings.warn(message, st.SpilltestWarning, stacklevel=1)

    record = {
        "data": kind,
        "file": path.name,
        "rows": len(table),
        "sha256": checksum,
        "known_checksum": is_known,
    }
    write_text(json.dumps(record, indent=2) + "\n", output)
    print(f"{name}: {len(table):,} rows of {kind} data, from {path}.")
