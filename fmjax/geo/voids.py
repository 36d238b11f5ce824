"""Where a terrain has no heights: sea that was left out, voids that can be filled, and ground that stays unknown."""

from typing import NamedTuple

import numpy as np
from scipy import ndimage

from fmjax.geo.mosaic import Mosaic
from fmjax.geo.relief import Lattice, Layer, Mask
from fmjax.tables.layers import require_geo

_FARTHEST_FILL_KM = 5.0  # from a known height
# A masked sea is told by its shore: this share of it lies below this many metres.
_SHORE = ((0.25, 20.0), (0.75, 150.0))
_LEAST_SHOWN_SEA = 0.005  # of the cells, in a terrain that gives the sea a height


class Mended(NamedTuple):
    """Heights that are finite everywhere, and how the missing ones were made."""

    height_m: Layer
    as_sea: Mask
    filled: Mask
    unknown: Mask


def mend(mosaic: Mosaic, lattice: Lattice, land: Mask, sea: Mask) -> Mended:
    """Complete the heights. `land` and `sea` are the cells that are known to be so."""
    missing = np.isnan(mosaic.values)
    if not missing.any():
        return Mended(mosaic.values, missing, missing, missing)
    as_sea = missing & sea
    if np.mean(mosaic.values <= 0) < _LEAST_SHOWN_SEA:
        as_sea |= _ringed_by_shore(missing & mosaic.covered, mosaic.values) & ~land
    height_m = np.where(as_sea, np.float32(0), mosaic.values)

    # Past the edge of the data the sea goes on, as where ocean tiles are not published. Land does not.
    missing, cell_km = missing & ~as_sea, lattice.cell_km[::-1]
    nearest = tuple(ndimage.distance_transform_edt(missing, cell_km, return_distances=False, return_indices=True))
    nearest_m = height_m[nearest]
    goes_on = missing & ~land & (nearest_m <= 0)
    as_sea, missing = as_sea | goes_on, missing & ~goes_on
    height_m[goes_on] = 0

    parts, _ = ndimage.label(missing)
    too_far = ndimage.distance_transform_edt(missing, cell_km) > _FARTHEST_FILL_KM if missing.any() else missing
    unknown = np.isin(parts, np.unique(parts[too_far]))
    if (filled := missing & ~unknown).any():
        height_m[unknown] = nearest_m[unknown]
        reach = 2 * _FARTHEST_FILL_KM / cell_km.min()
        height_m = require_geo("rasterio.fill").fillnodata(np.where(filled, nearest_m, height_m), ~filled, reach)
    return Mended(np.where(unknown, nearest_m, height_m), as_sea, filled, unknown)


def _ringed_by_shore(blank: Mask, height_m: Layer) -> Mask:
    parts, count = ndimage.label(blank)
    beside = ndimage.maximum_filter(parts, 3)
    on_rim = (beside > 0) & ~np.isnan(height_m)
    part, rim_m = beside[on_rim], height_m[on_rim]
    rim = np.bincount(part, minlength=count + 1)
    is_low = [np.bincount(part, rim_m <= level_m, count + 1) > share * rim for share, level_m in _SHORE]
    return np.logical_and.reduce(is_low)[parts]
