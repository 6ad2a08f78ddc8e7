"""What both the tables and the report say about a study, besides the paper's own numbers."""

from pathlib import Path
from typing import NamedTuple

import pandas as pd

import spilltest as st
from workflow.cells import Cell, rows_by_cell
from workflow.study import Settings, Study


class PValue(NamedTuple):
    """The p-value of an s test, and the same after Holm's correction for the study's tests."""

    p: float | None
    holm: float | None


def _pvalues_in(path: Path, cells: list[Cell]) -> list[float | None]:
    rows = rows_by_cell(path)
    return [rows[cell.panel, cell.spec].set_index("channel").loc["s", "pvalue"] for cell in cells]


def pvalues_by_test(cells: list[Cell], settings: Settings, folder: Path) -> dict[str, list[PValue]]:
    """For each test that the paper does not have, return a p-value for each specification."""
    unadjusted = {
        "calibrated": [cell.calibrated.pvalue for cell in cells],
        "default": [cell.default.pvalue for cell in cells],
    }
    if settings.get("beyond_linear"):
        unadjusted["beyond"] = _pvalues_in(folder / "beyond_linear.csv", cells)
    if settings.get("observed_outcomes"):
        unadjusted["observed"] = _pvalues_in(folder / "observed_outcomes.csv", cells)
    shuffled = [cell.shuffle.pvalue for cell in cells if cell.shuffle]
    if shuffled:
        unadjusted["shuffle"] = shuffled
    return {
        test: list(map(PValue, pvalues, st.holm(pvalues))) for test, pvalues in unadjusted.items()
    }


def caution_on(name: str, study: Study, paper: Path) -> str | None:
    """Return the warning that the validation gives for a study's tests, if there is one."""
    if study.caution is None:
        return None
    return study.caution(pd.read_csv(paper / "validated_sizes" / f"{name}.csv"))
