"""Telling a killed run's lock from a live one's: `python -m workflow.lock COMMAND ...` runs Snakemake safely."""

import fcntl
import os
import shutil
import sys
from contextlib import suppress
from pathlib import Path

import psutil

STATE = Path(".snakemake")
LOCKS, OWNER = STATE / "locks", STATE / "make.lock"


def _is_run_here(process: psutil.Process) -> bool:
    """A Snakemake that was started by hand, or a job that outlived its Snakemake."""
    with suppress(psutil.Error):
        words = process.cmdline()[:3]
        is_ours = any(Path(word).name == "snakemake" for word in words[:2]) or words[1:] in (
            ["-m", "snakemake"],
            ["-m", "workflow"],
        )
        return (
            is_ours
            and process.status() != psutil.STATUS_ZOMBIE
            and Path(process.cwd()) == Path.cwd()
        )
    return False


def main(*command: str) -> None:
    STATE.mkdir(exist_ok=True)
    # The system lets go of this lock when the run ends, however it ends. On a shared disk it holds across machines.
    owner = os.open(OWNER, os.O_CREAT | os.O_RDWR)
    os.set_inheritable(owner, True)
    with suppress(OSError):  # Held by a live run, which Snakemake's own lock will then report.
        fcntl.flock(owner, fcntl.LOCK_EX | fcntl.LOCK_NB)
        if any(LOCKS.glob("*")) and not any(map(_is_run_here, psutil.process_iter())):
            shutil.rmtree(LOCKS)
            print(
                "The last run was killed. Its lock is removed, and this run completes it.",
                file=sys.stderr,
                flush=True,
            )
    os.execv(sys.executable, [sys.executable, "-m", *command])


if __name__ == "__main__":
    main(*sys.argv[1:])
