"""One coverage raster: where its cells lie, and its field at given points."""

import re
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path
from typing import Any

import numpy as np
from jaxtyping import Bool, Float64, Int64

from fmjax.errors import InputError
from fmjax.geo.bands import NOT_FIELDS, read_values, refuse_other_content, value_bands
from fmjax.geo.geography import Degrees, earth_centred_km, wrap_longitude
from fmjax.scenario.schema import FIELD
from fmjax.tables.layers import require_geo, unplaced
from fmjax.tables.naming import words_of
from fmjax.tables.origin import quoted
from fmjax.tables.quantities import widened

# Naming the driver keeps GDAL from opening, under one of these suffixes, a format that points to other files or URLs.
DRIVERS = {".tif": "GTiff", ".tiff": "GTiff", ".asc": "AAIGrid"}
_CELLS_PER_STRIP = 1 << 23
_IN_NUMBERS = b"0123456789.,+-eE"
_HEADER_LINE = re.compile(rb"\s*(ncols|nrows|[xy]ll|cellsize|d[xy]|nodata)", re.IGNORECASE)
_LEAST_ZEROS = 16
_SHARE_OF_ZEROS = 0.2

Coordinates = Float64[np.ndarray, " points"]


@dataclass(frozen=True)
class Grid:
    """A raster's cells on the Earth. Columns and rows are fractional, from the outer corner of the first cell."""

    crs: str
    transform: tuple[float, ...]  # x = a column + b row + c, y = d column + e row + f
    width: int
    height: int

    @property
    def is_geographic(self) -> bool:
        """Whether x and y are longitude and latitude."""
        return _is_geographic(self.crs)

    def degrees(self, column: Coordinates, row: Coordinates) -> tuple[Degrees, Degrees]:
        """Latitude and longitude; NaN where the projection has none."""
        a, b, c, d, e, f = self.transform
        x, y = a * column + b * row + c, d * column + e * row + f
        longitude, latitude = _projection(self.crs).transform(x, y, direction="INVERSE")
        on_earth = np.isfinite(longitude) & (np.abs(latitude) <= 90)
        return np.where(on_earth, latitude, np.nan), wrap_longitude(np.where(on_earth, longitude, np.nan))

    def project(self, latitude: Degrees, longitude: Degrees) -> tuple[Coordinates, Coordinates]:
        """The x and y of points in this grid's CRS; NaN where it has none."""
        x, y = _projection(self.crs).transform(longitude, latitude)
        return np.where(np.isfinite(x), x, np.nan), np.where(np.isfinite(y), y, np.nan)

    def position(self, x: Coordinates, y: Coordinates) -> tuple[Coordinates, Coordinates]:
        """The column and row of projected points."""
        a, b, c, d, e, f = self.transform
        if self.is_geographic:  # its longitudes may run from 0 to 360, or across 180
            middle = c + (a * self.width + b * self.height) / 2
            x = x - 360 * np.round((x - middle) / 360)
        determinant = a * e - b * d
        return (e * (x - c) - b * (y - f)) / determinant, (a * (y - f) - d * (x - c)) / determinant

    def cell_km(self) -> Float64[np.ndarray, "2"]:
        """The width and height of the middle cell."""
        corners = self.degrees(self.width / 2 + np.array([0, 1, 0]), self.height / 2 - np.array([0, 0, 1]) + 0.5)
        corners_km = earth_centred_km(*corners)
        return np.linalg.norm(corners_km[1:] - corners_km[0], axis=1)


class Points:
    """The pixels' centres, projected once for all the rasters that share a CRS."""

    def __init__(self, latitude: Degrees, longitude: Degrees) -> None:
        self._degrees = latitude, longitude
        self._projected: dict[str, tuple[Coordinates, Coordinates]] = {}

    def __len__(self) -> int:
        return len(self._degrees[0])

    def cells(self, grid: Grid) -> tuple[Int64[np.ndarray, " inside"], ...]:
        """Which points lie on a grid, and the column and row of the cell that holds each of them."""
        if grid.crs not in self._projected:
            # A few are kept, since some tools give each raster a projection of its own.
            self._projected = dict([*self._projected.items()][-3:]) | {grid.crs: grid.project(*self._degrees)}
        column, row = grid.position(*self._projected[grid.crs])
        inside = np.flatnonzero((column >= 0) & (column < grid.width) & (row >= 0) & (row < grid.height))
        return inside, column[inside].astype(np.int64), row[inside].astype(np.int64)


@dataclass(frozen=True)
class Raster:
    """A file of field strengths in dBµV/m."""

    path: Path
    grid: Grid

    def sample(self, points: Points, nodata: float | None) -> Float64[np.ndarray, " points"]:
        """The value of the cell that holds each point; NaN where there is no signal, or no cell."""
        field_dbuvm = np.full(len(points), np.nan)
        inside, column, row = points.cells(self.grid)
        if not len(inside):
            return field_dbuvm
        with opened(self.path) as file:
            stored, missing = _read_cells(file, column, row)
            if nodata is None and file.nodata is None and not missing.any():
                self._refuse_zero_fill(stored)
            if nodata is not None:
                missing |= np.isclose(stored, nodata, rtol=1e-6, atol=0)
            values = np.where(missing, np.nan, stored)
            if (file.scales[0], file.offsets[0]) != (1, 0):
                values = np.round(values * file.scales[0] + file.offsets[0], 9)
        if (bad := (values < FIELD.lowest) | (values > FIELD.highest)).any():
            at = bad.argmax()
            raise InputError(
                f"{self.path}, row {row[at] + 1}, column {column[at] + 1}: a field of {values[at]:g} dBµV/m is "
                f"impossible. If it marks no data, set nodata={stored[at]:.9g}; if it is in another unit, convert it."
            )
        field_dbuvm[inside] = values
        return field_dbuvm

    def _refuse_zero_fill(self, stored: np.ndarray) -> None:
        if (zeros := np.count_nonzero(stored == 0)) >= max(_LEAST_ZEROS, _SHARE_OF_ZEROS * len(stored)):
            raise InputError(
                f"{self.path} declares no no-data value, and is exactly 0 at {zeros / len(stored):.0%} of its pixels. "
                "Set nodata=0 if that means no signal, or nodata=nan if it is a field of 0 dBµV/m."
            )


def open_raster(path: Path, default_crs: str | None, trusted: bool = False) -> Raster:
    """Check that a file is one georeferenced band of fields. `default_crs` serves if it names none."""
    with opened(path) as file:
        bands = list(value_bands(file).values())
        if len(bands) != 1:
            raise InputError(
                f"{path} has {len(bands)} bands ({', '.join(bands)}). Export the field strengths, and not a picture "
                "of them, as one band; fields at 1% of time go in files of their own, under tropo_rasters."
            )
        if not trusted:
            refuse_other_content(file, path, "field strengths in dBµV/m", NOT_FIELDS)
        if file.units[0] and words_of(file.units[0]) not in (("dbuvm",), ("db",)):
            raise InputError(f"{path} is in {quoted(file.units[0])}. Export it in dBµV/m.")
        if file.transform.is_identity or file.transform.is_degenerate:
            raise InputError(f"{path} does not say where its cells lie. Export it with its georeferencing.")
        if not ((has_crs := bool(file.crs)) or default_crs):
            raise InputError(f"{path} names no CRS. Put its .prj file beside it, or set crs, as in crs=EPSG:32633.")
        grid = Grid(file.crs.to_wkt() if file.crs else str(default_crs), file.transform[:6], file.width, file.height)
    if path.suffix.lower() == ".asc":
        check_ascii_numbers(path)
    try:
        on_earth = np.isfinite(grid.cell_km()).all()
    except require_geo("pyproj").exceptions.ProjError:
        if has_crs:
            raise unplaced(path, grid.crs) from None
        raise InputError(f"{path}: the CRS {quoted(grid.crs)} is unknown. Give one such as crs=EPSG:32633.") from None
    if not on_earth:
        raise InputError(f"{path} lies off the Earth in the CRS {quoted(grid.crs)}. Give it the CRS of its cells.")
    return Raster(path, grid)


@contextmanager
def opened(
    path: Path, driver: str | None = None, member: str | None = None, formats: str = "a GeoTIFF or ESRI ASCII grid"
) -> Iterator[Any]:
    """A raster file, or a `member` of a zip file."""
    address = f"/vsizip/{{{path.absolute()}}}/{member}" if member else path.absolute()
    rasterio = require_geo("rasterio")
    # Otherwise GDAL lists the whole folder for every file, and reads "nan" among whole numbers as 0.
    settings = {"GDAL_DISABLE_READDIR_ON_OPEN": "TRUE", "AAIGRID_DATATYPE": "Float32"}
    try:
        with (
            warnings.catch_warnings(action="ignore"),
            rasterio.Env(**settings),
            rasterio.open(address, driver=driver or DRIVERS[path.suffix.lower()]) as file,
        ):
            yield file
    except (rasterio.errors.RasterioError, rasterio.errors.CRSError) as error:
        cause = error.__cause__ or error
        raise InputError(f"{path} cannot be read as {formats} ({cause}). Export it again.") from None


def _read_cells(file: Any, column: np.ndarray, row: np.ndarray) -> tuple[Coordinates, Bool[np.ndarray, " points"]]:
    """The numbers in some cells, and which are no data. Reads in strips, so that a raster need not fit in memory."""
    stored, missing = np.empty(len(row)), np.empty(len(row), bool)
    left, right, last = int(column.min()), int(column.max()) + 1, int(row.max())
    strip_rows = max(1, _CELLS_PER_STRIP // (right - left))
    for top in range(row.min(), last + 1, strip_rows):
        here = np.flatnonzero((row >= top) & (row < top + strip_rows))
        if len(here):
            strip = read_values(file, window=((top, min(top + strip_rows, last + 1)), (left, right)))
            cells = strip[row[here] - top, column[here] - left]
            stored[here], missing[here] = widened(cells.data), np.ma.getmaskarray(cells)
    return stored, missing | np.isnan(stored) | np.isneginf(stored)


def check_ascii_numbers(path: Path) -> None:
    """GDAL reads a word in an ASCII grid as 0."""
    with path.open("rb") as file:
        for number, line in enumerate(file, 1):
            if line.translate(None, _IN_NUMBERS).strip() and not _HEADER_LINE.match(line):
                words = [word for word in line.split() if word.translate(None, _IN_NUMBERS)]
                if bad := [word.decode(errors="replace") for word in words if word.lower() != b"nan"]:
                    problem = f"{quoted(bad[0])} is not a number. Write the file's NODATA_value for no signal."
                    raise InputError(f"{path}, line {number}: {problem}")


@lru_cache(maxsize=64)
def _projection(crs: str) -> Any:
    return require_geo("pyproj").Transformer.from_crs("EPSG:4326", crs, always_xy=True)


@lru_cache(maxsize=64)
def _is_geographic(crs: str) -> bool:
    return require_geo("pyproj").CRS(crs).is_geographic
