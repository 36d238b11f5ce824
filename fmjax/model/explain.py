"""Why each station is cut, and why some service points stay unprotected. Exact, in float64."""

from typing import NamedTuple

import numpy as np
from jaxtyping import Bool, Float64, Int32, Int64

from fmjax.model.channels import Channel
from fmjax.model.plan import power_factor
from fmjax.model.problem import Problem
from fmjax.model.settings import TIE

# The first remedy that would protect a point: cutting as deep as allowed, then switching off the stations that
# may be cut, then switching off the locked ones too. What none of these protects is the foreign network's doing.
CAUSES = ("deeper_cut", "cut_limit", "locked_station", "foreign_network")


class Effects(NamedTuple):
    """What a service would lose and win if one station alone went back to full power. An entry per such link."""

    station: Int64[np.ndarray, " links"]
    service: Int64[np.ndarray, " links"]
    harm: Float64[np.ndarray, " links"]  # as in the ranking: at today's power, and zero for a home service
    lost: Float64[np.ndarray, " links"]
    won: Float64[np.ndarray, " links"]
    lost_people: Float64[np.ndarray, " links"]
    won_people: Float64[np.ndarray, " links"]


class Obstacles(NamedTuple):
    """The service points that a plan leaves unprotected."""

    point: Int64[np.ndarray, " unprotected"]
    cause: Int64[np.ndarray, " unprotected"]  # a position in CAUSES
    interferer: Int64[np.ndarray, " unprotected"]  # the strongest of the transmitters that the cause is about


def restoring_effects(problem: Problem, reduction_db: Float64[np.ndarray, " transmitters"]) -> Effects:
    """Restore every station in turn, in one pass over the channels."""
    restorer = _Restorer(problem, reduction_db)
    parts = []
    for channel, (points, pairs) in zip(problem.channels, problem.channel_rows, strict=True):
        parts += [restorer.abroad(channel, points), restorer.at_home(channel, pairs)]
    return Effects(*map(np.concatenate, zip(*parts, strict=True)))


class _Restorer:
    def __init__(self, problem: Problem, reduction_db: Float64[np.ndarray, " transmitters"]) -> None:
        pixels = problem.scenario.pixels
        self.people = pixels["population"].to_numpy(float) if "population" in pixels else np.zeros(len(pixels))
        self.controllable, self.power = problem.scenario.controllable, power_factor(reduction_db)
        self.reception = problem.reception(reduction_db)
        self.harmed, self.covered = ~problem.today.protected, self.reception.covered
        self.recovered = self.reception.protected & self.harmed

    def abroad(self, channel: Channel, points: slice) -> Effects:
        services, firsts = np.unique(channel.point_service, return_index=True)
        harm = np.add.reduceat(channel.point_nuisance * self.harmed[points], firsts, axis=1)
        at_risk = np.flatnonzero(self.recovered[points])  # a point protected today survives any restoring
        interference = self.reception.point_interference[points][at_risk]
        interference = interference + self._rise(channel, channel.point_nuisance, at_risk)
        lost = interference > channel.point_wanted[at_risk] * TIE
        lost_rows, lost_people = self._tally(
            lost, services, channel.point_service[at_risk], channel.point_pixel[at_risk]
        )
        return self._links(channel, services, harm, lost_rows, 0 * harm, lost_people, 0 * harm)

    def at_home(self, channel: Channel, pairs: slice) -> Effects:
        services, covered = channel.transmitters[channel.servers], self.covered[pairs]
        takes_over, covers = self._as_server(channel, pairs)
        at_risk = np.flatnonzero(covered)
        interference = self.reception.pair_interference[pairs][at_risk]
        interference = interference + self._rise(channel, channel.pair_nuisance, at_risk)
        lost = interference > self.reception.pair_wanted[pairs][at_risk] * TIE
        lost[channel.servers] = np.where(takes_over[:, at_risk], ~covers[:, at_risk], lost[channel.servers])
        server = self.reception.pair_server[pairs][at_risk]
        lost_rows, lost_people = self._tally(lost, services, server, channel.pair_pixel[at_risk])

        # More power wins pairs for nobody but the station that gets it.
        won, own = takes_over & covers & ~covered, (channel.servers, np.arange(len(services)))
        won_rows, won_people = np.zeros_like(lost_rows), np.zeros_like(lost_rows)
        won_rows[own], won_people[own] = won.sum(axis=1), (won * self.people[channel.pair_pixel]).sum(axis=1)
        return self._links(channel, services, 0 * lost_rows, lost_rows, won_rows, lost_people, won_people)

    def _as_server(
        self, channel: Channel, pairs: slice
    ) -> tuple[Bool[np.ndarray, "servers pairs"], Bool[np.ndarray, "servers pairs"]]:
        """Where each home station of this frequency would be the server once restored, and where it would cover."""
        stations, server = channel.transmitters[channel.servers, None], self.reception.pair_server[pairs]
        wanted = self.reception.pair_wanted[pairs]
        takes_over = (channel.server_wanted > wanted) | ((channel.server_wanted == wanted) & (stations <= server))
        as_planned = channel.pair_nuisance[channel.servers] * self.power[stations]
        # The old server turns into an interferer, and the new one stops being one.
        handover = (as_planned * (stations == server)).sum(axis=0) - as_planned
        interference = self.reception.pair_interference[pairs] + handover
        return takes_over, channel.server_wanted * TIE >= np.maximum(interference, self.reception.min_power)

    def _rise(
        self, channel: Channel, nuisance: Float64[np.ndarray, "near all"], rows: Int64[np.ndarray, " rows"]
    ) -> Float64[np.ndarray, "near rows"]:
        return (1 - self.power[channel.transmitters, None]) * nuisance.take(rows, axis=1)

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


def protected_at(problem: Problem, power: Float64[np.ndarray, " transmitters"]) -> Bool[np.ndarray, " points"]:
    """The protected service points, without the far greater work of reception at home."""
    interference = [power[channel.transmitters] @ channel.point_nuisance for channel in problem.channels]
    return problem.today.point_wanted * TIE >= np.concatenate(interference)


def find_obstacles(problem: Problem, reduction_db: Float64[np.ndarray, " transmitters"]) -> Obstacles:
    """Give each unprotected service point its cause, and the transmitter most to blame for it."""
    at_home, movable = problem.scenario.at_home, problem.deepest_db > 0
    planned, deepest = power_factor(reduction_db), power_factor(problem.deepest_db)
    powers = np.array([planned, deepest, ~movable, ~at_home], float)
    to_blame = -np.diff(powers, axis=0, append=0)  # the power that each remedy takes away
    fails = ~np.array([protected_at(problem, power) for power in powers])
    parts = []
    for channel, (points, _) in zip(problem.channels, problem.channel_rows, strict=True):
        left = np.flatnonzero(fails[0, points])
        cause = fails[1:, points.start + left].sum(axis=0)
        blame = to_blame[:, channel.transmitters][cause].T * channel.point_nuisance.take(left, axis=1)
        parts.append((points.start + left, cause, channel.transmitters[blame.argmax(axis=0)]))
    return Obstacles(*map(np.concatenate, zip(*parts, strict=True)))
