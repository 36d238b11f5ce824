"""The failures that a user can act on, as a message and an exit status."""

import errno
import signal
from typing import NamedTuple

from fmjax.errors import OUT_OF_DEVICE_MEMORY, InputError

FAULT, BAD_INPUT = 1, 2


class Failure(NamedTuple):
    """Why a command did not finish."""

    status: int
    message: str


class Stopped(KeyboardInterrupt):
    """A signal ended the command. Like Ctrl-C, it passes every handler of ordinary errors."""

    def __init__(self, message: str, signal_number: int) -> None:
        super().__init__(message)
        self.signal_number = signal_number


def explain(error: BaseException) -> Failure | None:
    """What to tell the user, or None for a bug, whose traceback is wanted."""
    match error:
        case InputError():
            return Failure(BAD_INPUT, str(error))
        case Stopped():
            return Failure(128 + error.signal_number, str(error))
        case KeyboardInterrupt():
            return Failure(128 + signal.SIGINT, "Stopped.")
        case MemoryError():
            return Failure(FAULT, "Out of memory: use fewer replicas or parallel jobs, or a larger machine.")
        case RuntimeError() if "RESOURCE_EXHAUSTED" in str(error):  # JAX's, which need not be imported to know it
            return Failure(FAULT, f"{OUT_OF_DEVICE_MEMORY} {str(error).splitlines()[0]}")
        case OSError(errno=errno.ENOSPC | errno.EDQUOT):
            return Failure(FAULT, f"The disk is full ({error}). Free some space and run the command again.")
        case OSError():
            return Failure(FAULT, f"{error}. Mend that and run the command again.")
    return None
