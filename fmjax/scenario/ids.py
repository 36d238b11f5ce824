"""Looking up the ids that one table takes from another."""

import difflib
import unicodedata
from collections.abc import Iterable
from functools import cached_property

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from jaxtyping import Int32

from fmjax.tables.origin import Origin, quoted


def loose(text: str) -> str:
    """Text without letter case, Unicode variants, or the apostrophe that a workbook keeps from an escaped CSV."""
    return unicodedata.normalize("NFKC", text).casefold().lstrip("'")


class IdIndex:
    """The row of each id in a table."""

    def __init__(self, ids: Iterable[str], table: str) -> None:
        self._ids = list(ids)
        self._array = pa.array(self._ids, pa.string())
        self._table = table

    def find(self, ids: pa.Array, origin: Origin) -> Int32[np.ndarray, " ids"]:
        """Each id's row, or -1. An unknown id is taken for the only one that differs from it in case alone."""
        rows = pc.index_in(ids, self._array).fill_null(-1).to_numpy().copy()
        for position in np.flatnonzero(rows < 0):
            text = ids[position].as_py()
            rows[position] = row = self._loose_rows.get(loose(text), -1)
            if row >= 0:
                example = f"{quoted(text)} as {quoted(self._ids[row])}"
                origin.assume(f"matched ids to the {self._table} whatever their case, such as {example}", self._table)
        return rows

    def unknown(self, text: str) -> str:
        """The problem and the remedy for an id that is not there."""
        if same := [known for known in self._ids if known.lstrip("0") == text.removesuffix(".0").lstrip("0")]:
            remedy = f"If {quoted(same[0])} is meant, a spreadsheet took it for a number: format the column as text."
        elif near := difflib.get_close_matches(text, self._ids[:20_000], 1, 0.8):
            remedy = f"Correct it (to {quoted(near[0])}?), or delete the row."
        else:
            remedy = "Correct it, or delete the row."
        return f"is unknown: it is not among the {self._table}. {remedy}"

    @cached_property
    def _loose_rows(self) -> dict[str, int]:
        rows: dict[str, int] = {}
        for row, key in enumerate(map(loose, self._ids)):
            rows[key] = -1 if key in rows else row
        return rows
