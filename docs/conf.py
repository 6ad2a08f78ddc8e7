"""Sphinx's settings for `make docs`. The site loads nothing from the network."""

from pathlib import Path

from docutils import nodes
from latex2mathml.converter import convert
from sphinx.application import Sphinx
from sphinx.writers.html5 import HTML5Translator

project = "spilltest"
html_title = project
html_theme = "furo"
html_show_copyright = False
html_copy_source = False
html_static_path = ["static"]
html_css_files = ["site.css"]
extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon", "sphinxarg.ext"]

# The source folder is the repository, so that one link works both in plain Markdown and here.
root_doc = "docs/index"
include_patterns = [
    "README.md",
    "CONTRIBUTING.md",
    "docs",
    "docs/*.md",
    "raw_data",
    "raw_data/*.md",
    "results",
    "results/README.md",
]

myst_enable_extensions = ["dollarmath"]
myst_heading_anchors = 3
smartquotes = False
default_role = "literal"
autodoc_member_order = "bysource"
autodoc_typehints = "none"
autodoc_preserve_defaults = True
napoleon_use_ivar = True
toc_object_entries_show_parents = "hide"
html_math_renderer = "mathml"

REDIRECT = '<!doctype html><meta http-equiv="refresh" content="0; url=docs/index.html">\n'


def write_inline_formula(page: HTML5Translator, formula: nodes.math) -> None:
    page.body.append(convert(formula.astext()))
    raise nodes.SkipNode


def write_displayed_formula(page: HTML5Translator, formula: nodes.math_block) -> None:
    page.body.append(convert(formula.astext(), display="block"))
    raise nodes.SkipNode


def write_front_page(app: Sphinx, error: Exception | None) -> None:
    (Path(app.outdir) / "index.html").write_text(REDIRECT)


def setup(app: Sphinx) -> None:
    # Browsers draw MathML themselves, whereas MathJax would have to be downloaded.
    app.add_html_math_renderer(
        "mathml", (write_inline_formula, None), (write_displayed_formula, None)
    )
    app.connect("build-finished", write_front_page)
