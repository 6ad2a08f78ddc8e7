"""Reading a study's columns under our names and in our codes, from one file or from two."""

from collections.abc import Collection, Mapping
from pathlib import Path

import numpy as np
import pandas as pd

import spilltest as st
from workflow.checks import how_to_recode
from workflow.study import IN_SECOND_FILE, Study

# In the config, these stand for a cell without a value.
BLANKS = ("", ".", "null")
# Stata stores most numbers in single precision, so that its 9.9 is not quite ours.
CODE_TOLERANCE = 1e-7


def has_code(values: pd.Series, code: object) -> pd.Series:
    """Mark the rows that hold a code of the config, be the column one of numbers or of text."""
    text = str(code).strip()
    if text in BLANKS:
        return values.isna()
    is_equal = values.astype("string").str.strip().eq(text).fillna(False).astype(bool)
    numbers = pd.to_numeric(values, errors="coerce").astype(float)
    number = pd.to_numeric(text, errors="coerce")
    return is_equal | np.isclose(numbers, number, rtol=CODE_TOLERANCE, atol=0)


def _recoded(values: pd.Series, codes: Mapping[str, float | None], place: str) -> pd.Series:
    """Replace the listed codes. The other values stay, unless they would pass for one of those."""
    recoded = values.astype(object)
    is_listed = pd.Series(False, index=values.index)
    for theirs, ours in codes.items():
        is_theirs = has_code(values, theirs)
        recoded = recoded.mask(is_theirs, np.nan if ours is None else ours)
        is_listed |= is_theirs
    for theirs, ours in codes.items():
        if ours is not None and theirs not in BLANKS and has_code(values[~is_listed], ours).any():
            raise st.DataError(
                f"{place} has the value {ours:g}, which its codes do not list, and they turn "
                f"{theirs} into {ours:g} too. List every code of the column in config.local.yaml."
            )
    numbers = pd.to_numeric(recoded, errors="coerce")
    return numbers if numbers.count() == recoded.count() else recoded.astype("string")


def _read_file(
    study: Study,
    path: Path,
    names: Mapping[str, str],
    codes: Mapping[str, Mapping[str, float | None]],
    needed: Collection[str],
) -> pd.DataFrame:
    in_file = {ours: names.get(ours, ours) for ours in study.columns}
    try:
        stored = st.read_table(path, columns=list(dict.fromkeys(in_file.values())))
    except st.ColumnError:
        stored = st.read_table(path)

    absent = [in_file[ours] for ours in in_file if ours in needed and in_file[ours] not in stored]
    if absent:
        raise st.ColumnError(
            f"{path} lacks the columns {', '.join(absent)}. It has: {', '.join(stored)}. "
            "If they have other names there, write columns: {our name: its name, ...} under the "
            f"study in config.local.yaml. {study.obtain}"
        )

    columns = {}
    for ours, theirs in in_file.items():
        if theirs not in stored:
            continue
        values, place = stored[theirs], f"In {path}, {theirs!r}"
        if ours in codes:
            values = _recoded(values, codes[ours], place)
        if ours in study.numbers and not pd.api.types.is_numeric_dtype(values):
            words = values[pd.to_numeric(values, errors="coerce").isna()].dropna()
            if len(words):
                raise st.DataError(
                    f"{place} holds text, such as {words.iloc[0]!r}. {how_to_recode(ours)}"
                )
            values = pd.to_numeric(values).astype(float)
        columns[ours] = values
    return pd.DataFrame(columns)


def _stacked(main: pd.DataFrame, second: pd.DataFrame, path: Path) -> pd.DataFrame:
    """An id that is text in one file and a number in the other is read as a number in both."""
    for name in main.columns.intersection(second.columns):
        if pd.api.types.is_numeric_dtype(main[name]) != pd.api.types.is_numeric_dtype(second[name]):
            try:
                main[name], second[name] = pd.to_numeric(main[name]), pd.to_numeric(second[name])
            except ValueError:
                raise st.DataError(
                    f"{path} and the main file do not have the same ids for {name}: one has "
                    "numbers, and the other has text. Name the same ids in both."
                ) from None
    parts = [main.assign(**{IN_SECOND_FILE: False}), second.assign(**{IN_SECOND_FILE: True})]
    return pd.concat(parts, ignore_index=True)


def second_path(study: Study, path: Path) -> Path | None:
    """Return the path of the second file, which is named as seen from the main file."""
    return path.parent / study.second_file.name if study.second_file else None


def read_columns(study: Study, path: Path) -> pd.DataFrame:
    """An optional column may be absent, unless the user gave it a name."""
    names = study.names_in_file
    needed = {
        ours
        for ours in study.columns
        if ours not in study.optional or names.get(ours, ours) != ours
    }
    second, other_path = study.second_file, second_path(study, path)
    if second is None or other_path is None:
        return _read_file(study, path, names, study.codes, needed)

    main = _read_file(study, path, names, study.codes, needed)
    other = _read_file(
        study,
        other_path,
        {**names, **second.names_in_file},
        {**study.codes, **second.codes},
        {*second.needed, *second.names_in_file},
    )
    return _stacked(main, other, other_path)
