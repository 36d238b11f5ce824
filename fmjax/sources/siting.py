"""Which stations take part in a prediction, how high they stand, and the model that gives their fields."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from fmjax.errors import InputError
from fmjax.geo.geography import Borders
from fmjax.geo.outskirts import OUTSKIRTS_KM
from fmjax.geo.relief import Relief
from fmjax.geo.terrain import TerrainFiles
from fmjax.propagation.base import KILOWATT_DBW, POLARISATIONS, FieldCurves, free_space_km
from fmjax.propagation.fields import CurveFields, FieldMaker, nearest_km, strongest_dbuvm
from fmjax.propagation.itm import LongleyRice
from fmjax.propagation.p1812.fields import TerrainFields
from fmjax.propagation.p1812.settings import P1812
from fmjax.propagation.polarised import PolarisedCurves, crossed
from fmjax.sources.landscape import BEYOND, read_landscape, refuse_among_pixels
from fmjax.sources.models import load_curves
from fmjax.sources.prediction import Prediction
from fmjax.sources.seen import Sight
from fmjax.stations.heights import effective_heights_m, notes_without_terrain, on_terrain, without_terrain
from fmjax.stations.lists import Stations
from fmjax.tables.origin import listed

_HIGHEST_ANTENNA_M = 3000.0
_FINEST_CELL_STEPS = 1 / 8  # finer terrain would not change a profile


@dataclass(frozen=True, eq=False)
class Sited:
    """The lists with more rows left out, and the rows that are used, with their heights."""

    stations: Stations
    used: pd.DataFrame
    relief: Relief | None
    curves: FieldCurves | None  # of any model but P.1812

    def field_maker(self, prediction: Prediction, sight: Sight) -> FieldMaker:
        """The model over the pixels and the outskirts, where only the home stations' service areas matter."""
        model, used, relief = prediction.propagation, self.used, self.relief
        if self.curves is not None:
            return CurveFields(self.curves, used, sight.places, _heights_by_bearing_m(used, relief) if relief else None)
        assert isinstance(model, P1812) and relief
        reach_km = free_space_km(sight.protection.min_field_dbuvm + KILOWATT_DBW - used["erp_dbw"])
        beyond_km = reach_km.where(used["country"] == sight.home, 0)
        used = used.assign(
            beyond_km=beyond_km, vertical=crossed(used, model.polarisation) ^ (model.polarisation == "vertical")
        )
        return TerrainFields(model, relief, used, sight.places, sight.pixel_count)


def site_stations(
    prediction: Prediction,
    stations: Stations,
    pixels: pd.DataFrame,
    borders: Borders | None,
    terrain: TerrainFiles | None,
    notes: list[str],
) -> Sited:
    """Leave out the stations that are out of reach, and give the others their heights."""
    model, guesses = prediction.propagation, (prediction.default_height_m, prediction.terrain_altitude_m)

    def heard(stations: Stations, used: pd.DataFrame, curves: FieldCurves) -> Stations:
        unheard = strongest_dbuvm(used, pixels, curves) < prediction.floor_dbuvm
        return some_left(stations.leaving_out(used.index[unheard], too_weak(prediction)))

    def landscape(used: pd.DataFrame, spacing_km: float) -> Relief:
        assert terrain
        margin_km = OUTSKIRTS_KM if borders else 0
        return read_landscape(terrain, used, pixels, borders, margin_km, _FINEST_CELL_STEPS * spacing_km, notes)

    used = some_left(stations).used
    if isinstance(model, P1812):
        far = used.index[nearest_km(used, pixels) > model.max_distance_km]
        stations = stations.leaving_out(far, f"farther than propagation.max_distance_km={model.max_distance_km:g}")
        relief = landscape(used := some_left(stations).used, model.spacing_km)
        refuse_among_pixels(beyond := used[~relief.covers(used)], pixels)
        stations = stations.leaving_out(beyond.index, BEYOND)
        if stations.used.empty:
            refuse_among_pixels(beyond, pixels, always=True)
        return Sited(stations, on_terrain(stations.used, relief, prediction.default_height_m, notes), relief, None)

    curves = load_curves(model, prediction.tables)
    if isinstance(model, LongleyRice) and crossed(used, model.polarisation).any():
        opposite = replace(model, polarisation=POLARISATIONS[1 - POLARISATIONS.index(model.polarisation)])
        curves = PolarisedCurves(curves, opposite.tabulate(), model.polarisation)
    if not terrain:
        stations = heard(stations, without_terrain(used, *guesses), curves)
        notes += notes_without_terrain(stations.used, *guesses)
        return Sited(stations, without_terrain(stations.used, *guesses), None, curves)
    stations = heard(stations, used.assign(height_m=_HIGHEST_ANTENNA_M, mast_height_m=np.nan), curves)
    relief = landscape(used := stations.used, P1812.spacing_km)
    if not (covered := relief.covers(used)).all():
        stations = heard(stations, without_terrain(used[~covered], *guesses), curves)
        covered = relief.covers(used := stations.used)
    if len(off := used[~covered]):
        notes.append(
            f"{len(off):,} of the stations stand beyond the terrain, and keep one effective height in every "
            f"direction: {listed(off['id'].tolist())}."
        )
        notes += notes_without_terrain(off, *guesses)
    on = [on_terrain(used[covered], relief, prediction.default_height_m, notes)] if covered.any() else []
    return Sited(stations, pd.concat([*on, without_terrain(off, *guesses)]).sort_index(), relief, curves)


def too_weak(prediction: Prediction) -> str:
    """The reason for leaving out a station that no pixel hears."""
    return f"below floor_dbuvm={prediction.floor_dbuvm:g} at every pixel"


def some_left(stations: Stations) -> Stations:
    """The stations, unless all are left out."""
    if stations.used.empty:
        raise InputError(
            "No station reaches the pixels. Check the area, the coordinates and the unit of power.\n"
            + "\n".join(stations.notes())
        )
    return stations


def _heights_by_bearing_m(used: pd.DataFrame, relief: Relief) -> np.ndarray:
    return np.where(relief.covers(used)[:, None], effective_heights_m(used, relief), used[["height_m"]])
