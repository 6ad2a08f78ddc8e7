"""Rows of text cells, laid out as plain text, LaTeX or HTML."""

import html
import re
import textwrap
from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass

from spilltest.results.escaping import escape_latex

WIDTH = 100
FIGURES = re.compile(r"\[?-?\d[\d.]*(, -?\d[\d.]*\])?")


def _latex_cell(cell: str) -> str:
    """A figure gets a true minus sign."""
    return escape_latex(cell.replace("-", "−") if FIGURES.fullmatch(cell) else cell)


@dataclass(frozen=True)
class Grid:
    rows: Sequence[Sequence[str]]  # the header first
    left: Collection[int] = (0,)  # the columns of words; numbers are set to the right
    rules: Collection[int] = ()  # the rows that start a section
    centred: bool = False  # in LaTeX, for a column that mixes kinds of figures

    def as_text(self) -> str:
        widths = [max(map(len, column)) for column in zip(*self.rows, strict=True)]
        return "\n".join(
            "  ".join(
                cell.ljust(width) if place in self.left else cell.rjust(width)
                for place, (cell, width) in enumerate(zip(row, widths, strict=True))
            ).rstrip()
            for row in self.rows
        )

    def as_latex(self, booktabs: bool) -> list[str]:
        top, middle, bottom = (
            (r"\toprule", r"\midrule", r"\bottomrule") if booktabs else [r"\hline"] * 3
        )
        alignment = "".join(
            "l" if place in self.left else "rc"[self.centred] for place in range(len(self.rows[0]))
        )
        lines = [rf"\begin{{tabular}}{{{alignment}}}", top]
        for place, row in enumerate(self.rows):
            lines += [middle] * (place == 1 or place in self.rules)
            lines.append(" & ".join(map(_latex_cell, row)) + r" \\")
        return [*lines, bottom, r"\end{tabular}"]

    def as_html(self) -> str:
        def line(place: int, row: Sequence[str]) -> str:
            tag, rule = (
                "td" if place else "th",
                ";border-top:1px solid" * (place == 1 or place in self.rules),
            )
            styles = (
                f"text-align:{'left' if column in self.left else 'right'}{rule}"
                for column in range(len(row))
            )
            cells = (
                f'<{tag} style="{style}">{html.escape(cell)}</{tag}>'
                for style, cell in zip(styles, row, strict=True)
            )
            return f"<tr>{''.join(cells)}</tr>"

        lines = [line(place, row) for place, row in enumerate(self.rows)]
        return "\n".join(['<table style="border-collapse:collapse">', *lines, "</table>"])


def wrapped(lines: Iterable[str], first: str = "", later: str = "") -> str:
    wrapper = textwrap.TextWrapper(
        WIDTH, first, later, break_long_words=False, break_on_hyphens=False
    )
    # "p = 0.05" stays on one line.
    return "\n".join(
        wrapper.fill(line.replace("(p = ", "(p\0=\0")).replace("\0", " ") for line in lines
    )


def latex_table(caption: str, tabulars: Iterable[str], notes: Iterable[str]) -> str:
    lines = [
        r"\begin{table}[htbp]",
        r"\centering\small",
        rf"\caption{{{escape_latex(caption)}}}",
        *tabulars,
        r"\par\smallskip\begin{minipage}{\linewidth}\footnotesize\raggedright",
        *map(escape_latex, notes),
        r"\end{minipage}",
        r"\end{table}",
    ]
    return "\n".join(lines) + "\n"
