"""Numbers outside their column's range, and the advice that would help."""

import math

import numpy as np
from jaxtyping import Float64

from fmjax.tables.units import UNITS
from fmjax.tables.values import ColumnCells

Numbers = Float64[np.ndarray, " rows"]

_REMEDIES = {
    "power": "Correct it, or the unit in the header.",
    "latitude": "Give WGS 84 degrees.",
    "longitude": "Give WGS 84 degrees.",
    "field": "Give dBµV/m, and leave the row out where there is no signal.",
    "db": "A cut is a positive number of dB.",
}
_SHARE_THAT_SHOWS_A_WRONG_UNIT = 0.1  # watts under a header of dBW are impossible only from 81 up


def in_range(numbers: Numbers, written: Numbers, cells: ColumnCells) -> Numbers:
    """The numbers, with NaN for impossible ones that the column forgives. `written` is before any change of unit."""
    column = cells.heading.column
    if len(numbers) == 0 or column.lowest <= numbers.min() <= numbers.max() < column.highest:
        return numbers
    if not column.may_be_empty:
        cells.refuse(np.isnan(numbers), "is empty or NaN. Give a number, or delete the row.")
    bad = (numbers < column.lowest) | (numbers > column.highest) | np.isinf(numbers)
    if not bad.any():
        return numbers
    allowed = f"{column.lowest:g} or more" if column.highest == math.inf else f"{column.lowest:g} to {column.highest:g}"
    problem, remedy = f"is impossible: {column.name} must be {allowed}", _REMEDIES.get(column.kind, "Correct it.")
    most_share = 0.5
    if column.kind == "frequency":
        if unit := _better_unit(written, int((~bad & ~np.isnan(numbers)).sum()), cells):
            cells.refuse(bad, f"{problem}. To read the whole column in another unit, set tables.frequency_unit={unit}.")
        most_share = 1  # a list of every band
    elif column.kind == "latitude" and np.abs(numbers[bad]).max() <= 180:
        problem += " (are latitude and longitude swapped?)"
    elif column.kind == "power":
        if (silent := np.isneginf(numbers) & (written == 0)).any():
            cells.reject(silent, "is no power at all. Give the station's ERP, or delete the row.", most_share=1)
        cells.reject(bad & ~silent, f"{problem}. {remedy}", _SHARE_THAT_SHOWS_A_WRONG_UNIT)
        most_share = 1
    cells.reject(bad, f"{problem}. {remedy}", most_share)
    return np.where(bad, np.nan, numbers)


def _better_unit(written: Numbers, possible_now: int, cells: ColumnCells) -> str | None:
    """A unit of frequency in which more of the cells would be possible."""
    column = cells.heading.column
    for unit, convert in UNITS["frequency"].items():
        if np.count_nonzero((column.lowest <= convert(written)) & (convert(written) <= column.highest)) > possible_now:
            return unit
    return None
