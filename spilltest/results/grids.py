"""Rows of text cells, laid out as plain text, LaTeX or HTML."""

import html
import re
import textwrap
from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass

from spilltest.errors import OptionError
from spilltest.results.escaping import escape_latex

LINE_WIDTH = 100
# A LaTeX table of more characters than this would overrun the page, and so wraps its cells.
WIDEST_NATURAL_TABLE = 75
FIRST_COLUMN_SHARE = 0.22
NUMBER = r"-?(?:\d[\d.]*|inf)"
NUMBER_OR_INTERVAL = re.compile(rf"(?P<number>{NUMBER}|\[{NUMBER}, {NUMBER}\])(?P<stars>\**)")


def _latex_cell(cell: str) -> str:
    match = NUMBER_OR_INTERVAL.fullmatch(cell)
    if not match:
        return escape_latex(cell)
    number = match["number"].replace("-", "−").replace("inf", "∞")  # A hyphen is no minus sign.
    # The stars take no width, so that the numbers of a column stay in line.
    stars = rf"\rlap{{$^{{{match['stars']}}}$}}" if match["stars"] else ""
    return escape_latex(number) + stars


def _paragraph_column(share: float) -> str:
    return rf"p{{\dimexpr{share - 0.0005:.3f}\linewidth-2\tabcolsep\relax}}"


def _wrapping_row(cells: list[str]) -> str:
    """Let each cell break at spaces, after underscores and, by hyphenation, in its first word."""
    breakable = [r"\hspace{0pt}" + cell.replace(r"\_", r"\_\allowbreak{}") for cell in cells]
    aligned = [rf"\raggedright{breakable[0]}", *(rf"\centering{cell}" for cell in breakable[1:])]
    return " & ".join(aligned) + r" \tabularnewline"


@dataclass(frozen=True)
class Grid:
    """A table of text.

    Attributes:
        rows: The cells, with the header in the first row.
        left: The columns of words, which are aligned left. Numbers are aligned right.
        section_starts: The rows that have a rule above them, besides the one under the header.
        is_centred: Whether LaTeX centres the numbers, as suits a column of different kinds.
    """

    rows: Sequence[Sequence[str]]
    left: Collection[int] = (0,)
    section_starts: Collection[int] = ()
    is_centred: bool = False

    def _has_rule_above(self, row: int) -> bool:
        return row == 1 or row in self.section_starts

    def as_text(self) -> str:
        widths = [max(map(len, column)) for column in zip(*self.rows, strict=True)]
        lines = []
        for row in self.rows:
            padded = []
            for column, (cell, width) in enumerate(zip(row, widths, strict=True)):
                padded.append(cell.ljust(width) if column in self.left else cell.rjust(width))
            lines.append("  ".join(padded).rstrip())
        return "\n".join(lines)

    def as_latex(self, booktabs: bool) -> str:
        if booktabs:
            top, middle, bottom = r"\toprule", r"\midrule", r"\bottomrule"
        else:
            top = middle = bottom = r"\hline"
        of_numbers = "c" if self.is_centred else "r"
        columns = range(len(self.rows[0]))
        alignment = "".join("l" if column in self.left else of_numbers for column in columns)

        natural_width = max(map(len, self.as_text().splitlines()))
        wraps = self.is_centred and natural_width > WIDEST_NATURAL_TABLE
        if wraps:
            share = (1 - FIRST_COLUMN_SHARE) / (len(columns) - 1)
            alignment = "@{}" + _paragraph_column(FIRST_COLUMN_SHARE)
            alignment += _paragraph_column(share) * (len(columns) - 1)

        lines = [rf"\begin{{tabular}}{{{alignment}}}", top]
        for position, row in enumerate(self.rows):
            if self._has_rule_above(position):
                lines.append(middle)
            cells = list(map(_latex_cell, row))
            lines.append(_wrapping_row(cells) if wraps else " & ".join(cells) + r" \\")
        tabular = "\n".join([*lines, bottom, r"\end{tabular}"])
        return rf"{{\footnotesize\setlength{{\tabcolsep}}{{2pt}}{tabular}}}" if wraps else tabular

    def as_html(self) -> str:
        lines = ['<table style="border-collapse:collapse">']
        for position, row in enumerate(self.rows):
            tag = "th" if position == 0 else "td"
            rule = ";border-top:1px solid" if self._has_rule_above(position) else ""
            cells = []
            for column, cell in enumerate(row):
                side = "left" if column in self.left else "right"
                cells.append(f'<{tag} style="text-align:{side}{rule}">{html.escape(cell)}</{tag}>')
            lines.append(f"<tr>{''.join(cells)}</tr>")
        lines.append("</table>")
        return "\n".join(lines)


def wrapped(paragraphs: Iterable[str], first_indent: str = "", later_indent: str = "") -> str:
    wrapper = textwrap.TextWrapper(
        LINE_WIDTH, first_indent, later_indent, break_long_words=False, break_on_hyphens=False
    )
    lines = []
    for paragraph in paragraphs:
        # NUL stands in for the spaces of "(p = 0.05)", so that it stays on one line.
        filled = wrapper.fill(paragraph.replace("(p = ", "(p\0=\0"))
        lines.append(filled.replace("\0", " "))
    return "\n".join(lines)


def for_notebook(page: str) -> str:
    """Keep a notebook from reading the dollar signs in a label as mathematics."""
    return f'<div class="tex2jax_ignore mathjax_ignore">{page}</div>'


def _label_command(label: str | None) -> str:
    if label is None:
        return ""
    if not isinstance(label, str) or not re.fullmatch(r"[\w:./+ -]+", label, re.ASCII):
        raise OptionError(f"label={label!r} must be a plain key, such as 'tab:spillovers'.")
    return rf"\label{{{label}}}"


def latex_table(caption: str, body: str, notes: Iterable[str], label: str | None = None) -> str:
    lines = [
        r"\begin{table}[htbp]",
        r"\centering\small",
        rf"\caption{{{escape_latex(caption)}}}{_label_command(label)}",
        body,
        r"\par\smallskip\begin{minipage}{\linewidth}\footnotesize\raggedright",
        *map(escape_latex, notes),
        r"\end{minipage}",
        r"\end{table}",
    ]
    return "\n".join(lines) + "\n"
