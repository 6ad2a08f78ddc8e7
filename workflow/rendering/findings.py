"""What both the tables and the report say about a study, besides the paper's own numbers."""

from pathlib import Path
from typing import NamedTuple

import pandas as pd

import spilltest as st
from workflow.cells import rows_by_cell
from workflow.study import Settings, Study


class PValue(NamedTuple):
    """The p-value of an s test, and the same after Holm's correction for the study's tests."""

    p: float | None
    holm: float | None


def _pvalues_in(path: Path, method: str, study: Study) -> list[float | None]:
    by_cell = rows_by_cell(path)
    tables = [by_cell[spec.panel, spec.spec] for spec in study.specifications]
    return [rows.set_index(["method", "channel"]).loc[(method, "s"), "pvalue"] for rows in tables]


def pvalues_by_test(study: Study, settings: Settings, folder: Path) -> dict[str, list[PValue]]:
    """For each test that the paper does not have, return a p-value for each specification."""
    places = {"calibrated": ("tests", "calibrated"), "default": ("tests", "ladder")}
    if settings.get("beyond_linear"):
        places["beyond"] = ("beyond_linear", "beyond linear")
    if settings.get("observed_outcomes"):
        places["observed"] = ("observed_outcomes", "observed outcomes")
    if study.assignment:
        places["shuffle"] = ("tests", "shuffle")
    unadjusted = {
        test: _pvalues_in(folder / f"{file}.csv", method, study)
        for test, (file, method) in places.items()
    }
    return {
        test: list(map(PValue, pvalues, st.holm(pvalues))) for test, pvalues in unadjusted.items()
    }


def caution_on(name: str, study: Study, paper: Path) -> str | None:
    """Return the warning that the validation gives for a study's tests, if there is one."""
    if study.caution is None:
        return None
    return study.caution(pd.read_csv(paper / "validated_sizes" / f"{name}.csv"))
