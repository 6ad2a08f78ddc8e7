"""`Page`: what a reader sees of any result, laid out as plain text, HTML or LaTeX."""

import html
from collections.abc import Sequence
from dataclasses import dataclass

from spilltest.results.grids import Grid, latex_table, wrapped


class PlainText(str):
    """Text that a prompt shows with its line breaks, and without quotes."""

    def __repr__(self) -> str:
        return str(self)


@dataclass(frozen=True)
class Page:
    """The sentences and tables of a result, in the order in which they are shown.

    Attributes:
        caption: Its caption as a table in a paper.
        summary: What was found. The first sentence is the headline.
        grids: The tables.
        details: How it was found, with a line for each point.
        notes: What else the reader should know.
        footnote: A paragraph in small print.
        uses_booktabs: Whether its LaTeX may rely on that package.
    """

    caption: str
    summary: Sequence[str] = ()
    grids: Sequence[Grid] = ()
    details: Sequence[str] = ()
    notes: Sequence[str] = ()
    footnote: str = ""
    uses_booktabs: bool = False

    @property
    def sentences(self) -> list[str]:
        """Everything but the tables."""
        details = [f"{line.removesuffix('.')}." for line in self.details]
        footnotes = [self.footnote] if self.footnote else []
        return [*self.summary, *details, *self.notes, *footnotes]

    def as_text(self) -> str:
        paragraphs = [wrapped(self.summary)]
        paragraphs += [grid.as_text() for grid in self.grids]
        paragraphs.append(wrapped(self.details, later_indent="  "))
        if self.notes:
            paragraphs.append("Notes\n" + wrapped(self.notes, first_indent="- ", later_indent="  "))
        paragraphs.append(wrapped([self.footnote]))
        return "\n\n".join(filter(None, paragraphs))

    def as_html(self) -> str:
        parts = []
        if self.summary:
            headline, *explanation = map(html.escape, self.summary)
            parts.append(f"<p><b>{headline}</b> {' '.join(explanation)}</p>")
        parts += [grid.as_html() for grid in self.grids]
        if self.details:
            parts.append(f"<p>{'<br>'.join(map(html.escape, self.details))}</p>")
        if self.notes:
            items = [f"<li>{html.escape(note)}</li>" for note in self.notes]
            parts.append(f"<ul>{''.join(items)}</ul>")
        if self.footnote:
            parts.append(f"<p><small>{html.escape(self.footnote)}</small></p>")
        fragment = "\n".join(parts) + "\n"
        # A fragment cannot declare its encoding, so other characters become entities.
        return fragment.encode("ascii", "xmlcharrefreplace").decode()

    def as_tabulars(self) -> str:
        tabulars = [grid.as_latex(self.uses_booktabs) for grid in self.grids]
        return "\n\\par\\medskip\n".join(tabulars)

    def as_latex(self, caption: str | None, label: str | None) -> str:
        caption = self.caption if caption is None else caption
        return latex_table(caption, self.as_tabulars(), self.sentences, label)
