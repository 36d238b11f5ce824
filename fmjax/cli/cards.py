"""The GPUs of one machine, shared out among the jobs of a sweep that run side by side."""

import os
import subprocess
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from itertools import count
from pathlib import Path

from filelock import FileLock, Timeout

_USABLE_SHARE = 0.85  # of a card; each process needs some more, for CUDA itself
_SHARE_KEYS = ("XLA_PYTHON_CLIENT_MEM_FRACTION", "XLA_CLIENT_MEM_FRACTION")


@dataclass(frozen=True)
class Cards:
    """Seats at the cards, one for each job that runs at a time. Jobs end in any order, so each takes a free seat."""

    names: Sequence[str]
    seats: int
    folder: str  # of the seats' locks

    @contextmanager
    def seat(self) -> Iterator[dict[str, str]]:
        """Yields the environment of a process that sees one card, and takes only its part of the memory."""
        for number in count():
            lock = FileLock(Path(self.folder) / f"{number}.lock")
            with suppress(Timeout):
                lock.acquire(blocking=False)
                break
        try:
            card = number % len(self.names)
            sharers = max(len(range(card, self.seats, len(self.names))), 1)
            share = {} if any(map(os.environ.get, _SHARE_KEYS)) else {_SHARE_KEYS[0]: f"{_USABLE_SHARE / sharers:.3f}"}
            yield {**os.environ, "CUDA_VISIBLE_DEVICES": self.names[card], **share}
        finally:
            lock.release()


def visible_cards() -> list[str]:
    """As CUDA names them. Found without starting JAX, which would take memory on each."""
    if (listed := os.environ.get("CUDA_VISIBLE_DEVICES")) is not None:
        return [name for name in map(str.strip, listed.split(",")) if name not in ("", "-1")]
    with suppress(OSError, subprocess.SubprocessError):
        command = ["nvidia-smi", "--query-gpu=uuid", "--format=csv,noheader"]
        return subprocess.run(command, capture_output=True, text=True, timeout=30, check=True).stdout.split()
    return []
