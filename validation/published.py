"""Writes the manual's page on the casebook, with the tables and the pictures that a user gets."""

import warnings
from pathlib import Path
from typing import Any

import spilltest as st
from validation.casebook import CASES, Case
from validation.report import markdown_table

OPENING = """# On published studies

`python -m validation casebook` writes this page. Each study is called as its author would call it,
with nothing tuned. The known figures come from pyfixest or from a dense fit by hand, unless the
source says otherwise. Their standard errors are the usual clustered ones, and ours come from a
jackknife, which is a little larger.

A test requires that `guards=False` gives each known figure, and that the default lies within one
standard error of it. The data belong to their authors, and are not part of this project.
[Running the tests](../CONTRIBUTING.md#third-party-files) says which files they need.
"""


def _with_se(value: float | None, se: float | None, known: float) -> str:
    decimals = 0 if abs(known) > 100 else 4
    text = "withheld" if value is None else f"{value:,.{decimals}f}".replace("-", "−")
    return text if se is None else f"{text} ({se:,.{decimals}f})"


def _figures(case: Case, plain: Any, default: Any) -> str:
    rows = []
    for figure in case.figures:
        ours = [figure.ours(one) for one in (plain, default)]
        pairs = [(figure.known, figure.se), *((one.estimate, one.se) for one in ours)]
        rows.append([figure.title, *(_with_se(*pair, figure.known) for pair in pairs)])
    return markdown_table(["Estimate (standard error)", "Known", "`guards=False`", "Default"], rows)


def _section(name: str, case: Case, samples: Path, folder: Path, names_source: bool) -> str:
    with warnings.catch_warnings(action="ignore", category=st.SpilltestWarning):
        plain, found = case.run(samples, guards=False), case.run(samples)
    parts = [f"## {case.title}", *[f"Source: {case.source}."] * names_source]
    parts += [f"```python\n{case.code.strip()}\n```", _figures(case, plain, found).strip()]
    if case.table:
        call = f"st.table([found], {', '.join(f'{k}={v!r}' for k, v in case.table.items())})"
        parts += [f"`{call}` gives:", f"```text\n{st.table([found], **case.table)}\n```"]
    if case.picture:
        found.plot().savefig(folder / f"published-{name}.png", dpi=130)
        parts += ["`found.plot()` gives:", f"![{case.picture}](published-{name}.png)"]
    return "\n\n".join(parts) + "\n"


def page(samples: Path, folder: Path) -> str:
    """Return the page, and save its pictures in the folder."""
    sections, source = [OPENING], ""
    for name, case in CASES.items():
        sections.append(_section(name, case, samples, folder, case.source != source))
        source = case.source
    return "\n".join(sections)
