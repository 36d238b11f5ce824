"""The pixels of a raster import for which the user gives none."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from fmjax.errors import InputError
from fmjax.geo.geography import Borders, Degrees
from fmjax.geo.pixels import Area
from fmjax.geo.rasters import Grid, Points, Raster
from fmjax.memory import check_memory
from fmjax.scenario.frames import complete_pixels
from fmjax.scenario.size_limits import check_size

_BYTES_PER_CELL = 400
_ACROSS = np.linspace(0, 1, 9)


def raster_pixels(
    rasters: Sequence[Raster], borders: Borders, area: Area | None, pixel_km: float | None
) -> tuple[pd.DataFrame, tuple[str, ...]]:
    """The cells of the finest raster's grid, carried on over the other rasters, that lie in some country.

    Rasters on that grid thus keep every value. With `pixel_km` its cells are stretched to that size.
    """
    grids = list(dict.fromkeys(raster.grid for raster in rasters))
    # Rounded, so that the projection's slight changes of scale do not choose among equal grids.
    finest = min(grids, key=lambda grid: round(float(np.log(grid.cell_km().prod())), 1))
    latitude, longitude = _lattice(finest, grids, area, pixel_km)
    points, kept = Points(latitude, longitude), np.zeros(len(latitude), bool)
    for grid in grids:
        kept[points.cells(grid)[0]] = True
    if area:
        kept &= area.holds(latitude, longitude)
    pixels = pd.DataFrame({"latitude": latitude[kept], "longitude": longitude[kept]})
    pixels["country"] = borders.country_of(latitude[kept], longitude[kept])
    outside = int((pixels["country"] == "").sum())
    if outside == len(pixels):
        centre = np.concatenate(finest.degrees(np.array([finest.width / 2]), np.array([finest.height / 2])))
        raise InputError(
            f"No cell of the rasters lies in a country of borders{' within area' if area else ''}. They lie around "
            f"latitude {centre[0]:.2f}, longitude {centre[1]:.2f}: if that is wrong, so is their CRS."
        )
    pixels = pixels[pixels["country"] != ""]
    name = next(raster.path.name for raster in rasters if raster.grid == finest)
    size = " by ".join(f"{side:.3g}" for side in ([pixel_km] * 2 if pixel_km else finest.cell_km()))
    notes = [f"Laid pixels of {size} km along the grid of {name} (see pixel_km)."]
    notes += [f"Left out {outside:,} cells that lie in no country of borders."] if outside else []
    return complete_pixels(pixels.assign(id=[f"P{number + 1}" for number in range(len(pixels))])), tuple(notes)


def _lattice(finest: Grid, grids: list[Grid], area: Area | None, pixel_km: float | None) -> tuple[Degrees, Degrees]:
    """Cell centres over the box, in the finest grid's columns and rows, that holds the rasters and lies in the area."""
    across, down = (axis.ravel() for axis in np.meshgrid(_ACROSS, _ACROSS))
    boxes = np.array([_box(finest, *grid.degrees(across * grid.width, down * grid.height)) for grid in grids])
    low, high = np.fmin.reduce(boxes[:, 0]), np.fmax.reduce(boxes[:, 1])
    if area:
        box = _box(finest, area.south + down * (area.north - area.south), area.west + across * area.width_deg)
        low, high = np.fmax(low, box[0]), np.fmin(high, box[1])
    step = pixel_km / finest.cell_km() if pixel_km else np.ones(2)
    first = np.floor(low / step + 1e-3)
    columns, rows = (max(int(count), 0) for count in np.ceil(high / step - 1e-3) - first)
    where = f"A grid of {(step * finest.cell_km()).mean():.3g} km over the rasters (see pixel_km and area)"
    check_size(pixels=columns * rows, where=where)
    check_memory(columns * rows * _BYTES_PER_CELL, where)
    column, row = np.meshgrid(np.arange(columns) + first[0] + 0.5, np.arange(rows) + first[1] + 0.5)
    latitude, longitude = finest.degrees(column.ravel() * step[0], row.ravel() * step[1])
    return latitude.round(7), longitude.round(7)


def _box(grid: Grid, latitude: Degrees, longitude: Degrees) -> np.ndarray:
    """The least and the greatest column and row of some points."""
    cells = np.column_stack(grid.position(*grid.project(latitude, longitude)))
    return np.array([np.fmin.reduce(cells), np.fmax.reduce(cells)])
