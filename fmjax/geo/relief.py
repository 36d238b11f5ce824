"""Terrain in memory: heights and zones on a grid of degrees."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from jaxtyping import Bool, Float, Float32, Float64, UInt8
from scipy import ndimage

from fmjax.geo.geography import KM_PER_DEGREE, Degrees
from fmjax.geo.pixels import Area

UNKNOWN, SEA, COASTAL, INLAND = 0, 1, 3, 4  # P.1812's zones, and a mark for where there is no terrain
_FRAME = 2  # cells, so that all four around a point beyond the terrain are unknown

Cells = Float[np.ndarray, "*points"]
Layer = Float32[np.ndarray, "rows columns"]
Mask = Bool[np.ndarray, "rows columns"]


@dataclass(frozen=True)
class Lattice:
    """Cells in rows from the north-west. Longitudes run on past 180."""

    west: float  # the outer edges of the first cell
    north: float
    width_deg: float  # of a cell
    height_deg: float
    rows: int
    columns: int

    @property
    def shape(self) -> tuple[int, int]:
        """Rows and columns."""
        return self.rows, self.columns

    @property
    def cell_km(self) -> Float64[np.ndarray, "2"]:
        """The width and height of the middle cell."""
        middle = np.radians(self.north - self.height_deg * self.rows / 2)
        return KM_PER_DEGREE * np.array([self.width_deg * np.cos(middle), self.height_deg])

    @property
    def area(self) -> Area:
        """The box of all the cells."""
        south, east = self.north - self.height_deg * self.rows, self.west + self.width_deg * self.columns
        return Area(self.west, south, east, self.north)

    def part(self, area: Area) -> tuple[slice, slice, "Lattice"]:
        """The rows and columns that a box within this one touches, and their own lattice."""
        top, left = int((self.north - area.north) / self.height_deg), int((area.west - self.west) / self.width_deg)
        top, left = min(top, self.rows - 1), min(left, self.columns - 1)
        bottom = min(int((self.north - area.south) / self.height_deg) + 1, self.rows)
        right = min(int((area.east - self.west) / self.width_deg) + 1, self.columns)
        corner = self.west + left * self.width_deg, self.north - top * self.height_deg
        part = Lattice(*corner, self.width_deg, self.height_deg, bottom - top, right - left)
        return slice(top, bottom), slice(left, right), part

    def transform(self, turns: int = 0) -> tuple[float, ...]:
        """The affine transform, as GDAL takes it, moved east by whole turns of the globe."""
        return self.width_deg, 0, self.west + 360 * turns, 0, -self.height_deg, self.north

    def cells(self, latitude: Cells, longitude: Cells) -> tuple[Cells, Cells]:
        """Fractional columns and rows, which are whole at the cells' centres."""
        east = longitude - self.west
        east = east - 360 * np.rint((east - self.width_deg * self.columns / 2) / 360)
        return east / self.width_deg - 0.5, (self.north - latitude) / self.height_deg - 0.5


@dataclass(frozen=True, eq=False)
class Relief:
    """Heights above the sea. The outermost cells are `UNKNOWN`, and stand for everything beyond them."""

    lattice: Lattice
    height_m: Layer  # finite, even where the zone is unknown
    zone: UInt8[np.ndarray, "rows columns"]
    clutter_m: Layer | None = None

    @staticmethod
    def framed(lattice: Lattice, height_m: Layer, zone: np.ndarray, clutter_m: Layer | None = None) -> "Relief":
        """The relief of these layers, in a frame of unknown cells."""
        west, north = lattice.west - _FRAME * lattice.width_deg, lattice.north + _FRAME * lattice.height_deg
        height_m, zone = (
            np.pad(height_m, _FRAME, "edge"),
            np.pad(zone.astype(np.uint8), _FRAME, constant_values=UNKNOWN),
        )
        lattice = Lattice(west, north, lattice.width_deg, lattice.height_deg, *zone.shape)
        return Relief(lattice, height_m, zone, None if clutter_m is None else np.pad(clutter_m, _FRAME))

    @property
    def area(self) -> Area:
        """The box within the frame."""
        outer, across, down = self.lattice.area, _FRAME * self.lattice.width_deg, _FRAME * self.lattice.height_deg
        return Area(outer.west + across, outer.south + down, outer.east - across, outer.north - down)

    def position(self, places: pd.DataFrame) -> tuple[Cells, Cells]:
        """The fractional column and row of each of a table's rows."""
        return self.lattice.cells(places["latitude"].to_numpy(float), places["longitude"].to_numpy(float))

    def heights_m(self, column: Cells, row: Cells) -> Cells:
        """Bilinear between the cells' centres."""
        return ndimage.map_coordinates(self.height_m, [row, column], np.float64, order=1, mode="nearest")

    def zones(self, column: Cells, row: Cells) -> UInt8[np.ndarray, "*points"]:
        """Of the nearest cell."""
        return ndimage.map_coordinates(self.zone, [row, column], order=0, mode="nearest")

    def covers(self, places: pd.DataFrame) -> Bool[np.ndarray, " places"]:
        """Which of a table's rows lie on known terrain."""
        return self.zones(*self.position(places)) != UNKNOWN

    def around(self, places: pd.DataFrame, bearing_deg: Degrees, distance_km: Cells) -> tuple[Cells, Cells]:
        """Columns and rows by place, bearing and distance, for some tens of km."""
        column, row = (each[:, None, None] for each in self.position(places))
        bearing = np.radians(bearing_deg)[:, None]
        width_deg = self.lattice.width_deg * np.cos(np.radians(places["latitude"].to_numpy(float)))[:, None, None]
        column = column + np.sin(bearing) * distance_km / KM_PER_DEGREE / width_deg
        return column, row - np.cos(bearing) * distance_km / KM_PER_DEGREE / self.lattice.height_deg

    def around_m(self, places: pd.DataFrame, bearing_deg: Degrees, distance_km: Cells) -> Cells:
        """The heights there; NaN where the terrain is unknown."""
        cells = self.around(places, bearing_deg, distance_km)
        return np.where(self.zones(*cells) == UNKNOWN, np.nan, self.heights_m(*cells))
