"""The coverage objective as weighted linear inequalities in the power factors.

A service point is one inequality. A home pair is one for each transmitter that could serve it, with a floor
on that server's power; at most one of them holds, since a server must stand far above its co-channel rivals.
Rows that hold under every allowed plan, or under none, are settled here, exactly, and never reach a solver.
"""

from dataclasses import dataclass, replace

import numpy as np
from jaxtyping import Float, Float64, Int32, Int64, UInt

from fmjax.model.channels import Channel, map_on_threads
from fmjax.model.guarantee import stakes
from fmjax.model.leeway import Leeway, build_leeway
from fmjax.model.objectives import CoverageObjective
from fmjax.model.problem import Problem
from fmjax.model.reception import interference_for
from fmjax.model.sectors import summed
from fmjax.model.settings import TIE

NO_SERVER = -1


@dataclass(frozen=True, eq=False)
class InequalityBlock:
    """The open rows of one channel, each scaled so that its wanted power today is 1.

    A row holds when `constant + power[transmitters] @ coefficients >= 0` and, if it has a server,
    `power[server] >= floor`. A server's coefficient is 1, and all others are zero or negative.
    With sectors, each link has the power of its own sector.
    """

    frequency_khz: int
    transmitters: Int64[np.ndarray, " movable"]
    coefficients: Float[np.ndarray, "movable rows"]
    constant: Float64[np.ndarray, " rows"]
    server: Int64[np.ndarray, " rows"]  # NO_SERVER where the wanted transmitter cannot move
    floor: Float64[np.ndarray, " rows"]
    worth: Float64[np.ndarray, " rows"]
    pixel: Int32[np.ndarray, " rows"] | None = None
    sector: UInt[np.ndarray, "movable rows"] | None = None  # None with one sector
    audience: Float64[np.ndarray, " rows"] | None = None  # the row's share of its server's; None without a guarantee


@dataclass(frozen=True, eq=False)
class Inequalities:
    """On the step grid, the objective is `settled_cost`, less the worth of the rows that hold, plus the cut costs."""

    blocks: tuple[InequalityBlock, ...]  # by frequency; none is empty
    settled_cost: float


def build_inequalities(
    problem: Problem,
    objective: CoverageObjective,
    tie: float = TIE,
    leeway: Leeway | None = None,
    dtype: type = np.float64,
) -> Inequalities:
    """The rows that some allowed plan wins and another loses. A smaller `tie` makes each a little stricter.

    The coefficients are kept as `dtype`.
    """
    point_worth, pair_worth, all_failed = objective.row_worth(problem)
    allowed = leeway or build_leeway(problem, objective.counts_people)
    lowest = allowed.lowest_power
    if problem.limits.sectors > 1:
        problem.link_sectors(problem.limits.sectors)  # once, rather than in every thread

    def build(index: int) -> tuple[InequalityBlock, float]:
        points, pairs = problem.channel_rows[index]
        worth = np.concatenate([point_worth[points], pair_worth[pairs]])
        block, always_won = _open_rows(allowed, index, worth, lowest, tie)
        return replace(block, coefficients=block.coefficients.astype(dtype, copy=False)), always_won

    built = map_on_threads(build, range(len(problem.channels)))
    return Inequalities(
        blocks=tuple(block for block, _ in built if len(block.worth)),
        settled_cost=all_failed - sum(always_won for _, always_won in built),
    )


def _least_interference(
    channel: Channel, lowest: Float64[np.ndarray, "near #pairs"], tie: float, min_power: float
) -> Float64[np.ndarray, "servers pairs"]:
    """What each server meets at the deepest cuts: exact where it may cover the pair, and otherwise a lower bound."""
    least = summed(lowest, channel.pair_nuisance) - channel.pair_nuisance[channel.servers] * lowest[channel.servers]
    if channel.discrimination is not None:
        other = np.arange(len(channel.servers))[:, None] != channel.server_today
        least[other] *= channel.discrimination.least_factor
        server, pair = np.nonzero(other & (channel.server_wanted * tie >= np.maximum(least, min_power)))
        least[server, pair] = interference_for(channel, lowest, server, pair)
    return least


def _open_rows(
    leeway: Leeway,
    index: int,
    worth: Float64[np.ndarray, " points_and_pairs"],
    lowest_power: Float64[np.ndarray, "transmitters sectors"],
    tie: float,
) -> tuple[InequalityBlock, float]:
    """One channel's open rows, and the worth of those that always hold."""
    problem, min_power = leeway.problem, leeway.problem.protection.min_power
    channel, lowest = problem.channels[index], problem.on_links(lowest_power, index)
    point = np.flatnonzero(channel.point_wanted * tie >= summed(lowest.at_points, channel.point_nuisance))
    least_interference = _least_interference(channel, lowest.at_pairs, tie, min_power)
    may_hold = channel.server_wanted * tie >= np.maximum(least_interference, min_power)
    if problem.origin is not None and problem.limits.keep_share:  # what retunes took for good still counts as lost
        may_hold |= problem.audiences(index)
    rival, pair = np.nonzero(may_hold)

    server, pair_rows = channel.servers[rival], len(point) + np.arange(len(pair))
    wanted = np.concatenate([channel.point_wanted[point], channel.server_wanted[rival, pair]]) * tie
    coefficients = np.hstack([channel.point_nuisance.take(point, axis=1), channel.nuisance_for(rival, pair)])
    coefficients /= -wanted
    lowest_served = np.broadcast_to(lowest.at_pairs, channel.pair_nuisance.shape)[server, pair]
    floor = min_power / wanted
    always = np.concatenate([np.ones(len(point)), lowest_served]) >= np.maximum(-coefficients.sum(axis=0), floor)
    coefficients[server, pair_rows] = 1

    audience = np.zeros(len(wanted))
    if problem.limits.keep_share:
        may_be_cut = leeway.deepest_level[channel.transmitters[server]].any(axis=1)
        audience[pair_rows] = stakes(problem, index, leeway.by_people)[1][rival, pair] * may_be_cut
    worth = np.concatenate([worth[point], worth[len(channel.point_wanted) + pair]])
    rows = np.flatnonzero(~always & ((worth > 0) | (audience > 0)))
    movable, sector = (lowest_power[channel.transmitters] < 1).any(axis=1), None
    if problem.limits.sectors > 1:
        links = problem.link_sectors(problem.limits.sectors)[index]
        sector = np.hstack([links.at_points.take(point, axis=1), links.at_pairs.take(pair, axis=1)])
    constant = (np.arange(len(wanted)) < len(point)) + coefficients[~movable].sum(axis=0)
    moving_server = np.where(movable[server], channel.transmitters[server], NO_SERVER)
    block = InequalityBlock(
        frequency_khz=channel.frequency_khz,
        transmitters=channel.transmitters[movable],
        coefficients=coefficients[movable].take(rows, axis=1),
        constant=constant[rows],
        server=np.concatenate([np.full(len(point), NO_SERVER), moving_server])[rows],
        floor=floor[rows],
        worth=worth[rows],
        pixel=np.concatenate([channel.point_pixel[point], channel.pair_pixel[pair]])[rows],
        sector=None if sector is None else sector[movable].take(rows, axis=1),
        audience=audience[rows] if problem.limits.keep_share else None,
    )
    return block, float(worth[always].sum())
