"""Which of a station's sectors each of its links lies in, and so the power on that link."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from jaxtyping import Bool, Float64, Int32, Int64, Shaped, UInt

from fmjax.errors import InputError
from fmjax.geo.bearings import bearing_deg, frames_of
from fmjax.model.channels import Channel, map_on_threads
from fmjax.scenario.scenario import Scenario
from fmjax.tables.origin import listed


class Links(NamedTuple):
    """A value for each link of a channel. Where it is the same on all of a transmitter's links, one column holds it."""

    at_points: Shaped[np.ndarray, "near #points"]
    at_pairs: Shaped[np.ndarray, "near #pairs"]


def check_located(
    scenario: Scenario,
    stations: Bool[np.ndarray, " transmitters"],
    needed_by: str,
    otherwise: str = "do without sectors",
) -> None:
    """Refuse unless these stations and all pixels have coordinates."""
    for kind, table in (("stations", scenario.transmitters[stations]), ("pixels", scenario.pixels)):
        if lacking := table["id"][table[["latitude", "longitude"]].isna().any(axis="columns")].tolist():
            raise InputError(
                f"{needed_by} needs coordinates, and these {kind} have none: {listed(lacking)}. "
                f"Fill in their latitude and longitude, or {otherwise}."
            )


def sectors_towards(
    scenario: Scenario, count: int
) -> Callable[[np.ndarray, np.ndarray], UInt[np.ndarray, "near rows"]]:
    """A function from stations and pixels to sectors, by initial great-circle bearing. 0 without coordinates."""
    sites, zeniths = frames_of(scenario.transmitters), frames_of(scenario.pixels)[2]

    def towards(near: Int64[np.ndarray, " near"], pixel: Int32[np.ndarray, " rows"]) -> UInt[np.ndarray, "near rows"]:
        outwards_deg = bearing_deg(sites[..., near, None], zeniths.take(pixel, axis=1))
        sector = np.floor(outwards_deg * count / 360 + 0.5).astype(np.int16) % count
        return sector.astype(np.min_scalar_type(count))

    return towards


def link_sectors(scenario: Scenario, channels: tuple[Channel, ...], count: int) -> tuple[Links, ...]:
    """The sector of every link."""
    towards = sectors_towards(scenario, count)

    def of(channel: Channel) -> Links:
        return Links(*(towards(channel.transmitters, pixel) for pixel in (channel.point_pixel, channel.pair_pixel)))

    return tuple(map_on_threads(of, channels))


def summed(
    power: Float64[np.ndarray, "near #rows"], nuisance: Float64[np.ndarray, "near rows"]
) -> Float64[np.ndarray, " rows"]:
    """The interference at each row, from the power on its links."""
    return power[:, 0] @ nuisance if power.shape[1] == 1 else np.einsum("nr,nr->r", power, nuisance)
