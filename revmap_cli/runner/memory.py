"""This process's memory: how much more it can have, and how soon it hands any back."""

import ctypes
import math
import os
import re
from contextlib import suppress
from pathlib import Path

# A container's or batch job's limit, in versions 2 and 1 of control groups.
_LIMITS = ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes")
# glibc's numbers for two of mallopt's settings.
_TRIM_THRESHOLD, _MMAP_THRESHOLD = -1, -3


def free_memory() -> float:
    """Bytes: the least that the machine, the container and ulimit leave. Infinite if unknown."""
    amounts = [math.inf]
    with suppress(OSError, ValueError, ImportError):
        import resource

        if found := re.search(r"MemAvailable:\s*(\d+)", Path("/proc/meminfo").read_text()):
            amounts.append(1024 * int(found[1]))
        pages = Path("/proc/self/statm").read_text().split()
        mapped, resident = (int(count) * os.sysconf("SC_PAGE_SIZE") for count in pages[:2])
        if (limit := resource.getrlimit(resource.RLIMIT_AS)[0]) != resource.RLIM_INFINITY:
            amounts.append(limit - mapped)
        for path in _LIMITS:
            with suppress(OSError, ValueError):
                amounts.append(int(Path(path).read_text()) - resident)
    return max(min(amounts), 0)


def keep_freed_memory() -> None:
    """Stop glibc from handing large arrays back at once, only to fault their pages in again."""
    with suppress(OSError, AttributeError, TypeError):  # other C libraries have no mallopt
        libc = ctypes.CDLL(None)
        libc.mallopt(_MMAP_THRESHOLD, 32 << 20)
        libc.mallopt(_TRIM_THRESHOLD, 256 << 20)
