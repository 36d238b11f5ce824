"""Catching station lists whose coordinates are swapped or count westwards."""

from collections.abc import Callable

import pandas as pd
from scipy.spatial import KDTree

from fmjax.errors import InputError
from fmjax.geo.geography import Borders, positions_km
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
        origin.assume(f"took the coordinates as written, but check them for {slip}")


def _slip(sites: pd.DataFrame, fit: Callable[[pd.DataFrame], float], by: float) -> str | None:
    """The slip whose mending raises `fit` by more than `by`, worded with its remedy."""
    fits = {slip: fit(mend(sites)) for slip, mend in _SLIPS.items()}
    best = max(fits, key=lambda slip: fits[slip])
    return best if fits[best] > fit(sites) + by else None
