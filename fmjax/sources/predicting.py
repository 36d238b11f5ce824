"""From station lists to a scenario folder."""

from collections.abc import Iterator
from dataclasses import replace
from importlib.metadata import version
from pathlib import Path

import numpy as np
import pandas as pd
import xxhash

from fmjax.errors import InputError
from fmjax.geo.geography import Borders
from fmjax.geo.pixels import Grid
from fmjax.jax_rules import usual_jax_rules
from fmjax.propagation.itm import LongleyRice
from fmjax.propagation.p1812.settings import P1812
from fmjax.propagation.polarised import crossed
from fmjax.scenario.countries import refuse_two_spellings
from fmjax.scenario.fields import FieldBatch
from fmjax.scenario.frames import complete_transmitters, reconcile, resolve_home
from fmjax.scenario.writing import check_destination
from fmjax.sources.landscape import BEYOND, beyond_words
from fmjax.sources.making import Draft, OnProgress, unwatched
from fmjax.sources.models import caveat, model_record, open_terrain, rough_curves
from fmjax.sources.part_making import make_parts
from fmjax.sources.parts import Heard, Parts, check_unfinished, kept_parts
from fmjax.sources.prediction import Prediction
from fmjax.sources.recipe import is_made_already, recipe_of
from fmjax.sources.room import check_room, check_room_for_grid
from fmjax.sources.seen import Sight
from fmjax.sources.siting import Sited, site_stations, some_left, too_weak
from fmjax.stations.heights import without_terrain
from fmjax.stations.lists import Stations, read_stations
from fmjax.tables.csv_text import write_csv
from fmjax.tables.origin import listed
from fmjax.tables.records import file_record

_LEFT_OUT_FILE = "stations_left_out.csv"
_FILE_KEYS = ("pixels", "borders", "population")
_FIELDS_PER_BATCH = 1_000_000


@usual_jax_rules()
def write_prediction(
    prediction: Prediction, folder: str | Path, overwrite: bool = False, on_progress: OnProgress = unwatched
) -> tuple[str, ...]:
    """Write the scenario, whole or not at all, and return a sentence for each thing assumed, left out or made."""
    folder, model = Path(folder).expanduser(), prediction.propagation
    inputs = [*prediction.stations, *(getattr(prediction, key) for key in _FILE_KEYS)]
    check_destination(folder, overwrite=True, inputs=inputs)
    lists = [file_record(path) for path in prediction.stations]
    recipe = recipe_of(Prediction, prediction, _FILE_KEYS, stations=lists, propagation=model_record(model))
    if not overwrite:
        if is_made_already(folder, recipe):
            return (f"{folder} already holds this prediction.",)
        check_unfinished(folder, recipe)

    notes: list[str] = []
    sited, pixels, borders = _read(prediction, folder, notes, on_progress)
    sited.stations.check_some_of(prediction.home)
    notes += reconcile(sited.used, pixels, replace(prediction.tables, distinct_countries=True))
    home = _checked_home(prediction.home, sited.used, pixels, [])
    if not prediction.tables.distinct_countries:
        # A country whose listed stations are all left out is spelt rightly.
        unlisted = ~pixels["country"].isin(set(sited.stations.rows["country"]) - set(sited.used["country"]))
        refuse_two_spellings(sited.used, pixels[unlisted])
    sight = Sight.of(pixels, prediction, borders, sited.relief, home, notes)
    with kept_parts(folder, recipe, _layout(sited.used, sight.places)) as parts:
        resumed = len(parts.tallies)
        make_parts(sited.field_maker(prediction, sight), sited.used, sight, prediction.floor_dbuvm, parts, on_progress)

        on_progress("Writing", 1.0)
        stations, warning = _accounted(sited, pixels, parts, prediction, notes)
        notes += stations.notes()
        used = sited.used.loc[stations.used.index].copy()
        _checked_home(home, used, pixels, notes)
        if isinstance(model, LongleyRice | P1812) and (own := crossed(used, model.polarisation).sum()):
            notes.append(f"Each station's own polarisation was used, which for {own:,} is not {model.polarisation}.")
        if borders:
            used["seen_share"] = sight.seen_shares(used, parts)
            notes.append(sight.note(used, parts))
        heights = used[["site_altitude_m", "mast_height_m"]].reset_index(drop=True)
        transmitters = complete_transmitters(used).join(heights)
        draft = Draft("predict", recipe, caveat(model) + warning, home, transmitters, pixels, notes, sited.relief)
        made = draft.write(_batches(parts, used, len(pixels)), folder, prediction, overwrite)
        write_csv(stations.left_out(), folder / _LEFT_OUT_FILE)
    kept = [f"Took up the fields of {resumed:,} stations from an interrupted run."] if resumed else []
    return (*notes, *kept, f"{made} {_LEFT_OUT_FILE} lists the stations not used.", draft.caveat)


def _read(
    prediction: Prediction, folder: Path, notes: list[str], on_progress: OnProgress
) -> tuple[Sited, pd.DataFrame, Borders | None]:
    """Whatever can refuse a job for its size comes before whatever takes long."""
    grid = Grid.over(prediction.box, prediction.pixel_km) if prediction.box and prediction.pixel_km else None
    terrain, borders = open_terrain(prediction.propagation), prediction.read_borders()
    stations = read_stations(
        prediction.stations, prediction.tables, prediction.preset, prediction.station_countries, borders
    )
    stations.check_some_of(prediction.home)
    likely = stations.used
    if terrain and isinstance(prediction.propagation, P1812):
        likely = likely[terrain.may_hold(likely)]
    if grid and borders:
        check_room_for_grid(prediction, grid, likely, borders, folder)
    pixels = prediction.located_pixels(borders, notes)
    check_room(prediction, likely, pixels, folder)
    pixels = prediction.peopled(pixels, notes)
    stations = stations.placed(pixels, borders)
    on_progress("Reading the terrain" if terrain else "Preparing the model", 0.0)
    return site_stations(prediction, stations, pixels, borders, terrain, notes), pixels, borders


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


def _accounted(
    sited: Sited, pixels: pd.DataFrame, parts: Parts, prediction: Prediction, notes: list[str]
) -> tuple[Stations, str]:
    """The lists once the terrain has shown which stations count, and what a reader of the report must know of it."""
    stations = sited.stations
    if sited.relief:
        stations = stations.leaving_out(
            pd.Index([row for row, tally in parts.tallies.items() if tally.leaves_terrain]), BEYOND
        )
        unheard = [label for label in stations.used.index if not parts.tallies[label].fields]
        stations = stations.leaving_out(pd.Index(unheard), too_weak(prediction))
    beyond = stations.rows[stations.rows["left_out"] == BEYOND]
    if beyond.empty:
        return some_left(stations), ""
    beyond = without_terrain(beyond, prediction.default_height_m, prediction.terrain_altitude_m)
    note, warning = beyond_words(beyond, pixels, rough_curves(prediction.propagation, prediction.tables))
    notes.append(note)
    return some_left(stations), warning


def _layout(used: pd.DataFrame, places: pd.DataFrame) -> str:
    """What stored parts depend on besides the recipe."""
    numbers = np.append(used.index, places[["latitude", "longitude"]].to_numpy(float).round(6))
    return f"fmjax {version('fmjax')} {xxhash.xxh3_64_hexdigest(numbers.tobytes())}"


def _batches(parts: Parts, used: pd.DataFrame, pixel_count: int) -> Iterator[FieldBatch]:
    size = max(1, _FIELDS_PER_BATCH * len(used) // max(1, sum(parts.tallies[label].fields for label in used.index)))
    for first in range(0, len(used), size):
        fields = [parts[label].split(pixel_count)[0] for label in used.index[first : first + size]]
        rows = np.arange(first, first + len(fields), dtype=np.int32).repeat([len(each.place) for each in fields])
        heard = Heard._make(map(np.concatenate, zip(*fields, strict=True)))
        yield FieldBatch(rows, heard.place, heard.median_dbuvm, heard.tropo_dbuvm)
