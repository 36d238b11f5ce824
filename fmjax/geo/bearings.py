"""Initial great-circle bearings on a sphere, in float64: they decide sectors and the receiving antenna's angles."""

from functools import lru_cache

import numpy as np
import pandas as pd
from jaxtyping import Float64

_SAME_PLACE_RAD = 1e-12


def frames_of(table: pd.DataFrame) -> Float64[np.ndarray, "3 3 places"]:
    """Unit vectors towards east, north and the zenith at each row's `latitude` and `longitude`."""
    return _frames(*(table[column].to_numpy(float).tobytes() for column in ("latitude", "longitude")))


@lru_cache(maxsize=4)  # by value and not by table, whose cells may be edited
def _frames(latitude: bytes, longitude: bytes) -> Float64[np.ndarray, "3 3 places"]:
    north, east = np.radians(np.frombuffer(latitude)), np.radians(np.frombuffer(longitude))
    eastwards = [-np.sin(east), np.cos(east), np.zeros_like(east)]
    northwards = [-np.sin(north) * np.cos(east), -np.sin(north) * np.sin(east), np.cos(north)]
    upwards = [np.cos(north) * np.cos(east), np.cos(north) * np.sin(east), np.sin(north)]
    return np.array([eastwards, northwards, upwards])


def bearing_deg(
    frame: Float64[np.ndarray, "3 3 ..."], zenith: Float64[np.ndarray, "3 ..."]
) -> Float64[np.ndarray, "..."]:
    """From the places with these frames to those with these zeniths: -180 to 180, rounded to 1e-6.

    It is 0, or north, between two places that coincide and where one has no coordinates.
    """
    (east, north, _), (x, y, z) = frame, zenith
    eastwards, northwards = east[0] * x + east[1] * y, north[0] * x + north[1] * y + north[2] * z
    apart = np.abs(eastwards) + np.abs(northwards) > _SAME_PLACE_RAD
    return np.where(apart, np.degrees(np.arctan2(eastwards, northwards)).round(6), 0.0)
