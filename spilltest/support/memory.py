"""Refusing work that cannot fit in memory, before it starts, and using memory again."""

from collections.abc import Iterator
from contextlib import suppress
from functools import cache
from pathlib import Path

import numpy as np
import psutil

from spilltest.errors import TooLargeError

GIB = 2**30
BYTES_PER_NUMBER = 8
# Asking the system for its free memory takes time, so requests this small are not checked.
UNCHECKED_BYTES = 2**26
# The allocator of Linux adapts to blocks of a little less than 32 MiB, and to no larger ones.
LARGEST_REUSED_BYTES = 31 * 2**20

# Containers and Slurm limit memory through Linux control groups.
OWN_GROUPS = Path("/proc/self/cgroup")
GROUPS_ROOT = Path("/sys/fs/cgroup")
# The file that holds the limit, by the controller's name in versions 2 and 1 of control groups.
LIMIT_FILES = {"": "memory.max", "memory": "memory.limit_in_bytes"}


@cache
def keep_freed_memory() -> None:
    """Let a loop use the memory of its last step's arrays again.

    On Linux, freed memory goes back to the system once it exceeds twice the largest block that was
    ever freed, and getting it back can take a third of a draw's time. Freeing one large block,
    which is never touched, raises that limit.
    """
    np.empty(LARGEST_REUSED_BYTES, dtype=np.uint8)


def _control_groups() -> dict[str, Path]:
    """Return this process's control group under each memory controller."""
    groups = dict.fromkeys(LIMIT_FILES, Path())
    with suppress(OSError, ValueError):
        for line in OWN_GROUPS.read_text().splitlines():
            _, controllers, group = line.split(":", 2)
            for controller in controllers.split(","):
                if controller in groups:
                    groups[controller] = Path(group.lstrip("/"))
    return groups


def _control_group_limits() -> Iterator[int]:
    """Yield the limits of this process's group and of its parents, where Slurm sets them."""
    for controller, group in _control_groups().items():
        for folder in (group, *group.parents):
            limit_file = GROUPS_ROOT / controller / folder / LIMIT_FILES[controller]
            with suppress(OSError, ValueError):
                yield int(limit_file.read_text())


def free_bytes() -> int:
    """Return the free memory, within any limit that a control group or `ulimit -v` sets."""
    process = psutil.Process()
    used = process.memory_info()
    free = psutil.virtual_memory().available
    for limit in _control_group_limits():
        free = min(free, limit - used.rss)
    if hasattr(psutil, "RLIMIT_AS"):
        address_limit, _ = process.rlimit(psutil.RLIMIT_AS)
        if address_limit > 0:
            free = min(free, address_limit - used.vms)
    return free


def fits_in_memory(numbers: float) -> bool:
    """Tell whether there is enough free memory for this many double-precision numbers."""
    needed = BYTES_PER_NUMBER * numbers
    return needed <= UNCHECKED_BYTES or needed <= free_bytes()


def require_memory(numbers: float, what: str, remedy: str) -> None:
    """Raise a `TooLargeError` unless this many double-precision numbers fit in memory."""
    if not fits_in_memory(numbers):
        needed = BYTES_PER_NUMBER * numbers / GIB
        free = free_bytes() / GIB
        raise TooLargeError(
            f"{what} would take about {needed:,.1f} GiB of memory, and {free:,.1f} GiB is free. "
            f"{remedy}"
        )
