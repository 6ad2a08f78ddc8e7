"""Refusing work that cannot fit, before it starts."""

from contextlib import suppress
from pathlib import Path

import psutil

from spilltest.errors import TooLargeError

GIB = 2**30
ALWAYS_FITS = 2**26
CONTAINER_LIMITS = ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes")


def free_bytes() -> int:
    """Free memory, within any limit that a container or `ulimit -v` sets."""
    process = psutil.Process()
    used = process.memory_info()
    room = [psutil.virtual_memory().available]
    for limit_file in CONTAINER_LIMITS:
        with suppress(OSError, ValueError):
            room.append(int(Path(limit_file).read_text()) - used.rss)
    if hasattr(psutil, "RLIMIT_AS") and (limit := process.rlimit(psutil.RLIMIT_AS)[0]) > 0:
        room.append(limit - used.vms)
    return min(room)


def require_memory(numbers: float, what: str, remedy: str) -> None:
    """Raise unless there is room for so many 8-byte numbers."""
    needed = 8 * numbers
    if needed > ALWAYS_FITS and needed > (free := free_bytes()):
        raise TooLargeError(
            f"{what} would take about {needed / GIB:,.1f} GiB of memory, and {free / GIB:,.1f} GiB is free. " + remedy
        )
