"""Telling sea, coastal land and inland apart, from heights and from what is known to be land."""

import numpy as np
import pandas as pd
from jaxtyping import UInt8
from scipy import ndimage

from fmjax.geo.geography import Borders
from fmjax.geo.relief import COASTAL, INLAND, SEA, Lattice, Layer, Mask
from fmjax.tables.layers import require_geo

LEAST_SEA_KM2 = 100.0
LOWEST_LAND_M = -450.0  # the shore of the Dead Sea
_COAST_KM, _COAST_M = 50.0, 100.0  # coastal land is this near the sea, and this low
_COAST_CELL_KM = 1.0
_CORNERS_TOO = np.ones((3, 3))


def land_in(borders: Borders, lattice: Lattice) -> Mask:
    """The cells in some country."""
    shapely, rasterio, features = (require_geo(name) for name in ("shapely", "rasterio", "rasterio.features"))
    land, area, polygons = np.zeros(lattice.shape, np.uint8), lattice.area, np.array(borders.polygons, object)
    for turns in (-1, 0, 1):
        box = area.west + 360 * turns - 0.1, area.south - 0.1, area.east + 360 * turns + 0.1, area.north + 0.1
        near = polygons[shapely.intersects(shapely.envelope(polygons), shapely.box(*box))]
        if shapes := [shape for shape in shapely.clip_by_rect(near, *box) if not shape.is_empty]:
            features.rasterize(shapes, out=land, transform=rasterio.Affine(*lattice.transform(turns)))
    return land.view(bool)


def land_under(pixels: pd.DataFrame, width_km: float, lattice: Lattice) -> Mask:
    """The cells under pixels, for want of polygons."""
    column, row = np.rint(lattice.cells(pixels["latitude"].to_numpy(), pixels["longitude"].to_numpy())).astype(int)
    inside = (column >= 0) & (column < lattice.columns) & (row >= 0) & (row < lattice.rows)
    land = np.zeros(lattice.shape, bool)
    land[row[inside], column[inside]] = True
    return ndimage.maximum_filter(land, np.ceil(width_km / lattice.cell_km[::-1]).astype(int))


def open_water(height_m: Layer, lattice: Lattice) -> Mask:
    """Large bodies at or below 0 m, other than closed depressions, whose floors are neither level nor deep."""
    parts, count = ndimage.label(low := height_m <= 0, _CORNERS_TOO)
    part, low_m = parts[low], height_m[low]
    cells, level, deep = (np.bincount(part, each, count + 1) for each in (None, low_m == 0, low_m < LOWEST_LAND_M))
    is_open = (level > cells / 2) | (deep > 0)
    is_open[np.concatenate([parts[0], parts[-1], parts[:, 0], parts[:, -1]])] = True
    return (is_open & (cells * lattice.cell_km.prod() >= LEAST_SEA_KM2))[parts]


def zones_around(sea: Mask, height_m: Layer, lattice: Lattice) -> UInt8[np.ndarray, "rows columns"]:
    """The zones, given the sea."""
    zone = np.full(lattice.shape, INLAND, np.uint8)
    across, down = np.maximum(_COAST_CELL_KM // lattice.cell_km, 1).astype(int)
    if (some := sea[::down, ::across]).any():
        near = ndimage.distance_transform_edt(~some, lattice.cell_km[::-1] * [down, across]) <= _COAST_KM
        near = near.repeat(down, axis=0).repeat(across, axis=1)[: lattice.rows, : lattice.columns]
        zone[near & (height_m <= _COAST_M)] = COASTAL
    zone[sea] = SEA
    return zone


def below_the_sea(height_m: Layer, sea: Mask) -> Mask:
    """The sea floor: whatever lies below 0 m and is joined to the sea."""
    if not (height_m < 0).any():
        return np.zeros_like(sea)
    parts, count = ndimage.label((height_m <= 0) | sea, _CORNERS_TOO)
    return (np.bincount(parts[sea], minlength=count + 1) > 0)[parts] & (height_m < 0)
