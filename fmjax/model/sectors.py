"""Which of a station's sectors each of its links lies in, and so the power on that link."""

from typing import NamedTuple

import numpy as np
from jaxtyping import Bool, Float64, Int32, Shaped, UInt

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


def link_sectors(scenario: Scenario, channels: tuple[Channel, ...], count: int) -> tuple[Links, ...]:
    """The sector of every link, by its initial great-circle bearing. It is 0 without coordinates."""
    sites, zeniths = frames_of(scenario.transmitters), frames_of(scenario.pixels)[2]

    def towards(channel: Channel, pixel: Int32[np.ndarray, " rows"]) -> UInt[np.ndarray, "near rows"]:
        outwards_deg = bearing_deg(sites[..., channel.transmitters, None], zeniths.take(pixel, axis=1))
        sector = np.floor(outwards_deg * count / 360 + 0.5).astype(np.int16) % count
        return sector.astype(np.min_scalar_type(count))

    return tuple(
        map_on_threads(lambda each: Links(towards(each, each.point_pixel), towards(each, each.pair_pixel)), channels)
    )


def summed(
    power: Float64[np.ndarray, "near #rows"], nuisance: Float64[np.ndarray, "near rows"]
) -> Float64[np.ndarray, " rows"]:
    """The interference at each row, from the power on its links."""
    return power[:, 0] @ nuisance if power.shape[1] == 1 else np.einsum("nr,nr->r", power, nuisance)
