"""Where cells came from, so that errors and notes can name the file and the row."""

from collections.abc import Sequence
from pathlib import Path
from typing import NoReturn

import numpy as np
from jaxtyping import Int64

from fmjax.errors import InputError
from fmjax.tables.doubts import Doubt

# As a spreadsheet numbers them. A range costs nothing on the millions of rows of a clean file.
RowNumbers = range | Int64[np.ndarray, " rows"]


def existing_file(path: str | Path) -> Path:
    """The path with `~` expanded, if it is a file with something in it."""
    path = Path(path).expanduser()
    if not path.is_file():
        problem = "is a folder, not a file" if path.is_dir() else "does not exist"
        raise InputError(f"{path} {problem}. Check the path.")
    if path.stat().st_size == 0:
        raise InputError(f"{path} is empty. Save or copy it again.")
    return path


def listed(items: Sequence[object] | np.ndarray, most: int = 8) -> str:
    """The first few items, and how many more there are."""
    shown = ", ".join(str(item) for item in items[:most])
    return shown if len(items) <= most else f"{shown} and {len(items) - most:,} more"


def quoted(value: object) -> str:
    """A cell as a message shows it: short, and with no control character."""
    text = f"{value:.12g}" if isinstance(value, float) else str(value)
    return repr(text if len(text) <= 60 else f"{text[:57]}...")


class Origin:
    """One table being read. It gathers what was assumed and dropped, and words the errors."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self._assumed: dict[str, str] = {}
        self._dropped: dict[str, list[int]] = {}
        self._doubts: list[str] = []
        self.unusable: dict[int, str] = {}  # by row, the first fault in a column that forgives them

    def assume(self, sentence: str, topic: str | None = None) -> None:
        """Note an assumption, once for each topic however many batches make it."""
        self._assumed.setdefault(topic or sentence, sentence)

    def warn(self, sentence: str) -> None:
        """Note something that may well make the result wrong."""
        self._doubts.append(sentence)

    def drop(self, reason: str, rows: Sequence[int]) -> None:
        """Account for rows that hold no data."""
        if rows:
            self._dropped.setdefault(reason, []).extend(rows)

    @property
    def notes(self) -> tuple[str, ...]:
        """A sentence for each assumption, and for each reason to drop rows, and then the warnings."""
        dropped = (
            f"skipped row{'s' * (len(rows) > 1)} {listed(sorted(rows))} ({reason})"
            for reason, rows in self._dropped.items()
        )
        routine = (f"{self.path.name}: {sentence}." for sentence in (*self._assumed.values(), *dropped))
        return *routine, *(Doubt(f"{self.path.name}: {sentence}.") for sentence in dict.fromkeys(self._doubts))

    def refuse(self, rows: Sequence[int] | np.ndarray, problem: str) -> NoReturn:
        """Stop at the first of the rows, and list the others that share its fault."""
        others = f" Also row{'s' * (len(rows) > 2)} {listed(rows[1:])}." if len(rows) > 1 else ""
        raise InputError(f"{self.path}, row {rows[0]}: {problem}{others}")


def rows_where(rows: RowNumbers, chosen: np.ndarray) -> Int64[np.ndarray, " chosen"]:
    """The row numbers under a mask."""
    return rows.start + np.flatnonzero(chosen) if isinstance(rows, range) else rows[chosen]
