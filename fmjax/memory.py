"""The refusal of work that cannot fit in memory."""

from contextlib import suppress
from pathlib import Path

import psutil

from fmjax.errors import InputError

SHRINK_IT = "Use a smaller area, larger pixels or fewer transmitters"
_OWN_CGROUPS, _CGROUP_ROOT = Path("/proc/self/cgroup"), Path("/sys/fs/cgroup")
# The files of a cgroup's limit and use, and what its statistics put before a sum over its children, by controller:
# none under cgroups 2, and `memory` under cgroups 1.
_CGROUP_NAMES = {
    "": ("memory.max", "memory.current", ""),
    "memory": ("memory.limit_in_bytes", "memory.usage_in_bytes", "total_"),
}


def check_memory(needed_bytes: float, what: str, remedy: str = SHRINK_IT) -> None:
    """Refuse `what`, such as "Reading 5 fields", if it needs more memory than is free."""
    if needed_bytes > (free := free_memory_bytes()):
        raise InputError(
            f"{what} needs about {show_bytes(needed_bytes)} of memory, and {show_bytes(free)} is free. "
            f"{remedy}, or use a machine with more memory."
        )


def free_memory_bytes() -> int:
    """What the machine has free, or less where the limit of a container or a Slurm job is nearer."""
    free = psutil.virtual_memory().available
    for controller, (limit_file, use_file, summed) in _CGROUP_NAMES.items():
        for group in _cgroups(controller):
            with suppress(OSError, ValueError):
                limit, used = (int((group / name).read_text()) for name in (limit_file, use_file))
                counts = dict(line.split() for line in (group / "memory.stat").read_text().splitlines())
                file_cache = sum(int(counts.get(f"{summed}{age}_file", 0)) for age in ("active", "inactive"))
                free = min(free, max(limit - used + file_cache, 0))
    return free


def _cgroups(controller: str) -> list[Path]:
    """This process's cgroup and those above it. Slurm sets its limit some levels up, and a container at the root."""
    own = Path()
    with suppress(OSError, ValueError):
        for _, controllers, path in (line.split(":", 2) for line in _OWN_CGROUPS.read_text().splitlines()):
            if controller in controllers.split(","):
                own = Path(path.lstrip("/"))
    return [_CGROUP_ROOT / controller / group for group in (own, *own.parents)]


def show_bytes(size_bytes: float) -> str:
    """A size as a message gives it."""
    return f"{size_bytes / 1e9:,.1f} GB" if size_bytes >= 1e9 else f"{size_bytes / 1e6:.1f} MB"
