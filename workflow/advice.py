"""What the user should read when a run ends. It is printed after all of Snakemake's own output.

The Snakefile loads this module, so it imports little.
"""

import json
import re
import sys
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path

from workflow.provenance import SYNTHETIC, read_source

LOCAL_CONFIG = "config.local.yaml"
RESULTS = Path("results")
# The line with which a job reports bad input.
ERROR_LINE = re.compile(r"\w+Error: .+")
MOST_FILES_SHOWN = 5


def hint_on_other_files(study: str, folder: Path, expected: str) -> str | None:
    """Point out Stata files in a study's folder, if the one that the config names is absent."""
    if (folder / expected).exists():
        return None
    found = sorted(str(path.relative_to(folder)) for path in folder.rglob("*.[dD][tT][aA]"))
    if not found:
        return None
    names = ", ".join(found[:MOST_FILES_SHOWN])
    if len(found) > MOST_FILES_SHOWN:
        names += " and others"
    example = json.dumps(found[0], ensure_ascii=False)
    return (
        f"Hint: {folder} holds {names}, but not {expected}, which the config names. To use such a "
        f"file, name it in {LOCAL_CONFIG}:\n  studies: {{{study}: {{file: {example}}}}}"
    )


def _file_behind_results(study: str) -> tuple[str, str] | None:
    """Return the kind of data and the name of the file, if the study has results."""
    with suppress(OSError, ValueError, KeyError):
        source = read_source(RESULTS / study)
        return source["data"], source["file"]
    return None


def _dates_of_logs() -> dict[Path, int]:
    return {log: log.stat().st_mtime_ns for log in (RESULTS / "logs").rglob("*.log")}


class Advice:
    """Remembers the state of results/ before a run, in order to comment on it afterwards."""

    def __init__(self, files: Mapping[str, str], raw_data: Path) -> None:
        """`files` has the name of each study's file."""
        self._files = files
        self._raw_data = raw_data
        self._sources_before = {study: _file_behind_results(study) for study in files}
        self._logs_before = _dates_of_logs()

    def _hints(self) -> list[str]:
        hints = []
        for study, name in self._files.items():
            hint = hint_on_other_files(study, self._raw_data / study, name)
            if hint:
                hints.append(hint)
        return hints

    def _replaced_results(self) -> list[str]:
        warnings = []
        for study, before in self._sources_before.items():
            after = _file_behind_results(study)
            if before and after and before[0] != SYNTHETIC and after[0] == SYNTHETIC:
                warnings.append(
                    f"Warning: the results for {study} came from {before[1]}, and now come from "
                    f"SYNTHETIC data. Put the file's name and folder in {LOCAL_CONFIG}, which "
                    "every run loads, and build again."
                )
        return warnings

    def _errors(self) -> list[str]:
        errors = []
        for log, date in sorted(_dates_of_logs().items()):
            if date != self._logs_before.get(log):
                lines = log.read_text(encoding="utf-8", errors="replace").splitlines()
                if lines and ERROR_LINE.fullmatch(lines[-1]):
                    errors.append(lines[-1])
        return list(dict.fromkeys(errors))

    def show(self) -> None:
        for message in (*self._hints(), *self._replaced_results(), *self._errors()):
            print(f"\n{message}", file=sys.stderr)
