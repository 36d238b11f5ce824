"""The coverage objective as weighted linear inequalities in the power factors.

A service point is one inequality. A home pair is one for each transmitter that could serve it, with a floor
on that server's power; at most one of them holds, since a server must stand far above its co-channel rivals.
Rows that hold under every allowed plan, or under none, are settled here, exactly, and never reach a solver.
"""

from dataclasses import dataclass

import numpy as np
from jaxtyping import Float64, Int64

from fmjax.model.channels import Channel, map_on_threads
from fmjax.model.objectives import CoverageObjective
from fmjax.model.problem import Problem
from fmjax.model.settings import TIE, power_factor

NO_SERVER = -1


@dataclass(frozen=True, eq=False)
class InequalityBlock:
    """The open rows of one channel, each scaled so that its wanted power today is 1.

    A row holds when `constant + power[transmitters] @ coefficients >= 0` and, if it has a server,
    `power[server] >= floor`. A server's coefficient is 1, and all others are zero or negative.
    """

    frequency_khz: int
    transmitters: Int64[np.ndarray, " movable"]
    coefficients: Float64[np.ndarray, "movable rows"]
    constant: Float64[np.ndarray, " rows"]
    server: Int64[np.ndarray, " rows"]  # NO_SERVER where the wanted transmitter cannot move
    floor: Float64[np.ndarray, " rows"]
    worth: Float64[np.ndarray, " rows"]


@dataclass(frozen=True, eq=False)
class Inequalities:
    """On the step grid, the objective is `settled_cost`, less the worth of the rows that hold, plus the cut costs."""

    blocks: tuple[InequalityBlock, ...]  # by frequency; none is empty
    settled_cost: float


def build_inequalities(problem: Problem, objective: CoverageObjective, tie: float = TIE) -> Inequalities:
    """The rows that some allowed plan wins and another loses. A smaller `tie` makes each a little stricter."""
    point_worth, pair_worth, all_failed = objective.row_worth(problem)
    lowest = power_factor(problem.limits.levels_db)[problem.deepest_level]

    def build(index: int) -> tuple[InequalityBlock, float]:
        channel, (points, pairs) = problem.channels[index], problem.channel_rows[index]
        worth = np.concatenate([point_worth[points], pair_worth[pairs]])
        return _open_rows(channel, worth, lowest[channel.transmitters], problem.protection.min_power, tie)

    built = map_on_threads(build, range(len(problem.channels)))
    return Inequalities(
        blocks=tuple(block for block, _ in built if len(block.worth)),
        settled_cost=all_failed - sum(always_won for _, always_won in built),
    )


def _open_rows(
    channel: Channel,
    worth: Float64[np.ndarray, " points_and_pairs"],
    lowest: Float64[np.ndarray, " near"],
    min_power: float,
    tie: float,
) -> tuple[InequalityBlock, float]:
    """One channel's open rows, and the worth of those that always hold. `lowest` is each transmitter's least power."""
    point = np.flatnonzero(channel.point_wanted * tie >= lowest @ channel.point_nuisance)
    own_nuisance = channel.pair_nuisance[channel.servers] * lowest[channel.servers, None]
    least_interference = lowest @ channel.pair_nuisance - own_nuisance
    rival, pair = np.nonzero(channel.server_wanted * tie >= np.maximum(least_interference, min_power))

    server, pair_rows = channel.servers[rival], len(point) + np.arange(len(pair))
    wanted = np.concatenate([channel.point_wanted[point], channel.server_wanted[rival, pair]]) * tie
    coefficients = np.hstack([channel.point_nuisance.take(point, axis=1), channel.pair_nuisance.take(pair, axis=1)])
    coefficients /= -wanted
    coefficients[server, pair_rows] = 0
    lowest_wanted = np.concatenate([np.ones(len(point)), lowest[server]])
    floor = min_power / wanted
    always = lowest_wanted >= np.maximum(-coefficients.sum(axis=0), floor)
    coefficients[server, pair_rows] = 1

    worth = np.concatenate([worth[point], worth[len(channel.point_wanted) + pair]])
    rows, movable = np.flatnonzero(~always & (worth > 0)), lowest < 1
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
    )
    return block, float(worth[always].sum())
