"""How large a table's file may be."""

import zipfile
from contextlib import suppress
from pathlib import Path

from fmjax.errors import InputError
from fmjax.memory import SHRINK_IT, check_memory, show_bytes

MAX_TABLE_ROWS = 20_000_000  # of any table but the fields, blank rows included
MAX_FILE_BYTES = 200 * 10**9
MAX_WORKBOOK_BYTES = 2 * 10**9  # unpacked
_BYTES_PER_TABLE_ROW = 400


def check_file_size(path: Path) -> None:
    """Refuse a file past the limit."""
    if (size := path.stat().st_size) > MAX_FILE_BYTES:
        raise InputError(f"{path} has {show_bytes(size)}, and the limit is {show_bytes(MAX_FILE_BYTES)}. {SHRINK_IT}.")


def check_table_rows(path: Path, rows: int) -> None:
    """Refuse a table that is too long to be read whole."""
    if rows > MAX_TABLE_ROWS:
        raise InputError(f"{path} has about {rows:,} rows, and the limit is {MAX_TABLE_ROWS:,}. {SHRINK_IT}.")
    check_memory(rows * _BYTES_PER_TABLE_ROW, f"Reading the {rows:,} rows of {path}")


def check_workbook_size(path: Path) -> None:
    """Refuse a workbook that unpacks past the limit: it cannot be streamed."""
    size = path.stat().st_size
    with suppress(zipfile.BadZipFile, NotImplementedError, ValueError), zipfile.ZipFile(path) as archive:
        size = sum(member.file_size for member in archive.infolist())
    if size > MAX_WORKBOOK_BYTES:
        raise InputError(
            f"{path} unpacks to {show_bytes(size)}, and the limit is {show_bytes(MAX_WORKBOOK_BYTES)}. "
            "Save it as CSV or Parquet."
        )
    check_memory(4 * size, f"Reading {path}")
