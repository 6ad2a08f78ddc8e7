"""tables.pdf: the tables, typeset."""

import shutil
import subprocess
import warnings
from pathlib import Path
from tempfile import TemporaryDirectory

import spilltest as st
from workflow.rendering.environments import environment

SPILLS = ("Overfull \\hbox", "Overfull \\vbox", "LaTeX Warning: Float too large")


def typeset(template: Path, output: Path, *tables: Path) -> None:
    document = environment(template.parent, latex=True).get_template(template.name)
    # In a scratch folder, so that LaTeX meets no path with a space and leaves nothing behind.
    with TemporaryDirectory() as scratch:
        for table in tables:
            shutil.copy(table, scratch)
        Path(scratch, "tables.tex").write_text(
            document.render(tables=[table.stem for table in tables]), "utf-8"
        )
        command = [
            "pdflatex",
            "-interaction=nonstopmode",
            "-halt-on-error",
            "-no-shell-escape",
            "tables.tex",
        ]
        run = subprocess.run(command, cwd=scratch, capture_output=True, text=True, errors="replace")
        lines = run.stdout.splitlines()
        if run.returncode:
            raise st.FileError("pdflatex failed:\n" + "\n".join(lines[-15:]))
        for line in lines:
            if line.startswith(SPILLS):
                warnings.warn(
                    f"Something runs off the margin: {line}", st.SpilltestWarning, stacklevel=1
                )
        with st.atomic_path(output) as partial:
            shutil.copyfile(Path(scratch, "tables.pdf"), partial)
