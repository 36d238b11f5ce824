"""Places that stand for the home country's land around the pixels, more coarsely the farther away it is."""

import math

import numpy as np
import pandas as pd
from scipy.spatial import KDTree

from fmjax.geo.geography import KM_PER_DEGREE, Borders, earth_centred_km, positions_km, wrap_longitude
from fmjax.geo.pixels import Area

OUTSKIRTS_KM = 300.0  # no service area is looked for farther than this from the pixels
_CELLS_AWAY = 3  # a cell is split until it lies this many of its widths from the study, or is a pixel wide
_FARTHEST_HOLE = 3  # pixel widths: nearer land is a coast or an islet that the pixels stand for
_QUARTERS = np.array([[-1, -1], [-1, 1], [1, -1], [1, 1]]) / 4


def outskirts(
    pixels: pd.DataFrame, study: Area, width_km: float, borders: Borders, home: str, within: Area
) -> pd.DataFrame:
    """The `latitude`, `longitude` and `width_km` of cells of home land `within` a box that the pixels leave out."""
    tree, middle = KDTree(positions_km(pixels)), math.cos(math.radians((study.south + study.north) / 2))

    def degrees(east_km: np.ndarray, north_km: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """From a projection of equal areas, with its origin at the study's south-west corner."""
        sine = math.sin(math.radians(study.south)) + np.radians(north_km / KM_PER_DEGREE) * middle
        return np.degrees(np.arcsin(np.clip(sine, -1, 1))), wrap_longitude(
            study.west + east_km / KM_PER_DEGREE / middle
        )

    extent_km = KM_PER_DEGREE * max(within.width_deg, (within.north - within.south) / max(middle, 0.1))
    size_km = width_km * 2 ** math.ceil(math.log2(max(extent_km / width_km, 1)))
    centres_km, found = _QUARTERS * 2 * size_km, []
    while len(centres_km):
        latitude, longitude = degrees(*centres_km.T)
        bound_km = _CELLS_AWAY * max(size_km, width_km)
        away_km = tree.query(earth_centred_km(latitude, longitude), distance_upper_bound=bound_km)[0]
        is_split = (away_km < bound_km) & (size_km > 1.5 * width_km)
        is_seen = study.holds(latitude, longitude) & (away_km < _FARTHEST_HOLE * width_km)
        kept = ~is_split & ~is_seen & within.holds(latitude, longitude)
        found.append(pd.DataFrame({"latitude": latitude[kept], "longitude": longitude[kept], "width_km": size_km}))
        centres_km, size_km = (centres_km[is_split, None] + size_km * _QUARTERS).reshape(-1, 2), size_km / 2
    cells = pd.concat(found, ignore_index=True)
    return cells[borders.country_of(cells["latitude"].to_numpy(), cells["longitude"].to_numpy()) == home]
