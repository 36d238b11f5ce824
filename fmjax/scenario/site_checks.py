"""What an engineer would query in the stations' positions."""

import numpy as np
import pandas as pd

from fmjax.scenario.sphere import RADIUS_KM, apart_km, directions, located, some
from fmjax.tables.doubts import Doubt
from fmjax.tables.origin import listed

_ONE_SITE_KM = 0.1
_DEEP_ABROAD_KM = 25.0
_FARTHEST_KM = 1500.0  # from every pixel: no model of propagation goes past 1,000 km
_MOST_PIXELS = 20_000
_MOST_SUSPECT_SITES = 100
_MOST_NEIGHBOURS = 50


def site_doubts(transmitters: pd.DataFrame, pixels: pd.DataFrame) -> list[Doubt]:
    """Stations that share a site and a frequency, and stations that cannot be where they are said to be."""
    stations, pixels = located(transmitters), located(some(pixels, _MOST_PIXELS))
    if stations.empty:
        return []
    return [*_twins(stations), *([] if pixels.empty else _slipped(stations, pixels) or _strays(stations, pixels))]


def _twins(stations: pd.DataFrame) -> list[Doubt]:
    khz = np.rint(stations["frequency_mhz"].to_numpy(float) * 1000)
    north_km = np.radians(stations["latitude"].to_numpy(float)) * RADIUS_KM
    order = np.lexsort((stations["longitude"].to_numpy(float), north_km, khz))
    khz, north_km, places = khz[order], north_km[order], directions(stations, order)
    twin = np.full(len(order), -1)
    for lag in range(1, min(len(order), _MOST_NEIGHBOURS)):
        near = np.flatnonzero((khz[lag:] == khz[:-lag]) & (north_km[lag:] - north_km[:-lag] < _ONE_SITE_KM))
        if not len(near):
            break
        near = near[apart_km(places[near], places[near + lag]) < _ONE_SITE_KM]
        twin[near + lag] = near
    if not len(later := np.flatnonzero(twin >= 0)):
        return []
    ids = stations["id"].to_numpy()[order]
    pairs = listed([f"{ids[twin[at]]} and {ids[at]} ({khz[at] / 1000:g} MHz)" for at in later], 5)
    return [
        Doubt(
            f"Stations at one site share a frequency, and so jam each other whatever the plan: {pairs}. "
            "If one is listed twice, or they take turns on the air, delete one row and its fields."
        )
    ]


def _slipped(stations: pd.DataFrame, pixels: pd.DataFrame) -> list[Doubt]:
    """A slip in a whole table."""
    centre, sites = directions(pixels).mean(axis=0), some(stations, 1000)

    def is_near(**mended: pd.Series) -> bool:
        nearness = np.median(directions(sites.assign(**mended)) @ centre)
        return bool(nearness > np.cos(np.radians(10)) * np.linalg.norm(centre))

    slips = {
        "latitude and longitude swapped": {"latitude": sites["longitude"], "longitude": sites["latitude"]},
        "west-positive longitudes": {"longitude": -sites["longitude"]},
        "southern latitudes without their sign": {"latitude": -sites["latitude"]},
    }
    return [
        Doubt(f"The transmitters lie far from the pixels: one of the two tables seems to have {slip}.")
        for slip, mended in ({} if is_near() else slips).items()
        if is_near(**mended)
    ]


def _strays(stations: pd.DataFrame, pixels: pd.DataFrame) -> list[Doubt]:
    """The pixels stand in for a map. Beyond their edge, only a station out of all reach can be told."""
    sites, places = directions(stations), directions(pixels)
    is_far = apart_km(sites, places[len(places) // 2]) > _FARTHEST_KM + apart_km(places, places[len(places) // 2]).max()
    found = dict.fromkeys(np.flatnonzero(is_far).tolist(), f"over {_FARTHEST_KM:,.0f} km from every pixel")
    owner, names = pd.factorize(pixels["country"])
    country = names.get_indexer(stations["country"])
    site_cell, pixel_cell = _cells(sites), _cells(places)
    has_own_near = np.isin(site_cell * len(names) + country, pixel_cell * len(names) + owner)
    suspects = np.flatnonzero((country >= 0) & ~has_own_near & np.isin(site_cell, pixel_cell))
    for row in suspects[:: 1 + len(suspects) // _MOST_SUSPECT_SITES]:
        near = np.flatnonzero(places @ sites[row] > np.cos(_DEEP_ABROAD_KM / RADIUS_KM))
        if not (owner[near] == country[row]).any() and _surround(places[near], sites[row]):
            found[row] = f"of {names[country[row]]}, amid the pixels of {names[np.bincount(owner[near]).argmax()]}"
    if not found:
        return []
    shown = listed([f"{stations['id'].iloc[row]} ({where})" for row, where in sorted(found.items())], 5)
    return [Doubt(f"Stations lie far outside their country: {shown}. Check their coordinates and their country.")]


def _cells(places: np.ndarray) -> np.ndarray:
    """The numbers of cubes, so small that a station is not deep abroad if its own country has a pixel in its cube."""
    cube = np.floor((places + 1) * RADIUS_KM / _DEEP_ABROAD_KM).astype(np.int64)
    return cube @ [1 << 20, 1 << 10, 1]


def _surround(places: np.ndarray, site: np.ndarray) -> bool:
    """Whether the places lie on all sides of the site, so that it is neither offshore nor past the study's edge."""
    east = np.cross([0, 0, 1], site)
    bearings = np.sort(np.arctan2(places @ east, places @ np.cross(site, east)))
    return len(bearings) > 3 and np.diff(bearings, append=bearings[0] + 2 * np.pi).max() < 0.75 * np.pi
