"""Fields regrouped by wanted frequency.

A row hears only transmitters within the largest offset, and hears nearly all of those, so the rows of one
frequency form a dense block that needs no indices.
"""

import os
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from functools import cached_property
from typing import TypeVar

import numpy as np
from jaxtyping import Bool, Float64, Int32, Int64

from fmjax.model.discrimination import Discrimination
from fmjax.model.settings import TIE, Protection
from fmjax.scenario.scenario import Scenario

_NEPERS_PER_DB = np.log(10) / 10
_PART_LINKS = 1 << 16  # rejections at a time, so that their temporaries stay in the cache
_Item = TypeVar("_Item")
_Outcome = TypeVar("_Outcome")


@dataclass(frozen=True, eq=False)
class Channel:
    """The service points and home pairs of one frequency, in linear power at today's ERP.

    Nuisances are as heard after any discrimination. At a home pair that holds for today's server alone, and
    `nuisance_for` gives them for the others.
    """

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
    discrimination: Discrimination | None = None

    @cached_property
    def server_today(self) -> Int64[np.ndarray, " pairs"]:
        """Each pair's strongest server without cuts, as a position in `servers`."""
        return self.server_wanted.argmax(axis=0) if len(self.servers) else np.empty(0, np.int64)

    def nuisance_for(
        self, server: Int64[np.ndarray, " rows"], pair: Int64[np.ndarray, " rows"]
    ) -> Float64[np.ndarray, "near rows"]:
        """The nuisances at some pairs, each for a listener to one of `servers`, whose own is left out."""
        nuisance = self.pair_nuisance.take(pair, axis=1)
        if self.discrimination is not None:
            turned, stations = np.flatnonzero(server != self.server_today[pair]), self.transmitters[self.servers]
            for part in self._parts(len(turned)):
                row, at = turned[part], pair[turned[part]]
                wanted = stations[server[row]], stations[self.server_today[at]]
                new, old = self.discrimination.rejections(wanted, self.transmitters[:, None], self.pair_pixel[at])
                nuisance[:, row] *= new / old
        nuisance[self.servers[server], np.arange(len(pair))] = 0
        return nuisance

    def pair_rejection(self) -> Float64[np.ndarray, "near pairs"] | float:
        """The factors that `pair_nuisance` includes."""
        return self._rejection(self.transmitters[self.servers[self.server_today]], self.pair_pixel)

    def point_rejection(self) -> Float64[np.ndarray, "near points"] | float:
        """The factors that `point_nuisance` includes."""
        return self._rejection(self.point_service, self.point_pixel)

    def _rejection(
        self, wanted: Int64[np.ndarray, " rows"], pixel: Int32[np.ndarray, " rows"]
    ) -> Float64[np.ndarray, "near rows"] | float:
        if self.discrimination is None:
            return 1.0
        factor = np.empty((len(self.transmitters), len(pixel)))
        for part in self._parts(len(pixel)):
            factor[:, part] = self.discrimination.rejection(wanted[part], self.transmitters[:, None], pixel[part])
        return factor

    def _parts(self, rows: int) -> Iterator[slice]:
        width = _PART_LINKS // len(self.transmitters) + 1
        return (slice(start, start + width) for start in range(0, rows, width))


def map_on_threads(work: Callable[[_Item], _Outcome], items: Iterable[_Item]) -> list[_Outcome]:
    """`map` over a few cores; NumPy releases the interpreter lock on blocks of this size."""
    with ThreadPoolExecutor(min(os.cpu_count() or 1, 8)) as pool:
        return list(pool.map(work, items))


def build_channels(scenario: Scenario, protection: Protection) -> tuple[Channel, ...]:
    """One channel for each frequency in use, ascending."""
    builder = _Builder(scenario, protection)
    channels = tuple(map_on_threads(builder.find_rows, np.unique(builder.khz)))
    map_on_threads(lambda source: builder.spread_nuisance(source, channels), channels)
    if protection.discriminates:
        map_on_threads(_discriminate, channels)
    return channels


def _discriminate(channel: Channel) -> None:
    channel.point_nuisance[:] *= channel.point_rejection()
    channel.pair_nuisance[:] *= channel.pair_rejection()


class _Builder:
    """Visits the fields twice: to find each frequency's rows, then to fill in who disturbs them."""

    def __init__(self, scenario: Scenario, protection: Protection) -> None:
        self.fields, self.protection = scenario.fields, protection
        self.discrimination = Discrimination(scenario, protection) if protection.discriminates else None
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
            discrimination=self.discrimination,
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
