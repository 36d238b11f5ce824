"""Fields in memory, and the check that they still belong to their tables."""

from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np
import pandas as pd
from jaxtyping import Float64, Int, Int32, Int64

from fmjax.errors import InputError
from fmjax.tables.origin import quoted

_REMEDY = "To sort, drop or add rows, use Scenario.from_tables, with scenario.fields_table() for the fields."


class _Rows(NamedTuple):
    """The rows of a table that one of the arrays was made for. They say nothing of an array that replaces it."""

    array: Int[np.ndarray, " any"]
    ids: pd.Index
    labels: pd.Index


@dataclass(frozen=True, eq=False)
class Fields:
    """Field strengths grouped by transmitter: those of transmitter t are `starts[t]:starts[t + 1]`.

    A transmitter's pixels ascend and do not repeat. Levels stay in float64 because float32 dB are
    coarser than the model's allowance for ties.
    """

    starts: Int64[np.ndarray, " transmitters_and_one"]
    pixel: Int32[np.ndarray, " fields"]
    field_dbuvm: Float64[np.ndarray, " fields"]
    field_tropo_dbuvm: Float64[np.ndarray, " fields"] | None = None  # NaN where a row gives none
    _made_for: tuple[_Rows, _Rows] | None = field(default=None, repr=False, kw_only=True)

    def of(self, transmitter: int) -> slice:
        """Where one transmitter's fields lie."""
        return slice(self.starts[transmitter], self.starts[transmitter + 1])

    def discard(self) -> None:
        """Free the arrays, which are half of a built problem's memory. Any later use of the fields fails."""
        for name in ("pixel", "field_dbuvm", "_made_for"):
            del vars(self)[name]
        vars(self)["field_tropo_dbuvm"] = None

    def tied_to(self, transmitters: pd.DataFrame, pixels: pd.DataFrame) -> "Fields":
        """The same arrays, which now remember these rows. Refuses tables whose rows are not the ones they point at."""
        if len(transmitters) != len(self.starts) - 1:
            raise InputError(
                f"The scenario has {len(transmitters):,} transmitters, but fields for {len(self.starts) - 1:,}. "
                + _REMEDY
            )
        before = self._made_for or (None, None)
        now = (
            _rows(self.starts, transmitters, "transmitters", before[0]),
            _rows(self.pixel, pixels, "pixels", before[1]),
        )
        if now[1] is not before[1] and (last := self.pixel.max(initial=-1)) >= len(pixels):
            raise InputError(f"The scenario has {len(pixels):,} pixels, but fields for {last + 1:,}. {_REMEDY}")
        return self if now[0] is before[0] and now[1] is before[1] else replace(self, _made_for=now)


def _rows(array: Int[np.ndarray, " any"], table: pd.DataFrame, name: str, before: _Rows | None) -> _Rows:
    """A table's rows, refused if one has moved. A new id in an old place is a change of name."""
    if "id" not in table:
        raise InputError(f"The scenario's {name} have no column id. Put it back, or use Scenario.from_tables.")
    ids = pd.Index(table["id"])
    before = before if before is not None and before.array is array else None
    if before is not None and ids.equals(before.ids):
        return before
    if not ids.is_unique:
        raise InputError(f"The scenario's {name} repeat the id {quoted(ids[ids.duplicated()][0])}. Give each its own.")
    if before is not None:
        was_at = before.ids.get_indexer(ids)
        # A row that was renamed as well as moved is still known by its index.
        if before.labels.is_unique and before.labels.nlevels == table.index.nlevels:
            was_at = np.where(was_at < 0, before.labels.get_indexer(table.index), was_at)
        for row in np.flatnonzero((was_at >= 0) & (was_at != np.arange(len(ids)))):
            raise InputError(
                f"The scenario's {name} no longer match its fields: {quoted(ids[row])} is in row {row}, "
                f"and its fields are those of row {was_at[row]}. {_REMEDY}"
            )
    return _Rows(array, ids.copy(deep=True), table.index)
