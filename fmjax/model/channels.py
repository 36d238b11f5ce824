"""Fields regrouped by wanted frequency.

A row hears only transmitters within the largest offset, and hears nearly all of those, so the rows of one
frequency form a dense block that needs no indices.
"""

import os
from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from typing import TypeVar

import numpy as np
from jaxtyping import Bool, Float64, Int32, Int64

from fmjax.model.settings import TIE, Protection
from fmjax.scenario.scenario import Scenario

_NEPERS_PER_DB = np.log(10) / 10
_Item = TypeVar("_Item")
_Outcome = TypeVar("_Outcome")


@dataclass(frozen=True, eq=False)
class Channel:
    """The service points and home pairs of one frequency, in linear power at today's ERP."""

    frequency_khz: int
    transmitters: Int64[np.ndarray, " near"]  # all within the largest offset: by frequency, then as listed
    point_service: Int64[np.ndarray, " points"]
    point_pixel: Int32[np.ndarray, " points"]
    point_wanted: Float64[np.ndarray, " points"]
    point_nuisance: Float64[np.ndarray, "near points"]  # zero for a point's own service
    pair_pixel: Int32[np.ndarray, " pairs"]
    pair_nuisance: Float64[np.ndarray, "near pairs"]  # includes whichever server turns out to be wanted
    servers: Int64[np.ndarray, " servers"]  # positions in `transmitters` of the home ones on this frequency
    server_wanted: Float64[np.ndarray, "servers pairs"]


def map_on_threads(work: Callable[[_Item], _Outcome], items: Iterable[_Item]) -> list[_Outcome]:
    """`map` over a few cores; NumPy releases the interpreter lock on blocks of this size."""
    with ThreadPoolExecutor(min(os.cpu_count() or 1, 8)) as pool:
        return list(pool.map(work, items))


def build_channels(scenario: Scenario, protection: Protection) -> tuple[Channel, ...]:
    """One channel for each frequency in use, ascending."""
    builder = _Builder(scenario, protection)
    channels = tuple(map_on_threads(builder.find_rows, np.unique(builder.khz)))
    map_on_threads(lambda source: builder.spread_nuisance(source, channels), channels)
    return channels


class _Builder:
    """Visits the fields twice: to find each frequency's rows, then to fill in who disturbs them."""

    def __init__(self, scenario: Scenario, protection: Protection) -> None:
        self.fields, self.protection = scenario.fields, protection
        self.khz, self.at_home = scenario.frequency_khz, scenario.at_home
        self.by_frequency = np.argsort(self.khz, kind="stable")
        countries = np.concatenate(
            [table["country"].to_numpy(str) for table in (scenario.transmitters, scenario.pixels)]
        )
        self.country, self.pixel_country = np.split(np.unique(countries, return_inverse=True)[1], [len(self.khz)])

    def find_rows(self, frequency_khz: int) -> Channel:
        offset_khz = np.abs(self.khz[self.by_frequency] - frequency_khz)
        near = self.by_frequency[offset_khz <= self.protection.max_offset_khz]
        tuned = self.khz[near] == frequency_khz
        services, servers = near[tuned & ~self.at_home[near]], np.flatnonzero(tuned & self.at_home[near])

        served = [self._served(service) for service in services]
        point_fields = np.concatenate([np.empty(0, np.int64), *served])
        heard: Bool[np.ndarray, " pixels"] = np.zeros(len(self.pixel_country), bool)
        for server in near[servers]:
            heard[self.fields.pixel[self._served(server)]] = True
        pair_pixel = np.flatnonzero(heard).astype(np.int32)
        return Channel(
            frequency_khz=int(frequency_khz),
            transmitters=near,
            point_service=np.repeat(services, np.array([len(fields) for fields in served], np.int64)),
            point_pixel=self.fields.pixel[point_fields],
            point_wanted=10 ** (self.fields.field_dbuvm[point_fields] / 10),
            point_nuisance=np.zeros((len(near), len(point_fields))),
            pair_pixel=pair_pixel,
            pair_nuisance=np.zeros((len(near), len(pair_pixel))),
            servers=servers,
            server_wanted=np.zeros((len(servers), len(pair_pixel))),
        )

    def spread_nuisance(self, source: Channel, channels: tuple[Channel, ...]) -> None:
        """Write the transmitters of one frequency into the blocks of all channels within reach."""
        tuned = source.transmitters[self.khz[source.transmitters] == source.frequency_khz]
        steady_dbuvm = self._on_all_pixels(tuned, self.fields.field_dbuvm)
        source.server_wanted[:] = 10 ** (steady_dbuvm[self.at_home[tuned]].take(source.pair_pixel, axis=1) / 10)
        steady, tropo = _to_power(steady_dbuvm), None
        if self.fields.field_tropo_dbuvm is not None:
            tropo = _to_power(self._on_all_pixels(tuned, self.fields.field_tropo_dbuvm))

        for channel in channels:
            offset_khz = abs(channel.frequency_khz - source.frequency_khz)
            if offset_khz > self.protection.max_offset_khz:
                continue
            steady_ratio, tropo_ratio = self.protection.ratios(offset_khz)
            first = np.searchsorted(self.khz[channel.transmitters], source.frequency_khz)
            at_points, at_pairs = (
                block[first : first + len(tuned)] for block in (channel.point_nuisance, channel.pair_nuisance)
            )
            for block, pixel in ((at_points, channel.point_pixel), (at_pairs, channel.pair_pixel)):
                np.multiply(steady.take(pixel, axis=1), steady_ratio, out=block)
                if tropo is not None:
                    np.fmax(block, tropo.take(pixel, axis=1) * tropo_ratio, out=block)
            if offset_khz == 0:
                at_points[tuned[:, None] == channel.point_service] = 0
            if not self.protection.foreign_at_home:
                at_pairs[~self.at_home[tuned]] = 0

    def _served(self, transmitter: int) -> Int64[np.ndarray, " served"]:
        """Where in the fields a transmitter reaches the minimum inside its own country."""
        own = self.fields.of(transmitter)
        floor_dbuvm = self.protection.min_field_dbuvm - 10 * np.log10(TIE)
        strong = own.start + np.flatnonzero(self.fields.field_dbuvm[own] >= floor_dbuvm)
        return strong[self.pixel_country[self.fields.pixel[strong]] == self.country[transmitter]]

    def _on_all_pixels(
        self, transmitters: Int64[np.ndarray, " some"], level_dbuvm: Float64[np.ndarray, " fields"]
    ) -> Float64[np.ndarray, "some pixels"]:
        dense = np.full((len(transmitters), len(self.pixel_country)), -np.inf)
        for row, transmitter in zip(dense, transmitters, strict=True):
            own = self.fields.of(transmitter)
            row[self.fields.pixel[own]] = level_dbuvm[own]
        return dense


def _to_power(level_dbuvm: Float64[np.ndarray, "some pixels"]) -> Float64[np.ndarray, "some pixels"]:
    """Convert in place. `exp` is several times faster than a power of ten."""
    level_dbuvm *= _NEPERS_PER_DB
    return np.exp(level_dbuvm, out=level_dbuvm)
