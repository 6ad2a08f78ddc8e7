"""Running Snakemake after a run that was killed: `python -m workflow.lock snakemake ...`.

Snakemake leaves its lock behind when it is killed. This module removes that lock if no run is
alive, and then starts the command.
"""

import fcntl
import os
import shutil
import sys
from pathlib import Path

import psutil

STATE = Path(".snakemake")
SNAKEMAKE_LOCKS = STATE / "locks"
OUR_LOCK = STATE / "make.lock"


def _is_run_in_this_folder(process: psutil.Process) -> bool:
    """Recognise a Snakemake that was started by hand, or a job that outlived its Snakemake."""
    try:
        words = process.cmdline()
        is_script = any(Path(word).name == "snakemake" for word in words[:2])
        is_module = words[1:3] in (["-m", "snakemake"], ["-m", "workflow"])
        if not is_script and not is_module:
            return False
        return process.status() != psutil.STATUS_ZOMBIE and Path(process.cwd()) == Path.cwd()
    except psutil.Error:
        return False


def _take_our_lock() -> bool:
    """The system releases this lock however the run ends. It also works on a shared disk."""
    STATE.mkdir(exist_ok=True)
    descriptor = os.open(OUR_LOCK, os.O_CREAT | os.O_RDWR)
    os.set_inheritable(descriptor, True)
    try:
        fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except OSError:
        return False  # A live run holds it, which Snakemake's own lock will report.
    return True


def main(*command: str) -> None:
    may_be_stale = _take_our_lock() and any(SNAKEMAKE_LOCKS.glob("*"))
    if may_be_stale and not any(map(_is_run_in_this_folder, psutil.process_iter())):
        shutil.rmtree(SNAKEMAKE_LOCKS, ignore_errors=True)
        message = "The last run was killed. Its lock is removed, and this run completes it."
        print(message, file=sys.stderr, flush=True)
    os.execv(sys.executable, [sys.executable, "-m", *command])


if __name__ == "__main__":
    main(*sys.argv[1:])
