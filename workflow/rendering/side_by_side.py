"""The report's tables of printed and recomputed numbers, with their differences in words.

A `Number` here is a row of comparison.csv, together with the number of the footnote on its cause.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import pandas as pd

from workflow.audit.causes import NOT_EXPLAINED
from workflow.audit.comparison import DIFFERS, NOT_CHECKED, UNDEFINED
from workflow.study import CHANNELS, Study
from workflow.wording import joined, with_true_minus

Number = dict[str, Any]
SAME = "same"
QUANTITY_WORDS = {
    "coef": "coefficient",
    "se": "standard error",
    "stars": "number of stars",
    "l": "number of exposures",
    "degrees": "choice of degrees",
    **{f"{channel} channel": "rejection channel" for channel in CHANNELS},
}


def general_causes(numbers: pd.DataFrame) -> pd.Series:
    """Return the cause of each number that is not reproduced, without the details of its cell."""
    causes = numbers["cause"].str.replace(r"(?<=\.) No verdict: .*", "", regex=True)
    return causes.where(numbers["status"].isin([DIFFERS, UNDEFINED]))


def _show_single(numbers: list[Number], side: str) -> str:
    return str(numbers[0][side])


def _show_rejecting_channels(numbers: list[Number], side: str) -> str:
    verdicts = [number[side] for number in numbers]
    if set(verdicts) <= {"no verdict", ""}:
        return verdicts[0]
    pairs = zip(CHANNELS, verdicts, strict=True)
    return ", ".join(channel for channel, verdict in pairs if verdict == "reject") or "none"


def _show_estimate(numbers: list[Number], side: str) -> str:
    coefficient, standard_error, stars = (number[side] for number in numbers)
    if not coefficient:
        return ""
    return with_true_minus(f"{coefficient}{'*' * int(stars or 0)} ({standard_error})")


class Entry(NamedTuple):
    """Numbers that share one cell of a table, and how to show their "published" or "ours" side."""

    numbers: list[Number]
    show: Callable[[list[Number], str], str] = _show_single


@dataclass(frozen=True)
class Line:
    """One line of a table.

    Attributes:
        heading: What the line is about.
        pairs: For each entry, the printed text, our text, and the status that colours them.
        words: The comparison in words.
        notes: The numbers of the footnotes on its causes.
        status: The worst status in the line.
    """

    heading: str
    pairs: list[tuple[str, str, str]]
    words: str
    notes: list[int]
    status: str


def _worst_status(numbers: list[Number]) -> str:
    statuses = {number["status"] for number in numbers}
    for status in (DIFFERS, UNDEFINED, NOT_CHECKED):
        if status in statuses:
            return status
    return SAME


def _comparison_in_words(numbers: list[Number]) -> str:
    differing: list[str] = []
    for number in numbers:
        quantity: str = number["quantity"]
        name = QUANTITY_WORDS.get(quantity, quantity)
        if number["status"] == DIFFERS and name not in differing:
            differing.append(name)
    if differing:
        return f"{joined(differing)} {'differs' if len(differing) == 1 else 'differ'}"
    is_printed = any(number["status"] for number in numbers)
    return _worst_status(numbers) if is_printed else "not printed"


def _line(heading: str, entries: list[Entry]) -> Line:
    pairs = []
    all_numbers = []
    for numbers, show in entries:
        pairs.append((show(numbers, "published"), show(numbers, "ours"), _worst_status(numbers)))
        all_numbers += numbers
    notes = sorted({number["note"] for number in all_numbers if number["note"]})
    words = _comparison_in_words(all_numbers)
    return Line(heading, pairs, words, notes, _worst_status(all_numbers))


def _rows_and_causes(
    numbers: pd.DataFrame, keys: list[str]
) -> tuple[dict[Any, dict[str, Number]], list[str]]:
    """Group the numbers by the keys and then by quantity, and list the causes in order."""
    of_numbers = general_causes(numbers)
    causes = sorted(of_numbers.dropna().unique(), key=lambda text: NOT_EXPLAINED not in text)
    notes = {cause: note for note, cause in enumerate(causes, start=1)}
    with_notes = numbers.assign(note=[notes.get(cause, 0) for cause in of_numbers])
    rows = {}
    for key, group in with_notes.groupby(keys, sort=False):
        rows[key] = {number["quantity"]: number for number in group.to_dict("records")}
    return rows, causes


def _heading(study: Study, panel: str, numeral: str) -> str:
    """A printed specification that the study no longer declares has no title."""
    name = f"{panel}({numeral})"
    return " ".join(
        [name, *(spec.title for spec in study.specifications if spec.name == name)]
    ).strip()


def table_of_tests(numbers: pd.DataFrame, study: Study) -> dict[str, Any]:
    rows, causes = _rows_and_causes(numbers, ["panel", "spec"])
    verdicts = []
    sizes = []
    for key, row in rows.items():
        channels = [row[f"{channel} channel"] for channel in CHANNELS]
        entries = [
            Entry([row["original result"]]),
            Entry([row["s test"]]),
            Entry(channels, _show_rejecting_channels),
        ]
        verdicts.append(_line(_heading(study, *key), entries))
        sizes.append(
            _line(_heading(study, *key), [Entry([row[name]]) for name in ("n", "l", "degrees")])
        )
    number = numbers["table"].iloc[0]
    return {"number": number, "verdicts": verdicts, "sizes": sizes, "causes": causes}


def table_of_regressions(numbers: pd.DataFrame, study: Study) -> dict[str, Any]:
    rows, causes = _rows_and_causes(numbers, ["panel", "spec", "term"])
    lines = []
    for (panel, spec, term), row in rows.items():
        if term:
            label = study.label(term)
            entry = Entry([row["coef"], row["se"], row["stars"]], _show_estimate)
        else:
            label, entry = "n", Entry([row["n"]])
        lines.append(_line(f"{_heading(study, panel, spec)}: {label}", [entry]))
    return {"number": numbers["table"].iloc[0], "lines": lines, "causes": causes}


def table_of_sizes(numbers: pd.DataFrame, designs: list[str]) -> dict[str, Any]:
    rows, causes = _rows_and_causes(numbers, ["panel", "spec"])
    lines = []
    for critical, distribution in (("chi2", "χ²"), ("normal", "N(0,1)")):
        for (errors, n), row in rows.items():
            sizes = [row[f"{critical} {design}"] | {"quantity": design} for design in designs]
            heading = f"{distribution}; {errors} errors; n = {n}"
            lines.append(_line(heading, [Entry([size]) for size in sizes]))
    number = numbers["table"].iloc[0]
    return {"number": number, "lines": lines, "causes": causes, "designs": designs}
