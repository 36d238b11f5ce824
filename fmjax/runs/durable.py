"""Writing that a kill or a power cut cannot leave half done, and the lock that keeps two writers apart."""

import errno
import json
import os
import re
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import Any

import filelock

from fmjax.errors import InputError

LOCK = ".fmjax.lock"


def local_folder(out: str | Path) -> Path:
    """The folder that `out` names, which must be on this machine."""
    if re.match(r"[A-Za-z][\w+.-]+:/", str(out)):
        raise InputError(f"out={out} is a URL: give a local folder, and copy it afterwards.")
    return Path(out).expanduser() if str(out).startswith(("~/", "~\\")) or str(out) == "~" else Path(out)


def sync(path: Path) -> None:
    """Push a file, or a folder's list of names, to the disk. Some file systems report a full disk only now."""
    if path.is_dir() and os.name != "posix":
        return
    descriptor = os.open(path, os.O_RDONLY if path.is_dir() else os.O_RDWR)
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
        partial.replace(path)
    finally:
        partial.unlink(missing_ok=True)
    sync(path.parent)


def read_json(path: Path) -> dict[str, Any] | None:
    """A JSON object, or None if the file is missing or damaged."""
    try:
        content = json.loads(path.read_bytes())
    except (FileNotFoundError, NotADirectoryError, IsADirectoryError, ValueError):
        return None
    return content if isinstance(content, dict) else None


@contextmanager
def locked(folder: Path) -> Iterator[None]:
    """Make the folder and hold it against other runs. If nothing is written, no trace is left."""
    with ExitStack() as stack:
        try:
            stack.callback(_remove_unused, [each for each in (folder, *folder.parents) if not each.exists()])
            folder.mkdir(parents=True, exist_ok=True)
            stack.enter_context(filelock.FileLock(folder / LOCK, blocking=False))
            stack.callback(_remove_lock, folder)
        except filelock.Timeout:
            raise InputError(f"out={folder} is in use by another run: wait for it, or choose another out.") from None
        except (FileExistsError, NotADirectoryError):
            raise InputError(f"out={folder} is a file, or lies under one: name a folder.") from None
        except OSError as error:
            if error.errno in (errno.ENOSPC, errno.EDQUOT):
                raise
            raise InputError(f"out={folder} cannot be written ({error.strerror}): choose another out.") from None
        yield


def _remove_lock(folder: Path) -> None:
    with suppress(OSError):  # Windows keeps an open file
        (folder / LOCK).unlink()


def _remove_unused(made: list[Path]) -> None:
    with suppress(OSError):
        for folder in made:
            folder.rmdir()
