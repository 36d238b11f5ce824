"""Every station's field at every place, a part of the stations at a time."""

from typing import NamedTuple, Protocol

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
from jaxtyping import Array, Float, Float32, Float64, Int, Int64
from scipy.spatial import KDTree

from fmjax.geo.geodesy import arc_km, compass, distance_and_bearing
from fmjax.geo.geography import positions_km
from fmjax.propagation.base import KILOWATT_DBW, NEAREST_KM, Antenna, FieldCurves
from fmjax.propagation.polarised import planes

_PATHS_PER_BATCH = 1_000_000
_AT_THE_MAST_KM = 0.01
_NEAREST_WITHIN = 0.005  # from afar many pixels are almost the nearest, and telling them apart is slow
# A curve need not fall all the way, so reach is also tried beyond the nearest pixel.
_FARTHER = np.geomspace(1, 8, 16, dtype=np.float32)

Rows = Int64[np.ndarray, " stations"]
Places = Float[Array, " places"]
Levels = Float32[np.ndarray, "stations times places"]


class FieldMaker(Protocol):
    """A model, made ready for some stations and places."""

    def parts(self, rows: Rows) -> list[Rows]:
        """These stations in groups that are best worked out together."""

    def prepare(self) -> None:
        """Compile. After this, several threads may ask for levels at once."""

    def levels_dbuvm(self, rows: Rows) -> Levels:
        """The fields of one part, at 50% and 1% of time."""


class Radiator(NamedTuple):
    """One station."""

    antenna: Antenna
    erp_dbw: Float[Array, ""]
    position_km: Float[Array, "3"]
    east_and_north: Float[Array, "2 3"]
    pattern_db: Float[Array, " most_steps"]
    pattern_steps: Int[Array, ""]


class Radiators:
    """Stations and places about one origin: float32 resolves centimetres near it, but not an Earth radius away."""

    def __init__(self, stations: pd.DataFrame, places: pd.DataFrame) -> None:
        places_km = positions_km(places)
        origin_km = places_km.mean(axis=0)
        self.places_km = jnp.asarray((places_km - origin_km).T, jnp.float32)
        patterns = [pattern.split() or ["0"] for pattern in stations["pattern_db"]]
        steps = np.array([len(pattern) for pattern in patterns], np.int32)
        pattern_db = np.zeros((len(stations), steps.max()), np.float32)
        pattern_db[np.arange(steps.max()) < steps[:, None]] = [float(value) for each in patterns for value in each]
        axes = compass(stations["latitude"].to_numpy(float), stations["longitude"].to_numpy(float))
        floats = stations["erp_dbw"], positions_km(stations) - origin_km, axes, pattern_db
        self._all = Radiator._make([_antennas(stations), *(np.asarray(each, np.float32) for each in floats), steps])

    def take(self, rows: Int[np.ndarray, " batch"]) -> Radiator:
        """Some of the stations, along a first axis."""
        return jax.tree.map(lambda values: values[rows], self._all)


class CurveFields:
    """The fields of a model that knows a path by its length and its antenna's effective height.

    `heights_m` gives that height at equal steps clockwise from north, in the place of the stations' `height_m`.
    """

    def __init__(
        self,
        curves: FieldCurves,
        stations: pd.DataFrame,
        places: pd.DataFrame,
        heights_m: Float[np.ndarray, "stations bearings"] | None = None,
    ) -> None:
        self._curves, self._radiators, self._heights_m = curves, Radiators(stations, places), heights_m
        self._batch = min(len(stations), max(1, _PATHS_PER_BATCH // len(places)))

    def parts(self, rows: Rows) -> list[Rows]:
        """The stations in batches of one size."""
        return [rows[first : first + self._batch] for first in range(0, len(rows), self._batch)]

    def prepare(self) -> None:
        """Compile."""
        self.levels_dbuvm(np.zeros(1, np.int64))

    def levels_dbuvm(self, rows: Rows) -> Levels:
        """A short batch repeats its last station, so that it needs no compilation of its own."""
        batch = rows.take(np.arange(self._batch), mode="clip")
        heights_m = None if self._heights_m is None else self._heights_m[batch].astype(np.float32)
        levels = _levels_dbuvm(self._curves, self._radiators.take(batch), heights_m, self._radiators.places_km)
        return np.asarray(levels)[: len(rows)]


def nearest_km(stations: pd.DataFrame, pixels: pd.DataFrame) -> Float64[np.ndarray, " stations"]:
    """The chord from each station to its nearest pixel, or a trifle less."""
    chord_km, _ = KDTree(positions_km(pixels)).query(positions_km(stations), eps=_NEAREST_WITHIN)
    return chord_km / (1 + _NEAREST_WITHIN)


def strongest_dbuvm(
    stations: pd.DataFrame, pixels: pd.DataFrame, curves: FieldCurves
) -> Float64[np.ndarray, " stations"]:
    """The most that each station could give some pixel, if its main beam pointed there."""
    strongest = _strongest_dbuvm(curves, _antennas(stations), nearest_km(stations, pixels).astype(np.float32))
    return np.asarray(strongest) + stations["erp_dbw"].to_numpy() - KILOWATT_DBW


def ways(station: Radiator, places_km: Float[Array, "3 places"]) -> tuple[Places, Places]:
    """The distance in km and the bearing to each place."""
    return distance_and_bearing(places_km - station.position_km[:, None], station.east_and_north)


def gain_db(station: Radiator, distance_km: Places, bearing_deg: Places) -> Places:
    """The station's ERP along each way, over 1 kW."""
    attenuation_db = _around(station.pattern_db, station.pattern_steps, bearing_deg)
    # A pixel at the mast has no bearing, and lies all around it: the main beam serves it.
    return station.erp_dbw - KILOWATT_DBW - jnp.where(distance_km < _AT_THE_MAST_KM, 0, attenuation_db)


def _antennas(stations: pd.DataFrame) -> Antenna:
    columns = "frequency_mhz", "height_m", "mast_height_m"
    return Antenna._make([*(stations[column].to_numpy(np.float32) for column in columns), planes(stations)])


@jax.jit
def _strongest_dbuvm(
    curves: FieldCurves, antennas: Antenna, chord_km: Float[Array, " stations"]
) -> Float[Array, " stations"]:
    distances_km = jnp.maximum(arc_km(chord_km), NEAREST_KM)[:, None] * _FARTHER
    return jax.vmap(curves.__call__)(antennas, distances_km).max(axis=(1, 2))


@jax.jit
def _levels_dbuvm(
    curves: FieldCurves, stations: Radiator, heights_m: Array | None, places_km: Float[Array, "3 places"]
) -> Float[Array, "stations times places"]:
    def levels_dbuvm(station: Radiator, heights_m: Array | None) -> Float[Array, "times places"]:
        (distance_km, bearing_deg), antenna = ways(station, places_km), station.antenna
        if heights_m is not None:
            antenna = antenna._replace(height_m=_around(heights_m, jnp.int32(len(heights_m)), bearing_deg))
        return curves(antenna, jnp.maximum(distance_km, NEAREST_KM)) + gain_db(station, distance_km, bearing_deg)

    return jax.vmap(levels_dbuvm)(stations, heights_m)


def _around(values: Float[Array, " most_steps"], steps: Array, bearing_deg: Array) -> Float[Array, " places"]:
    """Interpolate between values at equal steps clockwise from north."""
    position = bearing_deg / 360 * steps.astype(jnp.float32)
    before = jnp.minimum(position.astype(jnp.int32), steps - 1)
    onwards = position - before
    return (1 - onwards) * values[before] + onwards * values[jnp.where(before + 1 < steps, before + 1, 0)]
