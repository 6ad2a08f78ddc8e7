"""Printed and recomputed figures in pairs, with their differences in words."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import pandas as pd

from workflow.audit.comparison import DIFFERS, NOT_CHECKED, STATUSES, UNDEFINED
from workflow.study import CHANNELS, Study

Row = dict[str, Any]  # by quantity, each figure of comparison.csv
WORDS = {
    **{
        "coef": "coefficient",
        "se": "standard error",
        "stars": "number of stars",
        "l": "number of exposures",
    },
    **{f"{channel} channel": "rejection channel" for channel in CHANNELS},
    "degrees": "choice of degrees",
}


def tally(figures: pd.DataFrame) -> dict[str, int]:
    counts = {status: int((figures["status"] == status).sum()) for status in STATUSES}
    return counts | {"printed": sum(counts.values())}


def shared_cause(figures: pd.DataFrame) -> pd.Series:
    """For the figures that do not come back, the cause without a cell's own reason for having no verdict."""
    causes = figures["cause"].str.replace(r"(?<=\.) No verdict: .*", "", regex=True)
    return causes.where(figures["status"].isin([DIFFERS, UNDEFINED]))


@dataclass(frozen=True)
class Line:
    heading: str
    pairs: list[tuple[str, str, str]]  # printed, recomputed, and the status that colours them
    words: str
    notes: list[int]  # among the table's causes
    status: str


def _worst(figures: list[Any]) -> str:
    return next(
        (
            status
            for status in (DIFFERS, UNDEFINED, NOT_CHECKED)
            if any(own["status"] == status for own in figures)
        ),
        "same",
    )


def _line(heading: str, columns: list[tuple[list[Any], Callable[[list[Any], str], str]]]) -> Line:
    figures = [figure for own, _ in columns for figure in own]
    differing = list(
        dict.fromkeys(
            WORDS.get(own["quantity"], own["quantity"])
            for own in figures
            if own["status"] == DIFFERS
        )
    )
    status = _worst(figures)
    words = {
        UNDEFINED: "undefined",
        "same": "same" if any(own["status"] for own in figures) else "not printed",
    }.get(status, status)
    if differing:
        named = " and ".join(filter(None, [", ".join(differing[:-1]), differing[-1]]))
        words = f"{named} differ{'s' * (len(differing) == 1)}"
    pairs = [(show(own, "published"), show(own, "ours"), _worst(own)) for own, show in columns]
    return Line(
        heading, pairs, words, sorted({own["note"] for own in figures if own["note"]}), status
    )


def _as_is(figures: list[Any], side: str) -> str:
    return str(figures[0][side])


def _channels(figures: list[Any], side: str) -> str:
    if {own[side] for own in figures} <= {"no verdict", ""}:
        return _as_is(figures, side)
    return (
        ", ".join(
            channel for channel, own in zip(CHANNELS, figures, strict=True) if own[side] == "reject"
        )
        or "none"
    )


def _estimate(figures: list[Any], side: str) -> str:
    coef, se, stars = (own[side] for own in figures)
    return f"{coef}{'*' * int(stars or 0)} ({se})".replace("-", "−") if coef else ""


def _rows(figures: pd.DataFrame, keys: list[str]) -> tuple[dict[Any, Row], list[str]]:
    numbers, causes = pd.factorize(shared_cause(figures))
    grouped = figures.assign(note=numbers + 1).groupby(keys, sort=False)
    return {
        key: {own["quantity"]: own for own in row.to_dict("records")} for key, row in grouped
    }, list(causes)


def _headings(study: Study) -> dict[tuple[str, str], str]:
    return {
        (spec.panel, spec.spec): f"{spec.name} {spec.title}".strip()
        for spec in study.specifications
    }


def test_table(figures: pd.DataFrame, study: Study) -> dict[str, Any]:
    (rows, causes), headings = _rows(figures, ["panel", "spec"]), _headings(study)
    verdicts, sizes = [], []
    for key, row in rows.items():
        channels = [row[f"{channel} channel"] for channel in CHANNELS]
        verdicts.append(
            _line(
                headings[key],
                [
                    ([row["original result"]], _as_is),
                    ([row["s test"]], _as_is),
                    (channels, _channels),
                ],
            )
        )
        sizes.append(
            _line(headings[key], [([row[name]], _as_is) for name in ("n", "l", "degrees")])
        )
    return {
        "number": figures["table"].iloc[0],
        "verdicts": verdicts,
        "sizes": sizes,
        "causes": causes,
    }


def regression_table(figures: pd.DataFrame, study: Study) -> dict[str, Any]:
    (rows, causes), headings, lines = (
        _rows(figures, ["panel", "spec", "term"]),
        _headings(study),
        [],
    )
    for (panel, spec, term), row in rows.items():
        column = (
            ([row[name] for name in ("coef", "se", "stars")], _estimate)
            if term
            else ([row["n"]], _as_is)
        )
        lines.append(
            _line(f"{headings[panel, spec]}: {study.terms.get(term, term) or 'n'}", [column])
        )
    return {"number": figures["table"].iloc[0], "lines": lines, "causes": causes}


def size_table(figures: pd.DataFrame, designs: list[str]) -> dict[str, Any]:
    (rows, causes), lines = _rows(figures, ["panel", "spec"]), []
    for critical, law in (("chi2", "χ²"), ("normal", "N(0,1)")):
        for (errors, n), row in rows.items():
            own = [row[f"{critical} {design}"] | {"quantity": design} for design in designs]
            lines.append(
                _line(f"{law}; {errors} errors; n = {n}", [([figure], _as_is) for figure in own])
            )
    return {
        "number": figures["table"].iloc[0],
        "lines": lines,
        "causes": causes,
        "designs": designs,
    }
