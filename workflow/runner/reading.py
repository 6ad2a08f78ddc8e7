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
from workflow.runner.columns import read_columns, second_path
from workflow.runner.samples import USED, count_rows, is_used, notes_on_smaller_samples
from workflow.runner.study_data import store_table
from workflow.study import Fault, Settings, Study, load_study

QUOTED_NAME = re.compile(r"'(\w+)'")


def _in_users_names(study: Study, text: str) -> str:
    def name_in_file(quoted: re.Match[str]) -> str:
        return repr(study.names_in_file.get(quoted[1], quoted[1]))

    return QUOTED_NAME.sub(name_in_file, text)


def _refusal(study: Study, path: Path, fault: str | Fault) -> st.DataError:
    if isinstance(fault, Fault):
        files = " and ".join(str(file) for file in (path, second_path(study, path)) if file)
        description = _in_users_names(study, fault.description)
        return st.DataError(f"In {files}, {description}. {fault.remedy}")
    description = _in_users_names(study, fault)
    return st.DataError(
        f"{path} is not the file of {study.citation}: {description}. {study.obtain}"
    )


def _checked_table(study: Study, path: Path) -> pd.DataFrame:
    data = study.keep(read_columns(study, path))
    for check in study.checks:
        found = check(data)
        if found:
            raise _refusal(study, path, found)
    return data


def read_study(study: Study, path: Path) -> pd.DataFrame:
    """Return the checked table, with its derived columns, that the specifications start from."""
    return study.prepare(_checked_table(study, path))


def _papers_rows(study: Study, prepared: pd.DataFrame) -> pd.DataFrame | None:
    """Find rows that have the printed count: a specification's table, or the rows that it uses."""
    if study.rows_in_paper is None:
        return prepared
    for spec in study.specifications:
        table = spec.data_from(prepared)
        if len(table) == study.rows_in_paper:
            return table
        used = is_used(table, spec)
        if used.sum() == study.rows_in_paper:
            return table[used]
    return None


def _disagreements(study: Study, data: pd.DataFrame) -> list[str]:
    found = []
    for figure in study.known_figures:
        value = figure.compute(data)
        if not abs(value - figure.value) <= figure.tolerance:
            found.append(f"{figure.description} is {round(value, 2):zg}, not {figure.value:g}")
    return found


def _kind_and_doubts(study: Study, path: Path, prepared: pd.DataFrame) -> tuple[str, list[str]]:
    """Say what data these are, with every reason to doubt a file that passes for the real one."""
    if is_synthetic(path):
        return SYNTHETIC, []
    rows = _papers_rows(study, prepared)
    if rows is None:
        return NOT_THE_PAPERS, []

    doubts = []
    figures = "; ".join(_disagreements(study, rows))
    if figures:
        doubts.append(f"The file disagrees with what others report of the real one: {figures}.")
    elif study.sha256 is None:
        doubts.append("We have not seen the study's file, and cannot confirm that this is it.")
    if study.sha256 not in (None, sha256(path)):
        doubts.append("The file has another checksum than the one that we used.")
    return DOUBTFUL if figures else REAL, doubts


def _note_on_other_count(study: Study, prepared: pd.DataFrame) -> str:
    counts = [count_rows(spec.data_from(prepared), spec, study) for spec in study.specifications]
    rows = max(sum(count.values()) for count in counts)
    used = max(count[USED] for count in counts)
    return (
        f"The file has {rows:,} rows to analyse, of which at most {used:,} are used, and the "
        f"paper's has {study.rows_in_paper:,}."
    )


def write_data(name: str, settings: Settings, path: Path, folder: Path) -> None:
    """Stop at a faulty file before anything is estimated, and record which file was used."""
    study = load_study(name, settings)
    checked = _checked_table(study, path)
    prepared = study.prepare(checked)
    kind, doubts = _kind_and_doubts(study, path, prepared)
    checksum = sha256(path)

    absent_columns = [column for column in study.optional if column not in checked]
    notes = [_note_on_other_count(study, prepared)] if kind == NOT_THE_PAPERS else []
    if study.remarks:
        notes += [_in_users_names(study, remark) for remark in study.remarks(prepared)]
    notes += filter(None, (study.optional[column] for column in absent_columns))
    smaller = [] if kind == SYNTHETIC else notes_on_smaller_samples(prepared, study)

    for doubt in doubts:
        warnings.warn(f"{path} (sha256 {checksum}): {doubt}", st.SpilltestWarning, stacklevel=1)
    for note in smaller:
        warnings.warn(f"{path}: {note}", st.SpilltestWarning, stacklevel=1)

    store_table(prepared, kind, folder)
    can_be_known = kind in (REAL, DOUBTFUL) and study.sha256 is not None
    second = second_path(study, path)
    record = {
        "data": kind,
        "label": UNCONFIRMED if kind == REAL and doubts else kind,
        "file": path.name,
        "rows": len(checked),
        "sha256": checksum,
        "known_checksum": checksum == study.sha256 if can_be_known else None,
        "second_file": {"file": second.name, "sha256": sha256(second)} if second else None,
        "absent_columns": absent_columns,
        "notes": notes + smaller,
        "doubts": doubts,
    }
    write_json(record, folder / "source.json")
    print(f"{name}: {len(checked):,} rows, from {path} ({record['label']} data).", *notes)
