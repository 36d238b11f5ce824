"""The pixels of a prediction: from a table, or laid over an area."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd
from jaxtyping import Bool, Int

from fmjax.errors import InputError, check_range
from fmjax.geo.geography import Borders, Degrees, require_geo, wrap_longitude
from fmjax.memory import check_memory
from fmjax.scenario.frames import complete_pixels
from fmjax.scenario.schema import PIXELS
from fmjax.scenario.size_limits import check_size
from fmjax.tables.reader import TableOptions, read_table

_BYTES_PER_GRID_CELL = 400
_AREA_FORM = "Write area=[west,south,east,north] in degrees, east and north positive."


@dataclass(frozen=True)
class Area:
    """A box in degrees. It runs eastwards from `west`, across 180 if need be."""

    west: float
    south: float
    east: float
    north: float

    @staticmethod
    def of(edges: Sequence[float]) -> "Area":
        """The box with these four edges, checked."""
        shown = f"area=[{','.join(f'{edge:g}' for edge in edges)}]"
        if len(edges) != 4:
            raise InputError(f"{shown} does not have four numbers. {_AREA_FORM}")
        area = Area(*edges)
        if not (-90 <= area.south < area.north <= 90 and -180 <= area.west <= 360 and -180 <= area.east <= 360):
            raise InputError(f"{shown} is impossible: south must be below north, and both within 90. {_AREA_FORM}")
        if not 0 < area.width_deg <= 180:
            raise InputError(f"{shown} is {area.width_deg:g} degrees wide, eastwards from its west edge. {_AREA_FORM}")
        return area

    @property
    def width_deg(self) -> float:
        """Degrees of longitude from the west edge to the east."""
        return (self.east - self.west) % 360

    def holds(self, latitude: Degrees, longitude: Degrees) -> Bool[np.ndarray, " points"]:
        """Which points lie in the box."""
        return (self.south <= latitude) & (latitude <= self.north) & ((longitude - self.west) % 360 <= self.width_deg)


@dataclass(frozen=True)
class Grid:
    """Cells of equal area, numbered in rows from the south-west."""

    area: Area
    rows: int
    columns: int

    @staticmethod
    def over(area: Area, pixel_km: float) -> "Grid":
        """The grid whose cells come closest to `pixel_km`, refused if it has too many."""
        check_range("pixel_km", pixel_km, 0.01, 1000)
        geod = require_geo("pyproj").Geod(ellps="WGS84")
        middle = (area.south + area.north) / 2
        height_km = geod.inv(0, area.south, 0, area.north)[2] / 1000
        width_km = geod.inv(0, middle, 0.001, middle)[2] * area.width_deg
        grid = Grid(area, *(max(1, round(length_km / pixel_km)) for length_km in (height_km, width_km)))
        check_size(pixels=len(grid), where=f"The area, at pixel_km={pixel_km:g},")
        check_memory(len(grid) * _BYTES_PER_GRID_CELL, f"A grid of {len(grid):,} pixels")
        return grid

    def __len__(self) -> int:
        return self.rows * self.columns

    def on_land(self, borders: Borders, cells: Int[np.ndarray, " cells"]) -> pd.DataFrame:
        """The country and centre of those of the cells that lie in some country."""
        area, (row, column) = self.area, np.divmod(cells, self.columns)
        # Equal steps in the sine of latitude enclose equal areas, so that counting pixels measures land.
        sines = np.linspace(np.sin(np.radians(area.south)), np.sin(np.radians(area.north)), 2 * self.rows + 1)[1::2]
        latitude = np.degrees(np.arcsin(sines)).round(6)[row]
        meridians = wrap_longitude(area.west + (np.arange(self.columns) + 0.5) * area.width_deg / self.columns)
        longitude = meridians.round(6)[column]
        country = borders.country_of(latitude, longitude)
        return pd.DataFrame({"country": country, "latitude": latitude, "longitude": longitude})[country != ""]


def grid_pixels(borders: Borders, area: Area, pixel_km: float) -> pd.DataFrame:
    """Pixels of equal area, in rows from the south-west, whose centres lie in some country."""
    grid = Grid.over(area, pixel_km)
    pixels = grid.on_land(borders, np.arange(len(grid)))
    if pixels.empty:
        raise InputError(f"No pixel of the area lies in a country of borders. {_AREA_FORM}")
    return complete_pixels(pixels.assign(id=_numbered(len(pixels))))


def table_pixels(
    path: str | Path, options: TableOptions, borders: Borders | None
) -> tuple[pd.DataFrame, tuple[str, ...]]:
    """A table's pixels, and what reading assumed. Without a country column they take theirs from `borders`."""
    schema = PIXELS.requiring("latitude", "longitude").optional("id", *(["country"] if borders else []))
    table = read_table(path, schema, options)
    pixels = table.frame
    check_size(pixels=len(pixels), where=table.origin.path)
    if "id" in pixels:
        table.refuse(pixels["id"] == "", "id", "is empty. Fill it in, or delete the row.")
        table.refuse_repeats("id")
    else:
        pixels["id"] = _numbered(len(pixels))
    if "country" not in pixels:
        pixels["country"] = ""
    if borders and (unnamed := pixels["country"] == "").any():
        table.origin.assume("took the country of pixels that name none from borders")
        pixels.loc[unnamed, "country"] = borders.country_of(
            *pixels.loc[unnamed, ["latitude", "longitude"]].to_numpy().T
        )
    at_sea = (pixels["country"] == "").to_numpy()
    table.origin.drop("in no country of borders", table.rows[at_sea].tolist())
    if at_sea.all():
        raise InputError(f"{table.origin.path} has no pixel in any country. Check its rows and their coordinates.")
    return complete_pixels(pixels[~at_sea]), table.notes


def _numbered(count: int) -> list[str]:
    return [f"P{number + 1}" for number in range(count)]
