"""From a planner's tables or rasters to a scenario folder."""

import hashlib
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from fmjax.errors import InputError
from fmjax.geo.raster_pixels import raster_pixels
from fmjax.geo.rasters import Points, Raster, open_raster
from fmjax.memory import check_memory
from fmjax.scenario.fields import FieldBatch, batches_of, read_fields
from fmjax.scenario.frames import complete_transmitters, read_pixels, read_with_ids, reconcile, resolve_home
from fmjax.scenario.size_limits import check_size
from fmjax.scenario.writing import check_destination
from fmjax.sources.field_rasters import TRANSMITTERS_WITH_FILES, find_rasters, raster_names, sample_rasters
from fmjax.sources.making import Draft, OnProgress, Source, unwatched
from fmjax.sources.recipe import is_made_already, recipe_of
from fmjax.tables.records import file_record

_FILE_KEYS = ("transmitters", "pixels", "fields", "borders", "population")
_RASTER_ONLY_KEYS = ("tropo_rasters", "borders", "area", "pixel_km", "crs", "nodata", "borders_key")
_CAVEAT = "The fields were imported as the user supplied them. The figures are no better than their prediction."
_FIELDS_WORTH_ESTIMATING = 50_000_000
_SAMPLED_PIXELS = 2000
_SAMPLED_RASTERS = 20


@dataclass(frozen=True)
class Import(Source):
    """What to import: transmitters, and either `pixels` with `fields`, or `rasters` with `borders` or `pixels`."""

    transmitters: str
    fields: str | None = None
    rasters: str | None = None
    tropo_rasters: str | None = None
    crs: str | None = None  # of rasters that name none
    nodata: float | None = None  # means no signal, besides the value that a raster declares

    def __post_init__(self) -> None:
        if bool(self.fields) == bool(self.rasters):
            raise InputError("Give either fields=TABLE with pixels=TABLE, or rasters=FOLDER with borders=FILE.")
        if self.fields and not self.pixels:
            raise InputError("fields needs the table of the pixels that it names. Give pixels=TABLE.")
        if self.fields and (unused := [key for key in _RASTER_ONLY_KEYS if getattr(self, key) is not None]):
            raise InputError(f"{unused[0]} applies to rasters, not to a table of fields. Leave it out.")
        if not (self.borders or self.pixels):
            raise InputError("rasters needs the countries' polygons. Give borders=FILE, or your own pixels=TABLE.")
        super().__post_init__()


def write_import(
    source: Import, folder: str | Path, overwrite: bool = False, on_progress: OnProgress = unwatched
) -> tuple[str, ...]:
    """Write the scenario, whole or not at all, and return a sentence for each thing assumed, left out or made."""
    folder = Path(folder).expanduser()
    check_destination(folder, overwrite=True, inputs=[getattr(source, key) for key in _FILE_KEYS])
    table = read_with_ids(source.transmitters, TRANSMITTERS_WITH_FILES, source.tables)
    transmitters, notes = complete_transmitters(table.frame), list(table.notes)
    steady, tropo = _rasters(source, raster_names(table.frame), notes, on_progress)
    recipe = _recipe(source, steady, tropo)
    if not overwrite and is_made_already(folder, recipe):
        return (f"{folder} already holds this import.",)

    pixels = _pixels(source, steady, notes)
    notes += reconcile(transmitters, pixels, source.tables)
    home = resolve_home(source.home, transmitters, pixels)
    batches: Iterable[FieldBatch]
    if source.fields:
        checked, field_notes = read_fields(source.fields, transmitters["id"], pixels["id"], source.tables)
        batches, notes = batches_of(checked), [*notes, *field_notes]
    else:
        _check_room(steady, pixels, source.nodata, has_tropo=tropo is not None)
        batches = sample_rasters(
            steady, tropo, pixels, source.nodata, notes, lambda s: on_progress("Sampling", s), source.trust_rasters
        )
    draft = Draft("import", recipe, _CAVEAT, home, transmitters, pixels, notes)
    made = draft.write(batches, folder, source, overwrite)
    return (*notes, made)


def _rasters(
    source: Import, names: list[str], notes: list[str], on_progress: OnProgress
) -> tuple[list[Raster], list[Raster | None] | None]:
    """Each transmitter's raster at 50% of time and, if any are given, at 1%."""
    if not source.rasters:
        return [], None
    steady = []
    for path in filter(None, find_rasters(source.rasters, names, notes, required=True)):
        steady.append(open_raster(path, source.crs, source.trust_rasters))
        on_progress(f"Opening raster {len(steady):,} of {len(names):,}", 0.0)
    if not source.tropo_rasters:
        return steady, None
    paths = find_rasters(source.tropo_rasters, names, notes, required=False)
    return steady, [open_raster(path, source.crs, source.trust_rasters) if path else None for path in paths]


def _pixels(source: Import, rasters: list[Raster], notes: list[str]) -> pd.DataFrame:
    borders = source.read_borders()
    if source.pixels and source.fields:
        pixels, assumed = read_pixels(source.pixels, source.tables)
    elif source.pixels or (source.area and source.pixel_km):
        pixels, assumed = source.located_pixels(borders, notes), ()
    else:
        assert borders is not None
        pixels, assumed = raster_pixels(rasters, borders, source.box, source.pixel_km)
    notes += assumed
    return source.peopled(pixels, notes)


def _check_room(rasters: list[Raster], pixels: pd.DataFrame, nodata: float | None, has_tropo: bool) -> None:
    """Refuse at once a scenario that could not be read back, judging by a few rasters at a few pixels."""
    if len(rasters) * len(pixels) < _FIELDS_WORTH_ESTIMATING:
        return
    some = pixels.sample(min(len(pixels), _SAMPLED_PIXELS), random_state=0)
    points = Points(some["latitude"].to_numpy(), some["longitude"].to_numpy())
    few = rasters[:: max(1, len(rasters) // _SAMPLED_RASTERS)]
    share = np.mean([~np.isnan(raster.sample(points, nodata)) for raster in few])
    count = round(share * len(rasters) * len(pixels))
    where = "The import (see pixel_km and area)"
    check_size(fields=count, where=where)
    check_memory(count * (20 if has_tropo else 12), f"{where} would make about {count:,} fields. Reading them")


def _recipe(source: Import, steady: list[Raster], tropo: list[Raster | None] | None) -> dict[str, Any]:
    nodata = None if source.nodata is None else str(source.nodata)  # NaN does not equal itself
    return recipe_of(Import, source, _FILE_KEYS, rasters=_record(steady), tropo_rasters=_record(tropo), nodata=nodata)


def _record(rasters: Sequence[Raster | None] | None) -> str | None:
    """One hash of many rasters. The grid counts too, since it may come from a file beside the raster."""
    records = [f"{file_record(raster.path)} {raster.grid}" for raster in rasters or () if raster]
    digest = hashlib.sha256("\n".join(records).encode()).hexdigest()[:16]
    return f"{len(records)} files (sha256 {digest})" if records else None
