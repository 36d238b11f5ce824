"""The antenna patterns of a user's list, as attenuations at equal steps clockwise from north."""

from collections.abc import Callable

import numpy as np
import pandas as pd
from jaxtyping import Float64

from fmjax.tables.bearings import BEARING_PREFIX
from fmjax.tables.naming import words_of
from fmjax.tables.origin import listed, quoted
from fmjax.tables.reader import Table
from fmjax.tables.values import DIRECTIONAL

Pattern = Float64[np.ndarray, " steps"]

_MOST_STEPS = 3600
_DEEPEST_DB = 100
_DEEPEST_PLAUSIBLE_DB = 60
_SHALLOWEST_PEAK_DB = 3  # a pattern that comes no nearer to its ERP than this is something else
_NULL_DB = 40.0  # of a relative field of 0
_SAME_NORTH_DB = 0.5
_FEW = 0.1
_NOT_ATTENUATIONS = {"erp", "eirp", "gain", "kw", "w", "dbw", "dbk", "dbkw", "dbi", "dbd", "field", "power"}


def _below(full: float, db_per_decade: float) -> Callable[[Pattern], Pattern]:
    return lambda values: db_per_decade * np.log10(full / np.maximum(values, full * 10 ** (-_NULL_DB / db_per_decade)))


# The least and the most that a unit allows, and its conversion.
_UNITS: dict[str, tuple[float, float, Callable[[Pattern], Pattern]]] = {
    "db": (0, _DEEPEST_DB, np.asarray),
    "gain_db": (-_DEEPEST_DB, _DEEPEST_DB, lambda gain_db: max(np.nanmax(gain_db), 0) - gain_db),
    "field": (0, 1, _below(1, 20)),
    "percent": (0, 100, _below(100, 20)),
    "power": (0, 1, _below(1, 10)),
}
_REMEDY = (
    "Say what the patterns hold with tables.pattern_unit=field (0 to 1), percent (of field), power (0 to 1), "
    "gain_db (highest in the main beam) or db (attenuation below the ERP)."
)


def read_patterns(table: Table, unit: str | None) -> pd.Series:
    """Each row's `pattern_db`. Without a `unit`, whatever is not plainly an attenuation is refused."""
    cells = table.frame.get("pattern_db", pd.Series("", table.frame.index))
    written = [np.array([] if cell == DIRECTIONAL else cell.split(), float) for cell in cells]
    header = table.header_of("pattern_db")
    if columns := [name for name in table.frame if name.startswith(BEARING_PREFIX)]:
        header, by_bearing = table.header_of(columns[0]), table.frame[columns].to_numpy(float)
        given = ~np.isnan(by_bearing)
        written = [
            ring if has else cell for cell, ring, has in zip(written, by_bearing, given.any(axis=1), strict=True)
        ]
        if len(gappy := table.rows[given.any(axis=1) & ~given.all(axis=1)]):
            table.origin.warn(f"took the empty bearings of the patterns in rows {listed(gappy)} as the full ERP")
    # A header that says dB outranks the key, which may be meant for another list, wherever its numbers bear it out.
    units = [unit] * len(written)
    if "db" in words_of(header):
        units = ["db" if is_borne_out else unit for is_borne_out in _borne_out(written, header, table)]
    _refuse_first(table, header, written, [_fault(*each, header) for each in zip(written, units, strict=True)])
    if unit not in (None, "db") and any(len(each) for each, own in zip(written, units, strict=True) if own == unit):
        table.origin.assume(f"converted the patterns from tables.pattern_unit={unit} to attenuations")
    patterns = [
        np.nan_to_num(_UNITS[own or "db"][2](each)) if len(each) else each
        for each, own in zip(written, units, strict=True)
    ]
    if len(flagged := table.rows[(cells == DIRECTIONAL).to_numpy() & [not len(each) for each in patterns]]):
        table.origin.warn(
            f"directional stations have no pattern, so they radiate their full ERP all round: rows {listed(flagged)}. "
            "Their fields are overstated outside the main beam: give pattern_db"
        )
    texts = [" ".join(f"{value + 0.0:.6g}" for value in each) for each in _open_at_north(patterns, table)]
    return pd.Series(texts, table.frame.index, dtype=str)


def _borne_out(written: list[Pattern], header: str, table: Table) -> list[bool]:
    """Which patterns are in dB, as their header says. Among many that plainly are, a few odd ones are believed."""
    odd = np.array([bool(_suspicion(each, header)) and not _is_ripple(each) for each in written])
    if odd.any() and odd.sum() <= _FEW * sum(len(each) > 0 for each in written):
        table.origin.warn(f"took the patterns in rows {listed(table.rows[odd])} as dB like the rest, but check them")
        return [True] * len(written)
    return (~odd).tolist()


def _is_ripple(values: Pattern) -> bool:
    """A relative field would have values between 0 and 1."""
    return set(values) == {0, 1}


def _suspicion(values: Pattern, header: str) -> str:
    """Why numbers are not plainly attenuations, if they are not."""
    if not len(values):
        return ""
    least, most = np.nan_to_num(values).min(), np.nanmax(values)
    reasons = {
        "has a negative value, as a gain would": least < 0,
        "looks like a relative field, from 0 to 1": most <= 1 and (most >= 0.9 or least > 0),
        "looks like percentages": _DEEPEST_PLAUSIBLE_DB < most <= 100,
        f"goes past {_DEEPEST_DB} dB": most > _DEEPEST_DB,
        "is nowhere near 0, as an attenuation is in the main beam": most > least > _SHALLOWEST_PEAK_DB,
        "has a header that speaks of no attenuation": bool(_NOT_ATTENUATIONS.intersection(words_of(header))),
    }
    return next((reason for reason, holds in reasons.items() if holds), "")


def _fault(values: Pattern, unit: str | None, header: str) -> str:
    if len(values) > _MOST_STEPS:
        return f"has over {_MOST_STEPS} values. Give fewer."
    if unit is None:
        return (suspicion := _suspicion(values, header)) and f"{suspicion}. {_REMEDY}"
    least, most, _ = _UNITS[unit]
    if ((values < least) | (values > most)).any():
        return f"is not from {least:g} to {most:g}, as tables.pattern_unit={unit} is. Give all patterns in one unit."
    if unit == "percent" and len(values) and np.nanmax(values) <= 1:
        return "looks like a relative field from 0 to 1, and not like percentages. Give all patterns in one unit."
    return ""


def _refuse_first(table: Table, header: str, written: list[Pattern], faults: list[str]) -> None:
    if faulty := [at for at, fault in enumerate(faults) if fault]:
        shown = quoted(" ".join(f"{value:g}" for value in written[faulty[0]]))
        table.origin.refuse(table.rows[faulty], f"the pattern {shown} under {quoted(header)} {faults[faulty[0]]}")


def _open_at_north(patterns: list[Pattern], table: Table) -> list[Pattern]:
    """An odd count of values, one more than a round division of the compass, runs from 0° to 360° inclusive."""
    steps = np.array([len(each) for each in patterns])
    may_close = (steps >= 5) & (steps % 2 == 1) & (7200 % np.maximum(steps - 1, 1) == 0)
    closes = may_close & [len(each) > 0 and abs(each[0] - each[-1]) <= _SAME_NORTH_DB for each in patterns]
    could_be_open = 360 % np.maximum(steps, 1) == 0
    for rows, tell in ((closes & ~could_be_open, table.origin.assume), (closes & could_be_open, table.origin.warn)):
        if rows.any():
            tell(
                f"took the last value of the patterns in rows {listed(table.rows[rows])} as north again, and dropped it"
            )
    if len(odd := table.rows[may_close & ~closes & ~could_be_open]):
        table.origin.warn(
            f"the patterns in rows {listed(odd)} have one value more than 0° to 360° has steps, but their ends "
            "differ, so all values were spread round the compass. Delete any that is not a bearing's"
        )
    return [each[:-1] if is_closed else each for each, is_closed in zip(patterns, closes, strict=True)]
