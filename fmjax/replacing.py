"""Replacing files that another program may hold open: Excel for as long as it likes, a virus scanner for a moment."""

import errno
import shutil
import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, TypeVar

from fmjax.errors import InputError

_Returned = TypeVar("_Returned")
_PAUSES_S = (0.02, 0.05, 0.1, 0.2, 0.5, 1.0, 2.0)
_ASIDE = ".fmjax-replaced"


def patiently(action: Callable[..., _Returned], *arguments: Any) -> _Returned:
    """Call `action`, and again for a few seconds while the system refuses it."""
    for pause_s in _PAUSES_S:
        try:
            return action(*arguments)
        except OSError as error:
            if not _is_refusal(error):
                raise
        time.sleep(pause_s)
    return action(*arguments)


@contextmanager
def replacing(folder: Path, old_names: Iterable[str]) -> Iterator[Callable[[Path], None]]:
    """Set a folder's old files aside, in this order, and yield a function that moves a new file in.

    The old files are deleted only once all has gone well. After any fault the folder is put back as it was.
    """
    aside, moves = folder / _ASIDE, []

    def move(source: Path, target: Path) -> None:
        try:
            patiently(source.replace, target)
        except OSError as error:
            if not _is_refusal(error):
                raise
            raise InputError(
                f"{folder / source.name} cannot be replaced ({error.strerror or error}), so the folder keeps its "
                "older files. Close it in Excel or whatever program has it open, and run the same command again."
            ) from None
        moves.append((source, target))

    try:
        for old in (folder / name for name in old_names):
            if old.is_file():
                aside.mkdir(exist_ok=True)
                move(old, aside / old.name)
        yield lambda new: move(new, folder / new.name)
    except BaseException:
        for source, target in reversed(moves):
            with suppress(OSError):  # what cannot be put back stays aside
                patiently(target.replace, source)
        with suppress(OSError):
            aside.rmdir()
        raise
    shutil.rmtree(aside, ignore_errors=True)


def _is_refusal(error: OSError) -> bool:
    return isinstance(error, PermissionError) or error.errno == errno.EBUSY
