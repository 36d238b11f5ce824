"""The program that picks, for each transmitter, one level from a menu.

A menu of every level gives the whole problem, and a menu of two gives a neighbourhood of a plan. Each
transmitter has a ladder of binaries: rung k says that its power is at least that of its k-th choice.
"""

import numpy as np
from jaxtyping import Float64, Int64

from fmjax.model.inequalities import InequalityBlock
from fmjax.model.problem import Problem
from fmjax.solvers.milp.menus import Menu
from fmjax.solvers.milp.program import ABSENT, Program, ProgramBuilder

_BUDGET_SCALE = 1e3  # so that HiGHS's tolerance buys no station
_BARELY = 0.01


class Formulation:
    """Collects blocks of rows, then makes the program. Rows that the menu settles never enter it."""

    def __init__(self, menu: Menu) -> None:
        self.menu, self.power, self.builder = menu, menu.power, ProgramBuilder()
        self.lowest, self.span = self.power[:, 0], self.power[:, -1] - self.power[:, 0]
        self.now = (self.power * (menu.level == menu.current[:, None])).max(axis=1) - self.lowest
        self.price = np.zeros(len(self.span))  # of power above the lowest
        # Midway between the extremes, so that neither a small step nor the whole span meets a tolerance.
        self.scale = np.sqrt(self.power.min(axis=1, where=self.power > 0, initial=1) * self.power[:, -1])
        self.excess = np.full(len(self.span), ABSENT)  # the column of power above the lowest, over `scale`
        moves = self.span > 0
        self.excess[moves] = self.builder.add_columns(
            self.now[moves] / self.scale[moves], upper=self.span[moves] / self.scale[moves]
        )
        # Rung 0 always holds and one past the last never does, so neither has a column.
        self.rung = np.full((len(self.span), menu.level.shape[1] + 1), ABSENT)
        self.has_rung = np.diff(menu.level, axis=1) < 0
        start = (menu.current[:, None] <= menu.level[:, 1:])[self.has_rung]
        self.rung[:, 1:-1][self.has_rung] = self.builder.add_columns(start)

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

    def finish(self, problem: Problem) -> Program:
        """Tie the ladders to the powers and to the budget, and price them."""
        moves, rungs, step = self.span > 0, self.rung[:, 1:-1], np.diff(self.power, axis=1)
        steps = rungs[moves].T, -(step[moves] / self.scale[moves, None]).T
        self.builder.add_constraints(np.zeros(moves.sum()), (self.excess[moves], 1), steps, equal=True)
        upper = self.has_rung[:, 1:]
        self.builder.add_constraints(np.zeros(upper.sum()), (rungs[:, :-1][upper], 1), (rungs[:, 1:][upper], -1))
        if problem.limits.budget is not None:
            self._add_budget(problem.scenario.change_cost, problem.limits.spendable)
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

    def rounded(self, values: Float64[np.ndarray, " columns"], problem: Problem) -> Int64[np.ndarray, " transmitters"]:
        """Levels near a fractional solution. The stations that it changes most get the budget first."""
        climbed = np.ones(self.has_rung.shape)
        climbed[self.has_rung] = values[self.rung[:, 1:-1][self.has_rung]]
        changed = 1 - climbed.min(axis=1, initial=1)
        choice = ((climbed > 1 - changed[:, None] / 2) & self.has_rung).sum(axis=1)
        level, spent = np.zeros(len(changed), np.int64), 0.0
        for station in np.argsort(-changed, kind="stable")[: (changed > _BARELY).sum()]:
            if problem.limits.affords(spent + (cost := problem.scenario.change_cost[station])):
                level[station], spent = self.menu.level[station, choice[station]], spent + cost
        return level

    def _add_budget(self, change_cost: Float64[np.ndarray, " transmitters"], spendable: float) -> None:
        """The rung up to today's power saves a station's cost."""
        at_most = change_cost[self.menu.level[:, 0] > 0].sum()
        if at_most > spendable:
            station, choice = np.nonzero(self.has_rung & (self.menu.level[:, 1:] == 0))
            scale = _BUDGET_SCALE / spendable
            saved = self.rung[station, choice + 1, None], scale * change_cost[station, None]
            self.builder.add_constraints(np.array([scale * (at_most - spendable)]), saved)
