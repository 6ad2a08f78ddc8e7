"""A study's matrices W, as CSV files of group memberships, and a summary of them.

A file has a line for each row of W. Two rows are peers if they agree in all the group columns, and
do not belong to the same unit. A row with a blank there has no peers.
"""

import shutil
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

import pandas as pd

import spilltest as st
from workflow.files import read_texts, write_csv, write_results
from workflow.runner.study_data import open_study
from workflow.study import Settings, Specification, Study

FOLDER = "peers"
SUMMARY = "peers.csv"
# In the summary, this stands for the balance test and randomization inference.
ASSIGNMENT = "assignment"
# A spreadsheet would run such text as a formula, unless an apostrophe comes first.
START_OF_FORMULA = r"^(\s*[=+@-])"
# No id loses a digit in this format.
EXACT = "%.17g"


class Grouping(NamedTuple):
    """The columns of a table that define a W, and the name of what uses it."""

    user: str
    table: pd.DataFrame
    group: Sequence[str]
    unit: str | None

    @property
    def columns(self) -> list[str]:
        return [*self.group, self.unit] if self.unit else list(self.group)


def _groupings(study: Study, data: pd.DataFrame) -> Iterator[Grouping]:
    for spec in study.specifications:
        yield Grouping(spec.name, spec.data_from(data), spec.group, spec.unit)
    if study.assignment:
        yield Grouping(ASSIGNMENT, data, study.assignment.group, None)


def _is_text(values: pd.Series) -> bool:
    return values.dtype.kind not in "biufM"


def _memberships(grouping: Grouping, kind: str) -> pd.DataFrame:
    columns = {}
    for name in grouping.columns:
        values = grouping.table[name]
        if _is_text(values):
            values = values.astype("string").str.replace(START_OF_FORMULA, r"'\1", regex=True)
        columns[name] = values
    # Rows count from 1, as Stata's _n does.
    return pd.DataFrame({"data": kind, "row": grouping.table.index + 1, **columns})


def _describe(grouping: Grouping) -> dict[str, object]:
    peers = st.Peers.from_groups(grouping.table, grouping.group, unit=grouping.unit)
    groups = grouping.table.groupby(list(grouping.group), observed=True)
    sizes = groups[grouping.unit].nunique() if grouping.unit else groups.size()
    return {
        "group": " ".join(grouping.group),
        "unit": grouping.unit,
        "units": peers.units,
        "links": peers.links,
        "isolates": peers.isolates,
        "groups": len(sizes),
        "smallest_group": sizes.min(),
        "median_group": sizes.median(),
        "largest_group": sizes.max(),
    }


def write_matrices(name: str, settings: Settings, folder: Path) -> None:
    """Write each distinct W once, as W1.csv, W2.csv and so on."""
    study, data, kind = open_study(name, settings, folder)
    distinct: list[tuple[pd.DataFrame, list[Grouping]]] = []
    for grouping in _groupings(study, data):
        memberships = _memberships(grouping, kind)
        for known, users in distinct:
            if known.equals(memberships) and users[0].unit == grouping.unit:
                users.append(grouping)
                break
        else:
            distinct.append((memberships, [grouping]))

    shutil.rmtree(folder / FOLDER, ignore_errors=True)
    summary = []
    for number, (memberships, users) in enumerate(distinct, start=1):
        matrix = f"W{number}"
        write_csv(memberships, folder / FOLDER / f"{matrix}.csv", EXACT)
        used_by = " ".join(grouping.user for grouping in users)
        summary.append({"matrix": matrix, "used_by": used_by, **_describe(users[0])})
    write_results(pd.DataFrame(summary), kind, folder / SUMMARY)


class WrittenMatrices:
    """Gives the tests the matrices in a study's folder of results."""

    def __init__(self, folder: Path) -> None:
        self._folder = folder / FOLDER
        self._summary = read_texts(folder / SUMMARY)
        self._read: dict[Path, pd.DataFrame] = {}

    def _memberships(self, grouping: Grouping) -> pd.DataFrame:
        has_user = [f" {grouping.user} " in f" {users} " for users in self._summary["used_by"]]
        [matrix] = self._summary.loc[has_user, "matrix"]
        path = self._folder / f"{matrix}.csv"
        if path not in self._read:
            types = {name: grouping.table[name].dtype for name in grouping.columns}
            texts = {name: str for name in types if _is_text(grouping.table[name])}
            self._read[path] = pd.read_csv(
                path,
                dtype=texts,
                parse_dates=[name for name in types if types[name].kind == "M"],
                keep_default_na=False,
                na_values=[""],
            )
        memberships = self._read[path]
        if not pd.Index(memberships["row"] - 1).equals(grouping.table.index):
            raise st.DataError(
                f"{path} does not list the rows of the study's table in their order. "
                f"Remove {self._folder}, and build again."
            )
        return memberships.set_axis(grouping.table.index)

    def _apply(self, grouping: Grouping) -> tuple[pd.DataFrame, st.Peers]:
        memberships = self._memberships(grouping)
        table = grouping.table.assign(**{name: memberships[name] for name in grouping.columns})
        return table, st.Peers.from_groups(table, grouping.group, unit=grouping.unit)

    def for_specification(
        self, table: pd.DataFrame, spec: Specification
    ) -> tuple[pd.DataFrame, st.Peers]:
        """Return the table with the written group columns, and the peers that they define."""
        return self._apply(Grouping(spec.name, table, spec.group, spec.unit))

    def for_assignment(
        self, table: pd.DataFrame, group: Sequence[str]
    ) -> tuple[pd.DataFrame, st.Peers]:
        """Return the same for the groups of the random assignment."""
        return self._apply(Grouping(ASSIGNMENT, table, group, None))
