"""Progress for a person at a terminal, and plain lines for a pipe or a log."""

import re
import sys
import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager

from rich.console import Console
from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn, TimeElapsedColumn

OnProgress = Callable[[str, float], None]
_SECONDS_BETWEEN_LINES = 10.0


@contextmanager
def progress_bar(first_stage: str) -> Iterator[OnProgress]:
    """Yields `update(stage, share_done)`, which shows the stage, the share of the whole and the time left."""
    time_left = _TimeLeft()
    if not sys.stderr.isatty():
        yield _plain_lines(time_left)
        return
    columns = (
        TextColumn("{task.description}", markup=False),
        BarColumn(),
        TaskProgressColumn(),
        TimeElapsedColumn(),
        TextColumn("{task.fields[left]}"),
    )
    with Progress(
        *columns,
        console=Console(stderr=True),
        transient=True,
        refresh_per_second=4,
        redirect_stdout=sys.stdout.isatty(),
    ) as bar:
        task = bar.add_task(first_stage, total=1.0, left="")
        yield lambda stage, share: bar.update(task, description=stage, completed=share, left=time_left(share))


def note(*notes: str) -> None:
    """Tell the user what was assumed or found on the way."""
    for text in notes:
        print(f"Note: {_printable(text)}", file=sys.stderr, flush=True)


def print_lines(*lines: str) -> None:
    """Print sentences that may hold a user's text."""
    print(*map(_printable, lines), sep="\n")


def warn(*warnings: str) -> None:
    """End with what may make the results wrong, where it cannot scroll away."""
    sys.stdout.flush()
    for text in warnings:
        print(f"Warning: {_printable(text)}", file=sys.stderr, flush=True)


def print_table(header: Sequence[str], rows: Iterable[Iterable[object]], text_columns: int = 1) -> None:
    """Print aligned columns of plain text: the first `text_columns` to the left, the figures to the right."""
    lines = [[_printable(str(cell)) for cell in row] for row in (header, *rows)]
    widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
    for line in lines:
        cells = (f"{cell:{'<' if at < text_columns else '>'}{widths[at]}}" for at, cell in enumerate(line))
        print("   ".join(cells).rstrip())


def _printable(text: str) -> str:
    return re.sub(r"[\x00-\x1f\x7f-\x9f]", " ", text)


class _TimeLeft:
    """Extrapolates from the first progress seen, which leaves out start-up and what a resumed run had done."""

    def __init__(self) -> None:
        self._first: tuple[float, float] | None = None

    def __call__(self, share_done: float) -> str:
        if self._first is None or share_done <= self._first[1]:
            self._first = (time.monotonic(), share_done) if share_done > 0 else None
            return ""
        since, share_then = self._first
        minutes, seconds = divmod(round((time.monotonic() - since) * (1 - share_done) / (share_done - share_then)), 60)
        return f"{minutes}:{seconds:02} left" if share_done < 1 else ""


def _plain_lines(time_left: _TimeLeft) -> OnProgress:
    last_line = time.monotonic()

    def update(stage: str, share_done: float) -> None:
        nonlocal last_line
        left = time_left(share_done)
        if time.monotonic() - last_line >= _SECONDS_BETWEEN_LINES:
            last_line = time.monotonic()
            print(", ".join(filter(None, (stage, f"{share_done:.0%}", left))), file=sys.stderr, flush=True)

    return update
