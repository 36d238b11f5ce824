"""The pixels of a prediction: from a table, or laid over an area."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd
from jaxtyping import Bool, Int
from scipy.spatial import KDTree

from fmjax.errors import InputError, check_range
from fmjax.geo.geography import KM_PER_DEGREE, Borders, Degrees, positions_km, wrap_longitude
from fmjax.memory import check_memory
from fmjax.scenario.frames import complete_pixels
from fmjax.scenario.schema import PIXELS
from fmjax.scenario.size_limits import check_size
from fmjax.tables.layers import require_geo
from fmjax.tables.reader import TableOptions, read_table

_BYTES_PER_GRID_CELL = 400
_FEWEST_TO_SHOW_A_GRID = 50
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

    @staticmethod
    def around(places: pd.DataFrame) -> "Area":
        """The least box that holds a table's rows. Across 180 its east edge runs on past it."""
        latitude, longitude = places["latitude"].to_numpy(float), np.unique(places["longitude"].to_numpy(float) % 360)
        gaps = np.diff(longitude, prepend=longitude[-1] - 360)
        west = float(wrap_longitude(longitude[gaps.argmax()]))
        return Area(west, latitude.min(), west + max(360 - gaps.max(), 0), latitude.max())

    def __str__(self) -> str:
        """As `area=` takes it, rounded outwards."""
        west, south = (math.floor(100 * edge + 1e-6) / 100 for edge in (self.west, self.south))
        east, north = (math.ceil(100 * edge - 1e-6) / 100 for edge in (self.east, self.north))
        return f"[{west + 360 * (west < -180):g},{south:g},{east - 360 * (east > 180):g},{north:g}]"

    def padded(self, km: float) -> "Area":
        """The box with at least this margin on every side."""
        down = km / KM_PER_DEGREE
        south, north = max(self.south - down, -90), min(self.north + down, 90)
        across = min(down / math.cos(math.radians(max(-south, north))), (359 - self.width_deg) / 2)
        return Area(self.west - across, south, self.west + self.width_deg + across, north)

    def with_paths(self) -> "Area":
        """The box that holds the geodesics between any two points of this one, which bow towards the poles."""
        narrowing = math.cos(math.radians(min(self.width_deg, 179) / 2))
        south, north = (
            math.degrees(math.atan(math.tan(math.radians(edge)) / narrowing)) for edge in (self.south, self.north)
        )
        return Area(self.west, min(south, self.south), self.east, max(north, self.north))

    def corners(self) -> pd.DataFrame:
        """Points along its diagonal, from which `around` gives the box again."""
        along = np.linspace(0, 1, 4)
        longitude = self.west + along * self.width_deg
        return pd.DataFrame({"latitude": self.south + along * (self.north - self.south), "longitude": longitude})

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


def pixel_width_km(pixels: pd.DataFrame, stated_km: float | None = None) -> float:
    """The side of a square with the area of a usual pixel, judged by the gaps along both axes of their grid."""
    places_km = positions_km(pixels.drop_duplicates(["latitude", "longitude"]))
    if len(places_km) < _FEWEST_TO_SHOW_A_GRID and (stated_km or len(places_km) == 1):
        return stated_km or 1.0
    gaps_km = np.median(KDTree(places_km).query(places_km[:: 1 + len(places_km) // 5000], k=4)[0], axis=0)
    return float(np.sqrt(gaps_km[1] * (gaps_km[3] if gaps_km[3] < 1.9 * gaps_km[1] else gaps_km[1])))


def _numbered(count: int) -> list[str]:
    return [f"P{number + 1}" for number in range(count)]
