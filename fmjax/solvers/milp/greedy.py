"""A first plan under a budget, for HiGHS to begin from. From a poor one its programs take many times as long."""

from collections.abc import Sequence

import numpy as np
from jaxtyping import Float64

from fmjax.model.compliance import breaches
from fmjax.model.inequalities import NO_SERVER, InequalityBlock
from fmjax.solvers.base import Interrupted
from fmjax.solvers.incumbent import Incumbent
from fmjax.solvers.milp.menus import Menu


def add_best_buys(best: Incumbent, blocks: Sequence[InequalityBlock], menu: Menu, until_s: float) -> None:
    """From today's powers, change one station after another, always the one that gains most for its cost."""
    task, limits, change_cost = best.task, best.task.problem.limits, best.task.problem.scenario.change_cost
    level, power = np.zeros(len(change_cost), np.int64), np.ones(len(change_cost))
    untried, stale, gains = menu.level > 0, list(range(len(blocks))), [np.zeros(0)] * len(blocks)
    while task.seconds < until_s:
        if task.hooks.should_stop():
            raise Interrupted
        for index in stale:
            gains[index] = _gains(blocks[index], power, menu.power)
        gain = menu.cost[:, -1:] - menu.cost
        for block, each in zip(blocks, gains, strict=True):
            gain[block.transmitters] += each
        untried &= limits.affords(change_cost[level > 0].sum() + change_cost)[:, None]
        merit = np.where(untried, gain, 0) / np.maximum(change_cost, 1e-9)[:, None]
        station, choice = np.unravel_index(merit.argmax(), merit.shape)
        if merit[station, choice] <= 0:
            break
        level[station], untried[station, choice], stale = menu.level[station, choice], False, []
        if limits.keep_share and breaches(task.problem, limits.plan_at(level[:, None]), task.leeway.by_people):
            level[station] = 0
            continue
        power[station], untried[station] = menu.power[station, choice], False
        stale = [index for index, block in enumerate(blocks) if station in block.transmitters]
    best.offer(level)


def _gains(
    block: InequalityBlock,
    power: Float64[np.ndarray, " transmitters"],
    offered: Float64[np.ndarray, "transmitters choices"],
) -> Float64[np.ndarray, "near choices"]:
    """The worth that a block wins if one transmitter alone takes one of its choices."""
    near = block.transmitters
    slack = block.constant + power[near] @ block.coefficients
    reached = (block.server == NO_SERVER) | (power[block.server] >= block.floor)
    gains = []
    for new in offered[near].T[:, :, None]:
        holds = (slack + (new - power[near, None]) * block.coefficients >= 0) & reached
        gains.append((holds & ((block.server != near[:, None]) | (new >= block.floor))) @ block.worth)
    return np.column_stack(gains) - block.worth @ ((slack >= 0) & reached)
