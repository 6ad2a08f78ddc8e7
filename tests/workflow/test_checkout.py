"""Nothing is deposited under the name of a commit that it is not."""

import hashlib
import shutil
import subprocess
from pathlib import Path

import pytest

import spilltest as st
from workflow.checkout import current_commit, state_of_code
from workflow.deposit import write_deposit
from workflow.rendering.editors_page import as_latex

pytestmark = pytest.mark.skipif(not shutil.which("git"), reason="needs git")
MODULE = Path("workflow/study.py")


def git(*words):
    author = ["-c", "user.name=Test", "-c", "user.email=test@example.invalid"]
    subprocess.run(["git", *author, *words], check=True, capture_output=True)


@pytest.fixture(autouse=True)
def checkout(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    MODULE.parent.mkdir()
    MODULE.write_text("LEVEL = 0.05\n")
    git("init")
    git("add", ".")
    git("commit", "--message", "All")


def test_an_edit_that_git_was_told_to_overlook_is_seen():
    assert current_commit()["modified"] is False
    git("update-index", "--assume-unchanged", str(MODULE))
    MODULE.write_text("LEVEL = 0.10\n")
    assert current_commit()["modified"] is True


def test_an_untracked_module_stops_the_deposit_and_a_stray_note_does_not():
    Path("notes.md").write_text("Mine")
    assert state_of_code()[1:] == ([MODULE], [])
    Path("workflow/teams.py").write_text("")
    Path(".git/info/exclude").write_text("teams.py\n")
    with pytest.raises(st.FileError, match="not committed: workflow/teams.py"):
        write_deposit(Path("deposit.zip"))


def test_a_folder_that_git_refuses_is_not_packed(monkeypatch):
    monkeypatch.setenv("GIT_TEST_ASSUME_DIFFERENT_OWNER", "1")
    monkeypatch.setenv("GIT_CONFIG_GLOBAL", "absent")
    monkeypatch.setenv("GIT_CONFIG_NOSYSTEM", "1")
    monkeypatch.delenv("GIT_CONFIG_COUNT", raising=False)
    with pytest.raises(st.FileError, match="git would not list the code"):
        write_deposit(Path("deposit.zip"))
    assert current_commit()["commit"] is None
    assert not Path("deposit.zip").exists()


def test_an_unpacked_deposit_that_was_edited_is_not_packed_again():
    shutil.rmtree(".git")
    Path("COMMIT").write_text("abc\n")
    checksum = hashlib.sha256(MODULE.read_bytes()).hexdigest()
    Path("MANIFEST.sha256").write_text(f"{checksum}  {MODULE}\n")
    assert current_commit() == {"commit": "abc", "modified": False}
    MODULE.write_text("LEVEL = 0.10\n")
    with pytest.raises(st.FileError, match="not committed: workflow/study.py"):
        write_deposit(Path("deposit.zip"))


def test_the_pdf_names_the_files_that_the_page_links_to():
    latex = as_latex("[The data](../raw_data/README.md#files), [steps](running.md), [up](#top)")
    text = latex.replace(r"\allowbreak{}", "")
    assert r"The data (\texttt{raw\_data/README.md}), steps (\texttt{docs/running.md}), up" in text
