"""tables.pdf: the tables, typeset."""

import shutil
import subprocess
import warnings
from pathlib import Path
from tempfile import TemporaryDirectory

import spilltest as st
from workflow.rendering.environments import load_template

COMMAND = ["pdflatex", "-interaction=nonstopmode", "-halt-on-error", "-no-shell-escape"]
SIGNS_OF_OVERFLOW = ("Overfull \\hbox", "Overfull \\vbox", "LaTeX Warning: Float too large")
LOG_LINES_SHOWN = 15


def _run_latex(document: Path) -> None:
    run = subprocess.run(
        [*COMMAND, document.name],
        cwd=document.parent,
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


def typeset(template: Path, output: Path, *tables: Path) -> None:
    source = load_template(template, latex=True).render(tables=[table.stem for table in tables])
    # In a scratch folder, LaTeX meets no path with a space and leaves nothing behind.
    with TemporaryDirectory() as scratch:
        for table in tables:
            shutil.copy(table, scratch)
        document = Path(scratch, "tables.tex")
        document.write_text(source, encoding="utf-8")
        _run_latex(document)
        with st.atomic_path(output) as temporary:
            shutil.copyfile(document.with_suffix(".pdf"), temporary)
