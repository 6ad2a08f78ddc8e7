"""How often the printed formula agrees with a printed table, under other readings of the paper."""

from dataclasses import dataclass
from pathlib import Path

import pandas as pd
from scipy import stats

from workflow.cells import SAME_STATISTIC, VERDICTS
from workflow.study import LEVEL


@dataclass(frozen=True)
class Agreement:
    """Our verdicts against the printed ones.

    Attributes:
        printed: The number of printed verdicts.
        defined: For how many of them the formula gives a verdict.
        rejections: How many of those reject.
        agreeing: How many are the printed verdict.
        by_chance: The mean of that count if our rejections were dealt out at random.
        pvalue: The chance of at least as many agreements then, by Fisher's exact test.
    """

    printed: int
    defined: int
    rejections: int
    agreeing: int
    by_chance: float
    pvalue: float

    @classmethod
    def of(cls, tests: pd.DataFrame) -> "Agreement":
        defined = tests.dropna(subset="reject")
        ours, theirs = defined["reject"].astype(bool), defined["published"] == VERDICTS[True]
        share = ours.mean() * theirs.mean() + (1 - ours.mean()) * (1 - theirs.mean())
        both = (ours & theirs).sum()
        return cls(
            printed=len(tests),
            defined=len(defined),
            rejections=int(ours.sum()),
            agreeing=int((ours == theirs).sum()),
            by_chance=len(defined) * share if len(defined) else 0.0,
            pvalue=stats.hypergeom.sf(both - 1, len(defined), theirs.sum(), ours.sum()),
        )

    @property
    def is_complete(self) -> bool:
        return self.agreeing == self.printed

    @property
    def beats_chance(self) -> bool:
        return self.pvalue <= LEVEL


@dataclass(frozen=True)
class ReadingTried:
    """The results under one reading.

    Attributes:
        name: What is read differently.
        channels: The agreement of the channel tests.
        s_tests: That of the s tests.
        same_as: An earlier reading that gives the same statistics, if there is one.
        changed: The channel tests that have a statistic in the study's own table, and another here.
    """

    name: str
    channels: Agreement
    s_tests: Agreement
    same_as: str | None
    changed: list[dict[str, object]]

    @property
    def changed_verdicts(self) -> int:
        return sum(test["reject"] != test["reject_declared"] for test in self.changed)


def _read_tests(path: Path) -> pd.DataFrame:
    tests = pd.read_csv(path, dtype={"panel": str, "spec": str}).fillna({"panel": ""})
    return tests[tests["method"] == "paper"]


def _have_same_statistics(first: pd.DataFrame, second: pd.DataFrame) -> bool:
    one, other = (tests["quadratic"].fillna(0).to_numpy() for tests in (first, second))
    return bool(one.any() and (abs(one - other) <= SAME_STATISTIC * one).all())


def readings_of(folder: Path, numbers: pd.DataFrame) -> list[ReadingTried]:
    """`numbers` are the rows of comparison.csv for the study's table of tests."""
    keys = ["panel", "spec", "channel"]
    verdicts = numbers[numbers["published"].isin(VERDICTS.values())]
    printed = verdicts.assign(channel=verdicts["quantity"].str.split().str[0])[[*keys, "published"]]
    declared = _read_tests(folder / "tests.csv").dropna(subset="statistic")

    by_name = dict(iter(_read_tests(folder / "readings.csv").groupby("reading", sort=False)))
    readings: list[ReadingTried] = []
    for name, tests in by_name.items():
        compared = tests.merge(printed, on=keys)
        is_s_test = compared["channel"] == "s"
        same = [one.name for one in readings if _have_same_statistics(by_name[one.name], tests)]
        both = tests.merge(declared, on=keys, suffixes=("", "_declared")).dropna(subset="statistic")
        gaps = (both["quadratic"] - both["quadratic_declared"]).abs()
        reading = ReadingTried(
            name=name,
            channels=Agreement.of(compared[~is_s_test]),
            s_tests=Agreement.of(compared[is_s_test]),
            same_as=same[0] if same else None,
            changed=both[gaps > SAME_STATISTIC * both["quadratic"]].to_dict("records"),
        )
        readings.append(reading)
    return readings
