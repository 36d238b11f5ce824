"""What each home station keeps of its service area and of its audience."""

from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np
from jaxtyping import Bool, Float64

from fmjax.model.plan import Plan
from fmjax.model.problem import Problem
from fmjax.model.reception import Reception
from fmjax.model.settings import TIE

Shares = Float64[np.ndarray, "servers pairs"]
# Shares are sums of rounded fractions, so a station that keeps exactly its due must not fail by the last bit.
_ROUNDING = 1e-10
_SHARES_KEPT: WeakKeyDictionary[Reception, dict[bool, np.ndarray]] = WeakKeyDictionary()


class Kept(NamedTuple):
    """Shares from 0 to 1. They are 1 for a foreign station, and where there is nothing to lose."""

    area: Float64[np.ndarray, " transmitters"]  # still reached, of the pixels reached today
    audience: Float64[np.ndarray, " transmitters"]  # still covered, of the pixels covered today
    kept: Float64[np.ndarray, " transmitters"]  # the smaller; of a changed station, only what the study sees


def kept_under(problem: Problem, plan: Plan, by_people: bool = False) -> Kept:
    """The shares that the guarantee is about."""
    area, audience = np.ones((2, problem.transmitter_count))
    if plan.changed.any() or problem.origin is not None:
        known = _SHARES_KEPT.setdefault(problem.reception(plan), {})  # the figures and the tables ask in turn
        if by_people not in known:
            known[by_people] = _shares_kept(problem, plan, by_people)
        area, audience = known[by_people].copy()
    return Kept(area, audience, np.minimum(area, audience) * np.where(plan.changed, visible_share(problem), 1))


def _shares_kept(problem: Problem, plan: Plan, by_people: bool) -> Float64[np.ndarray, "2 transmitters"]:
    reception, power, problem = problem.reception(plan), plan.power, problem.tuned(plan)
    area_and_audience = np.ones((2, problem.transmitter_count))
    covering = np.where(reception.covered, reception.pair_server, -1)
    for index, (channel, (_, pairs)) in enumerate(zip(problem.channels, problem.channel_rows, strict=True)):
        stations = channel.transmitters[channel.servers]
        at_pairs = problem.on_links(power, index, among=channel.servers).at_pairs
        reached = channel.server_wanted * at_pairs * TIE >= reception.min_power
        still = reached, covering[pairs] == stations[:, None]
        for kept, shares, held in zip(area_and_audience, stakes(problem, index, by_people), still, strict=True):
            kept[stations] = (1 - (shares * ~held).sum(axis=1)).round(12) + 0.0
    return area_and_audience


def stakes(problem: Problem, index: int, by_people: bool) -> tuple[Shares, Shares]:
    """What each home pair of a channel is to each of its stations: a share of its service area, and of its audience."""
    channel = problem.channels[index]
    weight, pixels = np.ones(len(channel.pair_pixel)), problem.scenario.pixels
    if by_people and "population" in pixels:
        weight = pixels["population"].to_numpy(float)[channel.pair_pixel]
    return _shares(problem.service_areas(channel), weight), _shares(problem.audiences(index), weight)


def allowed_loss(keep_share: float, visible: Float64[np.ndarray, " stations"]) -> Float64[np.ndarray, " stations"]:
    """The share of its area, and of its audience, that a station may lose. Infinite without a guarantee."""
    if not keep_share:
        return np.full(len(visible), np.inf)
    return 1 - keep_share / np.maximum(visible, 1e-300) + _ROUNDING


def visible_share(problem: Problem) -> Float64[np.ndarray, " transmitters"]:
    """The most that a changed station can be said to keep: its `seen_share`, or 0 if it reaches no home pixel."""
    return problem.scenario.seen_share * (problem.area_pixels > 0)


def _shares(members: Bool[np.ndarray, "servers pairs"], weight: Float64[np.ndarray, " pairs"]) -> Shares:
    weighted = members * weight
    weighted = np.where(weighted.any(axis=1, keepdims=True), weighted, members)  # a set without people counts pixels
    total = weighted.sum(axis=1, keepdims=True)
    return weighted / np.where(total > 0, total, 1)
