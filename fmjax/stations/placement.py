"""Catching station lists, and single rows, whose coordinates are swapped or have the wrong sign."""

from collections.abc import Callable

import numpy as np
import pandas as pd
from scipy.spatial import KDTree

from fmjax.errors import InputError
from fmjax.geo.geography import Borders, positions_km
from fmjax.scenario.sphere import some
from fmjax.tables.origin import Origin

_NEAR_KM = 200.0
_FEWEST_TO_JUDGE_BY_BORDERS = 3  # one or two may just stand on a coast that the polygons miss
_SLIPS: dict[str, Callable[[pd.DataFrame], pd.DataFrame]] = {
    "west-positive longitudes (end that header in W, or set tables.west_positive=true for all tables)": (
        lambda sites: sites.assign(longitude=-sites["longitude"])
    ),
    "latitude and longitude swapped (swap the two headers)": (
        lambda sites: sites.assign(latitude=sites["longitude"], longitude=sites["latitude"])
    ),
    "southern latitudes without their sign (add a minus or an S)": (
        lambda sites: sites.assign(latitude=-sites["latitude"])
    ),
}
_ROW_SLIPS: dict[str, Callable[[pd.DataFrame], pd.DataFrame]] = {
    "its longitude seems to have the wrong sign": lambda sites: sites.assign(longitude=-sites["longitude"]),
    "its latitude and longitude seem swapped": lambda sites: sites.assign(
        latitude=sites["longitude"], longitude=sites["latitude"]
    ),
    "its latitude seems to have the wrong sign": lambda sites: sites.assign(latitude=-sites["latitude"]),
    "both its coordinates seem to have the wrong sign": lambda sites: sites.assign(
        latitude=-sites["latitude"], longitude=-sites["longitude"]
    ),
}
MISPLACED = "misplaced: "
_ALONE_KM = 250.0
_LOST_KM = 1000.0


def check_placement(stations: pd.DataFrame, origin: Origin, pixels: pd.DataFrame, borders: Borders | None) -> None:
    """Refuse a list that lies in its own countries, or anywhere near the pixels, only once a common slip is mended."""
    if borders and len(known := stations[stations["country"].isin(borders.countries)]) >= _FEWEST_TO_JUDGE_BY_BORDERS:

        def share_in_own_country(sites: pd.DataFrame) -> float:
            return (borders.country_of(*sites[["latitude", "longitude"]].to_numpy().T) == sites["country"]).mean()

        if slip := _slip(known, share_in_own_country, by=0.5):
            raise InputError(f"{origin.path}: most stations lie outside their own country, and seem to have {slip}.")
    tree = KDTree(positions_km(pixels))

    def share_within(limit_km: float) -> Callable[[pd.DataFrame], float]:
        return lambda sites: (tree.query(positions_km(sites), distance_upper_bound=limit_km)[0] < limit_km).mean()

    if share_within(3 * _NEAR_KM)(stations) == 0 and (slip := _slip(stations, share_within(_NEAR_KM), by=0)):
        raise InputError(f"{origin.path}: no station lies near the pixels, and one of the two seems to have {slip}.")
    if slip := _slip(stations, share_within(_NEAR_KM / 10), by=0.5):
        origin.warn(f"took the coordinates as written, but check them for {slip}")


def misplaced_rows(stations: pd.DataFrame, pixels: pd.DataFrame, borders: Borders | None) -> pd.Series:
    """The reason for each row of one list that lies far from the pixels through a slip, or far from everything."""
    far = stations[_nearest_km(stations, pixels, _ALONE_KM) >= _ALONE_KM]
    if borders:
        far = far[borders.country_of(*far[["latitude", "longitude"]].to_numpy().T) != far["country"]]
    reasons = slipped_rows(far, stations, pixels)
    if len(rest := far.drop(reasons.index)) and not stations["is_published"].any():
        neighbour_km = KDTree(positions_km(stations)).query(positions_km(rest), k=2)[0][:, 1]
        lost = rest.index[np.minimum(neighbour_km, _nearest_km(rest, pixels, _LOST_KM)) >= _LOST_KM]
        reason = f"{MISPLACED}it is over {_LOST_KM:,.0f} km from the pixels and from the rest of its list"
        reasons = pd.concat([reasons, pd.Series(reason, lost, object)])
    return reasons


def slipped_rows(suspects: pd.DataFrame, stations: pd.DataFrame, expected: pd.DataFrame) -> pd.Series:
    """The suspects that a slip keeps from the `expected` places, and that have no sound one of `stations` near."""
    reasons = pd.Series("", suspects.index, object)
    reasons[(suspects["latitude"] == 0) & (suspects["longitude"] == 0)] = f"{MISPLACED}0, 0 stands for no position"
    for slip, mend in _ROW_SLIPS.items():
        fits = _nearest_km(mend(suspects), expected, _NEAR_KM) < _NEAR_KM
        reasons[fits & (reasons == "")] = MISPLACED + slip
    reasons = reasons[reasons != ""]
    sound = stations.drop(reasons.index, errors="ignore")
    return reasons[_nearest_km(suspects.loc[reasons.index], sound, _ALONE_KM) >= _ALONE_KM]


def _nearest_km(sites: pd.DataFrame, places: pd.DataFrame, most_km: float) -> np.ndarray:
    """Infinite beyond `most_km`."""
    if sites.empty or places.empty:
        return np.full(len(sites), np.inf)
    return KDTree(positions_km(some(places, 20_000))).query(positions_km(sites), distance_upper_bound=most_km)[0]


def _slip(sites: pd.DataFrame, fit: Callable[[pd.DataFrame], float], by: float) -> str | None:
    """The slip whose mending raises `fit` by more than `by`, worded with its remedy."""
    fits = {slip: fit(mend(sites)) for slip, mend in _SLIPS.items()}
    best = max(fits, key=lambda slip: fits[slip])
    return best if fits[best] > fit(sites) + by else None
