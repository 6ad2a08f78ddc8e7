"""claims.csv: which statements in the paper's text hold on our results.

A `Claim` has a `Rule`, and the functions here make the rules. `statements.py` lists the claims.
"""

from collections.abc import Callable, Iterable, Sequence
from pathlib import Path
from typing import NamedTuple

import pandas as pd

from workflow.audit.comparison import NOT_CHECKED, UNDEFINED, why_not_checked
from workflow.audit.numbers import SIMULATIONS
from workflow.cells import VERDICTS, Cell, decimals, read_cells
from workflow.provenance import read_source
from workflow.simulations.grid import read_grid
from workflow.study import LEVEL, Settings, Study, load_study
from workflow.wording import joined, p_equals

HOLDS = "holds"
DOES_NOT_HOLD = "does not hold"
STATUSES = {True: HOLDS, False: DOES_NOT_HOLD, None: UNDEFINED}
VERBS = {True: "rejects", False: "does not reject", None: "is undefined"}
# A claim about the paper's four studies together names this as its study.
ALL_FOUR = "all four"
PAPERS_STUDIES = ("golf", "roommates", "deskmates", "academics")


class NotComputed(LookupError):
    """A rule needs a result that this run does not have."""


class Evidence(NamedTuple):
    """The results of one study, or of the simulations, that a rule may look at."""

    study: Study | None
    cells: dict[str, Cell]
    sizes: pd.DataFrame

    def select(self, names: str) -> list[Cell]:
        """Return the specifications whose names are given, with spaces between them."""
        absent = [name for name in names.split() if name not in self.cells]
        if absent:
            raise NotComputed(f"This run has no specification {joined(absent)}.")
        return [self.cells[name] for name in names.split()]

    def label(self, term: str) -> str:
        return self.study.label(term) if self.study else term


class Outcome(NamedTuple):
    """Whether a statement holds, or None if that depends on a test that is undefined; and why."""

    holds: bool | None
    found: str


class Rule(NamedTuple):
    """A test of a statement, in words and as a function."""

    text: str
    check: Callable[[Evidence], Outcome]


class Claim(NamedTuple):
    """A statement, in our words. `study` and `table` are those on which it rests."""

    section: str
    study: str
    table: str
    statement: str
    rule: Rule


def _all_hold(answers: Iterable[bool | None]) -> bool | None:
    """One failure settles the matter, whatever else is undefined."""
    distinct = set(answers)
    if False in distinct:
        return False
    return None if None in distinct else True


def all_of(*rules: Rule) -> Rule:
    def check(evidence: Evidence) -> Outcome:
        outcomes = [rule.check(evidence) for rule in rules]
        holds = _all_hold(outcome.holds for outcome in outcomes)
        deciding = [outcome.found for outcome in outcomes if outcome.holds == holds]
        return Outcome(holds, " ".join(dict.fromkeys(deciding)))

    return Rule(" ".join(rule.text for rule in rules), check)


def _verdicts(test: str, rejects: Callable[[Cell], bool | None], names: str, wanted: bool) -> Rule:
    def check(evidence: Evidence) -> Outcome:
        places: dict[bool | None, list[str]] = {}
        for cell in evidence.select(names):
            places.setdefault(rejects(cell), []).append(cell.name)
        clauses = [f"{VERBS[verdict]} in {joined(cells)}" for verdict, cells in places.items()]
        holds = _all_hold(None if verdict is None else verdict == wanted for verdict in places)
        return Outcome(holds, f"{test} {', and '.join(clauses)}.")

    return Rule(f"{test} {VERBS[wanted]} in {joined(names.split())}.", check)


def s_test_rejects(names: str, reject: bool = True) -> Rule:
    return _verdicts("The s test", lambda cell: cell.printed["s"].reject, names, reject)


def regression_rejects(names: str, reject: bool = True) -> Rule:
    return _verdicts("The regression", lambda cell: cell.original == VERDICTS[True], names, reject)


def count_of(
    names: str | None, what: str, is_counted: Callable[[Cell], bool | None], counts: range
) -> Rule:
    """The number of these specifications, or of all, in which something is so lies in a range.

    `what` is a clause, such as "The two verdicts agree".
    """
    among = "all the specifications"
    if names:
        first, *others = names.split()
        among = f"the {len(others) + 1} specifications from {first} to {others[-1]}"

    def check(evidence: Evidence) -> Outcome:
        cells = evidence.select(names) if names else evidence.cells.values()
        answers = [is_counted(cell) for cell in cells]
        count, undefined = answers.count(True), answers.count(None)
        found = f"{what} in {count or 'none'} of {among}."
        if undefined:
            without = sum(cell.printed["s"].reject is None for cell in cells)
            if without == len(answers):
                found = f"The s test is undefined in all of {among}."
            else:
                found += f" The s test is undefined in {without} of them."
        possible = {number in counts for number in range(count, count + undefined + 1)}
        return Outcome(possible.pop() if len(possible) == 1 else None, found)

    wanted = f"{counts[0]} to {counts[-1]}" if len(counts) > 1 else counts[0]
    return Rule(f"{what} in {wanted} of {among}.", check)


def _estimates(
    names: str, terms: Sequence[str], text: str, is_so: Callable[[float, float], bool]
) -> Rule:
    """`is_so` is given a coefficient and its p-value. The terms are in every one of `names`."""

    def check(evidence: Evidence) -> Outcome:
        found: dict[bool, list[str]] = {True: [], False: []}
        for cell in evidence.select(names):
            for term in terms:
                label = f"{evidence.label(term)} in {cell.name}"
                if term not in cell.estimates:
                    raise NotComputed(f"This run has no estimate for {label}.")
                coef, pvalue = cell.estimates[term].coef, cell.estimates[term].pvalue
                described = f"of {label} is {decimals(coef)} ({p_equals(pvalue)})"
                found[bool(is_so(coef, pvalue))].append(described)
        return Outcome(
            not found[False], f"The estimate {'; that '.join(found[False] or found[True])}."
        )

    return Rule(f"In {joined(names.split())} the estimate of each term named {text}.", check)


def significant(names: str, *terms: str, sign: int = 1, level: float = LEVEL) -> Rule:
    text = f"is {'positive' if sign > 0 else 'negative'} with p < {level:.2f}"
    return _estimates(names, terms, text, lambda coef, p: sign * coef > 0 and p < level)


def insignificant(names: str, *terms: str, level: float = LEVEL) -> Rule:
    return _estimates(names, terms, f"has p ≥ {level:.2f}", lambda _, p: p >= level)


def between(names: str, *terms: str, low: float, high: float) -> Rule:
    text = f"lies between {low:g} and {high:g}"
    return _estimates(names, terms, text, lambda coef, _: low <= coef <= high)


class _Source(NamedTuple):
    data: str
    evidence: Evidence
    why_not_checked: str | None
    doubts: str = ""


def _all_four(sources: dict[str, _Source]) -> _Source:
    """Pool the paper's studies. No claim about them all is judged on some of them."""
    present = {name: sources[name] for name in PAPERS_STUDIES if name in sources}
    lacking = [
        name for name in PAPERS_STUDIES if name not in present or present[name].why_not_checked
    ]
    reason = (
        f"It needs the paper's data for all four studies, and lacks them for: {joined(lacking)}."
    )
    cells = {
        f"{name} {cell.name}": cell
        for name, source in present.items()
        for cell in source.evidence.cells.values()
    }
    return _Source(
        data=joined(list(dict.fromkeys(source.data for source in present.values()))),
        evidence=Evidence(None, cells, sources[SIMULATIONS].evidence.sizes),
        why_not_checked=reason if lacking else None,
        doubts=" ".join(dict.fromkeys(one.doubts for one in present.values() if one.doubts)),
    )


def _sources(studies: Settings, results: Path) -> dict[str, _Source]:
    sizes = read_grid(results / SIMULATIONS / "size.csv")
    too_few = why_not_checked("simulated", replications=sizes["replications"].min())
    sources = {SIMULATIONS: _Source("simulated", Evidence(None, {}, sizes), too_few)}
    for name, settings in studies.items():
        study = load_study(name, settings)
        cells = {cell.name: cell for cell in read_cells(study, results / name)}
        source = read_source(results / name)
        reason = why_not_checked(source["data"], " ".join(source["notes"]))
        evidence = Evidence(study, cells, sizes)
        sources[name] = _Source(source["data"], evidence, reason, " ".join(source["doubts"]))
    return sources | {ALL_FOUR: _all_four(sources)}


def _judge(rule: Rule, source: _Source) -> tuple[str, str]:
    if source.why_not_checked:
        return NOT_CHECKED, source.why_not_checked
    try:
        holds, found = rule.check(source.evidence)
    except NotComputed as error:
        return NOT_CHECKED, str(error)
    return STATUSES[holds], found


def check_claims(claims: Sequence[Claim], studies: Settings, results: Path) -> pd.DataFrame:
    sources = _sources(studies, results)
    rows = []
    for claim in claims:
        if claim.study not in sources:
            continue
        source = sources[claim.study]
        status, found = _judge(claim.rule, source)
        origin = {"study": claim.study, "data": source.data}
        place = {"section": claim.section, "table": claim.table}
        check = {"claim": claim.statement, "rule": claim.rule.text, "status": status}
        rows.append({**origin, **place, **check, "found": found, "doubts": source.doubts})
    return pd.DataFrame(rows)
