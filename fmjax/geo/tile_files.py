"""The files of a terrain layer: one raster, or a folder or pattern of tiles."""

import glob
import hashlib
import zipfile
from dataclasses import dataclass
from pathlib import Path, PurePosixPath
from typing import Any

import numpy as np

from fmjax.errors import InputError
from fmjax.geo.bands import value_bands
from fmjax.geo.pixels import Area
from fmjax.geo.rasters import DRIVERS, Grid, check_ascii_numbers, opened
from fmjax.tables.layers import require_geo
from fmjax.tables.naming import words_of
from fmjax.tables.origin import quoted
from fmjax.tables.reader import reading
from fmjax.tables.records import file_record

_DRIVERS = DRIVERS | {".hgt": "SRTMHGT"}
_FORMATS = "GeoTIFF (.tif), ESRI ASCII (.asc) or SRTM (.hgt, named like N45E013.hgt), zipped or not"
_MOST_HASHED_BYTES = 10**9
_METRES = ("m", "metre", "metres", "meter", "meters")
_ALONG = np.linspace(0, 1, 17)


@dataclass(frozen=True)
class Tile:
    """One raster, in a file of its own or in a zip file."""

    path: Path
    member: str | None
    driver: str
    grid: Grid
    area: Area

    def __str__(self) -> str:
        return _shown(self.path, self.member)

    def opened(self) -> Any:
        """A context that gives the open raster."""
        return opened(self.path, self.driver, self.member, _FORMATS)


def find_tiles(where: str | Path, key: str) -> list[Path]:
    """The file itself, or the rasters in a folder and those under it, or those that match a pattern."""
    path = Path(where).expanduser()
    with reading(path):
        if path.exists():
            found = list(path.rglob("*")) if path.is_dir() else [path]
        elif not (found := list(map(Path, glob.glob(str(path), recursive=True)))):  # noqa: PTH207
            raise InputError(f"{key}={where} does not exist. Name a raster, a folder of tiles, or a pattern.")
        suffixes = (*_DRIVERS, ".zip")
        files = [each for each in found if each.suffix.lower() in suffixes and not each.name.startswith("._")]
    if not files:
        raise InputError(f"{key}={where} has no raster. Give {_FORMATS}.")
    return sorted(files)


def tiles_record(files: list[Path]) -> str:
    """The files' identity. Past a gigabyte their sizes and dates stand for their contents, which are never all read."""
    with reading(files[0]):
        stats = [path.stat() for path in files]
    if sum(stat.st_size for stat in stats) > _MOST_HASHED_BYTES:
        records = [f"{path.name} {stat.st_size} {stat.st_mtime:.0f}" for path, stat in zip(files, stats, strict=True)]
    elif len(records := [file_record(path) for path in files]) == 1:
        return records[0]
    digest = hashlib.sha256("\n".join(records).encode(errors="replace")).hexdigest()[:16]
    return f"{files[0].name if len(files) == 1 else f'{len(files)} files'} (sha256 {digest})"


def open_tiles(files: list[Path], key: str, in_metres: bool) -> list[Tile]:
    """The checked tiles, finest first."""
    tiles = [_tile(path, member, key, in_metres) for path in files for member in _members(path)]
    if not tiles:
        raise InputError(f"{key}: {files[0]} holds no raster. Give {_FORMATS}.")
    # Rounded, so that the change of scale with latitude does not choose among equal grids.
    return sorted(tiles, key=lambda tile: round(float(np.log(tile.grid.cell_km()[1])), 1))


def _members(path: Path) -> list[str | None]:
    if path.suffix.lower() != ".zip":
        return [None]
    try:
        with reading(path), zipfile.ZipFile(path) as archive:
            names = list(map(PurePosixPath, archive.namelist()))
    except zipfile.BadZipFile:
        raise InputError(f"{path} is not a whole zip file. Download it again.") from None
    return [str(name) for name in names if name.suffix.lower() in _DRIVERS and not name.name.startswith("._")]


def _tile(path: Path, member: str | None, key: str, in_metres: bool) -> Tile:
    shown, driver = f"{key}: {_shown(path, member)}", _DRIVERS[Path(member or path).suffix.lower()]
    with opened(path, driver, member, _FORMATS) as file:
        bands = list(value_bands(file).values())
        if len(bands) != 1 or (in_metres and bands == ["palette"]):
            raise InputError(
                f"{shown} is a picture, or has several bands ({', '.join(bands)}). Export the values themselves, "
                "as one band without colours or shading."
            )
        if in_metres and file.units[0] and " ".join(words_of(file.units[0])) not in _METRES:
            raise InputError(f"{shown} is in {quoted(file.units[0])}. Convert it to metres.")
        if file.transform.is_identity or file.transform.is_degenerate:
            raise InputError(f"{shown} does not say where its cells lie. Export it with its georeferencing.")
        if not file.crs:
            raise InputError(f"{shown} names no CRS. Save it with its CRS (for .asc, in a .prj file beside it).")
        grid = Grid(file.crs.to_wkt(), file.transform[:6], file.width, file.height)
    if driver == "AAIGrid" and not member:
        check_ascii_numbers(path)
    try:
        return Tile(path, member, driver, grid, _area_of(grid))
    except (require_geo("pyproj").exceptions.ProjError, ValueError):
        raise InputError(f"{shown} lies off the Earth in its CRS. Save it with the CRS of its cells.") from None


def _area_of(grid: Grid) -> Area:
    column, row = np.meshgrid(_ALONG * grid.width, np.clip(_ALONG * grid.height, 1e-6, grid.height - 1e-6))
    latitude, longitude = grid.degrees(column, row)
    if not np.isfinite(grid.cell_km()).all():
        raise ValueError("The middle cell has no size.")
    on_earth = np.isfinite(latitude)
    longitude = np.unwrap(longitude[on_earth], period=360)
    west, south, north = longitude.min(), latitude[on_earth].min(), latitude[on_earth].max()
    return Area(west, south, min(longitude.max(), west + 360 - 1e-9), north)


def _shown(path: Path, member: str | None) -> str:
    return f"{path} ({member})" if member else str(path)
