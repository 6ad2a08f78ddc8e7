"""The report's first screen: how much of each table is reproduced, and the conclusion from that."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import pandas as pd

from workflow.audit.causes import NOT_EXPLAINED
from workflow.audit.comparison import MATCHES, NOT_CHECKED, UNDEFINED
from workflow.rendering.side_by_side import general_causes
from workflow.simulations.grid import SIZE_COLUMNS
from workflow.wording import joined

# The main reason is sought among the differences that matter most. Any quantity that is not listed
# here, such as a verdict or a coefficient, ranks above all of these.
LESSER_QUANTITIES = ("se", "n", "l", "degrees", "degree", "stars")
# Sample sizes and stars can agree when no estimate does, so they are no part of a table's score.
COUNTED = {"verdicts": ["s test"], "estimates": ["coef", "se"], "sizes": SIZE_COLUMNS}
# A table is mostly reproduced if at least this share of it is.
MOSTLY = 0.75


@dataclass(frozen=True)
class Overview:
    """How much of one printed table is reproduced.

    Attributes:
        number: The table's number.
        noun: What is counted: "verdicts" of the s test, "estimates" or "sizes".
        printed: How many of those the paper prints.
        matches: How many are reproduced.
        undefined: For how many the printed formula is undefined.
        is_checked: Whether the paper's data were at hand.
        reason: The main reason why the rest is not reproduced, or why nothing was checked.
        unexplained: How many of all the table's numbers differ without a known cause.
        others: How many of its stars and sample sizes are reproduced, in words.
        is_in_doubt: Whether its file may not be the real one.
    """

    number: str
    noun: str
    printed: int
    matches: int
    undefined: int
    is_checked: bool
    reason: str
    unexplained: int = 0
    others: str = ""
    is_in_doubt: bool = False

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


def unexplained(numbers: pd.DataFrame) -> pd.DataFrame:
    return numbers[numbers["cause"].str.startswith(NOT_EXPLAINED)]


def main_reason(numbers: pd.DataFrame, summaries: Mapping[str, str]) -> str:
    """Return the short form of the commonest cause among the gravest differences.

    A difference that is not explained is graver than any that is.
    """
    if count := len(unexplained(numbers)):
        return f"Not explained: {count} difference{'s' * (count > 1)}."
    causes = general_causes(numbers).dropna()
    if causes.empty:
        return ""
    ranks = {quantity: rank for rank, quantity in enumerate(LESSER_QUANTITIES, start=1)}
    lightness = numbers.loc[causes.index, "quantity"].map(ranks).fillna(0)
    gravest = causes[lightness == lightness.min()]
    reasons = gravest.map(lambda cause: summaries.get(cause, cause))
    return reasons.value_counts(sort=False).idxmax()


def _others(numbers: pd.DataFrame) -> str:
    counts = []
    for quantity, noun in (("stars", "counts of stars"), ("n", "sample sizes")):
        statuses = numbers.loc[numbers["quantity"] == quantity, "status"]
        if printed := (statuses != "").sum():
            counts.append(f"{(statuses == MATCHES).sum()} of {printed} {noun}")
    return joined(counts)


def overview(
    numbers: pd.DataFrame, noun: str, summaries: Mapping[str, str], is_in_doubt: bool = False
) -> Overview:
    """Describe a table, given its rows of comparison.csv and the noun for what is counted."""
    counted = numbers[numbers["quantity"].isin(COUNTED[noun])]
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
        unexplained=len(unexplained(numbers)),
        others=_others(numbers),
        is_in_doubt=is_in_doubt,
    )


def _total(tables: Sequence[Overview]) -> tuple[int, int]:
    return sum(table.matches for table in tables), sum(table.printed for table in tables)


def _score(data: str, tests: Sequence[Overview], regressions: Sequence[Overview]) -> str:
    verdicts, printed_verdicts = _total(tests)
    estimates, printed_estimates = _total(regressions)
    undefined = sum(table.undefined for table in tests)
    sentence = (
        f"On {data} we reproduce {estimates} of the {printed_estimates} estimates in the original "
        f"regressions, and {verdicts} of the {printed_verdicts} verdicts of the paper’s test for "
        "spillovers, the s test"
    )
    if undefined:
        sentence += f"; for {undefined} of those verdicts its printed formula is undefined"
    return sentence + "."


def _named(tables: Sequence[Overview]) -> str:
    return f"Table{'s' * (len(tables) > 1)} {joined([table.number for table in tables])}"


def conclusion(
    tests: Sequence[Overview],
    regressions: Sequence[Overview],
    sizes: Overview,
    doubts: Sequence[str] = (),
) -> list[str]:
    """Sum the comparison up. A file in doubt has a sentence of its own in `doubts`, and a score."""

    def checked(tables: Sequence[Overview], is_in_doubt: bool) -> list[Overview]:
        scored = [table for table in tables if table.printed and table.is_checked]
        return [table for table in scored if table.is_in_doubt == is_in_doubt]

    sentences = []
    with_unexplained = [table for table in (*tests, *regressions, sizes) if table.unexplained]
    if count := sum(table.unexplained for table in with_unexplained):
        differences = "difference in {} is" if count == 1 else "differences in {} are"
        sentences.append(f"{count} {differences.format(_named(with_unexplained))} not explained.")
    if checked(tests, False):
        real = checked(tests, False), checked(regressions, False)
        sentences.append(_score("the real data", *real))
    sentences += doubts
    if checked(tests, True):
        in_doubt = checked(tests, True), checked(regressions, True)
        sentences.append(_score("the data in doubt", *in_doubt))
    if unchecked := [table for table in (*tests, *regressions) if not table.is_checked]:
        sentences.append(f"{_named(unchecked)} could not be checked without the data.")
    if not sizes.is_checked:
        return [*sentences, f"{_named([sizes])} gets no score. {sizes.reason}"]
    return [
        *sentences,
        f"Of the {sizes.printed} sizes that we simulated, which are rates of false rejection, "
        f"{sizes.matches} agree with the printed ones to within the error of a simulation.",
    ]
