"""Writing that a kill or a power cut cannot leave half done."""

import errno
import json
import os
import re
from contextlib import suppress
from pathlib import Path
from typing import Any

from fmjax.errors import InputError
from fmjax.replacing import patiently


def local_folder(out: str | Path) -> Path:
    """The folder that `out` names, which must be on this machine."""
    if re.match(r"[A-Za-z][\w+.-]+:/", str(out)):
        raise InputError(f"out={out} is a URL: give a local folder, and copy it afterwards.")
    return Path(out).expanduser() if str(out).startswith(("~/", "~\\")) or str(out) == "~" else Path(out)


def sync(path: Path) -> None:
    """Push a file, or a folder's list of names, to the disk. Some file systems report a full disk only now."""
    if path.is_dir() and os.name != "posix":
        return
    descriptor = patiently(os.open, path, os.O_RDONLY if path.is_dir() else os.O_RDWR)
    try:
        os.fsync(descriptor)
    except OSError as error:
        if error.errno not in (errno.EINVAL, errno.ENOTSUP):  # network and FUSE mounts may not offer it
            raise
    finally:
        os.close(descriptor)


def write_json(path: Path, content: dict[str, Any]) -> None:
    """Replace a JSON file in one step."""
    partial = path.with_name(f".{path.name}.partial")
    try:
        text = json.dumps(content, indent=2, ensure_ascii=False, default=lambda value: value.tolist())
        partial.write_text(text + "\n", encoding="utf-8", errors="backslashreplace")
        sync(partial)
        patiently(partial.replace, path)
    finally:
        with suppress(OSError):
            partial.unlink()
    sync(path.parent)


def read_json(path: Path) -> dict[str, Any] | None:
    """A JSON object, or None if the file is missing or damaged."""
    try:
        content = json.loads(patiently(path.read_bytes))
    except (FileNotFoundError, NotADirectoryError, IsADirectoryError, ValueError):
        return None
    return content if isinstance(content, dict) else None
