"""The program that picks, for each transmitter, one level from a menu.

A menu of every level gives the whole problem, and a menu of two gives a neighbourhood of a plan. Each
transmitter has a ladder of binaries: rung k says that its power is at least that of its k-th choice.
"""

from typing import NamedTuple

import numpy as np
from jaxtyping import Float64, Int64

from fmjax.model.inequalities import NO_SERVER, InequalityBlock
from fmjax.model.plan import power_factor
from fmjax.solvers.milp.program import ABSENT, Program, ProgramBuilder

# A short menu gets every conflict. On a longer one they would swamp the LP, so only a row's strongest interferers do.
_SHORT_MENU = 8
_STRONGEST = 2


class Menu(NamedTuple):
    """The choices of every transmitter, the deepest first. One with fewer choices repeats its last."""

    level: Int64[np.ndarray, "transmitters choices"]
    cost: Float64[np.ndarray, "transmitters choices"]
    current: Int64[np.ndarray, " transmitters"]  # the level to start from, which is on the menu


class Formulation:
    """Collects blocks of rows, then makes the program. Rows that the menu settles never enter it."""

    def __init__(self, menu: Menu, levels_db: Float64[np.ndarray, " levels"]) -> None:
        self.menu, self.builder = menu, ProgramBuilder()
        self.power = power_factor(levels_db)[menu.level]
        self.lowest, self.span = self.power[:, 0], self.power[:, -1] - self.power[:, 0]
        self.now = power_factor(levels_db)[menu.current] - self.lowest
        self.price = np.zeros(len(self.span))  # of power above the lowest
        # Midway between the extremes, so that neither a small step nor the whole span meets a tolerance.
        self.scale = np.sqrt(self.lowest * self.power[:, -1])
        self.excess = np.full(len(self.span), ABSENT)  # the column of power above the lowest, over `scale`
        moves = self.span > 0
        self.excess[moves] = self.builder.add_columns(
            (self.now / self.scale)[moves], upper=(self.span / self.scale)[moves]
        )
        # Rung 0 always holds and one past the last never does, so neither has a column.
        self.rung = np.full((len(self.span), menu.level.shape[1] + 1), ABSENT)
        self.has_rung = np.diff(menu.level, axis=1) < 0
        start = (menu.current[:, None] <= menu.level[:, 1:])[self.has_rung]
        self.rung[:, 1:-1][self.has_rung] = self.builder.add_columns(start)

    def add_counted(self, block: InequalityBlock, negligible: float, *, relax: bool) -> None:
        """Rows that earn their worth if they hold, by a binary and a big-M each.

        An interferer whose whole span is below `negligible` of the wanted power is held at its lowest power
        if `relax`, so that no plan's cost is overstated, and otherwise at its current power.
        """
        near, served = block.transmitters, block.server != NO_SERVER
        server_power = np.where(served[:, None], self.power[block.server], 1)
        first = (server_power < block.floor[:, None] * served[:, None]).sum(axis=1)
        weakest = np.maximum(server_power[:, 0], block.floor * served)
        nuisance = np.maximum(-block.coefficients, 0)
        faint = nuisance * self.span[near, None] < negligible * weakest
        # What is left for the interferers' excess, at each of the server's choices.
        spare = block.constant - self.lowest[near] @ nuisance - (0 if relax else self.now[near] @ (nuisance * faint))
        room = spare[:, None] + server_power * served[:, None]
        nuisance[faint] = 0
        big_m = self.span[near] @ nuisance - room[:, 0]
        first = np.maximum(first, (room < 0).sum(axis=1))

        always = (big_m <= 0) & (first == 0)
        self.builder.offset -= block.worth[always].sum()
        rows = np.flatnonzero(~always & (first < room.shape[1]))
        nuisance, room, first, big_m = nuisance[:, rows], room[rows], first[rows], np.maximum(big_m[rows], 0)
        server, served, server_power = block.server[rows], served[rows], server_power[rows]
        server_now = self.now[server] * served
        holds_now = room[:, 0] + server_now >= self.now[near] @ nuisance
        holds_now &= server_now >= server_power[np.arange(len(rows)), first] - server_power[:, 0]
        holds = self.builder.add_columns(holds_now, -block.worth[rows])

        size = np.sqrt(weakest[rows] * server_power[:, -1])
        self.builder.add_constraints(
            -(room[:, 0] + big_m) / size,
            (self.excess[near, None], -nuisance * self.scale[near, None] / size),
            (np.where(served, self.excess[server], ABSENT), self.scale[server] / size),
            (holds, -big_m / size),
        )
        floored = first > 0
        self.builder.add_constraints(
            np.zeros(floored.sum()), (self.rung[server, first][floored], 1), (holds[floored], -1)
        )
        self._add_conflicts(near, nuisance, room, server, holds)

    def _add_conflicts(
        self,
        near: Int64[np.ndarray, " near"],
        nuisance: Float64[np.ndarray, "near rows"],
        room: Float64[np.ndarray, "rows choices"],
        server: Int64[np.ndarray, " rows"],
        holds: Int64[np.ndarray, " rows"],
    ) -> None:
        """Forbid a row together with any rung that breaks it alone. This is far tighter than the big-M."""
        last = room.shape[1] - 1
        for choice in range(last + 1) if last < _SHORT_MENU else [last]:
            distinct = (room[:, choice] >= 0) & ((choice == last) | (room[:, choice] < room[:, min(choice + 1, last)]))
            breaks = (nuisance * self.span[near, None] > room[:, choice]) & distinct
            if last >= _SHORT_MENU:
                breaks &= np.argsort(np.argsort(-nuisance * self.span[near, None], axis=0), axis=0) < _STRONGEST
            column, row = np.nonzero(breaks)
            culprit = near[column]
            added = nuisance[column, row, None] * (self.power[culprit] - self.lowest[culprit, None])
            rung = self.rung[culprit, (added <= room[row, choice, None]).sum(axis=1)]
            rescue = self.rung[server[row], choice + 1]
            self.builder.add_constraints(-np.ones(len(row)), (holds[row], -1), (rung, -1), (rescue, 1))

    def add_shortfalls(self, block: InequalityBlock) -> None:
        """Rows that cost their worth times how far they fall below zero."""
        near, coefficients = block.transmitters, block.coefficients
        at_lowest = block.constant + self.lowest[near] @ coefficients
        at_best = at_lowest + self.span[near] @ np.maximum(coefficients, 0)
        at_worst = at_lowest + self.span[near] @ np.minimum(coefficients, 0)
        linear = block.worth * (at_best <= 0)
        self.builder.offset -= linear @ at_lowest
        self.price[near] -= coefficients @ linear

        rows = (at_best > 0) & (at_worst < 0) & (block.worth > 0)
        coefficients, at_lowest, size = coefficients[:, rows], at_lowest[rows], at_best[rows] + np.abs(at_lowest[rows])
        now = np.maximum(-at_lowest - self.now[near] @ coefficients, 0)
        shortfall = self.builder.add_columns(now / size, block.worth[rows] * size, -at_worst[rows] / size)
        terms = (self.excess[near, None], coefficients * self.scale[near, None] / size), (shortfall, 1)
        self.builder.add_constraints(-at_lowest / size, *terms)

    def finish(self) -> Program:
        """Tie the ladders to the powers, and price them."""
        moves, rungs, step = self.span > 0, self.rung[:, 1:-1], np.diff(self.power, axis=1)
        steps = rungs[moves].T, -(step / self.scale[:, None])[moves].T
        self.builder.add_constraints(np.zeros(moves.sum()), (self.excess[moves], 1), steps, equal=True)
        upper = self.has_rung[:, 1:]
        self.builder.add_constraints(np.zeros(upper.sum()), (rungs[:, :-1][upper], 1), (rungs[:, 1:][upper], -1))
        self.builder.offset += self.menu.cost[:, 0].sum()
        cost = np.diff(self.menu.cost, axis=1) + self.price[:, None] * step
        program = self.builder.build()
        program.cost[rungs[self.has_rung]] = cost[self.has_rung]
        return program

    def chosen(self, values: Float64[np.ndarray, " columns"]) -> Int64[np.ndarray, " transmitters"]:
        """The levels in a solution."""
        climbed = self.has_rung.copy()
        climbed[self.has_rung] = values[self.rung[:, 1:-1][self.has_rung]] > 0.5
        return self.menu.level[np.arange(len(climbed)), climbed.sum(axis=1)]
