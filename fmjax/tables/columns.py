"""How a table is described to the reader: its columns, their kinds, ranges and other names."""

import math
from dataclasses import dataclass, replace
from typing import Any, Literal

Kind = Literal[
    "text", "flag", "pattern", "polarisation",
    "number", "frequency", "power", "height", "latitude", "longitude", "field", "db",
]  # fmt: skip


@dataclass(frozen=True)
class Column:
    """One column. `kind` decides how cells are parsed and which units they may carry."""

    name: str
    kind: Kind
    synonyms: str = ""  # comma-separated, the likeliest first; units, case, accents and spaces do not count
    lowest: float = -math.inf
    highest: float = math.inf
    required: bool = False
    may_be_empty: bool = True
    empty_flag: bool = True
    telltales: str = ""  # comma-separated: words that mark any header as this column, ahead of a vague synonym
    forgiving: bool = False  # a bad cell costs its row, and not the table

    @property
    def is_numeric(self) -> bool:
        """Whether cells become floats."""
        return self.kind not in ("text", "flag", "pattern", "polarisation")

    @property
    def default(self) -> str | bool | float:
        """What an empty cell becomes."""
        return math.nan if self.is_numeric else self.empty_flag if self.kind == "flag" else ""


@dataclass(frozen=True)
class Schema:
    """A table's columns. `name` is also the sheet looked for first in a workbook."""

    name: str
    columns: tuple[Column, ...]
    takes_bearings: bool = False  # whether a pattern may come as a column for each bearing

    @property
    def required_count(self) -> int:
        """How many columns must be there."""
        return sum(column.required for column in self.columns)

    def requiring(self, *names: str) -> "Schema":
        """The same table, where these columns must be there and filled."""
        return self._changed(names, required=True, may_be_empty=False)

    def allowing_empty(self, *names: str) -> "Schema":
        """The same table, where these columns must be there but may have empty cells."""
        return self._changed(names, required=True, may_be_empty=True)

    def optional(self, *names: str) -> "Schema":
        """The same table, where these columns may be left out."""
        return self._changed(names, required=False, may_be_empty=True)

    def only(self, *names: str) -> "Schema":
        """The same table with no other columns than these."""
        return replace(self, columns=tuple(column for column in self.columns if column.name in names))

    def forgiving(self, *names: str) -> "Schema":
        """The same table, where a few bad cells in these columns are recorded in `Origin.unusable`, and not refused."""
        return self._changed(names, forgiving=True)

    def also_named(self, name: str, synonyms: str) -> "Schema":
        """The same table, where a column has more synonyms."""
        known = next(column.synonyms for column in self.columns if column.name == name)
        return self._changed((name,), synonyms=f"{known}, {synonyms}")

    def _changed(self, names: tuple[str, ...], **changes: Any) -> "Schema":
        columns = (replace(column, **changes) if column.name in names else column for column in self.columns)
        return replace(self, columns=tuple(columns))
