"""Ctrl-C and SIGTERM, turned into an orderly stop."""

import signal
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from types import FrameType

from fmjax.cli.failures import Stopped

# A wrapper such as `timeout` passes on a signal that the process has already had from its group.
_ECHO_S = 1.0


@contextmanager
def stopping_at_once() -> Iterator[None]:
    """Raise `Stopped` on either signal, so that locks and half-written files are cleared."""

    def stop(number: int, frame: FrameType | None) -> None:
        raise Stopped("Stopped.", number)

    with _handling(stop):
        yield


class StopRequest:
    """Notes a signal for a solver to act on when it has saved. A second Ctrl-C does not wait."""

    def __init__(self) -> None:
        self.signal_number: int | None = None
        self._since = 0.0

    def __call__(self) -> bool:
        return self.signal_number is not None

    def handle(self, number: int, frame: FrameType | None) -> None:
        if self.signal_number is None:
            self.signal_number, self._since = number, time.monotonic()
        elif number == signal.SIGINT and time.monotonic() - self._since > _ECHO_S:
            raise KeyboardInterrupt


@contextmanager
def stopping_when_saved() -> Iterator[StopRequest]:
    """Yields a `should_stop` that turns true on either signal."""
    request = StopRequest()
    with _handling(request.handle):
        yield request


@contextmanager
def _handling(handler: Callable[[int, FrameType | None], None]) -> Iterator[None]:
    numbers = [signal.SIGINT, signal.SIGTERM] if threading.current_thread() is threading.main_thread() else []
    if signal.getsignal(signal.SIGTERM) == signal.SIG_IGN:  # a queued job leaves it to submitit
        numbers = numbers[:1]
    before = {number: signal.signal(number, handler) for number in numbers}
    try:
        yield
    finally:
        for number, previous in before.items():
            signal.signal(number, previous)
