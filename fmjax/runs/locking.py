"""The lock that keeps two writers of a folder apart, and that no killed run leaves behind."""

import errno
import logging
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

import filelock

from fmjax.errors import InputError

LOCK, LEASE = ".fmjax.lock", ".fmjax.lease"
_LEASE_S = 60.0  # longer than a network file system takes to show another node's write
_RENEWALS_A_LEASE = 12
_NO_FLOCK = (errno.ENOSYS, errno.ENOLCK, errno.ENOTSUP, errno.EOPNOTSUPP)


@contextmanager
def locked(folder: Path) -> Iterator[None]:
    """Make the folder and hold it against other runs. If nothing is written, no trace is left."""
    with ExitStack() as stack:
        try:
            stack.callback(_remove_unused, [each for each in (folder, *folder.parents) if not each.exists()])
            folder.mkdir(parents=True, exist_ok=True)
            _hold(folder, stack)
        except filelock.Timeout as held:
            raise InputError(
                f"out={folder} is in use by another run, which holds {held.lock_file}: "
                "wait for it, or choose another out."
            ) from None
        except (FileExistsError, NotADirectoryError):
            raise InputError(f"out={folder} is a file, or lies under one: name a folder.") from None
        except OSError as error:
            if error.errno in (errno.ENOSPC, errno.EDQUOT):
                raise
            raise InputError(f"out={folder} cannot be written ({error.strerror}): choose another out.") from None
        yield


def _hold(folder: Path, stack: ExitStack) -> None:
    try:
        # filelock's own fallback is a marker that no other host ever takes for stale.
        stack.enter_context(filelock.FileLock(folder / LOCK, blocking=False, fallback_to_soft=False))
    except OSError as error:
        if error.errno not in _NO_FLOCK:
            raise
        _remove_lock(folder)
        _hold_lease(folder / LEASE, stack)
    else:
        stack.callback(_remove_lock, folder)


def _hold_lease(path: Path, stack: ExitStack) -> None:
    """A marker that its holder keeps renewing, and that anyone may take over once that has stopped."""
    lease = filelock.SoftFileLease(path, lease_duration=_LEASE_S, heartbeat_interval=_LEASE_S / _RENEWALS_A_LEASE)
    try:
        lease.acquire(timeout=_LEASE_S / _RENEWALS_A_LEASE**2)
    except filelock.Timeout:
        waiting = "%s is held by another run. Waiting about %d s, to see whether that run is still alive."
        logging.getLogger("fmjax").warning(waiting, path, _LEASE_S)
        lease.acquire(timeout=1.25 * _LEASE_S)
    stack.callback(lease.release)


def _remove_lock(folder: Path) -> None:
    with suppress(OSError):  # Windows keeps an open file
        (folder / LOCK).unlink()


def _remove_unused(made: list[Path]) -> None:
    with suppress(OSError):
        for folder in made:
            folder.rmdir()
