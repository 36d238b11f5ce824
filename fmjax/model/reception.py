"""Who is received where under one plan, exactly and in float64."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from jaxtyping import Bool, Float64, Int64

from fmjax.model.channels import Channel
from fmjax.model.sectors import Links, summed
from fmjax.model.settings import TIE


@dataclass(frozen=True, eq=False)
class Reception:
    """Wanted power and interference at service points and home pairs."""

    min_power: float
    point_wanted: Float64[np.ndarray, " points"]
    point_interference: Float64[np.ndarray, " points"]
    pair_server: Int64[np.ndarray, " pairs"]  # a transmitter's row in the scenario
    pair_wanted: Float64[np.ndarray, " pairs"]
    pair_nominal: Float64[np.ndarray, " pairs"]  # the server's power before its cut
    pair_interference: Float64[np.ndarray, " pairs"]

    @property
    def protected(self) -> Bool[np.ndarray, " points"]:
        """Service points whose wanted power is at least the interference."""
        return self.point_wanted * TIE >= self.point_interference

    @cached_property
    def covered(self) -> Bool[np.ndarray, " pairs"]:
        """Home pairs whose server, as cut, reaches both the interference and the minimum."""
        return self.pair_wanted * TIE >= np.maximum(self.pair_interference, self.min_power)

    @property
    def covered_nominal(self) -> Bool[np.ndarray, " pairs"]:
        """The paper's test, which holds the server's uncut field against the minimum."""
        return (self.pair_wanted * TIE >= self.pair_interference) & (self.pair_nominal * TIE >= self.min_power)

    @property
    def phi_foreign(self) -> float:
        """Interference beyond the wanted power, summed over service points."""
        return float(np.maximum(self.point_interference - self.point_wanted, 0).sum())

    @property
    def phi_home(self) -> float:
        """Interference beyond the wanted power, summed over home pairs."""
        return float(np.maximum(self.pair_interference - self.pair_wanted, 0).sum())


def receive(channels: tuple[Channel, ...], power_on: Callable[[int], Links], min_power: float) -> Reception:
    """Reception on the given channels, their rows joined in order. `power_on` gives a channel's power factors."""
    parts = zip(*(_receive_channel(channel, power_on(index)) for index, channel in enumerate(channels)), strict=True)
    return Reception(min_power, *map(np.concatenate, parts))


def interference_for(
    channel: Channel,
    power: Float64[np.ndarray, "near #pairs"],
    server: Int64[np.ndarray, " rows"],
    pair: Int64[np.ndarray, " rows"],
) -> Float64[np.ndarray, " rows"]:
    """The interference at some pairs, each for a listener to one of the channel's servers."""
    return summed(power if power.shape[1] == 1 else power.take(pair, axis=1), channel.nuisance_for(server, pair))


def _receive_channel(channel: Channel, power: Links) -> tuple[np.ndarray, ...]:
    at_points = channel.point_wanted, summed(power.at_points, channel.point_nuisance)
    if not len(channel.pair_pixel):
        return *at_points, np.empty(0, np.int64), np.empty(0), np.empty(0), np.empty(0)
    pairs, server_power = np.arange(len(channel.pair_pixel)), power.at_pairs[channel.servers]
    received = channel.server_wanted * server_power
    best = received.argmax(axis=0)
    # The server is left out rather than subtracted: its own nuisance would take five digits of the rest with it.
    rivals, others = channel.pair_nuisance[channel.servers], power.at_pairs.copy()
    rivals[best, pairs] = others[channel.servers] = 0
    interference = summed(others, channel.pair_nuisance) + summed(server_power, rivals)
    if channel.discrimination is not None:
        # Where all are off the air, the listener faces the first that has a field there.
        faced = np.where(received[best, pairs] > 0, best, (channel.server_wanted > 0).argmax(axis=0))
        turned = np.flatnonzero(faced != channel.server_today)
        interference[turned] = interference_for(channel, power.at_pairs, faced[turned], turned)
    server = channel.transmitters[channel.servers[best]]
    return *at_points, server, received[best, pairs], channel.server_wanted[best, pairs], interference
