"""Refusing work that cannot fit, before it starts."""

from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

import psutil

from spilltest.errors import TooLargeError

GIB = 2**30
ALWAYS_FITS = 2**26
OWN_GROUPS, GROUPS_ROOT = Path("/proc/self/cgroup"), Path("/sys/fs/cgroup")
# For each version of control groups: its controller in OWN_GROUPS, which is also its folder, and its limit's file.
LIMIT_FILES = {"": "memory.max", "memory": "memory.limit_in_bytes"}


def _group_limits() -> Iterator[int]:
    """The limits of this process's control group and of all above it. Slurm sets the job's, not the step's."""
    groups = dict.fromkeys(LIMIT_FILES, Path())
    with suppress(OSError, ValueError):
        for _, controllers, group in (line.split(":", 2) for line in OWN_GROUPS.read_text().splitlines()):
            groups |= {name: Path(group.lstrip("/")) for name in controllers.split(",") if name in groups}
    for controller, own in groups.items():
        for folder in (own, *own.parents):
            with suppress(OSError, ValueError):
                yield int((GROUPS_ROOT / controller / folder / LIMIT_FILES[controller]).read_text())


def free_bytes() -> int:
    """Free memory, within any limit that a control group or `ulimit -v` sets."""
    process = psutil.Process()
    used = process.memory_info()
    room = [psutil.virtual_memory().available, *(limit - used.rss for limit in _group_limits())]
    if hasattr(psutil, "RLIMIT_AS") and (limit := process.rlimit(psutil.RLIMIT_AS)[0]) > 0:
        room.append(limit - used.vms)
    return min(room)


def fits(numbers: float) -> bool:
    return 8 * numbers <= ALWAYS_FITS or 8 * numbers <= free_bytes()


def require_memory(numbers: float, what: str, remedy: str) -> None:
    """Raise unless there is room for so many 8-byte numbers."""
    if not fits(numbers):
        needed, free = 8 * numbers, free_bytes()
        raise TooLargeError(
            f"{what} would take about {needed / GIB:,.1f} GiB of memory, and {free / GIB:,.1f} GiB is free. " + remedy
        )
