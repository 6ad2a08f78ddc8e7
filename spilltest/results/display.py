"""One result as text, HTML or LaTeX."""

import html

from spilltest.results import wording
from spilltest.results.effects import slopes
from spilltest.results.grids import Grid, latex_table, wrapped
from spilltest.results.parts import Findings
from spilltest.results.tabular import records

CHANNEL_NAMES = {"c": "c (attributes)", "y": "y (outcomes)", "cy": "cy (both)", "s": "s (any)"}
VERDICTS = {True: "reject", False: "do not reject", None: "no verdict"}


def _number(value: float | None, digits: int) -> str:
    return "" if value is None else f"{value:.{digits}f}"


def _channels(findings: Findings) -> Grid:
    """Without the columns that are empty throughout."""
    rows = [
        ["Network", "Channel", "Degree", "df", "T", "S", "p", "p (chi2)", "Linear p", "Verdict"]
    ]
    for row in records(findings):
        rows.append(
            [
                row["network"] or ("(all)" if findings.networks else ""),
                CHANNEL_NAMES[row["channel"]],
                *(_number(row[name], 0) for name in ("degree", "df")),
                *(_number(row[name], 2) for name in ("quadratic", "statistic")),
                *(
                    wording.pvalue_text(row[name])
                    for name in ("pvalue", "pvalue_chi2", "linear_pvalue")
                ),
                VERDICTS[row["reject"]],
            ]
        )
    filled = [column for column in zip(*rows, strict=True) if any(column[1:])]
    words = [
        place
        for place, column in enumerate(filled)
        if column[0] in ("Network", "Channel", "Verdict")
    ]
    return Grid(list(zip(*filled, strict=True)), words)


def _grids(findings: Findings) -> list[Grid]:
    return list(filter(None, [slopes(findings), _channels(findings)]))


def as_text(findings: Findings) -> str:
    notes = wrapped(wording.remarks(findings), "- ", "  ")
    parts = [
        wrapped(wording.summary(findings)),
        *(grid.as_text() for grid in _grids(findings)),
        wrapped(wording.setting(findings), later="  "),
        notes and f"Notes\n{notes}",
    ]
    return "\n\n".join(filter(None, parts))


def as_html(findings: Findings) -> str:
    headline, *rest = map(html.escape, wording.summary(findings))
    notes = "".join(f"<li>{html.escape(note)}</li>" for note in wording.remarks(findings))
    parts = [
        f"<p><b>{headline}</b> {' '.join(rest)}</p>",
        *(grid.as_html() for grid in _grids(findings)),
        f"<p>{'<br>'.join(map(html.escape, wording.setting(findings)))}</p>",
        notes and f"<ul>{notes}</ul>",
    ]
    # The classes keep a notebook from reading a label's dollar signs as mathematics.
    return '<div class="tex2jax_ignore mathjax_ignore">' + "\n".join(filter(None, parts)) + "</div>"


def as_latex(findings: Findings) -> str:
    setting = [f"{line}." for line in wording.setting(findings)]
    prose = [*wording.summary(findings), *setting, *wording.remarks(findings)]
    tabulars = "\n\\par\\medskip\n".join(
        "\n".join(grid.as_latex(booktabs=False)) for grid in _grids(findings)
    )
    return latex_table(f"Test for spillovers on {findings.outcome}", [tabulars], prose)
