"""The report's first screen: how much of each table is reproduced, and the conclusion from that."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import pandas as pd

from workflow.audit.comparison import MATCHES, NOT_CHECKED, UNDEFINED
from workflow.rendering.side_by_side import general_causes
from workflow.rendering.wording import joined

# The main reason is sought among the differences that matter most. Any quantity that is not listed
# here, such as a verdict or a coefficient, ranks above all of these.
LESSER_QUANTITIES = ("se", "n", "l", "degrees", "degree", "stars")
# A table is mostly reproduced if at least this share of it is.
MOSTLY = 0.75


@dataclass(frozen=True)
class Overview:
    """How much of one printed table is reproduced.

    Attributes:
        number: The table's number.
        noun: What is counted: "verdicts" of the s test, "numbers" or "sizes".
        printed: How many of those the paper prints.
        matches: How many are reproduced.
        undefined: For how many the printed formula is undefined.
        is_checked: Whether the paper's data were at hand.
        reason: The main reason why the rest is not reproduced, or why nothing was checked.
    """

    number: str
    noun: str
    printed: int
    matches: int
    undefined: int
    is_checked: bool
    reason: str

    @property
    def count(self) -> str:
        return f"{self.matches} of {self.printed} {self.noun}"

    @property
    def grade(self) -> str:
        """The share that is reproduced, in the words of the legend."""
        if self.matches == self.printed:
            return "all"
        if self.matches >= MOSTLY * self.printed:
            return "most"
        return "some" if self.matches else "none"


def main_reason(numbers: pd.DataFrame, summaries: Mapping[str, str]) -> str:
    """Return the short form of the commonest cause among the gravest differences."""
    causes = general_causes(numbers).dropna()
    if causes.empty:
        return ""
    ranks = {quantity: rank for rank, quantity in enumerate(LESSER_QUANTITIES, start=1)}
    lightness = numbers.loc[causes.index, "quantity"].map(ranks).fillna(0)
    gravest = causes[lightness == lightness.min()]
    reasons = gravest.map(lambda cause: summaries.get(cause, cause))
    return reasons.value_counts(sort=False).idxmax()


def overview(
    numbers: pd.DataFrame, counted: pd.DataFrame, noun: str, summaries: Mapping[str, str]
) -> Overview:
    """Describe a table, given its rows of comparison.csv and those of them that are counted."""
    statuses = counted["status"]
    unchecked = counted.loc[statuses == NOT_CHECKED, "cause"]
    return Overview(
        number=numbers["table"].iloc[0],
        noun=noun,
        printed=int((statuses != "").sum()),
        matches=int((statuses == MATCHES).sum()),
        undefined=int((statuses == UNDEFINED).sum()),
        is_checked=unchecked.empty,
        reason=main_reason(numbers, summaries) if unchecked.empty else unchecked.iloc[0],
    )


def _total(tables: Sequence[Overview]) -> tuple[int, int]:
    return sum(table.matches for table in tables), sum(table.printed for table in tables)


def _on_checked_studies(tests: Sequence[Overview], regressions: Sequence[Overview]) -> str:
    verdicts, printed_verdicts = _total(tests)
    numbers, printed_numbers = _total(regressions)
    undefined = sum(table.undefined for table in tests)
    sentence = (
        f"On the real data we reproduce {numbers} of the {printed_numbers} numbers in the original "
        f"regressions, and {verdicts} of the {printed_verdicts} verdicts of the paper’s test for "
        "spillovers, the s test"
    )
    if undefined:
        sentence += f"; for {undefined} of those verdicts its printed formula is undefined"
    return sentence + "."


def conclusion(
    tests: Sequence[Overview], regressions: Sequence[Overview], sizes: Overview
) -> list[str]:
    """Sum the comparison up in two or three sentences."""

    def checked(tables: Sequence[Overview]) -> list[Overview]:
        return [table for table in tables if table.printed and table.is_checked]

    sentences = []
    if checked(tests):
        sentences.append(_on_checked_studies(checked(tests), checked(regressions)))
    unchecked = [table.number for table in (*tests, *regressions) if not table.is_checked]
    if unchecked:
        noun = "Tables" if len(unchecked) > 1 else "Table"
        sentences.append(f"{noun} {joined(unchecked)} could not be checked without the data.")
    sentences.append(
        f"Of the {sizes.printed} simulated sizes, which are rates of false rejection, "
        f"{sizes.matches} agree with ours to within the error of a simulation."
    )
    return sentences
