"""What the user should read when a run ends. It is printed after all of Snakemake's own output.

The Snakefile loads this module, so it imports little.
"""

import json
import re
import sys
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from difflib import get_close_matches
from pathlib import Path

from workflow.configuration import COMMON_SETTINGS
from workflow.provenance import SYNTHETIC, read_source, sha256
from workflow.study import Settings, Study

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


def unused_settings(name: str, study: Study, settings: Settings) -> Iterator[str]:
    """Warn of each setting that the schema allows, and that this study has no use for."""
    used = {*COMMON_SETTINGS, *study.own_settings, *(["shuffle_draws"] if study.assignment else [])}
    for key in settings.keys() - used:
        yield f"Warning: studies.{name}.{key} is set, but {name} does not use it."
    for place, section in ((name, settings), (f"{name}.totals", settings.get("totals") or {})):
        for key in ("columns", "codes"):
            for column, value in section.get(key, {}).items():
                if value and column not in study.columns:
                    close = get_close_matches(column, study.columns, n=1)
                    hint = f" Did you mean {close[0]}?" if close else ""
                    yield (
                        f"Warning: studies.{place}.{key} has {column}, which is not our name for "
                        f"any column that {name} reads.{hint}"
                    )


class _Summary:
    """A file that sums up other results, and what those were before this run."""

    def __init__(self, path: Path, sources: Sequence[str]) -> None:
        self.path = path
        self._sources = [Path(source) for source in sources]
        self._before = (self._date(), self._checksums())

    def _date(self) -> int | None:
        return self.path.stat().st_mtime_ns if self.path.exists() else None

    def _checksums(self) -> list[str | None]:
        return [sha256(source) if source.is_file() else None for source in self._sources]

    def was_outdated(self) -> bool:
        date, checksums = self._before
        return date is not None and date == self._date() and checksums != self._checksums()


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

    def __init__(
        self,
        files: Mapping[str, str],
        raw_data: Path,
        on_settings: Sequence[str],
        summaries: Mapping[str, Sequence[str]],
    ) -> None:
        """`files` has the name of each study's file, and `summaries` the sources of each one."""
        self._files = files
        self._on_settings = on_settings
        self._summaries = [_Summary(Path(name), sources) for name, sources in summaries.items()]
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

    def _outdated_summaries(self) -> list[str]:
        names = [str(summary.path) for summary in self._summaries if summary.was_outdated()]
        if not names:
            return []
        return [
            f"Warning: this run changed results, and left {', '.join(names)} out of date. Run "
            "`make` before you read the report or the PDF, and `make deposit` for a new deposit."
        ]

    def _new_logs(self) -> Iterator[tuple[Path, list[str]]]:
        for log, date in sorted(_dates_of_logs().items()):
            if date != self._logs_before.get(log):
                yield log, log.read_text(encoding="utf-8", errors="replace").splitlines()

    def _warnings_on_files(self) -> list[str]:
        logs = [lines for log, lines in self._new_logs() if log.name == "data.log"]
        return [line for lines in logs for line in lines if line.startswith("Warning: ")]

    def _errors(self) -> list[str]:
        last_lines = [lines[-1] for _, lines in self._new_logs() if lines]
        return list(dict.fromkeys(filter(ERROR_LINE.fullmatch, last_lines)))

    def show(self) -> None:
        warnings = [*self._on_settings, *self._warnings_on_files(), *self._outdated_summaries()]
        for message in (*warnings, *self._hints(), *self._replaced_results(), *self._errors()):
            print(f"\n{message}", file=sys.stderr)
