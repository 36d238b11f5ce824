"""The terrain under a prediction: reading what is needed of it, and what becomes of stations and pixels beyond it."""

import pandas as pd

from fmjax.errors import InputError
from fmjax.geo.geography import Borders
from fmjax.geo.mosaic import lattice_over
from fmjax.geo.pixels import Area, pixel_width_km
from fmjax.geo.relief import Relief
from fmjax.geo.terrain import TerrainFiles, read_relief
from fmjax.geo.zones import land_in, land_under
from fmjax.propagation.base import FieldCurves
from fmjax.propagation.fields import strongest_dbuvm
from fmjax.tables.doubts import Doubt
from fmjax.tables.origin import listed

BEYOND = "its paths leave the terrain"
_AROUND_A_SITE_KM = 20.0  # takes in the terrain that effective heights refer to
_DISTURBING_DBUVM = 17.0  # at 1% of time, a co-channel nuisance that reaches the minimum field for stereo


def read_landscape(
    files: TerrainFiles,
    stations: pd.DataFrame,
    pixels: pd.DataFrame,
    borders: Borders | None,
    margin_km: float,
    finest_km: float,
    notes: list[str],
) -> Relief:
    """The relief under the paths from the stations to the pixels, and for `margin_km` around the pixels."""
    around = pd.concat([stations[files.may_hold(stations)], Area.around(pixels).padded(margin_km).corners()])
    lattice = lattice_over(files.heights, Area.around(around).with_paths().padded(_AROUND_A_SITE_KM), finest_km)
    relief = None
    if lattice:
        land = land_in(borders, lattice) if borders else land_under(pixels, pixel_width_km(pixels), lattice)
        relief = read_relief(files, lattice, land, notes)
    missed = pixels if relief is None else pixels[~relief.covers(pixels)]
    if relief is None or len(missed):
        tiles = Area.around(pd.concat([tile.area.corners() for tile in files.heights]))
        raise InputError(
            f"propagation.terrain misses {len(missed):,} of the {len(pixels):,} pixels, in {Area.around(missed)}; its "
            f"files lie in {tiles}. The pixels need heights over {_needed(pixels)}, and the stations around them "
            "need more. Add the missing tiles, or choose a smaller area."
        )
    return relief


def refuse_among_pixels(beyond: pd.DataFrame, pixels: pd.DataFrame, always: bool = False) -> None:
    """Stations whose paths leave the terrain can be done without only if they stand outside the study."""
    inside = beyond if always else beyond[Area.around(pixels).holds(beyond["latitude"], beyond["longitude"])]
    if len(inside):
        raise InputError(
            f"The paths of {listed(inside['id'].tolist())} to the pixels leave propagation.terrain. It needs heights "
            f"all over {_needed(pixels, inside)}: add the missing tiles, or fill its voids."
        )


def beyond_words(beyond: pd.DataFrame, pixels: pd.DataFrame, rough: FieldCurves) -> tuple[str, str]:
    """A note that names the stations left out and the box that would take them in, and a caveat for the report."""
    strongest = strongest_dbuvm(beyond, pixels, rough)
    beyond, count = beyond.iloc[(-strongest).argsort(kind="stable")], int((strongest >= _DISTURBING_DBUVM).sum())
    left_out = f"Left out {len(beyond):,} of the stations, whose paths leave the terrain"
    estimate = f"By a rough estimate, {count:,} of them could disturb reception in the area"
    needed = f", and those need {_needed(pixels, beyond[:count])}" if 0 < count < len(beyond) else ""
    note = (
        f"{left_out}: {listed(beyond['id'].tolist())}. They need heights over {_needed(pixels, beyond)}. "
        f"{estimate}{needed}."
    )
    return (Doubt(note), f" {left_out}. {estimate}.") if count else (note, "")


def _needed(*tables: pd.DataFrame) -> Area:
    return Area.around(pd.concat([table[["latitude", "longitude"]] for table in tables])).with_paths().padded(2)
