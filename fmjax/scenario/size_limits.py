"""How large a scenario may be, and the refusal of work that cannot fit in memory."""

import zipfile
from contextlib import suppress
from pathlib import Path

import psutil

from fmjax.errors import InputError

MAX_TRANSMITTERS = 1_000_000
MAX_PIXELS = 10_000_000
MAX_FIELDS = 4_000_000_000
MAX_TABLE_ROWS = 20_000_000  # of any table but the fields, blank rows included
MAX_FILE_BYTES = 200 * 10**9
MAX_WORKBOOK_BYTES = 2 * 10**9  # unpacked
_BYTES_PER_TABLE_ROW = 400
_REMEDY = "Use a smaller area, larger pixels or fewer transmitters"
# The limit, the use and the statistics of a container's memory, under cgroups 2 and 1.
_CGROUP_FILES = (
    ("memory.max", "memory.current", "memory.stat"),
    ("memory/memory.limit_in_bytes", "memory/memory.usage_in_bytes", "memory/memory.stat"),
)


def check_size(transmitters: int = 0, pixels: int = 0, fields: int = 0, where: str | Path = "The scenario") -> None:
    """Refuse counts past the limits."""
    counts = (
        ("transmitters", transmitters, MAX_TRANSMITTERS),
        ("pixels", pixels, MAX_PIXELS),
        ("fields", fields, MAX_FIELDS),
    )
    for name, count, limit in counts:
        if count > limit:
            raise InputError(f"{where} has about {count:,} {name}, and the limit is {limit:,}. {_REMEDY}.")


def check_memory(needed_bytes: float, what: str, remedy: str = _REMEDY) -> None:
    """Refuse `what`, such as "Reading 5 fields", if it needs more memory than is free."""
    if needed_bytes > (free := free_memory_bytes()):
        raise InputError(
            f"{what} needs about {_size(needed_bytes)} of memory, and {_size(free)} is free. "
            f"{remedy}, or use a machine with more memory."
        )


def check_file_size(path: Path) -> None:
    """Refuse a file past the limit."""
    if (size := path.stat().st_size) > MAX_FILE_BYTES:
        raise InputError(f"{path} has {_size(size)}, and the limit is {_size(MAX_FILE_BYTES)}. {_REMEDY}.")


def check_table_rows(path: Path, rows: int) -> None:
    """Refuse a table that is too long to be read whole."""
    if rows > MAX_TABLE_ROWS:
        raise InputError(f"{path} has about {rows:,} rows, and the limit is {MAX_TABLE_ROWS:,}. {_REMEDY}.")
    check_memory(rows * _BYTES_PER_TABLE_ROW, f"Reading the {rows:,} rows of {path}")


def check_workbook_size(path: Path) -> None:
    """Refuse a workbook that unpacks past the limit: it cannot be streamed."""
    size = path.stat().st_size
    with suppress(zipfile.BadZipFile, NotImplementedError), zipfile.ZipFile(path) as archive:
        size = sum(member.file_size for member in archive.infolist())
    if size > MAX_WORKBOOK_BYTES:
        raise InputError(
            f"{path} unpacks to {_size(size)}, and the limit is {_size(MAX_WORKBOOK_BYTES)}. Save it as CSV or Parquet."
        )
    check_memory(4 * size, f"Reading {path}")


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


def _size(size_bytes: float) -> str:
    return f"{size_bytes / 1e9:,.1f} GB" if size_bytes >= 1e9 else f"{size_bytes / 1e6:.1f} MB"
