"""Which files are the code, which commit they belong to, and whether they have changed since.

The Snakefile loads this module, so it imports little.
"""

import subprocess
from pathlib import Path
from typing import Any, NamedTuple

from workflow.provenance import sha256

# An unpacked deposit is no git checkout. It has its commit and its checksums in these files.
DEPOSITED_COMMIT = Path("COMMIT")
MANIFEST = Path("MANIFEST.sha256")
# A build writes to results/, so the deposited results have a folder that it leaves alone.
OUTPUTS = "outputs"
READMES_AMONG_DATA = (Path("raw_data/README.md"), Path("results/README.md"))
# A build may read any such file, whether or not it belongs to the commit.
BUILD_FOLDERS = ("paper", "profiles", "spilltest", "workflow")
BUILD_SUFFIXES = (".py", ".pyi", ".smk", ".j2", ".css", ".csv", ".yaml")
# Without any record, these say what belongs to the code.
OTHER_FOLDERS = (".ci", "benchmarks", "docs", "requirements", "tests", "validation")
CODE_PATTERNS = (
    *(f"{folder}/**/*" for folder in (*BUILD_FOLDERS, *OTHER_FOLDERS)),
    *("*.md", "*.cff", "*.toml", "environment.yml", "requirements.txt"),
    *("LICENSE", "Makefile", "Snakefile", ".gitignore", *map(str, READMES_AMONG_DATA)),
)


class GitError(OSError):
    """The folder is a git checkout, but git will not say what is in it."""


class Code(NamedTuple):
    """The state of the code.

    Attributes:
        commit: Its commit, if that is known.
        files: The files that belong to it.
        changed: Those that are not as in the commit, and any that a build reads and it lacks.
    """

    commit: str | None
    files: list[Path]
    changed: list[Path]


def _git(*arguments: str, given: str = "") -> str:
    try:
        run = subprocess.run(["git", *arguments], input=given.encode(), capture_output=True)
    except OSError as error:
        raise GitError(f"git could not be run ({error.strerror}).") from error
    if run.returncode:
        raise GitError(" ".join(run.stderr.decode(errors="replace").split()))
    return run.stdout.decode()


def _is_code(file: Path) -> bool:
    """Guard against a study's file, or a build's, that somebody has added to git."""
    is_data = file.parts[0] in ("raw_data", "results", OUTPUTS) and file not in READMES_AMONG_DATA
    return not is_data and "__pycache__" not in file.parts and file != DEPOSITED_COMMIT


def _compared(commit: str | None, recorded: dict[Path, str], found: dict[Path, str]) -> Code:
    read_by_build = {
        file
        for folder in BUILD_FOLDERS
        for file in Path(folder).rglob("[!.]*")
        if file.suffix in BUILD_SUFFIXES and ".ipynb_checkpoints" not in file.parts
    }
    edited = {file for file in recorded if found.get(file) != recorded[file]}
    return Code(commit, sorted(recorded), sorted(edited | read_by_build - recorded.keys()))


def _in_git() -> Code:
    """Compare the contents themselves, since `git status` can be told to overlook a file."""
    recorded = {}
    for entry in filter(None, _git("ls-tree", "-r", "-z", "HEAD").split("\0")):
        description, _, name = entry.partition("\t")
        if _is_code(Path(name)):
            recorded[Path(name)] = description.split()[2]
    present = [file for file in recorded if file.is_file()]
    hashes = _git("hash-object", "--stdin-paths", given="".join(f"{file}\n" for file in present))
    found = dict(zip(present, hashes.split(), strict=True))
    return _compared(_git("rev-parse", "HEAD").strip(), recorded, found)


def _in_deposit() -> Code:
    recorded = {}
    for line in MANIFEST.read_text(encoding="utf-8").splitlines():
        checksum, _, name = line.partition("  ")
        if name and name != "README.pdf" and _is_code(Path(name)):
            recorded[Path(name)] = checksum
    found = {file: sha256(file) for file in recorded if file.is_file()}
    return _compared(DEPOSITED_COMMIT.read_text(encoding="utf-8").strip(), recorded, found)


def state_of_code() -> Code:
    # Without this check git would answer for any repository that merely holds this folder.
    if Path(".git").exists():
        return _in_git()
    if MANIFEST.exists() and DEPOSITED_COMMIT.exists():
        return _in_deposit()
    files = {file for pattern in CODE_PATTERNS for file in Path().glob(pattern)}
    return Code(None, sorted(file for file in files if file.is_file() and _is_code(file)), [])


def current_commit() -> dict[str, Any]:
    """Return the project's commit, and whether the code has changed. None means not known."""
    try:
        code = state_of_code()
    except GitError:
        return {"commit": None, "modified": None}
    return {"commit": code.commit, "modified": bool(code.changed) if code.commit else None}
