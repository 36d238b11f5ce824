"""Why each station is changed: what would happen without its change. Exact, in float64."""

from typing import NamedTuple

import numpy as np
from jaxtyping import Bool, Float64, Int32, Int64

from fmjax.model.airwaves import Airwaves
from fmjax.model.channels import Channel, map_on_threads
from fmjax.model.plan import Plan, PlanLike
from fmjax.model.problem import Problem
from fmjax.model.reception import interference_for
from fmjax.model.settings import TIE


class Effects(NamedTuple):
    """What a service would lose and win if one station alone went back to what it is today. An entry per link."""

    station: Int64[np.ndarray, " links"]
    service: Int64[np.ndarray, " links"]
    harm: Float64[np.ndarray, " links"]  # as in the ranking: at today's power, and zero for a home service
    lost: Float64[np.ndarray, " links"]
    won: Float64[np.ndarray, " links"]
    lost_people: Float64[np.ndarray, " links"]
    won_people: Float64[np.ndarray, " links"]


def restoring_effects(problem: Problem, plan: PlanLike, airwaves: Airwaves | None = None) -> Effects:
    """Restore every station in turn. A plan with retunes needs its `airwaves`, which are built unless given."""
    plan = problem.as_plan(plan)
    parts = _Restorer(problem, plan).everywhere()
    if not plan.retuned.any():
        return _joined(parts)
    airwaves = airwaves or Airwaves(problem, plan)
    parts += [_moved_back(airwaves, station) for station in np.flatnonzero(plan.retuned).tolist()]
    harm_today = _Restorer(problem, Plan(np.zeros(problem.transmitter_count))).everywhere()
    station, service, *values = _joined(parts + harm_today)
    links, link = np.unique(station * problem.transmitter_count + service, return_inverse=True)
    return Effects(*np.divmod(links, problem.transmitter_count), *(np.bincount(link, each) for each in values))


def people_by_pixel(problem: Problem) -> Float64[np.ndarray, " pixels"]:
    """Zero where the population is unknown."""
    pixels = problem.scenario.pixels
    return pixels["population"].to_numpy(float) if "population" in pixels else np.zeros(len(pixels))


def _joined(parts: list[Effects]) -> Effects:
    return Effects(*map(np.concatenate, zip(*parts, strict=True)))


def _moved_back(airwaves: Airwaves, station: int) -> Effects:
    """A retuned station leaves one channel as it returns to another, so any service may lose or win, its own too."""
    planned, setting = airwaves.held, (airwaves.khz[station], airwaves.power[station].copy())
    airwaves.set(station, airwaves.problem.scenario.frequency_khz[station], 1.0)
    rows = np.flatnonzero(airwaves.held != planned)
    airwaves.set(station, *setting)
    services, link = np.unique(airwaves.owner[rows], return_inverse=True)
    lost, people = planned[rows], people_by_pixel(airwaves.problem)[airwaves.pixel[rows]]
    sums = (np.bincount(link, each).astype(float) for each in (0 * lost, lost, ~lost, lost * people, ~lost * people))
    return Effects(np.full(len(services), station), services, *sums)


class _Restorer:
    """Restores the stations that keep their frequency, in one pass over the channels."""

    def __init__(self, problem: Problem, plan: Plan) -> None:
        self.people, self.power = people_by_pixel(problem), plan.power
        self.controllable = problem.scenario.controllable & ~plan.retuned
        self.problem, self.reception = problem.tuned(plan), problem.reception(plan)
        self.covered, retunes = self.reception.covered, plan.retuned.any()
        self.harmed = ~problem.today.protected & ~retunes  # harm is measured on today's frequencies alone
        # Without retunes, a point that is protected today survives any restoring.
        self.at_risk = self.reception.protected & (self.harmed | retunes)

    def everywhere(self) -> list[Effects]:
        return [side for sides in map_on_threads(self.on_channel, range(len(self.problem.channels))) for side in sides]

    def on_channel(self, index: int) -> tuple[Effects, Effects]:
        channel, (points, pairs) = self.problem.channels[index], self.problem.channel_rows[index]
        power = self.problem.on_links(self.power, index)
        return self._abroad(channel, points, power.at_points), self._at_home(channel, pairs, power.at_pairs)

    def _abroad(self, channel: Channel, points: slice, power: Float64[np.ndarray, "near #points"]) -> Effects:
        services, firsts = np.unique(channel.point_service, return_index=True)
        harm = np.add.reduceat(channel.point_nuisance * self.harmed[points], firsts, axis=1)
        at_risk = np.flatnonzero(self.at_risk[points])
        interference = self.reception.point_interference[points][at_risk]
        interference = interference + _rise(power, channel.point_nuisance.take(at_risk, axis=1), at_risk)
        lost = interference > channel.point_wanted[at_risk] * TIE
        lost_rows, lost_people = self._tally(
            lost, services, channel.point_service[at_risk], channel.point_pixel[at_risk]
        )
        return self._links(channel, services, harm, lost_rows, 0 * harm, lost_people, 0 * harm)

    def _at_home(self, channel: Channel, pairs: slice, power: Float64[np.ndarray, "near #pairs"]) -> Effects:
        services, covered = channel.transmitters[channel.servers], self.covered[pairs]
        takes_over, covers = self._as_server(channel, pairs, power)
        at_risk = np.flatnonzero(covered)
        server = self.reception.pair_server[pairs][at_risk]
        nuisance = channel.nuisance_for(np.searchsorted(services, server), at_risk)
        interference = self.reception.pair_interference[pairs][at_risk] + _rise(power, nuisance, at_risk)
        lost = interference > self.reception.pair_wanted[pairs][at_risk] * TIE
        lost[channel.servers] = np.where(takes_over[:, at_risk], ~covers[:, at_risk], lost[channel.servers])
        lost_rows, lost_people = self._tally(lost, services, server, channel.pair_pixel[at_risk])

        # More power wins pairs for nobody but the station that gets it.
        won, own = takes_over & covers & ~covered, (channel.servers, np.arange(len(services)))
        won_rows, won_people = np.zeros_like(lost_rows), np.zeros_like(lost_rows)
        won_rows[own], won_people[own] = won.sum(axis=1), (won * self.people[channel.pair_pixel]).sum(axis=1)
        return self._links(channel, services, 0 * lost_rows, lost_rows, won_rows, lost_people, won_people)

    def _as_server(
        self, channel: Channel, pairs: slice, power: Float64[np.ndarray, "near #pairs"]
    ) -> tuple[Bool[np.ndarray, "servers pairs"], Bool[np.ndarray, "servers pairs"]]:
        """Where each home station of this frequency would be the server once restored, and where it would cover."""
        stations, server = channel.transmitters[channel.servers, None], self.reception.pair_server[pairs]
        wanted = self.reception.pair_wanted[pairs]
        takes_over = (channel.server_wanted > wanted) | ((channel.server_wanted == wanted) & (stations <= server))
        as_planned = channel.pair_nuisance[channel.servers] * power[channel.servers]
        # The old server turns into an interferer, and the new one stops being one.
        handover = (as_planned * (stations == server)).sum(axis=0) - as_planned
        interference = self.reception.pair_interference[pairs] + handover
        if channel.discrimination is not None:  # and the antenna turns to it
            reaches = channel.server_wanted * TIE >= self.reception.min_power
            new, pair = np.nonzero(takes_over & reaches & (stations != server))
            interference[new, pair] = interference_for(channel, power, new, pair)
        return takes_over, channel.server_wanted * TIE >= np.maximum(interference, self.reception.min_power)

    def _tally(
        self,
        lost: Bool[np.ndarray, "near rows"],
        services: Int64[np.ndarray, " services"],
        service: Int64[np.ndarray, " rows"],
        pixel: Int32[np.ndarray, " rows"],
    ) -> list[Float64[np.ndarray, "near services"]]:
        """Rows and people lost, by station and service. A matrix product would stall in BLAS on a busy machine."""
        (near, row), shape = np.nonzero(lost), (len(lost), len(services))
        link = near * len(services) + np.searchsorted(services, service)[row]
        weights = np.ones(len(row)), self.people[pixel[row]]
        return [np.bincount(link, weight, np.prod(shape)).astype(float).reshape(shape) for weight in weights]

    def _links(
        self, channel: Channel, services: Int64[np.ndarray, " services"], *sums: Float64[np.ndarray, "near services"]
    ) -> Effects:
        near, service = np.nonzero(np.any(sums, axis=0) & self.controllable[channel.transmitters, None])
        return Effects(channel.transmitters[near], services[service], *(block[near, service] for block in sums))


def _rise(
    power: Float64[np.ndarray, "near #all"],
    nuisance: Float64[np.ndarray, "near rows"],
    rows: Int64[np.ndarray, " rows"],
) -> Float64[np.ndarray, "near rows"]:
    return (1 - (power if power.shape[1] == 1 else power.take(rows, axis=1))) * nuisance
