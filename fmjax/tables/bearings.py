"""An antenna pattern that is laid out as a column for each bearing."""

import re
from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from fmjax.errors import InputError
from fmjax.tables.columns import Column
from fmjax.tables.naming import followed, run_together
from fmjax.tables.options import TableOptions
from fmjax.tables.origin import Origin, quoted

BEARING_PREFIX = "bearing "
_NUMBERED = re.compile(r"(\D{0,40}?)(\d{1,3}(?:[.,]\d{1,2})?)(\D{0,40})", re.ASCII)
_POINTS = "n nne ne ene e ese se sse s ssw sw wsw w wnw nw nnw"
_COMPASS = {point: 22.5 * place for place, point in enumerate(_POINTS.split())}
_HEIGHTS = re.compile(r"eff|haat|h[eo]i?gh?t|hohe|hauteur|altezza|altura|^h?m$|dist|km")
_FEWEST = 4

Ring = list[tuple[float, int]]  # bearings, and the positions of their headers


def bearing_columns(cells: Sequence[str], options: TableOptions, origin: Origin) -> dict[int, Column]:
    """By position, clockwise from north, the columns with headers such as 0°, 10°, ... or Az000, Az010, ..."""
    mapped = [run_together(header) for header in (options.columns.get("pattern_db") or "").split("|") if header]
    if mapped == ["ignore"]:
        return {}
    rings = _rings(cells)
    named = {label: ring for label, ring in rings.items() if run_together(cells[ring[0][1]]) in mapped}
    if named:
        origin.assume(followed("pattern_db"))
    elif any(run_together(cell) in mapped for cell in cells):
        return {}
    chosen = list((named or {label: ring for label, ring in rings.items() if not _HEIGHTS.search(label)}).values())
    if not chosen:
        return {}
    spans = [f"{quoted(cells[ring[0][1]])} to {quoted(cells[ring[-1][1]])}" for ring in chosen]
    if len(chosen) > 1:
        raise InputError(
            f"{origin.path}: the columns {' and '.join(spans)} could each be the antenna pattern. "
            "Name the first header of the right ones with tables.columns.pattern_db=HEADER."
        )
    ring = chosen[0]
    if ring[-1][0] == 360:
        ring = ring[:-1] if ring[0][0] == 0 else [(0, ring[-1][1]), *ring[:-1]]
    if not np.allclose([bearing for bearing, _ in ring], np.arange(len(ring)) * 360 / len(ring), rtol=0, atol=0.51):
        raise InputError(
            f"{origin.path}: the columns {spans[0]} seem to be an antenna pattern, but do not go once round the "
            "compass in equal steps. Keep one column for each step, or set tables.columns.pattern_db=ignore."
        )
    origin.assume(f"read the columns {spans[0]} as the antenna pattern")
    return {position: Column(f"{BEARING_PREFIX}{bearing:g}", "db") for bearing, position in ring}


def _rings(cells: Sequence[str]) -> dict[str, Ring]:
    """Headers that differ in a number alone, where those numbers spread over the compass."""
    groups: dict[str, Ring] = defaultdict(list)
    for position, cell in enumerate(cells):
        if match := _NUMBERED.fullmatch(cell):
            groups[run_together(match[1] + " " + match[3])].append((float(match[2].replace(",", ".")), position))
        elif cell.lower() in _COMPASS:
            groups["compass"].append((_COMPASS[cell.lower()], position))
    rings = {label: sorted(group) for label, group in groups.items() if len(group) >= _FEWEST}
    return {label: ring for label, ring in rings.items() if 270 <= ring[-1][0] <= 360 and _starts_north(ring)}


def _starts_north(ring: Ring) -> bool:
    return ring[0][0] == 0 or ring[-1][0] == 360
