"""Refusing work that cannot fit in memory, before it starts, and using memory again."""

import ctypes
from collections.abc import Iterator
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import NamedTuple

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


class _Accounting(NamedTuple):
    """Where a control group keeps its limit and its use, and its names for the cache of files."""

    limit: str
    use: str
    cache: tuple[str, str]


# By the controller's name, in versions 2 and 1 of control groups.
ACCOUNTING = {
    "": _Accounting("memory.max", "memory.current", ("active_file", "inactive_file")),
    "memory": _Accounting(
        "memory.limit_in_bytes",
        "memory.usage_in_bytes",
        ("total_active_file", "total_inactive_file"),
    ),
}


@cache
def keep_freed_memory() -> None:
    """Let a loop use the memory of its last step's arrays again.

    On Linux, freed memory goes back to the system once it exceeds twice the largest block that was
    ever freed, and getting it back can take a third of a draw's time. Freeing one large block,
    which is never touched, raises that limit.
    """
    np.empty(LARGEST_REUSED_BYTES, dtype=np.uint8)


def return_freed_memory() -> None:
    """Before a very large array is made, give back what Linux's allocator keeps of small ones."""
    with suppress(OSError, AttributeError, TypeError):
        ctypes.CDLL(None).malloc_trim(0)


def _control_groups() -> dict[str, Path]:
    """Return this process's control group under each memory controller."""
    groups = dict.fromkeys(ACCOUNTING, Path())
    with suppress(OSError, ValueError):
        for line in OWN_GROUPS.read_text().splitlines():
            _, controllers, group = line.split(":", 2)
            for controller in controllers.split(","):
                if controller in groups:
                    groups[controller] = Path(group.lstrip("/"))
    return groups


def _use_of_group(folder: Path, accounting: _Accounting) -> int:
    """Return what all the group's processes use, without the cache that the system can drop."""
    with suppress(OSError, ValueError):
        amounts = dict(line.split() for line in (folder / "memory.stat").read_text().splitlines())
        cached = sum(int(amounts.get(name, 0)) for name in accounting.cache)
        return int((folder / accounting.use).read_text()) - cached
    return 0


def _room_in_control_groups(own_use: int) -> Iterator[int]:
    """Yield what is left in this process's group and in its parents, where Slurm sets limits."""
    for controller, group in _control_groups().items():
        accounting = ACCOUNTING[controller]
        for level in (group, *group.parents):
            folder = GROUPS_ROOT / controller / level
            with suppress(OSError, ValueError):
                limit = int((folder / accounting.limit).read_text())
                yield limit - max(own_use, _use_of_group(folder, accounting))


def free_bytes() -> int:
    """Return the free memory, within any limit that a control group or `ulimit -v` sets."""
    process = psutil.Process()
    used = process.memory_info()
    free = min([psutil.virtual_memory().available, *_room_in_control_groups(used.rss)])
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
