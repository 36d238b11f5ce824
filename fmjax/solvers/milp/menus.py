"""The levels that each transmitter may take, and the menus that programs choose from."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from jaxtyping import Bool, Float64, Int64

from fmjax.model.leeway import Leeway
from fmjax.model.plan import Plan

Levels = Int64[np.ndarray, " transmitters"]
Stations = Bool[np.ndarray, " transmitters"]
# A short menu gets every conflict. On a longer one they would swamp the LP.
SHORT_MENU = 8


class Menu(NamedTuple):
    """The choices of every transmitter, the deepest first. One with fewer choices repeats its last."""

    level: Int64[np.ndarray, "transmitters choices"]
    power: Float64[np.ndarray, "transmitters choices"]
    cost: Float64[np.ndarray, "transmitters choices"]
    current: Levels  # the level to start from, which is on the menu

    @property
    def is_short(self) -> bool:
        """Whether there are few enough choices to spell out every conflict between them."""
        return self.level.shape[1] <= SHORT_MENU


class Menus:
    """A transmitter's *steps* are its levels up to the deepest, and then its switch-off if it may have one."""

    def __init__(self, leeway: Leeway, costs_of: Callable[[Plan], Float64[np.ndarray, " transmitters"]]) -> None:
        limits, self.deepest = leeway.problem.limits, leeway.deepest_level[:, 0]
        self.off_level = limits.off_level
        levels = range(self.off_level + limits.switch_off)
        plans = [limits.plan_at(np.full((len(self.deepest), 1), level)) for level in levels]
        self._power = np.array([plan.power[0, 0] for plan in plans])
        self._cost = np.stack([np.asarray(costs_of(plan), float) for plan in plans], axis=1)
        # A `cut_cost` that grows without end puts a switch-off beyond any price.
        self.last_step = self.deepest + (leeway.may_switch_off & np.isfinite(self._cost[:, -1]))

    def complete(self, free: Stations, charged: Stations, current: Levels) -> Menu:
        """Every level for the `free` transmitters, and today's power for the rest."""
        steps = np.outer(free, np.arange(self.last_step.max() + 1))
        return self._menu(self._level_at(steps), current * free, charged)

    def around(self, current: Levels, free: Stations, changes: tuple[int, ...], revocable: Stations) -> Menu:
        """The `free` transmitters may move by these numbers of steps, and the `revocable` ones go back to today."""
        steps = np.minimum(current, self.deepest + 1)[:, None] + np.outer(free, (0, *changes))
        if revocable.any():
            steps = np.column_stack([steps, steps[:, 0] * ~revocable])
        return self._menu(self._level_at(steps), current, free | revocable)

    def sampled(self) -> Menu:
        """A few levels for every transmitter, from today's power to its least."""
        cuts = np.ceil(np.outer(self.deepest, np.linspace(0, 1, SHORT_MENU - 1))).astype(np.int64)
        level = self._level_at(np.column_stack([cuts, self.last_step]))
        menu = self._menu(level, np.zeros_like(self.deepest), np.ones(len(level), bool))
        needed = 1 + (np.diff(menu.level) < 0).sum(axis=1).max()
        return Menu(menu.level[:, :needed], menu.power[:, :needed], menu.cost[:, :needed], menu.current)

    def all_or_nothing(self, current: Levels) -> Menu:
        """Today's power, or the least at the price of the cheapest change."""
        everyone = np.ones(len(current), bool)
        complete = self.complete(everyone, everyone, current)
        level, power, cost = (table[:, [0, -1]] for table in (complete.level, complete.power, complete.cost))
        cost[:, 0] = np.where(complete.level > 0, complete.cost, cost[:, :1]).min(axis=1)
        return Menu(level, power, cost, level[:, 0] * (current > 0))

    def _level_at(self, steps: Int64[np.ndarray, "transmitters choices"]) -> Int64[np.ndarray, "transmitters choices"]:
        steps = np.clip(steps, 0, self.last_step[:, None])
        return np.where(steps > self.deepest[:, None], self.off_level, steps)

    def _menu(self, choices: Int64[np.ndarray, "transmitters choices"], current: Levels, charged: Stations) -> Menu:
        level = -np.sort(-choices)
        repeated = np.diff(level, prepend=-1) == 0
        level = -np.sort(-np.where(repeated, level[:, -1:], level))
        cost = np.take_along_axis(self._cost, level, axis=1) * charged[:, None]
        return Menu(level, self._power[level], cost, current)
