"""From station lists to a scenario folder."""

import shutil
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
import pandas as pd

from fmjax.errors import InputError, check_range
from fmjax.geo.geography import Borders
from fmjax.geo.pixels import Area, Grid
from fmjax.memory import check_memory
from fmjax.propagation.base import FieldCurves, Propagation
from fmjax.propagation.fields import predict_fields, within_reach
from fmjax.propagation.itm import LongleyRice
from fmjax.scenario.fields import FieldBatch
from fmjax.scenario.frames import complete_transmitters, reconcile, resolve_home
from fmjax.scenario.size_limits import check_size
from fmjax.scenario.writing import check_destination
from fmjax.sources.making import Draft, OnProgress, Source, unwatched
from fmjax.sources.models import load_curves, model_record
from fmjax.sources.recipe import is_made_already, recipe_of
from fmjax.stations.lists import Stations, read_stations
from fmjax.stations.placement import check_placement
from fmjax.tables.csv_text import write_csv
from fmjax.tables.origin import listed
from fmjax.tables.records import file_record

_LEFT_OUT_FILE = "stations_left_out.csv"
_FILE_KEYS = ("pixels", "borders", "population")
_CAVEAT = (
    "The fields were predicted by a model that knows no terrain. They serve for screening; "
    "a negotiation needs fields imported from a planning tool."
)
_PATHS_WORTH_SAMPLING = 50_000_000
_CELLS_WORTH_SAMPLING = 200_000
_SAMPLED_PIXELS = 256
_SAMPLED_STATIONS = 2000
_DISK_BYTES_PER_FIELD = 6
_MEMORY_BYTES_PER_FIELD = 20


@dataclass(frozen=True)
class Prediction(Source):
    """What to predict: station lists, and either a table of `pixels` or `borders` with an `area`."""

    stations: Sequence[str]
    propagation: Propagation = field(default_factory=LongleyRice)
    floor_dbuvm: float = -10.0  # even as a co-channel nuisance, this is 19 dB below the minimum for stereo
    default_height_m: float = 37.5
    terrain_altitude_m: float | None = None
    preset: str = "auto"
    station_countries: Sequence[str] = ()

    def __post_init__(self) -> None:
        for key in ("stations", "station_countries"):
            if isinstance(getattr(self, key), str | Path):
                object.__setattr__(self, key, [getattr(self, key)])
        if not self.stations:
            raise InputError("stations is empty: name one station list or several.")
        super().__post_init__()
        if not self.pixels and (
            missing := [key for key in ("borders", "area", "pixel_km") if getattr(self, key) is None]
        ):
            raise InputError(
                "Give pixels=TABLE, or borders=FILE with area=[west,south,east,north] and pixel_km=SIZE. "
                f"Missing: {', '.join(missing)}."
            )
        check_range("floor_dbuvm", self.floor_dbuvm, -100, 100)
        check_range("default_height_m", self.default_height_m, 1, 3000)
        check_range("terrain_altitude_m", self.terrain_altitude_m or 0, -500, 9000)


def write_prediction(
    prediction: Prediction, folder: str | Path, overwrite: bool = False, on_progress: OnProgress = unwatched
) -> tuple[str, ...]:
    """Write the scenario, whole or not at all, and return a sentence for each thing assumed, left out or made."""
    folder = Path(folder).expanduser()
    inputs = [*prediction.stations, *(getattr(prediction, key) for key in _FILE_KEYS)]
    check_destination(folder, overwrite=True, inputs=inputs)
    lists, model = [file_record(path) for path in prediction.stations], model_record(prediction.propagation)
    recipe = recipe_of(Prediction, prediction, _FILE_KEYS, stations=lists, propagation=model)
    if not overwrite and is_made_already(folder, recipe):
        return (f"{folder} already holds this prediction.",)

    borders = prediction.read_borders()
    stations = read_stations(
        prediction.stations, prediction.tables, prediction.preset, prediction.station_countries, borders
    )
    _check_room_for_grid(prediction, stations, borders, folder)
    notes: list[str] = []
    pixels = prediction.peopled(prediction.located_pixels(borders, notes), notes)
    for number, rows in stations.used.groupby("list"):
        check_placement(rows, stations.origins[number], pixels, borders)
    on_progress("Preparing the model", 0.0)
    curves = load_curves(prediction.propagation, prediction.tables)
    stations = _heard(stations, pixels, curves, prediction)
    used = _with_heights(stations.used, prediction)
    transmitters = complete_transmitters(used)
    notes += [*stations.notes(), *_height_notes(stations.used, prediction), *reconcile(transmitters, pixels)]
    home = _checked_home(prediction.home, transmitters, pixels, notes)
    _check_room(len(used), len(pixels), _count_fields(used, pixels, curves, prediction.floor_dbuvm), folder)

    def batches() -> Iterator[FieldBatch]:
        for batch in predict_fields(used, pixels, curves, prediction.floor_dbuvm):
            yield batch
            on_progress("Predicting", (batch.transmitter[-1] + 1) / len(used))

    draft = Draft("predict", recipe, _CAVEAT, home, transmitters, pixels, notes)
    made = draft.write(batches(), folder, prediction.name, overwrite)
    write_csv(stations.left_out(), folder / _LEFT_OUT_FILE)
    return (*notes, f"{made} {_LEFT_OUT_FILE} lists the stations not used.", _CAVEAT)


def _with_heights(stations: pd.DataFrame, prediction: Prediction) -> pd.DataFrame:
    """A missing effective height is estimated from the mast, or failing that is the default."""
    estimate_m = stations["mast_height_m"]
    if prediction.terrain_altitude_m is not None:
        estimate_m = estimate_m + (stations["site_altitude_m"] - prediction.terrain_altitude_m).clip(lower=0).fillna(0)
    return stations.assign(height_m=stations["height_m"].fillna(estimate_m).fillna(prediction.default_height_m))


def _height_notes(stations: pd.DataFrame, prediction: Prediction) -> list[str]:
    masts_m = stations.loc[stations["height_m"].isna(), "mast_height_m"]
    estimate = (
        "the mast's height, which understates hilltop sites (see terrain_altitude_m)"
        if prediction.terrain_altitude_m is None
        else f"the mast's height plus the site's rise above {prediction.terrain_altitude_m:g} m"
    )
    counts = {
        estimate: masts_m.notna().sum(),
        f"default_height_m={prediction.default_height_m:g}": masts_m.isna().sum(),
    }
    return [
        f"For {count:,} of the stations, no effective height is given: took {how}."
        for how, count in counts.items()
        if count
    ]


def _heard(stations: Stations, pixels: pd.DataFrame, curves: FieldCurves, prediction: Prediction) -> Stations:
    if len(used := _with_heights(stations.used, prediction)):
        unheard = used.index[~within_reach(used, pixels, curves, prediction.floor_dbuvm)]
        stations = stations.leaving_out(unheard, f"below floor_dbuvm={prediction.floor_dbuvm:g} at every pixel")
    if stations.used.empty:
        raise InputError(
            "No station reaches the pixels. Check the area, the coordinates and the unit of power.\n"
            + "\n".join(stations.notes())
        )
    return stations


def _checked_home(home: str, transmitters: pd.DataFrame, pixels: pd.DataFrame, notes: list[str]) -> str:
    home = resolve_home(home, transmitters, pixels)
    on_air, on_land = (set(table["country"].unique()) for table in (transmitters, pixels))
    if home not in on_air or not on_air & on_land:
        raise InputError(
            f"With home={home}, the stations in reach are in {listed(sorted(on_air))} and the pixels in "
            f"{listed(sorted(on_land))}. Add the missing country's list, or spell the countries alike "
            "(borders_key= chooses the polygons' attribute)."
        )
    if not (on_air & on_land) - {home}:
        notes.append("No foreign country has both stations and pixels, so there is nothing to protect yet.")
    return home


def _check_room_for_grid(prediction: Prediction, stations: Stations, borders: Borders | None, folder: Path) -> None:
    """Judge a large grid by a few of its cells, since laying it out takes long."""
    if not borders or prediction.area is None or prediction.pixel_km is None or stations.used.empty:
        return
    grid = Grid.over(Area.of(prediction.area), prediction.pixel_km)
    if len(grid) <= _CELLS_WORTH_SAMPLING:
        return
    sample = grid.on_land(borders, np.random.default_rng(0).integers(len(grid), size=_SAMPLED_PIXELS))
    if len(sample):
        used, curves = _with_heights(stations.used, prediction), load_curves(prediction.propagation, prediction.tables)
        counts = len(sample), _count_heard(used, sample, curves, prediction.floor_dbuvm)
        pixels, fields = (count * len(grid) // _SAMPLED_PIXELS for count in counts)
        _check_room(len(used), pixels, fields, folder)


def _count_fields(stations: pd.DataFrame, pixels: pd.DataFrame, curves: FieldCurves, floor_dbuvm: float) -> int:
    """An estimate, or for a small job an upper bound."""
    if (paths := len(stations) * len(pixels)) <= _PATHS_WORTH_SAMPLING:
        return paths
    sample = pixels.sample(min(_SAMPLED_PIXELS, len(pixels)), random_state=0)
    return _count_heard(stations, sample, curves, floor_dbuvm) * len(pixels) // len(sample)


def _count_heard(stations: pd.DataFrame, pixels: pd.DataFrame, curves: FieldCurves, floor_dbuvm: float) -> int:
    some = stations.sample(min(_SAMPLED_STATIONS, len(stations)), random_state=0)
    heard = sum(len(batch.pixel) for batch in predict_fields(some, pixels, curves, floor_dbuvm))
    return heard * len(stations) // len(some)


def _check_room(transmitters: int, pixels: int, count: int, folder: Path) -> None:
    """Refuse a scenario of `count` fields that is past the limits, or could not be stored or read back."""
    check_size(transmitters, pixels, count, "The prediction")
    check_memory(count * _MEMORY_BYTES_PER_FIELD, f"The prediction would make about {count:,} fields. Reading them")
    disk = next(path for path in (folder.resolve(), *folder.resolve().parents) if path.exists())
    if (needed := count * _DISK_BYTES_PER_FIELD) > (free := shutil.disk_usage(disk).free):
        raise InputError(
            f"About {count:,} fields need {needed / 1e9:.1f} GB under {folder}, and {free / 1e9:.1f} GB is free. "
            "Use a smaller area, larger pixels or a higher floor_dbuvm."
        )
