"""`make deposit`: one archive for a journal, with the code and its results but no rows of data."""

import hashlib
import shutil
import zipfile
from pathlib import Path

import spilltest as st
from workflow.checkout import DEPOSITED_COMMIT, MANIFEST, OUTPUTS, Code, GitError, state_of_code
from workflow.rendering.editors_page import as_latex
from workflow.rendering.pdf import compile_latex

ROOT_FOLDER = "spilltest"
EDITORS_PAGE = Path("docs/replication.md")
# These hold the means of a few rows, as the dots of the curves.
WITHHELD_RESULTS = ("effects.json",)
# The earliest time that a zip file can hold. With it, the same files give the same archive.
NO_TIME = (1980, 1, 1, 0, 0, 0)
MOST_FILES_NAMED = 8


def _code_of_commit() -> Code:
    try:
        code = state_of_code()
    except GitError as error:
        raise st.FileError(
            f"No deposit was made, as git would not list the code: {error}"
        ) from None
    if code.changed:
        names = ", ".join(map(str, code.changed[:MOST_FILES_NAMED]))
        raise st.FileError(
            f"These files are new or changed, and not committed: {names}"
            f"{' and others' if len(code.changed) > MOST_FILES_NAMED else ''}. No commit would "
            "give these results. Commit or undo that, and run `make deposit` again."
        )
    if code.commit is None:
        print("The commit is not known, so the deposit names none, and has the code as it stands.")
    return code


def _contents(results: tuple[Path, ...]) -> dict[str, bytes]:
    code = _code_of_commit()
    contents = {file.as_posix(): file.read_bytes() for file in code.files}
    if code.commit:
        contents[DEPOSITED_COMMIT.name] = f"{code.commit}\n".encode()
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
    contents[MANIFEST.name] = "".join(lines).encode()
    with st.atomic_path(output) as temporary, zipfile.ZipFile(temporary, "w") as archive:
        for name, data in contents.items():
            entry = zipfile.ZipInfo(f"{ROOT_FOLDER}/{name}", NO_TIME)
            entry.external_attr = (0o100755 if data.startswith(b"#!") else 0o100644) << 16
            archive.writestr(entry, data, zipfile.ZIP_DEFLATED)
    print(f"Wrote {output}, with {len(contents)} files.")
