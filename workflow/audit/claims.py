"""claims.csv: which statements in the paper's text hold on our results.

A `Claim` has a `Rule`, and the functions here make the rules. `statements.py` lists the claims.
"""

from collections.abc import Callable, Sequence
from pathlib import Path
from typing import NamedTuple

import pandas as pd

from workflow.audit.comparison import NOT_CHECKED, why_not_checked
from workflow.audit.numbers import SIMULATIONS
from workflow.cells import VERDICTS, Cell, decimals, read_cells
from workflow.provenance import read_source
from workflow.simulations.grid import read_grid
from workflow.study import LEVEL, Settings, Study, load_study
from workflow.wording import joined

HOLDS = "holds"
DOES_NOT_HOLD = "does not hold"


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


class Rule(NamedTuple):
    """A test of a statement, in words and as a function. That returns whether it holds, and why."""

    text: str
    check: Callable[[Evidence], tuple[bool, str]]


class Claim(NamedTuple):
    """A statement, in our words. `study` and `table` are those on which it rests."""

    section: str
    study: str
    table: str
    statement: str
    rule: Rule


def all_of(*rules: Rule) -> Rule:
    def check(evidence: Evidence) -> tuple[bool, str]:
        outcomes = [rule.check(evidence) for rule in rules]
        failures = [found for holds, found in outcomes if not holds]
        return not failures, " ".join(failures or [found for _, found in outcomes])

    return Rule(" ".join(rule.text for rule in rules), check)


def _verdicts(test: str, verdict_of: Callable[[Cell], str], names: str, reject: bool) -> Rule:
    def check(evidence: Evidence) -> tuple[bool, str]:
        places: dict[str, list[str]] = {}
        for cell in evidence.select(names):
            places.setdefault(verdict_of(cell), []).append(cell.name)
        found = "; ".join(f"{verdict} in {joined(cells)}" for verdict, cells in places.items())
        return list(places) == [VERDICTS[reject]], f"{test}: {found}."

    verb = "rejects" if reject else "does not reject"
    return Rule(f"{test} {verb} in {joined(names.split())}.", check)


def s_test_rejects(names: str, reject: bool = True) -> Rule:
    """A formula that is undefined supports neither a rejection nor its absence."""
    return _verdicts("The s test", lambda cell: cell.printed["s"].verdict, names, reject)


def regression_rejects(names: str, reject: bool = True) -> Rule:
    return _verdicts("The regression", lambda cell: cell.original, names, reject)


def count_of(names: str, what: str, is_counted: Callable[[Cell], bool], counts: range) -> Rule:
    """The number of these specifications for which something is true lies in a range."""

    def check(evidence: Evidence) -> tuple[bool, str]:
        count = sum(map(is_counted, evidence.select(names)))
        return count in counts, f"{what} in {count} of {len(names.split())}."

    wanted = f"{counts[0]} to {counts[-1]}" if len(counts) > 1 else counts[0]
    first, *others = names.split()
    among = f"the {len(others) + 1} from {first} to {others[-1]}" if others else first
    return Rule(f"{what} in {wanted} of {among}.", check)


def _estimates(
    names: str, terms: Sequence[str], text: str, is_so: Callable[[float, float], bool]
) -> Rule:
    """`is_so` is given a coefficient and its p-value. The terms are in every one of `names`."""

    def check(evidence: Evidence) -> tuple[bool, str]:
        found: dict[bool, list[str]] = {True: [], False: []}
        for cell in evidence.select(names):
            for term in terms:
                label = f"{cell.name} {evidence.label(term)}"
                if term not in cell.estimates:
                    raise NotComputed(f"This run has no estimate for {label}.")
                coef, pvalue = cell.estimates[term].coef, cell.estimates[term].pvalue
                described = f"{label}: {decimals(coef)}, p = {decimals(pvalue)}"
                found[bool(is_so(coef, pvalue))].append(described)
        return not found[False], "; ".join(found[False] or found[True]) + "."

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
    return sources


def _judge(rule: Rule, source: _Source) -> tuple[str, str]:
    if source.why_not_checked:
        return NOT_CHECKED, source.why_not_checked
    try:
        holds, found = rule.check(source.evidence)
    except NotComputed as error:
        return NOT_CHECKED, str(error)
    return HOLDS if holds else DOES_NOT_HOLD, found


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
