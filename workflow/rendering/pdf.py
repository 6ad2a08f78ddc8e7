"""tables.pdf: the tables, typeset."""

import os
import shutil
import subprocess
import warnings
from collections.abc import Sequence
from pathlib import Path
from tempfile import TemporaryDirectory

import spilltest as st
from workflow.configuration import table_numbers
from workflow.provenance import read_source
from workflow.rendering.environments import load_template
from workflow.simulations.grid import SIZE_TABLE
from workflow.study import Settings, in_table_order, load_study

COMMAND = ["pdflatex", "-interaction=nonstopmode", "-halt-on-error", "-no-shell-escape"]
SIGNS_OF_OVERFLOW = ("Overfull \\hbox", "Overfull \\vbox", "LaTeX Warning: Float too large")
LOG_LINES_SHOWN = 15
# A PDF holds the time of writing, and an id that is made from it, unless this gives the time.
FIXED_DATE = {"SOURCE_DATE_EPOCH": "0"}


def _run_latex(document: Path) -> None:
    run = subprocess.run(
        [*COMMAND, document.name],
        cwd=document.parent,
        env=os.environ | FIXED_DATE,
        capture_output=True,
        text=True,
        errors="replace",
    )
    log = run.stdout.splitlines()
    if run.returncode:
        raise st.FileError("pdflatex failed:\n" + "\n".join(log[-LOG_LINES_SHOWN:]))
    for line in log:
        if line.startswith(SIGNS_OF_OVERFLOW):
            message = f"Something runs off the margin: {line}"
            warnings.warn(message, st.SpilltestWarning, stacklevel=1)


def compile_latex(source: str, inputs: Sequence[Path] = ()) -> bytes:
    """In a scratch folder, LaTeX meets no path with a space and leaves nothing behind."""
    with TemporaryDirectory() as scratch:
        for file in inputs:
            shutil.copy(file, scratch)
        document = Path(scratch, "document.tex")
        document.write_text(source, encoding="utf-8")
        _run_latex(document)
        return document.with_suffix(".pdf").read_bytes()


def _contents(studies: Settings, results: Path) -> list[Settings]:
    contents = []
    for name, settings in in_table_order(studies):
        title = load_study(name, settings).title
        kind = read_source(results / name)["label"]
        contents.append({"title": title, "numbers": table_numbers(settings), "data": kind})
    return contents


def _in_order_of_paper(contents: list[Settings]) -> list[str]:
    def numbers(kind: str) -> list[str]:
        return [study["numbers"][kind] for study in contents]

    return [*numbers("tests"), SIZE_TABLE, *numbers("regressions"), *numbers("supplement")]


def typeset(studies: Settings, results: Path, template: Path, output: Path) -> None:
    contents = _contents(studies, results)
    tables = [f"table{number}.tex" for number in _in_order_of_paper(contents)]
    source = load_template(template, latex=True).render(
        studies=contents, size_table=SIZE_TABLE, tables=tables
    )
    pdf = compile_latex(source, [results / "tables" / table for table in tables])
    with st.atomic_path(output) as temporary:
        temporary.write_bytes(pdf)
