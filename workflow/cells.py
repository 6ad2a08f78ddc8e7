"""A study's results, read back as one `Cell` for each specification.

The tables, the comparison with the paper and the report are all made from these. A cell has only
what the paper prints, so that its tables need not wait for our own tests.
"""

import math
from dataclasses import dataclass, fields
from itertools import combinations
from pathlib import Path

import pandas as pd

from workflow.study import CHANNELS, LEVEL, Specification, Study
from workflow.wording import span

STAR_LEVELS = (0.10, 0.05, 0.01)
VERDICTS = {True: "reject", False: "do not reject", None: "no verdict"}
# Two channels whose columns have the same span give the same T, up to this relative rounding error.
SAME_STATISTIC = 1e-7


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
    """One row of tests.csv. results/README.md describes the columns."""

    channel: str
    degree: float | None
    q: float | None
    df: float | None
    quadratic: float | None
    statistic: float | None
    pvalue: float | None
    reject: bool | None
    reason: str | None
    pvalue_chi2: float | None
    reject_chi2: bool | None
    statistic_q: float | None
    reject_q: bool | None
    reject_chi2_q: bool | None

    @classmethod
    def of(cls, row: object) -> "Finding":
        return cls(**{field.name: getattr(row, field.name) for field in fields(cls)})

    def is_same_test_as(self, other: "Finding") -> bool:
        if self.quadratic is None or other.quadratic is None or self.df != other.df:
            return False
        return math.isclose(self.quadratic, other.quadratic, rel_tol=SAME_STATISTIC)

    @property
    def verdict(self) -> str:
        return VERDICTS[self.reject]


@dataclass(frozen=True)
class Cell:
    """The regression of one specification, and the paper's formula on it.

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
        rows: The number of rows of W, which include those that are not used.
        controls: The number of columns of X, without any fixed effects that are absorbed.
        n: The number of rows in the tests.
        exposures: The number of exposures in the c channel, which is the paper's l.
        degrees: The degrees for c, y and cy in the paper's formula and the calibrated test.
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
    rows: int
    controls: int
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
    def rejecting_by_chi2(self) -> list[str]:
        return [channel for channel in CHANNELS if self.printed[channel].reject_chi2]

    @property
    def short_of_rank(self) -> list[Finding]:
        """The channel tests whose statistic is centred on a rank below the nominal q."""
        tests = [self.printed[channel] for channel in CHANNELS]
        return [test for test in tests if test.statistic is not None and test.df != test.q]

    @property
    def same_tests(self) -> list[tuple[str, str]]:
        """The pairs of channels in which the paper's formula is one and the same test."""
        pairs = combinations(CHANNELS, 2)
        return [(a, b) for a, b in pairs if self.printed[a].is_same_test_as(self.printed[b])]

    @property
    def too_many_columns(self) -> list[int]:
        """The moment columns of each channel test that has no more clusters than those."""
        ranks = [self.printed[channel].df for channel in CHANNELS]
        columns = [int(rank) + self.controls for rank in ranks if rank]
        return [count for count in columns if count >= self.clusters]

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


def _cell(
    spec: Specification, regression: pd.DataFrame, tests: pd.DataFrame, samples: pd.DataFrame
) -> Cell:
    estimates = {}
    for row in regression.itertuples():
        estimates[row.term] = Estimate(row.coef, row.se, row.pvalue)
    findings = {row.channel: Finding.of(row) for row in tests.itertuples()}
    constants = 0 if spec.effects else 1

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
        printed={channel: findings[channel] for channel in (*CHANNELS, "s")},
        rows=samples["rows"].sum(),
        controls=len(estimates) - len(spec.peer_terms) + constants,
        n=tests["n"].iloc[0],
        exposures=spec.exposures,
        degrees=tuple(int(findings[channel].degree or 0) for channel in CHANNELS),
    )


def read_cells(study: Study, folder: Path) -> list[Cell]:
    regressions = rows_by_cell(folder / "regressions.csv")
    tests = rows_by_cell(folder / "tests" / "paper.csv")
    samples = rows_by_cell(folder / "samples.csv")
    cells = []
    for spec in study.specifications:
        key = (spec.panel, spec.spec)
        cells.append(_cell(spec, regressions[key], tests[key], samples[key]))
    return cells


def decimals(value: float, digits: int = 3) -> str:
    """Round a number for printing, with no minus sign on a zero."""
    return f"{value:z.{digits}f}"


def why_undefined(cells: list[Cell]) -> list[str]:
    """Say in sentences why the paper's formula has no verdict in some channels, if that is so."""
    sentences = []
    short = [cell for cell in cells if cell.too_many_columns]
    if short:
        columns = [count for cell in short for count in cell.too_many_columns]
        sentences.append(
            "The formula needs more clusters than moment columns, which are the polynomial terms "
            f"and the controls. Where it is undefined here, there are {span(columns)} columns and "
            f"{span([cell.clusters for cell in short])} clusters."
        )
    if any(cell.printed[channel].df == 0 for cell in cells for channel in CHANNELS):
        sentences.append(
            "The formula is undefined where nothing is left of a channel's polynomials, or of "
            "their instruments, after the controls."
        )
    return sentences
