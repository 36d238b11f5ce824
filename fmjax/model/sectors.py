"""Which of a station's sectors each of its links lies in, and so the power on that link."""

from typing import NamedTuple

import numpy as np
import pandas as pd
from jaxtyping import Bool, Float64, Int32, Shaped, UInt

from fmjax.errors import InputError
from fmjax.model.channels import Channel, map_on_threads
from fmjax.scenario.scenario import Scenario
from fmjax.tables.origin import listed

_SAME_PLACE_RAD = 1e-12  # a pixel at the mast has no bearing, and counts as north


class Links(NamedTuple):
    """A value for each link of a channel. Where it is the same on all of a transmitter's links, one column holds it."""

    at_points: Shaped[np.ndarray, "near #points"]
    at_pairs: Shaped[np.ndarray, "near #pairs"]


def check_located(scenario: Scenario, stations: Bool[np.ndarray, " transmitters"], needed_by: str) -> None:
    """Refuse sectors for these stations unless they and all pixels have coordinates."""
    for kind, table in (("stations", scenario.transmitters[stations]), ("pixels", scenario.pixels)):
        if lacking := table["id"][table[["latitude", "longitude"]].isna().any(axis="columns")].tolist():
            raise InputError(
                f"{needed_by} needs coordinates, and these {kind} have none: {listed(lacking)}. "
                "Fill in their latitude and longitude, or do without sectors."
            )


def link_sectors(scenario: Scenario, channels: tuple[Channel, ...], count: int) -> tuple[Links, ...]:
    """The sector of every link, by its initial great-circle bearing. It is 0 without coordinates."""
    site_latitude, site_longitude = _radians(scenario.transmitters)
    latitude, longitude = _radians(scenario.pixels)
    places = np.stack([np.cos(latitude) * np.cos(longitude), np.cos(latitude) * np.sin(longitude), np.sin(latitude)])

    def towards(channel: Channel, pixel: Int32[np.ndarray, " rows"]) -> UInt[np.ndarray, "near rows"]:
        north, east = site_latitude[channel.transmitters, None], site_longitude[channel.transmitters, None]
        x, y, z = places.take(pixel, axis=1)
        eastwards = np.cos(east) * y - np.sin(east) * x
        northwards = np.cos(north) * z - np.sin(north) * (np.cos(east) * x + np.sin(east) * y)
        bearing_deg = np.degrees(np.arctan2(eastwards, northwards)).round(6)
        bearing_deg[~(np.abs(eastwards) + np.abs(northwards) > _SAME_PLACE_RAD)] = 0
        sector = np.floor(bearing_deg * count / 360 + 0.5).astype(np.int16) % count
        return sector.astype(np.min_scalar_type(count))

    return tuple(
        map_on_threads(lambda each: Links(towards(each, each.point_pixel), towards(each, each.pair_pixel)), channels)
    )


def summed(
    power: Float64[np.ndarray, "near #rows"], nuisance: Float64[np.ndarray, "near rows"]
) -> Float64[np.ndarray, " rows"]:
    """The interference at each row, from the power on its links."""
    return power[:, 0] @ nuisance if power.shape[1] == 1 else np.einsum("nr,nr->r", power, nuisance)


def _radians(table: pd.DataFrame) -> Float64[np.ndarray, "2 places"]:
    return np.radians(table[["latitude", "longitude"]].to_numpy(float)).T
