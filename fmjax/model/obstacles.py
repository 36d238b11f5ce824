"""Why some service points stay unprotected: the first limit whose lifting would protect each. Exact, in float64."""

from typing import NamedTuple

import numpy as np
from jaxtyping import Bool, Float64, Int64

from fmjax.model.compliance import ROUNDING
from fmjax.model.guarantee import kept_under, stakes, visible_share
from fmjax.model.plan import Plan, PlanLike, power_factor
from fmjax.model.problem import Problem
from fmjax.model.sectors import summed
from fmjax.model.settings import TIE

# In the order in which they are lifted, each on top of those before it. Nothing at home helps against the last.
CAUSES = ("deeper_cut", "budget", "guarantee", "unseen_station", "cut_limit", "locked_station", "foreign_network")

Power = Float64[np.ndarray, "transmitters *sectors"]


class Obstacles(NamedTuple):
    """The service points that a plan leaves unprotected."""

    point: Int64[np.ndarray, " unprotected"]
    cause: Int64[np.ndarray, " unprotected"]  # a position in CAUSES
    interferer: Int64[np.ndarray, " unprotected"]  # the strongest of the transmitters that the cause is about


def protected_at(problem: Problem, power: Float64[np.ndarray, " transmitters"]) -> Bool[np.ndarray, " points"]:
    """The protected service points, without the far greater work of reception at home."""
    interference = [power[channel.transmitters] @ channel.point_nuisance for channel in problem.channels]
    return problem.today.point_wanted * TIE >= np.concatenate(interference)


def find_obstacles(problem: Problem, plan: PlanLike, by_people: bool = False) -> Obstacles:
    """Give each unprotected service point its cause, and the transmitter most to blame for it."""
    plan = problem.as_plan(plan)
    planned, remedies = plan.power, _remedies(problem, plan, by_people)
    protected, problem, parts = problem.reception(plan).protected, problem.tuned(plan), []
    for index, (channel, (points, _)) in enumerate(zip(problem.channels, problem.channel_rows, strict=True)):
        left = np.flatnonzero(~protected[points])
        power = _at_points(problem, planned, index, left)
        nuisance = channel.point_nuisance.take(left, axis=1)
        for cause, remedy in remedies.items():
            lower = np.minimum(power, _at_points(problem, remedy, index, left))
            helped = channel.point_wanted[left] * TIE >= summed(lower, nuisance)
            blame = _columns(power - lower, helped) * nuisance[:, helped]
            blamed = channel.transmitters[blame.argmax(axis=0)]
            parts.append((points.start + left[helped], np.full(len(blamed), CAUSES.index(cause)), blamed))
            left, power, nuisance = left[~helped], _columns(lower, ~helped), nuisance[:, ~helped]
    point, *rest = map(np.concatenate, zip(*parts, strict=True))
    order = point.argsort()
    return Obstacles(point[order], *(values[order] for values in rest))


def _remedies(problem: Problem, plan: Plan, by_people: bool) -> dict[str, Power]:
    """The least power on lifting each cause that is in force."""
    scenario, limits = problem.scenario, problem.limits
    deepest = power_factor(problem.deepest_db) * ~(scenario.controllable & limits.switch_off)
    allowed = deepest[:, None]
    if limits.keep_share:
        allowed = power_factor(limits.levels_db)[room_left(problem, plan, by_people)] * (allowed > 0)
    remedies: dict[str, Power] = {"deeper_cut": allowed}
    if limits.budget is not None:
        paid_for = plan.changed | limits.affords(scenario.change_cost[plan.changed].sum() + scenario.change_cost)
        remedies = {"deeper_cut": np.where(paid_for[:, None], allowed, 1), "budget": allowed}
    if limits.keep_share:
        seen = visible_share(problem) >= limits.keep_share
        remedies |= {"guarantee": np.where(seen, deepest, 1), "unseen_station": deepest}
    locked = ~scenario.controllable if limits.retunes else problem.deepest_db == 0
    return remedies | {
        "cut_limit": 1.0 * locked,
        "locked_station": 1.0 * ~scenario.at_home,
        "foreign_network": np.zeros(problem.transmitter_count),
    }


def room_left(problem: Problem, plan: Plan, by_people: bool = False) -> Int64[np.ndarray, "transmitters sectors"]:
    """The deepest level at which a station keeps its due, if one of its sectors goes there and all else stays."""
    limits, reception, planned = problem.limits, problem.reception(plan), plan.power
    kept_now, problem = np.array(kept_under(problem, plan, by_people)[:2]), problem.tuned(plan)
    power, covering = power_factor(limits.levels_db), np.where(reception.covered, reception.pair_server, -1)
    lost = np.zeros((2, problem.transmitter_count, limits.sectors, len(power) + 1))
    for index, (channel, (_, pairs)) in enumerate(zip(problem.channels, problem.channel_rows, strict=True)):
        stations = channel.transmitters[channel.servers]
        received = channel.server_wanted * problem.on_links(planned, index, among=channel.servers).at_pairs
        held = received * TIE >= reception.min_power, covering[pairs] == stations[:, None]
        to_cover = np.maximum(reception.pair_interference[pairs], reception.min_power)
        needed = np.full_like(to_cover, reception.min_power), to_cover
        for table, shares, still, least in zip(lost, stakes(problem, index, by_people), held, needed, strict=True):
            server, pair = np.nonzero(still & (shares > 0))
            near = channel.servers[server]
            sector = problem.link_sectors(limits.sectors)[index].at_pairs[near, pair] if limits.sectors > 1 else 0
            first_lost = np.searchsorted(-power, -least[pair] / (channel.server_wanted[server, pair] * TIE), "right")
            np.add.at(table, (stations[server], sector, first_lost), shares[server, pair])
    kept = kept_now[..., None, None] - lost.cumsum(axis=3)[..., :-1]
    bearable = kept.min(axis=0) * visible_share(problem)[:, None, None] >= limits.keep_share - ROUNDING
    return limits.within_antenna(np.clip(bearable.sum(axis=2) - 1, 0, problem.deepest_level[:, None]))


def _at_points(
    problem: Problem, power: Power, index: int, points: Int64[np.ndarray, " some"]
) -> Float64[np.ndarray, "near #some"]:
    """`Problem.on_links` for a few of a channel's service points, sparing the far more links at home."""
    near = power.reshape(len(power), -1)[problem.channels[index].transmitters]
    if (near == near[:, :1]).all():
        return near[:, :1]
    return np.take_along_axis(near, problem.link_sectors(near.shape[1])[index].at_points[:, points], axis=1)


def _columns(
    power: Float64[np.ndarray, "near #rows"], chosen: Bool[np.ndarray, " rows"]
) -> Float64[np.ndarray, "near #chosen"]:
    return power if power.shape[1] == 1 else power[:, chosen]
