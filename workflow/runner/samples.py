"""The rows of a specification. Its regression and its tests use the same ones."""

import re
from collections.abc import Iterator

import numpy as np
import pandas as pd

import spilltest as st
from workflow.study import Specification, Study
from workflow.wording import counted, joined

USED = "used"
OUTSIDE = "outside the specification's sample"


def _used_columns(spec: Specification) -> list[str]:
    used = [spec.outcome, *spec.peer_terms, *spec.controls]
    for fixed_effects in spec.effects:
        used += fixed_effects.split("^")
    used += spec.cluster
    if spec.second_cluster:
        used.append(spec.second_cluster)
    if spec.weights:
        used.append(spec.weights)
    return list(dict.fromkeys(used))


def _exclusions(data: pd.DataFrame, spec: Specification) -> Iterator[tuple[str | None, pd.Series]]:
    """Yield each column that can exclude rows, or None for the sample, with the rows excluded."""
    absent = [name for name in _used_columns(spec) if name not in data]
    if absent:
        raise st.ColumnError(
            f"{spec.name} uses {', '.join(absent)}, which the study neither reads nor derives. "
            "Add a column of the file to the study's `numbers` or `labels`."
        )
    if spec.sample:
        is_outside = ~data.eval(spec.sample)
        for name in data.columns.intersection(re.findall(r"\w+", spec.sample)):
            yield name, is_outside & data[name].isna()
        yield None, is_outside
    for name in _used_columns(spec):
        is_excluded = data[name].isna()
        if name == spec.weights:
            is_excluded |= data[name] == 0
        yield name, is_excluded


def is_used(data: pd.DataFrame, spec: Specification) -> pd.Series:
    """Mark the rows of the sample that have all the regression's variables, and a weight."""
    exclusions = [is_excluded.to_numpy() for _, is_excluded in _exclusions(data, spec)]
    return pd.Series(~np.any(exclusions, axis=0), index=data.index)


def estimation_rows(data: pd.DataFrame, spec: Specification) -> pd.DataFrame:
    """Return those rows, with the columns that the regression uses."""
    return data.loc[is_used(data, spec), _used_columns(spec)]


def _reason(column: str | None, spec: Specification, study: Study) -> str:
    if column is None:
        return OUTSIDE
    if column in study.why_missing:
        return study.why_missing[column]
    name = study.names_in_file.get(column, column)
    return f"{name} is zero or missing" if column == spec.weights else f"{name} is missing"


def count_rows(data: pd.DataFrame, spec: Specification, study: Study) -> dict[str, int]:
    """Count the rows that are used, and the others under the first reason that excludes them."""
    is_kept = pd.Series(True, index=data.index)
    dropped: dict[str, int] = {}
    for column, is_excluded in _exclusions(data, spec):
        count = int((is_kept & is_excluded).sum())
        if count:
            reason = _reason(column, spec, study)
            dropped[reason] = dropped.get(reason, 0) + count
            is_kept &= ~is_excluded
    return {USED: int(is_kept.sum()), **dropped}


def account_for_rows(data: pd.DataFrame, spec: Specification, study: Study) -> pd.DataFrame:
    counts = count_rows(data, spec, study)
    columns = {"panel": spec.panel, "spec": spec.spec, "status": list(counts)}
    return pd.DataFrame(columns).assign(rows=list(counts.values()))


def _blame(counts: dict[str, int], spec: Specification, study: Study) -> str:
    causes = [
        f"{reason} on {counted(rows, 'row')}"
        for reason, rows in counts.items()
        if reason not in (USED, OUTSIDE)
    ]
    in_sample = sum(rows for reason, rows in counts.items() if reason != OUTSIDE)
    if in_sample < (spec.rows_in_paper or 0):
        names = study.names_in_file
        query = re.sub(r"\w+", lambda word: names.get(word[0], word[0]), spec.sample or "")
        causes.insert(
            0, f"the file has only {in_sample:,} rows with {query}".removesuffix(" with ")
        )
    return joined(causes)


def notes_on_smaller_samples(prepared: pd.DataFrame, study: Study) -> list[str]:
    """Name the columns to blame for each sample that is smaller than the printed one."""
    sizes_by_cause: dict[str, dict[str, list[str]]] = {}
    for spec in study.specifications:
        if spec.rows_in_paper is None:
            continue
        counts = count_rows(spec.data_from(prepared), spec, study)
        if counts[USED] < spec.rows_in_paper:
            sizes = sizes_by_cause.setdefault(_blame(counts, spec, study), {})
            sizes.setdefault(f"{counts[USED]:,} for {spec.rows_in_paper:,}", []).append(spec.name)

    notes = []
    for cause, sizes in sizes_by_cause.items():
        places = "; ".join(f"{size} in {joined(names)}" for size, names in sizes.items())
        notes.append(f"Fewer rows are used than in the paper ({places}), because {cause}.")
    return notes
