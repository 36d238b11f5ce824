"""Tiles in any CRS, read by window onto one grid of degrees."""

import math
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from fmjax.errors import InputError
from fmjax.geo.bands import read_values
from fmjax.geo.geography import KM_PER_DEGREE
from fmjax.geo.pixels import Area
from fmjax.geo.rasters import Grid
from fmjax.geo.relief import Lattice, Layer, Mask
from fmjax.geo.tile_files import Tile
from fmjax.tables.layers import require_geo

_MOST_CELLS = 25_000_000
_ALONG = np.linspace(0, 1, 17)
_DISAGREEMENT = 50.0  # between two tiles of one quantity in metres, at the median of what they share
_FEWEST_SHARED_CELLS = 100


class Mosaic(NamedTuple):
    """A layer on a lattice."""

    values: Layer  # NaN where no tile has one
    covered: Mask  # where some tile lies, with a value or without


def lattice_over(tiles: Sequence[Tile], wanted: Area, finest_km: float) -> Lattice | None:
    """Cells over what the tiles have of an area: the finest tile's own, unless those are too small or too many."""
    met = [(tile, shared) for tile in tiles for shared, _ in _shared(tile.area, wanted)]
    if not met:
        return None
    west, south, east, north = (
        pick(getattr(shared, edge) for _, shared in met)
        for pick, edge in ((min, "west"), (min, "south"), (max, "east"), (max, "north"))
    )
    grid = met[0][0].grid
    width, skew, corner_x, other_skew, height, corner_y = grid.transform
    if not (grid.is_geographic and skew == other_skew == 0):
        # Half the size, since these cells are interpolated twice.
        height, corner_x, corner_y = grid.cell_km().min() / 2 / KM_PER_DEGREE, west, north
        width = height / math.cos(math.radians((south + north) / 2))
    width, height = abs(width), abs(height)
    crowding = math.sqrt((east - west) / width * (north - south) / height / _MOST_CELLS)
    factor = max(1, math.ceil(crowding), math.floor(finest_km / (height * KM_PER_DEGREE)))
    west = corner_x + width * math.floor((west - corner_x) / width + 1e-3)
    north = corner_y + height * math.ceil((north - corner_y) / height - 1e-3)
    rows, columns = (
        max(1, math.ceil(span / (step * factor) - 0.5))
        for span, step in ((north - south, height), (east - west, width))
    )
    return Lattice(west, north, width * factor, height * factor, rows, columns)


def read_mosaic(
    tiles: Sequence[Tile], lattice: Lattice, smooth: bool, check: Callable[[Tile, Layer, np.dtype], None]
) -> Mosaic:
    """The first tile with a value gives each cell. `check` sees what is read of a tile, and may blank some of it."""
    mosaic = Mosaic(np.full(lattice.shape, np.nan, np.float32), np.zeros(lattice.shape, bool))
    for tile in tiles:
        for shared, turns in _shared(tile.area, lattice.area):
            rows, columns, part = lattice.part(shared)
            if read := _read_window(tile, shared, part.cell_km.min(), check):
                values = _warped(*read, part, -turns, smooth)
                is_whole = not np.isnan(read[0]).any()
                covered = values if is_whole else _warped(np.ones_like(read[0]), read[1], part, -turns, smooth=False)
                mosaic.covered[rows, columns] |= ~np.isnan(covered)
                _merge(mosaic.values[rows, columns], values, tile)
    return mosaic


def _shared(area: Area, wanted: Area) -> Iterator[tuple[Area, int]]:
    """What two boxes share, in the second one's longitudes, and by how many turns the first was moved east for it."""
    south, north = max(area.south, wanted.south), min(area.north, wanted.north)
    for turns in range(-2, 3):
        west = area.west + 360 * turns
        west, east = max(west, wanted.west), min(west + area.width_deg, wanted.west + wanted.width_deg)
        if west < east and south < north:
            yield Area(west, south, east, north), turns


def _read_window(
    tile: Tile, area: Area, cell_km: float, check: Callable[[Tile, Layer, np.dtype], None]
) -> tuple[Layer, Grid] | None:
    """A tile's cells in an area, thinned where they are much finer than needed."""
    grid, (across, down) = tile.grid, np.meshgrid(_ALONG, _ALONG)
    edges = area.south + down * (area.north - area.south), area.west + across * area.width_deg
    cells, size = np.reshape(grid.position(*grid.project(*edges)), (2, -1)), np.array([grid.width, grid.height])
    thinning = np.maximum(cell_km // grid.cell_km(), 1)
    first = np.clip(np.nan_to_num(np.fmin.reduce(cells, axis=1)) - 3 * thinning, 0, size).astype(int)
    last = np.clip(np.nan_to_num(np.fmax.reduce(cells, axis=1)) + 3 * thinning, 0, size).astype(int)
    if (last <= first).any():
        return None
    columns, rows = np.ceil((last - first) / thinning).astype(int).tolist()
    with tile.opened() as file:
        stored = read_values(file, window=((first[1], last[1]), (first[0], last[0])), out_shape=(rows, columns))
        values = (stored.astype(np.float32) * np.float32(file.scales[0]) + np.float32(file.offsets[0])).filled(np.nan)
    values[np.isinf(values)] = np.nan
    check(tile, values, stored.dtype)
    (wide, high), (a, b, c, d, e, f) = (last - first) / [columns, rows], grid.transform
    transform = a * wide, b * high, c + a * first[0] + b * first[1], d * wide, e * high, f + d * first[0] + e * first[1]
    return values, Grid(grid.crs, transform, columns, rows)


def _warped(values: Layer, grid: Grid, lattice: Lattice, turns: int, smooth: bool) -> Layer:
    rasterio, warp = require_geo("rasterio"), require_geo("rasterio.warp")
    if grid.is_geographic:  # whose own longitudes may run from 0 to 360
        middle = grid.transform[2] + grid.transform[0] * grid.width / 2
        turns = round((middle - lattice.west - lattice.width_deg * lattice.columns / 2) / 360)
    warped = np.full(lattice.shape, np.nan, np.float32)
    warp.reproject(
        values,
        warped,
        src_transform=rasterio.Affine(*grid.transform),
        src_crs=grid.crs,
        src_nodata=np.nan,
        dst_transform=rasterio.Affine(*lattice.transform(turns)),
        dst_crs="EPSG:4326",
        dst_nodata=np.nan,
        resampling=warp.Resampling.bilinear if smooth else warp.Resampling.nearest,
        XSCALE=1,  # plain bilinear: a wider kernel would wear the summits down
        YSCALE=1,
    )
    return warped


def _merge(so_far: Layer, values: Layer, tile: Tile) -> None:
    is_new = np.isnan(so_far)
    differences = np.abs(so_far - values)[~is_new & ~np.isnan(values) & ((so_far > 4) | (values > 4))]
    is_overlap = len(differences) > max(_FEWEST_SHARED_CELLS, 4 * sum(values.shape))  # and not just a seam
    if is_overlap and np.median(differences) > _DISAGREEMENT:
        raise InputError(
            f"{tile} overlaps another raster, and differs from it by {np.median(differences):,.0f} at the median. "
            "If one of them holds something else, name the right ones with a pattern, as in 'tiles/*_dem.tif'."
        )
    so_far[is_new] = values[is_new]
