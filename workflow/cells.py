"""A study's results, read back as one `Cell` for each specification. The tables and the audit are made of these."""

from dataclasses import dataclass
from pathlib import Path

import pandas as pd

from workflow.study import CHANNELS, LEVEL, Specification, Study

STAR_LEVELS = (0.10, 0.05, 0.01)
VERDICTS = {True: "reject", False: "do not reject", None: "no verdict"}


@dataclass(frozen=True)
class Estimate:
    coef: float
    se: float
    pvalue: float

    @property
    def stars(self) -> int:
        return sum(self.pvalue < level for level in STAR_LEVELS)


@dataclass(frozen=True)
class Outcome:
    """One row of tests.csv."""

    reject: bool | None
    pvalue: float | None
    reason: str | None

    @property
    def verdict(self) -> str:
        return VERDICTS[self.reject]


@dataclass(frozen=True)
class Cell:
    data: str  # "real" or "synthetic"
    panel: str
    spec: str
    title: str
    estimates: dict[str, Estimate]  # the terms that the paper's table prints
    regression_n: int
    clusters: int
    original: str  # the linear regression's verdict on its peer terms
    printed: dict[str, Outcome]  # the printed formula, by channel and for "s"
    default: Outcome  # the library's default s test
    shuffle: Outcome | None  # its s test under the study's lot, if the study declares one
    n: int
    exposures: int
    degrees: tuple[int, ...]

    @property
    def name(self) -> str:
        return f"{self.panel}({self.spec})"

    @property
    def rejecting(self) -> list[str]:
        return [channel for channel in CHANNELS if self.printed[channel].reject]

    @property
    def reasons(self) -> list[str]:
        return [reason for channel in CHANNELS if (reason := self.printed[channel].reason)]


def rows_by_cell(path: Path) -> dict[tuple[str, str], pd.DataFrame]:
    """Keyed by panel and spec, with None for a blank."""
    table = pd.read_csv(
        path, dtype={"panel": str, "spec": str}, keep_default_na=False, na_values=[""]
    )
    cells = (
        table.astype(object)
        .where(table.notna(), None)
        .groupby([table["panel"].fillna(""), table["spec"]])
    )
    return dict(iter(cells))


def _cell(spec: Specification, regression: pd.DataFrame, tests: pd.DataFrame) -> Cell:
    estimates = {
        row.term: Estimate(row.coef, row.se, row.pvalue) for row in regression.itertuples()
    }
    outcomes = {
        (row.method, row.channel): Outcome(row.reject, row.pvalue, row.reason)
        for row in tests.itertuples()
    }
    return Cell(
        data=tests["data"].iloc[0],
        panel=spec.panel,
        spec=spec.spec,
        title=spec.title,
        estimates={term: estimates[term] for term in (*spec.shown_controls, *spec.peer_terms)},
        regression_n=regression["n"].iloc[0],
        clusters=regression["clusters"].iloc[0],
        original=VERDICTS[any(estimates[term].pvalue < LEVEL for term in spec.peer_terms)],
        printed={channel: outcomes["paper", channel] for channel in (*CHANNELS, "s")},
        default=outcomes["ladder", "s"],
        shuffle=outcomes.get(("shuffle", "s")),
        n=tests["n"].iloc[0],
        exposures=len(spec.attributes or spec.peer_terms),
        degrees=spec.degrees,
    )


def read_cells(study: Study, folder: Path) -> list[Cell]:
    regressions, tests = (
        rows_by_cell(folder / "regressions.csv"),
        rows_by_cell(folder / "tests.csv"),
    )
    return [
        _cell(spec, regressions[spec.panel, spec.spec], tests[spec.panel, spec.spec])
        for spec in study.specifications
    ]


def decimals(value: float, digits: int = 3) -> str:
    """Without a minus sign on a rounded zero."""
    return f"{value:z.{digits}f}"
