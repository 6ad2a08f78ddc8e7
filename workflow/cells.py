"""A study's results, read back as one `Cell` for each specification.

The tables, the comparison with the paper and the report are all made from these.
"""

from dataclasses import dataclass
from pathlib import Path

import pandas as pd

from workflow.study import CHANNELS, LEVEL, Specification, Study

STAR_LEVELS = (0.10, 0.05, 0.01)
VERDICTS = {True: "reject", False: "do not reject", None: "no verdict"}


@dataclass(frozen=True)
class Estimate:
    """One row of regressions.csv."""

    coef: float
    se: float
    pvalue: float

    @property
    def stars(self) -> int:
        return sum(self.pvalue < level for level in STAR_LEVELS)


@dataclass(frozen=True)
class Finding:
    """One row of tests.csv."""

    reject: bool | None
    pvalue: float | None
    reason: str | None

    @property
    def verdict(self) -> str:
        return VERDICTS[self.reject]


@dataclass(frozen=True)
class Cell:
    """Everything that was computed for one specification.

    Attributes:
        data: The kind of data, such as "real" or "synthetic".
        panel: The specification's panel.
        spec: Its numeral.
        title: The paper's heading for it.
        estimates: The regression's terms that the paper's table prints.
        regression_n: The number of rows in the regression.
        clusters: Its number of clusters.
        original: The regression's verdict on its linear peer terms.
        printed: What the paper's formula finds, in each channel and in "s".
        calibrated: What the calibrated s test finds, at the same degrees.
        default: What the library's default s test finds.
        shuffle: What it finds under randomization inference, if the study has an assignment.
        n: The number of rows in the tests.
        exposures: The number of exposures in the c channel, which is the paper's l.
        degrees: The degrees for c, y and cy.
    """

    data: str
    panel: str
    spec: str
    title: str
    estimates: dict[str, Estimate]
    regression_n: int
    clusters: int
    original: str
    printed: dict[str, Finding]
    calibrated: Finding
    default: Finding
    shuffle: Finding | None
    n: int
    exposures: int
    degrees: tuple[int, ...]

    @property
    def name(self) -> str:
        return f"{self.panel}({self.spec})"

    @property
    def rejecting(self) -> list[str]:
        """The channels in which the paper's formula rejects."""
        return [channel for channel in CHANNELS if self.printed[channel].reject]

    @property
    def reasons(self) -> list[str]:
        """Why the paper's formula has no verdict in some channels."""
        reasons = [self.printed[channel].reason for channel in CHANNELS]
        return [reason for reason in reasons if reason]


def rows_by_cell(path: Path) -> dict[tuple[str, str], pd.DataFrame]:
    """Read a file of results, and group it by panel and numeral. A blank becomes None."""
    text_columns = {"panel": str, "spec": str}
    table = pd.read_csv(path, dtype=text_columns, keep_default_na=False, na_values=[""])
    with_none = table.astype(object).where(table.notna(), None)
    return dict(iter(with_none.groupby([table["panel"].fillna(""), table["spec"]])))


def _cell(spec: Specification, regression: pd.DataFrame, tests: pd.DataFrame) -> Cell:
    estimates = {}
    for row in regression.itertuples():
        estimates[row.term] = Estimate(row.coef, row.se, row.pvalue)
    findings = {}
    for row in tests.itertuples():
        findings[row.method, row.channel] = Finding(row.reject, row.pvalue, row.reason)

    has_linear_effect = any(estimates[term].pvalue < LEVEL for term in spec.peer_terms)
    return Cell(
        data=tests["data"].iloc[0],
        panel=spec.panel,
        spec=spec.spec,
        title=spec.title,
        estimates={term: estimates[term] for term in (*spec.shown_controls, *spec.peer_terms)},
        regression_n=regression["n"].iloc[0],
        clusters=regression["clusters"].iloc[0],
        original=VERDICTS[has_linear_effect],
        printed={channel: findings["paper", channel] for channel in (*CHANNELS, "s")},
        calibrated=findings["calibrated", "s"],
        default=findings["ladder", "s"],
        shuffle=findings.get(("shuffle", "s")),
        n=tests["n"].iloc[0],
        exposures=len(spec.attributes or spec.peer_terms),
        degrees=spec.degrees,
    )


def read_cells(study: Study, folder: Path) -> list[Cell]:
    regressions = rows_by_cell(folder / "regressions.csv")
    tests = rows_by_cell(folder / "tests.csv")
    cells = []
    for spec in study.specifications:
        key = (spec.panel, spec.spec)
        cells.append(_cell(spec, regressions[key], tests[key]))
    return cells


def decimals(value: float, digits: int = 3) -> str:
    """Round a number for printing, with no minus sign on a zero."""
    return f"{value:z.{digits}f}"
