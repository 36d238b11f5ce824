"""The refusal of work that cannot fit in memory."""

from contextlib import suppress
from pathlib import Path

import psutil

from fmjax.errors import InputError

SHRINK_IT = "Use a smaller area, larger pixels or fewer transmitters"
# The limit, the use and the statistics of a container's memory, under cgroups 2 and 1.
_CGROUP_FILES = (
    ("memory.max", "memory.current", "memory.stat"),
    ("memory/memory.limit_in_bytes", "memory/memory.usage_in_bytes", "memory/memory.stat"),
)


def check_memory(needed_bytes: float, what: str, remedy: str = SHRINK_IT) -> None:
    """Refuse `what`, such as "Reading 5 fields", if it needs more memory than is free."""
    if needed_bytes > (free := free_memory_bytes()):
        raise InputError(
            f"{what} needs about {show_bytes(needed_bytes)} of memory, and {show_bytes(free)} is free. "
            f"{remedy}, or use a machine with more memory."
        )


def free_memory_bytes() -> int:
    """What the machine has free, or less where a container's limit is nearer."""
    free = psutil.virtual_memory().available
    for names in _CGROUP_FILES:
        with suppress(OSError, ValueError):
            limit, used, statistics = (Path("/sys/fs/cgroup", name).read_text() for name in names)
            counts = dict(line.split() for line in statistics.splitlines())
            file_cache = int(counts.get("active_file", 0)) + int(counts.get("inactive_file", 0))
            free = min(free, int(limit) - int(used) + file_cache)
    return free


def show_bytes(size_bytes: float) -> str:
    """A size as a message gives it."""
    return f"{size_bytes / 1e9:,.1f} GB" if size_bytes >= 1e9 else f"{size_bytes / 1e6:.1f} MB"
