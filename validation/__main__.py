"""The validation's steps: `python -m validation measure | summarize | record | casebook`."""

import json
import re
import sys
from pathlib import Path

import pandas as pd

import spilltest as st
from validation import published, report
from validation.casebook import samples_folder
from validation.picture import picture
from validation.tables import JOBS
from workflow.checkout import current_commit
from workflow.files import write_csv, write_text

FOLDER = Path("results/validation")
DOCS = Path("docs")
APPENDIX = """# Appendix: all the validation's figures

`python -m validation record` writes this page. **Every figure comes from synthetic data**, at a
nominal 5% or 95%. Sizes and coverage rest on 1,000 samples, and powers on 300. An interval that was
withheld is left out of its share. Each row names the commit whose code gave it.
[The summary](validation.md) says what the figures mean.

"""
FAILURES = re.compile(r"(<!-- generated: failures -->\n).*?(<!-- end -->)", re.DOTALL)


def measure(job: str, settings: str) -> None:
    state = current_commit()
    commit = (state["commit"] or "")[:7] + ("+" if state["modified"] else "")
    rows = pd.DataFrame(JOBS[job].rows(json.loads(settings)))
    write_csv(rows.assign(commit=commit), FOLDER / f"{job}.csv")


def summarize() -> None:
    cells = [pd.read_csv(FOLDER / f"{job}.csv") for job in JOBS if job.startswith("cells/")]
    rates = pd.concat(cells)
    write_csv(rates, FOLDER / "rates.csv")
    write_text(report.all_tables(report.read_measured(FOLDER)), FOLDER / "tables.md")
    with st.atomic_path(FOLDER / "validation.png") as temporary:
        picture(rates.set_index(["design", "effect"])).savefig(temporary, dpi=110)


def pages_of_manual(figures: report.Figures) -> dict[Path, str]:
    summary = (DOCS / "validation.md").read_text(encoding="utf-8")
    listed = report.table_of_failures(figures)
    return {
        DOCS / "validation-tables.md": APPENDIX + report.all_tables(figures),
        DOCS / "validation.md": FAILURES.sub(lambda found: found[1] + listed + found[2], summary),
    }


def record() -> None:
    """Let the jobs that have been measured replace the recorded ones, and update the manual."""
    for name, rows in report.read_measured(FOLDER, report.read_recorded()).items():
        write_csv(rows, report.RECORDED / f"{name}.csv", float_format="%.6g")
    for path, text in pages_of_manual(report.read_recorded()).items():
        write_text(text, path)


def casebook() -> None:
    write_text(published.page(samples_folder(), DOCS), DOCS / "published.md")


if __name__ == "__main__":
    STEPS = {step.__name__: step for step in (measure, summarize, record, casebook)}
    STEPS[sys.argv[1]](*sys.argv[2:])
