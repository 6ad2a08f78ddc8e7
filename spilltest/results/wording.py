"""A result in words, as plain text or as a LaTeX table."""

import textwrap

from spilltest.errors import counted, listing
from spilltest.results.escaping import escape_latex
from spilltest.results.parts import Findings
from spilltest.results.tabular import records

WIDTH = 100
CHANNEL_NAMES = {"c": "c (attributes)", "y": "y (outcomes)", "cy": "cy (both)", "s": "s (any)"}
VERDICTS = {True: "reject", False: "do not reject", None: "no verdict"}


def _number(value: float | None, digits: int) -> str:
    return "" if value is None else f"{value:.{digits}f}"


def _pvalue(value: float | None) -> str:
    return "<0.001" if value is not None and value < 0.001 else _number(value, 3)


def _aside(pvalue: float | None) -> str:
    return "" if pvalue is None else " (p < 0.001)" if pvalue < 0.001 else f" (p = {pvalue:.3f})"


def headline(findings: Findings) -> str:
    if findings.reject is None:
        return "No verdict: no channel can be tested."
    level = f"at the {100 * findings.alpha:g}% level{_aside(findings.pvalue)}"
    if findings.reject:
        return f"Evidence of spillovers: the s test rejects their absence {level}."
    return f"No evidence of spillovers: the s test does not reject their absence {level}."


def _summary(findings: Findings) -> list[str]:
    sentences = [headline(findings)]
    if findings.linear_reject is not None:
        does = "rejects" if findings.linear_reject else "does not reject"
        sentences.append(f"The linear test {does}{_aside(findings.linear_pvalue)}.")
    if findings.reject and findings.networks:
        carriers = [name for name, network in findings.networks.items() if network.reject]
        sentences.append(f"The rejection is carried by {listing(carriers) or 'no single network'}.")
    return sentences


def _setting(findings: Findings) -> list[str]:
    method = findings.method
    if findings.draws is not None:
        drawn = f"{findings.draws:,} draws, seed {findings.seed}"
        patterns = f"all {findings.draws + 1:,} sign patterns" if findings.enumerated else drawn
        method += f"; wild cluster bootstrap ({findings.bootstrap}), {patterns}"
    return [
        f"Null model: {findings.formula}",
        f"Sample: {counted(findings.n, 'row')}, {counted(findings.clusters, 'cluster')}: {findings.clustered_by}",
        f"Method: {method}",
    ]


def _cells(findings: Findings) -> list[list[str]]:
    """The header and the rows, without the columns that are empty throughout."""
    rows = [["Network", "Channel", "Degree", "df", "T", "S", "p", "p (chi2)", "Linear p", "Verdict"]]
    for row in records(findings):
        rows.append(
            [
                row["network"] or ("(all)" if findings.networks else ""),
                CHANNEL_NAMES[row["channel"]],
                *(_number(row[name], 0) for name in ("degree", "df")),
                *(_number(row[name], 2) for name in ("quadratic", "statistic")),
                *(_pvalue(row[name]) for name in ("pvalue", "pvalue_chi2", "linear_pvalue")),
                VERDICTS[row["reject"]],
            ]
        )
    filled = [column for column in zip(*rows, strict=True) if any(column[1:])]
    return [list(row) for row in zip(*filled, strict=True)]


def remarks(findings: Findings) -> list[str]:
    """The reasons for missing verdicts, then the notes."""
    reasons = [f"No verdict in {name}: {own.reason}." for name, own in findings.channels.items() if own.reason]
    return [*reasons, *findings.notes]


def _is_text(heading: str) -> bool:
    return heading in ("Network", "Channel", "Verdict")


def as_text(findings: Findings) -> str:
    cells = _cells(findings)
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    table = [
        "  ".join(
            cell.ljust(width) if _is_text(heading) else cell.rjust(width)
            for cell, width, heading in zip(row, widths, cells[0], strict=True)
        ).rstrip()
        for row in cells
    ]
    notes = [textwrap.fill(note, WIDTH, initial_indent="- ", subsequent_indent="  ") for note in remarks(findings)]
    parts = [_summary(findings), _setting(findings), table, ["Notes", *notes] if notes else []]
    return "\n\n".join("\n".join(lines) for lines in parts if lines)


def as_latex(findings: Findings) -> str:
    cells = _cells(findings)
    header, *body = (" & ".join(map(escape_latex, row)) + r" \\" for row in cells)
    alignment = "".join("l" if _is_text(heading) else "r" for heading in cells[0])
    prose = [*_summary(findings), *(f"{line}." for line in _setting(findings)), *remarks(findings)]
    lines = [
        r"\begin{table}[htbp]",
        r"\centering\small",
        rf"\caption{{Test for spillovers on {escape_latex(findings.outcome)}}}",
        rf"\begin{{tabular}}{{{alignment}}}",
        *(r"\hline", header, r"\hline", *body, r"\hline"),
        r"\end{tabular}",
        r"\par\smallskip\begin{minipage}{\linewidth}\footnotesize\raggedright",
        *map(escape_latex, prose),
        r"\end{minipage}",
        r"\end{table}",
    ]
    return "\n".join(lines) + "\n"
