"""People in each pixel, from a table of places or a raster of head counts."""

import math
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from jaxtyping import Float64
from scipy.spatial import KDTree

from fmjax.errors import InputError
from fmjax.geo.bands import NOT_PEOPLE, read_values, refuse_other_content, value_bands
from fmjax.geo.geography import earth_centred_km, positions_km
from fmjax.geo.pixels import Area
from fmjax.scenario.schema import PIXELS
from fmjax.tables.layers import require_geo, unplaced
from fmjax.tables.origin import existing_file
from fmjax.tables.reader import TableOptions, read_table

_PLACES = PIXELS.only("country", "latitude", "longitude", "population").optional("country")
_RASTER_SUFFIXES = (".tif", ".tiff", ".asc")
_POINTS_PER_STRIP = 1_000_000
_POINTS_ACROSS_A_PIXEL = 6

People = Float64[np.ndarray, " pixels"]


def read_population(
    path: str | Path, pixels: pd.DataFrame, area: Area | None, options: TableOptions, trusted: bool = False
) -> tuple[People, tuple[str, ...]]:
    """Each pixel's people, and what was assumed. People go to the nearest pixel, if it is within a pixel's width."""
    path = existing_file(path)
    catchment = _Catchment(pixels, area)
    if path.suffix.lower() in _RASTER_SUFFIXES:
        people, notes = _from_raster(path, catchment, trusted)
    else:
        people, notes = _from_places(path, catchment, options)
    if not people.any():
        raise InputError(
            f"{path} puts nobody in any pixel. Check that it covers the area, that longitudes are east positive, "
            "and that latitude and longitude are not swapped."
        )
    return people.round(2), (*notes, f"{path.name}: put {people.sum():,.0f} people in the pixels.")


class _Catchment:
    """Finds the pixel that people at a point belong to."""

    def __init__(self, pixels: pd.DataFrame, area: Area | None) -> None:
        self.pixels, self._area = pixels, area
        self._tree = KDTree(positions_km(pixels))
        neighbour_km = self._tree.query(self._tree.data, k=2)[0][:, 1]
        apart_km = neighbour_km[np.isfinite(neighbour_km) & (neighbour_km > 0)]
        if not len(apart_km):
            raise InputError("population needs at least two pixels apart, to tell how large they are.")
        self.width_km = float(np.median(apart_km))

    def gather(self, points: pd.DataFrame, country: str | None = None) -> tuple[People, int]:
        """The people of `points` in the pixels, of one country if given, and how many points found a pixel."""
        if self._area:
            points = points[self._area.holds(points["latitude"].to_numpy(), points["longitude"].to_numpy())]
        candidates = np.flatnonzero(self.pixels["country"] == country) if country else np.arange(len(self.pixels))
        tree = KDTree(self._tree.data[candidates]) if country else self._tree
        distance_km, nearest = tree.query(positions_km(points), distance_upper_bound=self.width_km)
        found = np.isfinite(distance_km)
        people = np.bincount(candidates[nearest[found]], points["population"].to_numpy()[found], len(self.pixels))
        return people, int(found.sum())


def _from_places(path: Path, catchment: _Catchment, options: TableOptions) -> tuple[People, tuple[str, ...]]:
    table = read_table(path, _PLACES.requiring("latitude", "longitude").allowing_empty("population"), options)
    empty = table.frame["population"].isna().to_numpy()
    table.origin.drop("no population", table.rows[empty].tolist())
    places = table.frame[~empty]
    # A border town's people stay on their own side, wherever the table spells the country as the pixels do.
    country = places.get("country", pd.Series("", places.index))
    people, used = np.zeros(len(catchment.pixels)), 0
    for name, group in places.groupby(country.where(country.isin(catchment.pixels["country"].unique()), "")):
        gathered, count = catchment.gather(group, str(name))
        people, used = people + gathered, used + count
    table.origin.assume(f"used {used:,} of {len(places):,} places; the others lie outside the pixels")
    return people, table.notes


def _from_raster(path: Path, catchment: _Catchment, trusted: bool) -> tuple[People, tuple[str, ...]]:
    rasterio = require_geo("rasterio")
    people = np.zeros(len(catchment.pixels))
    driver = "AAIGrid" if path.suffix.lower() == ".asc" else "GTiff"
    try:
        with warnings.catch_warnings(action="ignore"), rasterio.open(path.resolve(), driver=driver) as raster:
            if raster.crs is None or raster.transform.is_identity:
                raise InputError(f"{path} does not say where it lies. Save it with its CRS (for .asc, in a .prj file).")
            if len(value_bands(raster)) != 1:
                raise InputError(f"{path} has {raster.count} bands. Save the band of head counts alone.")
            if not trusted:
                refuse_other_content(raster, path, "head counts", NOT_PEOPLE)
            crs = raster.crs.to_wkt()
            for points in _raster_points(raster, path, catchment):
                people += catchment.gather(points)[0]
    except require_geo("pyproj").exceptions.ProjError:
        raise unplaced(path, crs) from None
    except rasterio.errors.RasterioError as error:
        raise InputError(f"{path} cannot be read as a GeoTIFF or an ESRI ASCII grid ({error}).") from None
    return people, (f"{path.name}: took each cell as a number of people, not a density, and no-data as nobody.",)


def _raster_points(raster: Any, path: Path, catchment: _Catchment) -> Iterator[pd.DataFrame]:
    """The peopled cells around the pixels. A cell that is not much smaller than a pixel is split into points."""
    grid = _RasterGrid(raster, catchment.pixels)
    splits = math.ceil(_POINTS_ACROSS_A_PIXEL * grid.cell_km.max() / catchment.width_km)
    within = (np.arange(splits) + 0.5) / splits
    (left, top), (right, bottom) = grid.window(catchment.width_km)
    if left >= right:
        return
    rows_per_strip = max(1, _POINTS_PER_STRIP // ((right - left) * splits**2))
    for first in range(top, bottom, rows_per_strip):
        cells = read_values(raster, window=((first, min(first + rows_per_strip, bottom)), (left, right)))
        counts = np.nan_to_num((cells.astype(float) * raster.scales[0] + raster.offsets[0]).filled(0), posinf=-1)
        if counts.min() < 0:
            raise InputError(f"{path} has a cell of {counts.min():g} people. Declare that as the file's no-data value.")
        row, column = np.nonzero(counts)
        for down in within:
            latitude, longitude = grid.degrees(
                (left + column[:, None] + within).ravel(), (first + row + down).repeat(splits)
            )
            people = (counts[row, column] / splits**2).repeat(splits)
            points = pd.DataFrame({"latitude": latitude, "longitude": longitude, "population": people})
            yield points[np.isfinite(latitude + longitude)]


class _RasterGrid:
    """Where the pixels fall among a raster's columns and rows, and how large its cells are there."""

    def __init__(self, raster: Any, pixels: pd.DataFrame) -> None:
        self._raster = raster
        self._projection = require_geo("pyproj").Transformer.from_crs("EPSG:4326", raster.crs.to_wkt(), always_xy=True)
        x, y = self._projection.transform(pixels["longitude"].to_numpy(), pixels["latitude"].to_numpy())
        if raster.crs.is_geographic:  # it may count longitudes from 0 to 360
            centre = (raster.bounds.left + raster.bounds.right) / 2
            x = (x - centre + 180) % 360 + centre - 180
        cells = np.column_stack(_apply(~raster.transform, x, y))
        self._cells = (
            cells[np.isfinite(cells).all(axis=1)] if np.isfinite(cells).all(axis=1).any() else np.zeros((1, 2))
        )
        corners = self._cells[len(self._cells) // 2] + [[0, 0], [1, 0], [0, 1]]
        corners_km = earth_centred_km(*self.degrees(*corners.T))
        self.cell_km = np.nan_to_num(np.linalg.norm(corners_km[1:] - corners_km[0], axis=1), nan=1)

    def degrees(self, column: np.ndarray, row: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The latitude and longitude of fractional columns and rows."""
        longitude, latitude = self._projection.transform(
            *_apply(self._raster.transform, column, row), direction="INVERSE"
        )
        return latitude, longitude

    def window(self, margin_km: float) -> list[list[int]]:
        """The first column and row that matter, and those after the last."""
        margin = 2 * margin_km / self.cell_km + 1
        corners = [self._cells.min(axis=0) - margin, self._cells.max(axis=0) + margin + 1]
        return np.clip(corners, 0, [self._raster.width, self._raster.height]).astype(int).tolist()


def _apply(affine: Any, x: np.ndarray, y: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    return affine.a * x + affine.b * y + affine.c, affine.d * x + affine.e * y + affine.f
