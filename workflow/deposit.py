"""`make deposit`: one archive for a journal, with the code and its results but no rows of data."""

import hashlib
import shutil
import subprocess
import zipfile
from pathlib import Path

import spilltest as st
from workflow.provenance import DEPOSITED_COMMIT, current_commit, git
from workflow.rendering.editors_page import as_latex
from workflow.rendering.pdf import compile_latex

ROOT_FOLDER = "spilltest"
MANIFEST = "MANIFEST.sha256"
# A build writes to results/, so the deposited results have a folder that it leaves alone.
OUTPUTS = "outputs"
EDITORS_PAGE = Path("docs/replication.md")
# Without git, these say what belongs to the code.
CODE_FOLDERS = ("benchmarks", "docs", "paper", "profiles", "requirements", "spilltest", "tests")
CODE_PATTERNS = (
    *(f"{folder}/**/*" for folder in (*CODE_FOLDERS, "workflow", ".ci")),
    *("*.md", "*.cff", "*.toml", "environment.yml", "requirements.txt", "raw_data/README.md"),
    *("LICENSE", "Makefile", "Snakefile", ".gitignore"),
)
# These hold the means of a few rows, as the dots of the curves.
WITHHELD_RESULTS = ("effects.json",)
# The earliest time that a zip file can hold. With it, the same files give the same archive.
NO_TIME = (1980, 1, 1, 0, 0, 0)


def _code_files() -> list[Path]:
    try:
        listed = git("ls-files", "-z") if Path(".git").exists() else ""
    except (OSError, subprocess.CalledProcessError):
        listed = ""
    files = [Path(name) for name in listed.split("\0") if name]
    files = files or [file for pattern in CODE_PATTERNS for file in Path().glob(pattern)]
    return [file for file in files if file.is_file() and not _may_hold_data(file)]


def _may_hold_data(file: Path) -> bool:
    """Guard against a study's file, or a build's, that somebody has added to git."""
    if file == Path("raw_data/README.md"):
        return False
    return file.parts[0] in ("raw_data", "results") or "__pycache__" in file.parts


def _contents(results: tuple[Path, ...]) -> dict[str, bytes]:
    version = current_commit()
    if version["modified"]:
        raise st.FileError(
            "The code has changes that are not committed, so no commit would give these results. "
            "Commit them or undo them, and run `make deposit` again."
        )
    contents = {file.as_posix(): file.read_bytes() for file in _code_files()}
    if version["commit"]:
        contents[DEPOSITED_COMMIT.name] = f"{version['commit']}\n".encode()
    for file in results:
        if file.name not in WITHHELD_RESULTS:
            contents[f"{OUTPUTS}/{file.relative_to('results').as_posix()}"] = file.read_bytes()
    if shutil.which("pdflatex"):
        contents["README.pdf"] = compile_latex(as_latex(EDITORS_PAGE.read_text(encoding="utf-8")))
    else:
        print(f"No LaTeX (pdflatex) was found, so the deposit has {EDITORS_PAGE} but no PDF of it.")
    return dict(sorted(contents.items()))


def write_deposit(output: Path, *results: Path) -> None:
    """Only the results that are named are packed, so nothing else in their folder can slip in."""
    contents = _contents(results)
    lines = [f"{hashlib.sha256(data).hexdigest()}  {name}\n" for name, data in contents.items()]
    contents[MANIFEST] = "".join(lines).encode()
    with st.atomic_path(output) as temporary, zipfile.ZipFile(temporary, "w") as archive:
        for name, data in contents.items():
            entry = zipfile.ZipInfo(f"{ROOT_FOLDER}/{name}", NO_TIME)
            entry.external_attr = (0o100755 if data.startswith(b"#!") else 0o100644) << 16
            archive.writestr(entry, data, zipfile.ZIP_DEFLATED)
    print(f"Wrote {output}, with {len(contents)} files.")
