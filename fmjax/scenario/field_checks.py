"""What an engineer would query in the fields, judged on a sample of each station's."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd
from jaxtyping import Bool, Float, Int

from fmjax.scenario.sphere import apart_km, directions
from fmjax.tables.doubts import Doubt
from fmjax.tables.origin import listed

_FREE_SPACE_DBUVM = 76.9  # of 0 dBW at 1 km
_REFLECTION_DB = 6.0  # the most that the ground adds
_FREAK_DB = 20.0  # a model with random shadowing can go this far above free space, at a few pixels
_NEAREST_KM = 1.0
_PER_STATION = 24
_MOST_STATIONS = 4000
_MOST_SEARCHED = 40_000_000
_FEWEST_FOR_A_TREND = 12
_LEAST_RISE_DB, _LEAST_CORRELATION, _LEAST_SPREAD_DECADES = 5.0, 0.7, 0.1


class FieldSample(NamedTuple):
    """Some fields of each station, spread over its pixels, and its strongest."""

    transmitter: Int[np.ndarray, " sample"]
    pixel: Int[np.ndarray, " sample"]
    field_dbuvm: Float[np.ndarray, " sample"]
    is_strongest: Bool[np.ndarray, " sample"]

    @staticmethod
    def of(starts: np.ndarray, pixel: np.ndarray, field_dbuvm: np.ndarray) -> "FieldSample":
        """From fields that are grouped by transmitter, as in `Fields`."""
        heard = np.flatnonzero(np.diff(starts))
        heard = heard[:: 1 + len(heard) // _MOST_STATIONS]
        first, count = starts[heard], starts[heard + 1] - starts[heard]
        place = np.arange(_PER_STATION)
        # Jittered, since equal steps can fall on one column of a grid.
        share = (place + place * 0.618034 % 1) / _PER_STATION
        offsets = np.where(count[:, None] > _PER_STATION, count[:, None] * share, place).astype(np.int64)
        station, taken = np.nonzero(offsets < count[:, None])
        step = 1 if count.sum() <= _MOST_SEARCHED else 16 * (count.sum() // _MOST_SEARCHED)
        peaks = [at + step * field_dbuvm[at : at + size : step].argmax() for at, size in zip(first, count, strict=True)]
        rows = np.concatenate([first[station] + offsets[station, taken], np.array(peaks, np.int64)])
        transmitter = np.concatenate([heard[station], heard])
        return FieldSample(transmitter, pixel[rows], field_dbuvm[rows], np.arange(len(rows)) >= len(station))

    @staticmethod
    def of_batch(transmitter: np.ndarray, pixel: np.ndarray, field_dbuvm: np.ndarray) -> "FieldSample":
        """From fields whose transmitters ascend."""
        starts = np.searchsorted(transmitter, np.arange(transmitter.max(initial=0) + 2, dtype=transmitter.dtype))
        return FieldSample.of(starts, pixel, field_dbuvm)

    @staticmethod
    def joined(samples: Sequence["FieldSample"]) -> "FieldSample":
        """Several as one."""
        return FieldSample._make(map(np.concatenate, zip(*samples, strict=True)))


def field_doubts(transmitters: pd.DataFrame, pixels: pd.DataFrame, sample: FieldSample) -> list[Doubt]:
    """Fields above free space, and fields that rise with distance. Both need coordinates, and the first the ERP."""
    distance_km, ids = _distances_km(transmitters, pixels, sample), transmitters["id"]
    # Counting a pixel as nearer than its centre keeps the coarse ones around a mast from being queried.
    nearest_km = np.maximum(distance_km - _NEAREST_KM, distance_km / 10)
    erp_dbw = transmitters["erp_dbw"].to_numpy(float)[sample.transmitter]
    over_db = sample.field_dbuvm - (_FREE_SPACE_DBUVM + erp_dbw - 20 * np.log10(nearest_km))
    excess_db = np.zeros(len(ids))
    np.maximum.at(excess_db, sample.transmitter[over_db > 0], over_db[over_db > 0])
    doubts = []
    judged = np.bincount(sample.transmitter, np.isfinite(over_db), len(ids))
    above = np.bincount(sample.transmitter, over_db > _REFLECTION_DB, len(ids))
    # A wrong unit shows in much of one station's fields, or in the strongest of most stations.
    is_usual = np.count_nonzero(above) > np.count_nonzero(judged) / 2
    if len(rows := np.flatnonzero((excess_db > _FREAK_DB) | (above > (0 if is_usual else judged / 4)))):
        rows = rows[np.argsort(-excess_db[rows], kind="stable")]
        worst = [f"{name} (by {db:.0f} dB)" for name, db in zip(ids.iloc[rows], excess_db[rows], strict=True)]
        doubts.append(
            f"Fields are stronger than free space allows for the stated ERP and position: {listed(worst, 5)}. "
            "Check the unit of power, the unit of the fields, and the coordinates."
        )
    if (rising := _rising(sample, distance_km, len(ids))).any():
        doubts.append(
            f"Fields rise with distance from {listed(ids[rising].tolist(), 5)}. Check that they are field strengths "
            "and not losses, that they are those stations' own, and the coordinates."
        )
    return [Doubt(doubt) for doubt in doubts]


def seem_losses(transmitters: pd.DataFrame, pixels: pd.DataFrame, sample: FieldSample) -> bool:
    """Whether most stations' values rise with distance, at the levels of a path loss."""
    rising = _rising(sample, _distances_km(transmitters, pixels, sample), len(transmitters))
    return bool(rising.mean() > 0.5 and np.median(sample.field_dbuvm) > 85)


def _distances_km(transmitters: pd.DataFrame, pixels: pd.DataFrame, sample: FieldSample) -> np.ndarray:
    places = directions(pixels)[sample.pixel] if len(pixels) < len(sample.pixel) else directions(pixels, sample.pixel)
    return np.maximum(apart_km(directions(transmitters)[sample.transmitter], places), 0.01)


def _rising(sample: FieldSample, distance_km: np.ndarray, count: int) -> Bool[np.ndarray, " transmitters"]:
    """A line through each station's fields. Where distances hardly differ, terrain can outweigh them."""
    kept = ~sample.is_strongest & np.isfinite(distance_km)
    station, decades, level_db = sample.transmitter[kept], np.log10(distance_km[kept]), sample.field_dbuvm[kept]
    size = np.bincount(station, minlength=count)

    def mean(values: np.ndarray) -> np.ndarray:
        return np.bincount(station, values, count) / np.maximum(size, 1)

    decades, level_db = decades - mean(decades)[station], level_db - mean(level_db)[station]
    together, spread, scatter_db = mean(decades * level_db), np.sqrt(mean(decades**2)), np.sqrt(mean(level_db**2))
    is_clear = (together > _LEAST_CORRELATION * spread * scatter_db) & (together > _LEAST_RISE_DB * spread**2)
    return (size >= _FEWEST_FOR_A_TREND) & (spread > _LEAST_SPREAD_DECADES) & is_clear
