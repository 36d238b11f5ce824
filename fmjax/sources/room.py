"""Refusing a prediction that is too large, before any of it is made."""

import shutil
from pathlib import Path

import numpy as np
import pandas as pd

from fmjax.errors import InputError
from fmjax.geo.geography import Borders
from fmjax.geo.pixels import Grid
from fmjax.memory import check_memory
from fmjax.propagation.fields import CurveFields
from fmjax.scenario.size_limits import check_size
from fmjax.sources import parts
from fmjax.sources.models import rough_curves
from fmjax.sources.prediction import Prediction
from fmjax.stations.heights import without_terrain

_PATHS_WORTH_SAMPLING = 50_000_000
_CELLS_WORTH_SAMPLING = 200_000
_SAMPLED_PIXELS = 256
_SAMPLED_STATIONS = 2000
_DISK_BYTES_PER_FIELD = 6 + parts.BYTES_PER_FIELD
_MEMORY_BYTES_PER_FIELD = 20


def check_room_for_grid(
    prediction: Prediction, grid: Grid, stations: pd.DataFrame, borders: Borders, folder: Path
) -> None:
    """Judge a large grid by a few of its cells, since laying it out takes long."""
    if len(grid) <= _CELLS_WORTH_SAMPLING or stations.empty:
        return
    sample = grid.on_land(borders, np.random.default_rng(0).integers(len(grid), size=_SAMPLED_PIXELS))
    if len(sample):
        counts = len(sample), _count_heard(prediction, stations, sample)
        pixels, fields = (count * len(grid) // _SAMPLED_PIXELS for count in counts)
        _check(len(stations), pixels, fields, folder)


def check_room(prediction: Prediction, stations: pd.DataFrame, pixels: pd.DataFrame, folder: Path) -> None:
    """Judge by an estimate of the fields, or for a small job by an upper bound."""
    if (count := len(stations) * len(pixels)) > _PATHS_WORTH_SAMPLING:
        sample = pixels.sample(min(_SAMPLED_PIXELS, len(pixels)), random_state=0)
        count = _count_heard(prediction, stations, sample) * len(pixels) // len(sample)
    _check(len(stations), len(pixels), count, folder)


def _count_heard(prediction: Prediction, stations: pd.DataFrame, pixels: pd.DataFrame) -> int:
    some = stations.sample(min(_SAMPLED_STATIONS, len(stations)), random_state=0)
    some = without_terrain(some, prediction.default_height_m, prediction.terrain_altitude_m)
    fields = CurveFields(rough_curves(prediction.propagation, prediction.tables), some, pixels)
    levels = (fields.levels_dbuvm(rows).max(axis=1) for rows in fields.parts(np.arange(len(some))))
    return sum(int(np.count_nonzero(each >= prediction.floor_dbuvm)) for each in levels) * len(stations) // len(some)


def _check(transmitters: int, pixels: int, count: int, folder: Path) -> None:
    """Refuse a scenario of `count` fields that is past the limits, or could not be stored or read back."""
    check_size(transmitters, pixels, count, "The prediction")
    check_memory(count * _MEMORY_BYTES_PER_FIELD, f"The prediction would make about {count:,} fields. Reading them")
    disk = next(path for path in (folder.resolve(), *folder.resolve().parents) if path.exists())
    if (needed := count * _DISK_BYTES_PER_FIELD) > (free := shutil.disk_usage(disk).free):
        raise InputError(
            f"About {count:,} fields need {needed / 1e9:.1f} GB under {folder}, and {free / 1e9:.1f} GB is free. "
            "Use a smaller area, larger pixels or a higher floor_dbuvm."
        )
