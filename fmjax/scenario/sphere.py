"""Rough positions for plausibility checks, on a sphere."""

import numpy as np
import pandas as pd
from jaxtyping import Float64

RADIUS_KM = 6371.0


def located(table: pd.DataFrame) -> pd.DataFrame:
    """The rows that have coordinates."""
    return table[table["latitude"].notna() & table["longitude"].notna()]


def some(table: pd.DataFrame, most: int) -> pd.DataFrame:
    """At most so many rows, always the same ones. Every n-th would take a few columns of a grid."""
    if len(table) <= most:
        return table
    return table.iloc[np.sort(np.random.default_rng(0).choice(len(table), most, replace=False))]


def directions(table: pd.DataFrame, rows: np.ndarray | slice = slice(None)) -> Float64[np.ndarray, "rows 3"]:
    """Unit vectors from the Earth's centre; NaN without coordinates."""
    north, east = (np.radians(table[column].to_numpy(float)[rows]) for column in ("latitude", "longitude"))
    across = np.cos(north)
    return np.stack([across * np.cos(east), across * np.sin(east), np.sin(north)], axis=-1)


def apart_km(one: Float64[np.ndarray, "*rows 3"], other: Float64[np.ndarray, "*rows 3"]) -> np.ndarray:
    """Chords, which are within 0.5% of the distance up to 2,000 km."""
    offset = one - other
    return RADIUS_KM * np.sqrt(np.einsum("...i,...i", offset, offset))
