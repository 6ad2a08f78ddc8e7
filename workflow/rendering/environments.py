"""Jinja for LaTeX and for HTML.

In both, an unknown name is an error, and text is escaped unless it is marked as `safe`.
"""

from pathlib import Path

from jinja2 import Environment, FileSystemLoader, StrictUndefined, Template, pass_context
from markupsafe import Markup

import spilltest as st
from workflow.cells import decimals
from workflow.wording import joined, p_equals, pvalue_text, with_true_minus


@pass_context  # This keeps Jinja from escaping constants as HTML when it compiles a template.
def _as_latex(context: object, value: object) -> Markup:
    return value if isinstance(value, Markup) else Markup(st.escape_latex(value))


def _decimals_with_true_minus(value: float, digits: int = 3) -> str:
    return with_true_minus(decimals(value, digits))


def environment(folder: Path, latex: bool) -> Environment:
    common = Environment(
        loader=FileSystemLoader(folder),
        undefined=StrictUndefined,
        autoescape=True,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    common.filters["decimals"] = decimals if latex else _decimals_with_true_minus
    common.filters["pvalue"] = pvalue_text
    common.filters["p_equals"] = p_equals
    common.filters["thousands"] = "{:,}".format
    common.filters["percent"] = "{:.0%}".format
    common.filters["joined"] = lambda words: joined(list(words))
    if not latex:
        return common
    common.filters["latex"] = st.escape_latex
    # Jinja's usual braces, and {# above all, have a meaning in LaTeX.
    return common.overlay(
        block_start_string="<%",
        block_end_string="%>",
        variable_start_string="<<",
        variable_end_string=">>",
        comment_start_string="<#",
        comment_end_string="#>",
        finalize=_as_latex,
    )


def load_template(path: Path, latex: bool) -> Template:
    return environment(path.parent, latex).get_template(path.name)
