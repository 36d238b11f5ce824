"""Every station's field at every pixel, a batch of stations at a time."""

from collections.abc import Iterator
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
from jaxtyping import Array, Bool, Float, Float64, Int, Int64
from scipy.spatial import KDTree

from fmjax.geo.geodesy import arc_km, compass, distance_and_bearing
from fmjax.geo.geography import positions_km
from fmjax.propagation.base import KILOWATT_DBW, NEAREST_KM, Antenna, FieldCurves
from fmjax.scenario.fields import FieldBatch

_PATHS_PER_BATCH = 1_000_000
_AT_THE_MAST_KM = 0.01
_NEAREST_WITHIN = 0.005  # from afar many pixels are almost the nearest, and telling them apart is slow
# A curve need not fall all the way, so reach is also tried beyond the nearest pixel.
_FARTHER = np.geomspace(1, 8, 16, dtype=np.float32)


class _Station(NamedTuple):
    antenna: Antenna
    erp_dbw: Float[Array, ""]
    position_km: Float[Array, "3"]
    east_and_north: Float[Array, "2 3"]
    pattern_db: Float[Array, " most_steps"]
    pattern_steps: Int[Array, ""]


def within_reach(
    stations: pd.DataFrame, pixels: pd.DataFrame, curves: FieldCurves, floor_dbuvm: float
) -> Bool[np.ndarray, " stations"]:
    """Which stations might reach the floor at some pixel if their main beam pointed there."""
    chord_km, _ = KDTree(positions_km(pixels)).query(positions_km(stations), eps=_NEAREST_WITHIN)
    strongest_dbuvm = _strongest_dbuvm(
        curves, _antennas(stations), (chord_km / (1 + _NEAREST_WITHIN)).astype(np.float32)
    )
    return np.asarray(strongest_dbuvm) + stations["erp_dbw"].to_numpy() - KILOWATT_DBW >= floor_dbuvm


def predict_fields(
    stations: pd.DataFrame, pixels: pd.DataFrame, curves: FieldCurves, floor_dbuvm: float
) -> Iterator[FieldBatch]:
    """Fields to 0.01 dB, by station and then by pixel, less those with both levels below the floor."""
    pixels_km = positions_km(pixels)
    origin_km = pixels_km.mean(axis=0)  # float32 resolves centimetres near the origin, but not an Earth radius away
    targets_km = jnp.asarray((pixels_km - origin_km).T, jnp.float32)
    sources = _sources(stations, origin_km)
    batch_size = min(len(stations), max(1, _PATHS_PER_BATCH // len(pixels)))
    for first in range(0, len(stations), batch_size):
        batch = _take(sources, np.arange(first, first + batch_size))
        levels = np.asarray(_levels_dbuvm(curves, batch, targets_km))[: len(stations) - first]
        median, tropo = levels[:, 0], levels[:, 1]
        heard = np.maximum(median, tropo) >= floor_dbuvm
        station, pixel = np.nonzero(heard)
        if len(pixel):
            yield FieldBatch(first + station, pixel, _rounded(median[heard]), _rounded(tropo[heard]))


def _take(sources: _Station, rows: Int64[np.ndarray, " batch"]) -> _Station:
    """Rows past the end repeat the last station, so that the last batch needs no compilation of its own."""
    return jax.tree.map(lambda values: values.take(rows, axis=0, mode="clip"), sources)


def _rounded(level_dbuvm: Float[np.ndarray, " fields"]) -> Float64[np.ndarray, " fields"]:
    return level_dbuvm.astype(np.float64).round(2)


def _antennas(stations: pd.DataFrame) -> Antenna:
    return Antenna(*(stations[column].to_numpy(np.float32) for column in Antenna._fields))


def _sources(stations: pd.DataFrame, origin_km: Float64[np.ndarray, "3"]) -> _Station:
    patterns = [pattern.split() or ["0"] for pattern in stations["pattern_db"]]
    steps = np.array([len(pattern) for pattern in patterns], np.int32)
    pattern_db = np.zeros((len(stations), steps.max()), np.float32)
    pattern_db[np.arange(steps.max()) < steps[:, None]] = [float(value) for pattern in patterns for value in pattern]
    axes = compass(stations["latitude"].to_numpy(float), stations["longitude"].to_numpy(float))
    floats = stations["erp_dbw"], positions_km(stations) - origin_km, axes, pattern_db
    return _Station._make([_antennas(stations), *(np.asarray(values, np.float32) for values in floats), steps])


@jax.jit
def _strongest_dbuvm(
    curves: FieldCurves, antennas: Antenna, chord_km: Float[Array, " stations"]
) -> Float[Array, " stations"]:
    distances_km = jnp.maximum(arc_km(chord_km), NEAREST_KM)[:, None] * _FARTHER
    return jax.vmap(curves.__call__)(antennas, distances_km).max(axis=(1, 2))


@jax.jit
def _levels_dbuvm(
    curves: FieldCurves, stations: _Station, targets_km: Float[Array, "3 pixels"]
) -> Float[Array, "stations times pixels"]:
    def levels_dbuvm(station: _Station) -> Float[Array, "times pixels"]:
        offset_km = targets_km - station.position_km[:, None]
        distance_km, bearing_deg = distance_and_bearing(offset_km, station.east_and_north)
        # A pixel at the mast has no bearing, and lies all around it: the main beam serves it.
        attenuation_db = jnp.where(distance_km < _AT_THE_MAST_KM, 0, _attenuation_db(station, bearing_deg))
        field_dbuvm = curves(station.antenna, jnp.maximum(distance_km, NEAREST_KM))
        return field_dbuvm + (station.erp_dbw - KILOWATT_DBW - attenuation_db)

    return jax.vmap(levels_dbuvm)(stations)


def _attenuation_db(station: _Station, bearing_deg: Float[Array, " pixels"]) -> Float[Array, " pixels"]:
    steps = station.pattern_steps
    position, onwards = jnp.divmod(bearing_deg / 360 * steps.astype(jnp.float32), 1)
    before = position.astype(jnp.int32)
    return (1 - onwards) * station.pattern_db[before % steps] + onwards * station.pattern_db[(before + 1) % steps]
