"""Stations that are listed twice, and would jam themselves."""

import numpy as np
import pandas as pd
from jaxtyping import Int
from scipy.spatial import KDTree

from fmjax.geo.geography import positions_km
from fmjax.tables.doubts import Doubt
from fmjax.tables.origin import listed

REPEAT = "the same site and frequency as an earlier row"
_SAME_SITE_KM = 1.0
_SAME_POWER_DB = 0.5
_PERHAPS_THE_SAME_KM = 10.0


def repeats(used: pd.DataFrame) -> pd.Index:
    """The later of two rows on one frequency at one site, unless one own list shows that they are two stations."""
    one, other = (used.iloc[rows].reset_index() for rows in _pairs(used, _SAME_SITE_KM))

    def differ(column: str) -> pd.Series:
        return one[column] != other[column]

    two_antennas = differ("pattern_db") & (one["pattern_db"] != "") & (other["pattern_db"] != "")
    two_names = differ("id") & (differ("name") | (one["name"] == ""))
    two_powers = (one["erp_dbw"] - other["erp_dbw"]).abs() > _SAME_POWER_DB
    meant = ~differ("list") & ~other["is_published"] & (differ("country") | two_antennas | (two_names & two_powers))
    return pd.Index(other["index"][~meant & ~one["off_air"]])


def near_repeats(used: pd.DataFrame, files: list[str]) -> list[Doubt]:
    """A warning of stations on one frequency a few km apart: in two lists, or under one name in a user's own."""
    earlier, later = _pairs(used, _PERHAPS_THE_SAME_KM)
    ids, lists, name, is_published = (used[column].to_numpy() for column in ("id", "list", "name", "is_published"))
    places_km = positions_km(used)
    apart_km = np.linalg.norm(places_km[earlier] - places_km[later], axis=1)
    one_name = (name[earlier] == name[later]) & (name[later] != "") & ~is_published[later]
    doubtful = ((lists[earlier] != lists[later]) | one_name) & (apart_km > _SAME_SITE_KM)
    pairs = [
        f"{ids[one]} in {files[lists[one]]} and {ids[other]} in {files[lists[other]]} ({km:.1f} km)"
        for one, other, km in sorted(zip(earlier[doubtful], later[doubtful], apart_km[doubtful], strict=True))
    ]
    remedy = "Both were used, and they jam each other. If they are one station, delete one row."
    return [Doubt(f"Stations on one frequency stand a few km apart: {listed(pairs, 5)}. {remedy}")] if pairs else []


def _pairs(used: pd.DataFrame, within_km: float) -> Int[np.ndarray, "2 pairs"]:
    channel_km = used["frequency_mhz"].to_numpy(float) * 1000 * 2 * within_km  # so that one kHz is another site
    return KDTree(np.column_stack([positions_km(used), channel_km])).query_pairs(within_km, output_type="ndarray").T
