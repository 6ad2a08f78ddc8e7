"""Jinja for LaTeX and for HTML. In both an unknown name is an error, and text is escaped unless marked `safe`."""

from pathlib import Path

from jinja2 import Environment, FileSystemLoader, StrictUndefined, pass_context
from markupsafe import Markup

import spilltest as st
from workflow.cells import decimals


@pass_context  # Keeps Jinja from escaping constants as HTML when it compiles a template.
def _as_latex(context: object, value: object) -> Markup:
    return value if isinstance(value, Markup) else Markup(st.escape_latex(value))


def environment(folder: Path, latex: bool) -> Environment:
    made = Environment(
        loader=FileSystemLoader(folder),
        undefined=StrictUndefined,
        autoescape=True,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    made.filters.update(decimals=decimals, thousands="{:,}".format, percent="{:.0%}".format)
    if not latex:
        made.filters["decimals"] = lambda *arguments: decimals(*arguments).replace(
            "-", "\N{MINUS SIGN}"
        )
        return made
    # Braces, and {# above all, belong to LaTeX.
    return made.overlay(
        block_start_string="<%",
        block_end_string="%>",
        variable_start_string="<<",
        variable_end_string=">>",
        comment_start_string="<#",
        comment_end_string="#>",
        finalize=_as_latex,
    )
