"""The open rows by sector, in float64 on the host: what a plan on the grid is worth, and what its stations keep."""

from typing import NamedTuple

import numpy as np
from jaxtyping import Bool, Float64, Int64
from scipy import sparse

from fmjax.model.inequalities import InequalityBlock, build_inequalities
from fmjax.model.leeway import Leeway
from fmjax.model.objectives import CoverageObjective
from fmjax.model.plan import power_factor

Levels = Int64[np.ndarray, "stations sectors"]
Stations = Bool[np.ndarray, " stations"]
BySector = Float64[np.ndarray, "stations sectors"]


class Standing(NamedTuple):
    """A plan, and how its rows fare."""

    levels: Levels
    slack: Float64[np.ndarray, " rows"]
    reached: Bool[np.ndarray, " rows"]
    held: Bool[np.ndarray, " rows"]
    lost: Float64[np.ndarray, "2 stations sectors"]  # shares of each station's service area, and of its audience


class Ledger:
    """The stations are those that may move, and a column is a sector of one. A last column is always at full power."""

    def __init__(self, leeway: Leeway, objective: CoverageObjective) -> None:
        problem = leeway.problem
        self.objective, self.limits, self.movable = objective, problem.limits, np.flatnonzero(leeway.movable)
        self.deepest, self.allowance = leeway.deepest_level[self.movable], leeway.allowance[self.movable]
        self.change_cost = problem.scenario.change_cost[self.movable]
        self.power = power_factor(self.limits.levels_db)
        self.area_loss = np.zeros((*self.deepest.shape, len(self.power)))
        if leeway.area_loss is not None:
            self.area_loss = leeway.area_loss[self.movable]

        blocks = build_inequalities(problem, objective, leeway=leeway).blocks
        self.constant, self.floor, self.worth, self.audience = (
            np.concatenate([np.zeros(0), *(_per_row(block, key) for block in blocks)])
            for key in ("constant", "floor", "worth", "audience")
        )
        first_column = (leeway.movable.cumsum() - 1) * self.limits.sectors
        parts = [self._by_column(block, first_column) for block in blocks] or [sparse.csr_array((0, self.deepest.size))]
        self.coefficients = sparse.vstack(parts, format="csc")
        rows, columns = (self.coefficients > 0).nonzero()
        self.server = np.full(len(self.worth), self.deepest.size)
        self.server[rows] = columns

    def standing(self, levels: Levels) -> Standing:
        """Evaluate a plan."""
        power = self.power[levels].ravel()
        slack, reached = self.constant + self.coefficients @ power, np.append(power, 1)[self.server] >= self.floor
        held = reached & (slack >= 0)
        audience = np.bincount(self.server, self.audience * ~held, levels.size + 1)[:-1].reshape(levels.shape)
        return Standing(levels, slack, reached, held, np.stack([self._area_lost(levels), audience]))

    def prices(self, now: Standing, levels: Levels) -> tuple[BySector, Float64[np.ndarray, "2 stations sectors"]]:
        """If each sector alone went to its level here: the worth of the rows that it would win, and its `lost`."""
        moved = np.flatnonzero(levels != now.levels)
        links = self.coefficients[:, moved]
        row, column = links.indices, np.repeat(moved, np.diff(links.indptr))
        power, serves = self.power[levels].ravel(), links.data > 0
        slack = now.slack[row] + links.data * (power - self.power[now.levels].ravel())[column]
        held = (slack >= 0) & np.where(serves, power[column] >= self.floor[row], now.reached[row])
        flipped = np.flatnonzero(held != now.held[row])
        row, column, sign = row[flipped], column[flipped], np.where(held[flipped], 1, -1)
        won, regained = (
            np.bincount(column, sign * weight, levels.size).reshape(levels.shape)
            for weight in (self.worth[row], self.audience[row] * serves[flipped])
        )
        return won, np.stack([self._area_lost(levels), now.lost[1] - regained])

    def gains(self, now: Standing, levels: Levels) -> tuple[Float64[np.ndarray, " stations"], Stations]:
        """If each station alone took its pattern here: the fall of the objective, and whether it keeps its due."""
        won, lost = self.prices(now, levels)
        short_of_area, short_of_audience = self.short(lost)
        return won.sum(axis=1) + self._own_cost(now.levels) - self._own_cost(levels), ~(
            short_of_area | short_of_audience
        )

    def short(self, lost: Float64[np.ndarray, "2 stations sectors"]) -> Bool[np.ndarray, "2 stations"]:
        """Who loses more of its service area, and of its audience, than the guarantee allows."""
        return lost.sum(axis=2) > self.allowance

    def _own_cost(self, levels: Levels) -> Float64[np.ndarray, " stations"]:
        return self.objective.station_costs(self.limits.plan_at(levels))

    def _area_lost(self, levels: Levels) -> BySector:
        return np.take_along_axis(self.area_loss, levels[..., None], axis=2)[..., 0]

    def _by_column(self, block: InequalityBlock, first_column: Int64[np.ndarray, " transmitters"]) -> sparse.csr_array:
        row, near = np.nonzero(block.coefficients.T)
        column = first_column[block.transmitters[near]] + (0 if block.sector is None else block.sector[near, row])
        links = block.coefficients[near, row], (row.astype(np.int32), column.astype(np.int32))
        return sparse.csr_array(links, shape=(len(block.worth), self.deepest.size))


def _per_row(block: InequalityBlock, key: str) -> Float64[np.ndarray, " rows"]:
    return np.zeros(len(block.worth)) if getattr(block, key) is None else getattr(block, key)
