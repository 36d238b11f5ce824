"""The file of P.1546 curves that a user supplies."""

from dataclasses import replace
from itertools import product
from pathlib import Path

import jax.numpy as jnp
import numpy as np

from fmjax.errors import InputError
from fmjax.propagation.p1546 import NOMINAL_MHZ, CurveSet
from fmjax.scenario.schema import FIELD
from fmjax.tables.columns import Column, Schema
from fmjax.tables.naming import words_of
from fmjax.tables.options import TableOptions
from fmjax.tables.reader import read_table

_KEYS = ["path", "time_percent", "frequency_mhz", "h1_m", "distance_km"]
_SCHEMA = Schema(
    "curves",
    (
        Column("frequency_mhz", "frequency", "frequency, freq, f", 30, 4000),
        Column("time_percent", "number", "time, percent", 1, 50),
        Column("path", "text", "zone"),
        Column("distance_km", "number", "", 0.001, 20000),
        Column("h1_m", "height", "h1, height", 1, 3000),
        FIELD,
    ),
).requiring(*_KEYS, "field_dbuvm")


def read_curves(
    path: Path, zones: tuple[str, ...], time_percents: tuple[int, ...], options: TableOptions
) -> tuple[CurveSet, ...]:
    """The curves of each zone. At 50% of time, `sea` serves for cold and warm sea."""
    # The units set for a station list do not describe this file.
    table = read_table(path, _SCHEMA, replace(options, frequency_unit=None, height_unit=None))
    rows = table.frame.assign(path=["_".join(words_of(name)) for name in table.frame["path"]])
    table.refuse(rows.duplicated(_KEYS), "field_dbuvm", "is a second value for one point of a curve. Delete one.")
    # The grid is that of the whole file, so that a file cut short cannot pass for a coarser one.
    heights_m, distances_km = np.unique(rows["h1_m"]), np.unique(rows["distance_km"])
    if min(len(heights_m), len(distances_km)) < 2:
        raise InputError(f"{path} has fewer than two heights or distances. Give the whole curves.")
    fields = rows.set_index(_KEYS)["field_dbuvm"].to_dict()

    def field_dbuvm(zone: str, mhz: float, percent: int, height_m: float, km: float) -> float:
        for name in (zone, "sea") if zone != "land" and percent == 50 else (zone,):
            if (point := (name, percent, mhz, height_m, km)) in fields:
                return fields[point]
        raise InputError(
            f"{path} has no field for path {zone}, {percent}% of time, {mhz:g} MHz, {height_m:g} m and {km:g} km. "
            "Give every height and distance at 100 and 600 MHz, as docs/predicting.md describes."
        )

    def curve_set(zone: str) -> CurveSet:
        points = product(NOMINAL_MHZ, time_percents, heights_m, distances_km)
        shape = len(NOMINAL_MHZ), len(time_percents), len(heights_m), len(distances_km)
        grid = np.reshape([field_dbuvm(zone, *point) for point in points], shape)
        return CurveSet(*(jnp.asarray(each, jnp.float32) for each in (np.log(heights_m), np.log(distances_km), grid)))

    return tuple(map(curve_set, zones))
