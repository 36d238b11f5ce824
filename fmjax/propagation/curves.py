"""The file of P.1546 curves that a user supplies."""

from itertools import product
from pathlib import Path

import equinox as eqx
import jax.numpy as jnp
import numpy as np
import pandas as pd
from jaxtyping import Array, Float, Int

from fmjax.errors import InputError
from fmjax.importers.headers import words_of
from fmjax.importers.options import TableOptions
from fmjax.importers.tables import read_table
from fmjax.scenario.schema import FIELD, Column, Schema

NOMINAL_MHZ = (100.0, 600.0)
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


class CurveSet(eqx.Module):
    """The curves of one kind of path and one percentage of time, for 1 kW ERP."""

    log_height: Float[Array, " heights"]
    log_distance: Float[Array, " distances"]
    field_dbuvm: Float[Array, "nominal_frequencies heights distances"]

    def at(self, height_m: Array, distance_km: Array) -> Float[Array, "nominal_frequencies *paths"]:
        """Fields between the curves, or beyond the outermost two, linear in the logarithms of height and distance."""
        height, upwards = _bracket(self.log_height, jnp.log(height_m))
        distance, outwards = _bracket(self.log_distance, jnp.log(distance_km))
        lower, upper = (
            (1 - outwards) * self.field_dbuvm[:, row, distance] + outwards * self.field_dbuvm[:, row, distance + 1]
            for row in (height, height + 1)
        )
        return (1 - upwards) * lower + upwards * upper


def _bracket(knots: Float[Array, " knots"], at: Array) -> tuple[Int[Array, "*paths"], Float[Array, "*paths"]]:
    below = jnp.searchsorted(knots[1:-1], at, method="scan_unrolled")
    return below, (at - knots[below]) / (knots[below + 1] - knots[below])


def read_curves(
    path: Path, zones: tuple[str, ...], time_percents: tuple[int, ...], options: TableOptions
) -> tuple[tuple[CurveSet, ...], ...]:
    """For each percentage of time, the curves of each zone. At 50% of time, `sea` serves for cold and warm sea."""
    # The units and headers set for a station list do not describe this file.
    table = read_table(path, _SCHEMA, TableOptions(options.encoding, options.delimiter, options.decimal))
    rows = table.frame.assign(path=["_".join(words_of(name)) for name in table.frame["path"]])
    table.refuse(rows.duplicated(_KEYS), "field_dbuvm", "is a second value for one point of a curve. Delete one.")
    return tuple(tuple(_curve_set(rows, zone, percent, path) for zone in zones) for percent in time_percents)


def _curve_set(rows: pd.DataFrame, zone: str, percent: int, path: Path) -> CurveSet:
    at_time = rows[rows["time_percent"] == percent]
    if zone != "land" and not (at_time["path"] == zone).any() and percent == 50:
        zone = "sea"
    # The grid is that of the whole file, so that a file cut short cannot pass for a coarser one.
    axes = [np.array(NOMINAL_MHZ), np.unique(rows["h1_m"]), np.unique(rows["distance_km"])]
    if min(map(len, axes)) < 2:
        raise InputError(f"{path} has fewer than two heights or distances. Give the whole curves.")
    fields = at_time[at_time["path"] == zone].set_index(_KEYS[2:])["field_dbuvm"]
    if gap := next((point for point in product(*axes) if point not in fields.index), None):
        raise InputError(
            f"{path} has no field for path {zone}, {percent}% of time, {gap[0]:g} MHz, {gap[1]:g} m and {gap[2]:g} km. "
            "Give every height and distance at 100 and 600 MHz, as docs/predicting.md describes."
        )
    grid = fields.reindex(pd.MultiIndex.from_product(axes)).to_numpy().reshape([len(axis) for axis in axes])
    return CurveSet(*(jnp.asarray(values, jnp.float32) for values in (np.log(axes[1]), np.log(axes[2]), grid)))
