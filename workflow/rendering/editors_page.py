"""The page for the data editor, turned from Markdown into LaTeX that needs only the base system."""

import posixpath
import re

from markdown_it import MarkdownIt
from markdown_it.tree import SyntaxTreeNode

import spilltest as st

PREAMBLE = r"""\documentclass[10pt]{article}
\usepackage[letterpaper, margin=1in]{geometry}
\usepackage{array, longtable}
\setlength{\parindent}{0pt}\setlength{\parskip}{0.6em}\renewcommand{\arraystretch}{1.25}
\begin{document}\raggedright
"""
# What stands before and after the contents of each kind of node.
WRAPPERS = {
    "h1": (r"\section*{", "}\n"),
    "h2": (r"\subsection*{", "}\n"),
    "h3": (r"\subsubsection*{", "}\n"),
    "p": ("", "\n\n"),
    "strong": (r"\textbf{", "}"),
    "em": (r"\emph{", "}"),
    "ul": ("\\begin{itemize}\n", "\\end{itemize}\n"),
    "ol": ("\\begin{enumerate}\n", "\\end{enumerate}\n"),
    "li": (r"\item ", ""),
}
# A column's width follows the square root of its longest text, so that short columns stay legible.
WIDTH_EXPONENT = 0.5


def _breakable(text: str) -> str:
    """Let a path or an address be broken after a slash or an underscore."""
    return r"\allowbreak{}".join(map(st.escape_latex, re.split(r"(?<=[/_])", text)))


def _table(node: SyntaxTreeNode) -> str:
    rows = [row.children for part in node.children for row in part.children]
    lengths = [
        max(len(cell.children[0].content) for cell in column) ** WIDTH_EXPONENT
        for column in zip(*rows, strict=True)
    ]
    columns = "".join(
        rf">{{\raggedright\arraybackslash}}p{{\dimexpr{share:.3f}\linewidth-2\tabcolsep}}"
        for share in (0.99 * length / sum(lengths) for length in lengths)
    )
    lines = [" & ".join(map(_latex, row)) + "\\\\ \\hline\n" for row in rows]
    return (
        f"{{\\small\\begin{{longtable}}{{{columns}}}\\hline\n{''.join(lines)}\\end{{longtable}}}}\n"
    )


def _link(node: SyntaxTreeNode) -> str:
    """On paper a link leads nowhere, so the name of its file follows it."""
    words = "".join(map(_latex, node.children))
    target = str(node.attrs["href"]).partition("#")[0]
    if not target or node.markup == "autolink":
        return words
    name = _breakable(target if "://" in target else posixpath.normpath(f"docs/{target}"))
    return words if name in words else rf"{words} (\texttt{{{name}}})"


def _latex(node: SyntaxTreeNode) -> str:
    match node.type:
        case "text":
            return _breakable(node.content)
        case "code_inline":
            return rf"\texttt{{{_breakable(node.content)}}}"
        case "fence":
            return f"{{\\footnotesize\\begin{{verbatim}}\n{node.content}\\end{{verbatim}}}}\n"
        case "softbreak":
            return "\n"
        case "table":
            return _table(node)
        case "image":
            return _breakable(f"See the picture in docs/{node.attrs['src']}.")
        case "link":
            return _link(node)
    before, after = WRAPPERS.get(node.tag, ("", ""))
    return before + "".join(map(_latex, node.children)) + after


def as_latex(markdown: str) -> str:
    tree = SyntaxTreeNode(MarkdownIt().enable("table").parse(markdown))
    return PREAMBLE + "".join(map(_latex, tree.children)) + "\\end{document}\n"
