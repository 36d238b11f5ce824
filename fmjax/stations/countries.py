"""The country of stations whose list gives none."""

import numpy as np
import pandas as pd

from fmjax.geo.geography import KM_PER_DEGREE, Borders
from fmjax.stations.placement import slipped_rows
from fmjax.tables.origin import Origin, listed

_FEW = 1 / 3
_COARSENESS_KM = 2.0  # of the usual free borders


def fill_countries(frame: pd.DataFrame, origin: Origin, country: str, borders: Borders | None) -> None:
    """Give the list's `country`, or else that of the polygon, to the rows that name none. In place."""
    if country and (rows := frame["country"] == "").any():
        frame.loc[rows, "country"] = country
        origin.assume(f"took {country} as the country of stations that name none")
    elif borders and (rows := frame["country"] == "").any():
        rows &= frame["left_out"] == ""
        located = (frame["country"] == "") & frame["latitude"].between(-90, 90) & frame["longitude"].notna()
        frame.loc[located, "country"] = borders.country_of(*frame.loc[located, ["latitude", "longitude"]].to_numpy().T)
        origin.assume("took the country of stations that name none from borders")
        used = frame[frame["left_out"] == ""]
        if len(placed := used[used["country"] != ""]) > len(outside := used[used["country"] == ""]) > 0:
            reasons = slipped_rows(outside, placed, placed)
            frame.loc[reasons.index, "left_out"] = reasons
        _doubt_countries(frame[rows & (frame["country"] != "")], used["country"], origin, borders)
    if (rows := (frame["country"] == "") & (frame["left_out"] == "")).any():
        origin.refuse(
            frame.index[rows].to_numpy(),
            f"the station has no country{', and lies in no polygon of borders' if borders else ''}. "
            "Fill in a country column, or give each list's country with station_countries=.",
        )


def _doubt_countries(guessed: pd.DataFrame, countries: pd.Series, origin: Origin, borders: Borders) -> None:
    """Masts stand on the ridges that borders follow, so a coarse polygon easily puts one on the wrong side."""
    if guessed.empty:
        return
    usual = countries[countries != ""].value_counts().index[0]
    is_few = (countries != usual).mean() <= _FEW
    doubted = guessed[guessed["country"] != usual] if is_few else guessed[_near_a_border(guessed, borders)]
    if len(doubted):
        names = listed([f"{row.id} in {row.country}" for row in doubted.itertuples()])
        why = f"though the list's others are in {usual}" if is_few else f"but within {_COARSENESS_KM:g} km of a border"
        origin.warn(
            f"the polygons of borders put {names}, {why}. If that is the wrong side, give each list's country "
            "with station_countries=, or fill in a country column"
        )


def _near_a_border(stations: pd.DataFrame, borders: Borders) -> np.ndarray:
    latitude, longitude = stations[["latitude", "longitude"]].to_numpy().T
    turns = np.arange(8)[:, None] * np.pi / 4
    north, east = (_COARSENESS_KM / KM_PER_DEGREE * part(turns) for part in (np.cos, np.sin))
    around = borders.country_of((latitude + north).ravel(), (longitude + east / np.cos(np.radians(latitude))).ravel())
    around = around.reshape(len(turns), -1)
    return ((around != "") & (around != stations["country"].to_numpy())).any(axis=0)
