"""From a user's rasters to a checked relief."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import reduce

import numpy as np
import pandas as pd
from jaxtyping import Bool

from fmjax.errors import InputError
from fmjax.geo.mosaic import read_mosaic
from fmjax.geo.relief import COASTAL, INLAND, SEA, UNKNOWN, Lattice, Layer, Mask, Relief
from fmjax.geo.tile_files import Tile
from fmjax.geo.voids import Mended, mend
from fmjax.geo.zones import LEAST_SEA_KM2, LOWEST_LAND_M, below_the_sea, open_water, zones_around
from fmjax.tables.doubts import Doubt

_HIGHEST_M, _DEEPEST_M = 8900.0, -11_000.0
_RARELY_PASSED_M = 4900.0
_TALLEST_CLUTTER_M = 300.0
_USUAL_NO_DATA = (-9999, 32767, 65535)
_LEAST_LEVEL_SHARE = 0.1  # of the land at exactly 0 m, for polygons to seem to take in the sea


@dataclass(frozen=True)
class TerrainFiles:
    """The tiles of each layer."""

    heights: Sequence[Tile]
    zones: Sequence[Tile] = ()
    clutter: Sequence[Tile] = ()

    def may_hold(self, places: pd.DataFrame) -> Bool[np.ndarray, " places"]:
        """Which of a table's rows lie in the box of some tile of heights."""
        latitude, longitude = places["latitude"].to_numpy(), places["longitude"].to_numpy()
        return reduce(np.logical_or, (tile.area.holds(latitude, longitude) for tile in self.heights))


def read_relief(files: TerrainFiles, lattice: Lattice, land: Mask, notes: list[str]) -> Relief | None:
    """The relief on a lattice, or None if it has no height there. `land` marks cells that cannot be sea."""
    doubts: set[str] = set()
    heights = read_mosaic(files.heights, lattice, smooth=True, check=_height_check(doubts))
    if np.isnan(heights.values).all():
        return None
    given = np.nan_to_num(read_mosaic(files.zones, lattice, smooth=False, check=_check_zones).values).astype(np.uint8)
    if files.zones and not given.any():
        raise InputError(f"propagation.zones misses the terrain, which is read over {lattice.area}. Check its CRS.")
    land = np.where(given == UNKNOWN, land, given != SEA)
    mended = mend(heights, lattice, land, sea=given == SEA)
    height_m, zone = mended.height_m, given
    if not given.all():
        water = open_water(np.where(mended.unknown, 1, height_m), lattice)
        zone = np.where(given == UNKNOWN, zones_around((water | mended.as_sea) & ~land, height_m, lattice), given)
        doubts |= _doubts_of_level_land(water & land & (given == UNKNOWN), land, lattice)
    floor = below_the_sea(height_m, zone == SEA)
    height_m, zone = np.where(floor, np.float32(0), height_m), np.where(mended.unknown, UNKNOWN, zone)
    known_m = height_m[~mended.unknown]
    if known_m.min() < LOWEST_LAND_M:
        raise InputError(
            f"propagation.terrain has land at {known_m.min():,.0f} m. If that marks no data, declare it as the "
            "raster's no-data value."
        )
    if known_m.max() > _RARELY_PASSED_M:
        doubts.add(f"The terrain rises to {known_m.max():,.0f} m. If it is in feet, convert it to metres.")
    cells = " by ".join(f"{1000 * side:,.0f}" for side in lattice.cell_km)
    notes.append(f"Terrain: {known_m.min():,.0f} to {known_m.max():,.0f} m over {lattice.area}, in cells of {cells} m.")
    notes += [*_mending_notes(mended, floor, lattice), *_zone_notes(zone, given), *map(Doubt, sorted(doubts))]
    return Relief.framed(lattice, height_m, zone, _clutter_m(files.clutter, lattice, zone, notes))


def _height_check(doubts: set[str]) -> Callable[[Tile, Layer, np.dtype], None]:
    def check(tile: Tile, height_m: Layer, stored: np.dtype) -> None:
        height_m[np.isin(height_m, _USUAL_NO_DATA) | (height_m < _DEEPEST_M)] = np.nan
        if (highest_m := np.fmax.reduce(height_m, axis=None)) > _HIGHEST_M:
            raise InputError(
                f"propagation.terrain: {tile} rises to {highest_m:,.0f}, which is no height in metres. If it is in "
                "feet, convert it; if that marks no data, declare it as the raster's no-data value."
            )
        is_bytes, is_shading = stored.itemsize == 1, highest_m <= 255 and _is_shading(height_m)
        if is_bytes and is_shading:
            raise InputError(
                f"propagation.terrain: {tile} is a shaded picture, in shades from 0 to 255. "
                "Give the heights that it was drawn from."
            )
        if is_shading or (is_bytes and highest_m <= 255):
            doubts.add("The terrain's values fit one byte, as a picture's do: check that they are heights in metres.")

    return check


def _is_shading(values: Layer) -> bool:
    """Shades swing about a bright middle from one slope to the next, while land keeps its height over many cells."""
    known = values[values > 0]
    if len(known) < 1000 or not 100 < np.median(known) < 230:
        return False
    lag = max(4, min(values.shape) // 20)
    shown = np.where(values > 0, values, np.nan)
    changes = np.concatenate([(shown[lag:] - shown[:-lag]).ravel(), (shown[:, lag:] - shown[:, :-lag]).ravel()])
    changes = changes[~np.isnan(changes)]
    return bool(len(changes) and np.mean(changes**2) > 1.2 * known.var() > 0)


def _check_zones(tile: Tile, zone: Layer, stored: np.dtype) -> None:
    if len(strange := zone[~np.isin(zone, (SEA, COASTAL, INLAND)) & ~np.isnan(zone)]):
        raise InputError(
            f"propagation.zones: {tile} has the unknown zone code {strange[0]:g}. Use 1 for sea, 3 for coastal land "
            "and 4 for inland, or leave propagation.zones out to have them derived."
        )


def _clutter_m(tiles: Sequence[Tile], lattice: Lattice, zone: np.ndarray, notes: list[str]) -> Layer | None:
    def check(tile: Tile, clutter_m: Layer, stored: np.dtype) -> None:
        if len(strange := clutter_m[(clutter_m < 0) | (clutter_m > _TALLEST_CLUTTER_M)]):
            raise InputError(
                f"propagation.clutter: {tile} has the value {strange[0]:g}. Give the height of woods and buildings "
                f"above the ground, from 0 to {_TALLEST_CLUTTER_M:g} m."
            )

    if not tiles:
        return None
    clutter_m = read_mosaic(tiles, lattice, smooth=False, check=check).values
    if (missing := np.isnan(clutter_m)).all():
        raise InputError(f"propagation.clutter misses the terrain, which is read over {lattice.area}. Check its CRS.")
    bare = missing[zone > SEA].mean() if (zone > SEA).any() else 0
    notes.append(
        f"Clutter: took the values, up to {np.nanmax(clutter_m):g}, as heights in metres and not as classes of land"
        + (f", and {bare:.0%} of the land, where it has none, as bare." if bare else ".")
    )
    return np.nan_to_num(clutter_m)


def _doubts_of_level_land(level: Mask, land: Mask, lattice: Lattice) -> set[str]:
    if level.sum() <= _LEAST_LEVEL_SHARE * land.sum() or level.sum() * lattice.cell_km.prod() < LEAST_SEA_KM2:
        return set()
    return {
        f"Took {_km2(level, lattice)} at or below 0 m as land, since the borders or pixels cover it. If they take "
        "in the sea, give polygons of the land alone, or propagation.zones."
    }


def _mending_notes(mended: Mended, floor: Mask, lattice: Lattice) -> list[str]:
    done = {
        "took {} without heights as sea, since it lies off the shore": mended.as_sea,
        "filled {} of voids from the heights around them": mended.filled,
        "took {} of sea floor as 0 m": floor,
        "{} has no heights, and no path may cross it": mended.unknown,
    }
    said = [words.format(_km2(cells, lattice)) for words, cells in done.items() if cells.any()]
    return [f"Terrain: {'; '.join(said)}."] if said else []


def _zone_notes(zone: np.ndarray, given: np.ndarray) -> list[str]:
    derived = zone[(given == UNKNOWN) & (zone != UNKNOWN)]
    if not len(derived):
        return []
    where = (
        f" for the {len(derived) / zone.size:.0%} of the terrain that propagation.zones misses" if given.any() else ""
    )
    sea, coastal = (np.mean(derived == each) for each in (SEA, COASTAL))
    return [f"Derived the zones{where}: {sea:.0%} sea, {coastal:.0%} coastal land, and the rest inland."]


def _km2(cells: Mask, lattice: Lattice) -> str:
    km2 = np.count_nonzero(cells) * lattice.cell_km.prod()
    return f"{km2:,.0f} km²" if km2 >= 10 else f"{km2:.2g} km²"
