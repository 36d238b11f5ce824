"""Either objective as blocks of linear rows, cut into bands of frequencies small enough for HiGHS."""

import abc
import dataclasses
from collections.abc import Sequence

import numpy as np
from jaxtyping import Bool, Float64, Int64

from fmjax.errors import InputError
from fmjax.model.channels import Channel
from fmjax.model.inequalities import NO_SERVER, InequalityBlock, build_inequalities
from fmjax.model.leeway import Leeway
from fmjax.model.objectives import CoverageObjective, PaperObjective
from fmjax.model.plan import Plan, power_factor
from fmjax.model.problem import Problem
from fmjax.solvers.base import Task
from fmjax.solvers.milp.counted import add_counted
from fmjax.solvers.milp.formulation import Formulation
from fmjax.solvers.milp.shortfalls import least_shortfall, with_any_server, with_fixed_servers

Band = Int64[np.ndarray, " _blocks"]


class Rows(abc.ABC):
    """A block for each channel. The objective is `settled_cost`, plus the blocks' costs, plus the cut costs."""

    settled_cost = 0.0
    caveat = ""
    blocks: Sequence[InequalityBlock] = ()  # if the rows are the same for every plan

    def __init__(self, problem: Problem, blocks: Sequence[Channel | InequalityBlock], heights: list[int]) -> None:
        self.problem, self.heights = problem, np.array(heights, np.int64)
        self.heard = [block.transmitters for block in blocks]
        block_khz = [block.frequency_khz for block in blocks]
        self.owner = np.minimum(np.searchsorted(block_khz, problem.scenario.frequency_khz), len(blocks) - 1)

    @abc.abstractmethod
    def cut_costs(self, plan: Plan) -> Float64[np.ndarray, " transmitters"]:
        """What each station's change costs by itself."""

    @abc.abstractmethod
    def add_near_plan(self, formulation: Formulation, block: int) -> None:
        """Add a block in a form that is accurate near the formulation's current plan."""

    @abc.abstractmethod
    def add_relaxed(self, formulation: Formulation, block: int, servers_unharmed: bool = False) -> None:
        """Add a block in a form that overstates the cost of no allowed plan.

        With `servers_unharmed`, which only a budget needs, a cut does not weaken a station for its own listeners.
        """

    @abc.abstractmethod
    def least_cost(self, band: Band) -> float:
        """A bound on the cost of these blocks that takes little work."""

    def bands(self, band_rows: int, shift: float = 0) -> list[Band]:
        """Runs of blocks with at most about `band_rows` rows. `shift` moves the cuts by that share of a band."""
        count = -(-self.heights.sum() // band_rows)
        middles = (np.cumsum(self.heights) - self.heights / 2) / max(int(self.heights.sum()), 1)
        band = np.floor(middles * count + shift * (count > 1))
        return [np.flatnonzero(band == number) for number in np.unique(band)] or [np.arange(0)]

    def owned_by(self, band: Band) -> Bool[np.ndarray, " transmitters"]:
        """The transmitters on a band's frequencies. Each transmitter belongs to exactly one band."""
        return np.isin(self.owner, band) | (not self.heard)

    def heard_in(self, band: Band) -> Bool[np.ndarray, " transmitters"]:
        """The transmitters that a band's rows depend on."""
        return np.isin(np.arange(len(self.owner)), [each for block in band for each in self.heard[block]])

    def hearing(self, transmitters: Bool[np.ndarray, " transmitters"]) -> list[int]:
        """The blocks that depend on any of these transmitters."""
        return [block for block, heard in enumerate(self.heard) if transmitters[heard].any()]


class _CountedRows(Rows):
    def __init__(self, leeway: Leeway, objective: CoverageObjective) -> None:
        inequalities = build_inequalities(leeway.problem, objective, leeway=leeway)
        self.leeway, self.objective = leeway, objective
        self.blocks, self.settled_cost = inequalities.blocks, inequalities.settled_cost
        super().__init__(leeway.problem, self.blocks, [len(block.worth) for block in self.blocks])

    def cut_costs(self, plan: Plan) -> Float64[np.ndarray, " transmitters"]:
        return self.objective.station_costs(plan)

    def add_near_plan(self, formulation: Formulation, block: int) -> None:
        add_counted(formulation, self.blocks[block], self.leeway, negligible=1e-2, relax=False)

    def add_relaxed(self, formulation: Formulation, block: int, servers_unharmed: bool = False) -> None:
        rows = _with_servers_unharmed(self.blocks[block]) if servers_unharmed else self.blocks[block]
        add_counted(formulation, rows, self.leeway, negligible=1e-5, relax=True)

    def least_cost(self, band: Band) -> float:
        return -float(sum(self.blocks[block].worth.sum() for block in band))


class _ShortfallRows(Rows):
    caveat = (
        " Linear rows cannot express the paper objective's choice of server: each step of the search keeps the"
        " servers fixed, which is a restriction, and the bound credits every possible server, which is a relaxation."
    )

    def __init__(self, problem: Problem, objective: PaperObjective) -> None:
        self.objective = objective
        self.lowest = power_factor(problem.limits.levels_db)[problem.deepest_level]
        heights = [len(channel.point_pixel) + len(channel.pair_pixel) for channel in problem.channels]
        super().__init__(problem, problem.channels, heights)

    def cut_costs(self, plan: Plan) -> Float64[np.ndarray, " transmitters"]:
        return self.objective.cut_cost(plan.reduction_db)

    def add_near_plan(self, formulation: Formulation, block: int) -> None:
        power = formulation.lowest + formulation.now
        formulation.add_shortfalls(with_fixed_servers(self.problem.channels[block], self.objective, power))

    def add_relaxed(self, formulation: Formulation, block: int, servers_unharmed: bool = False) -> None:
        formulation.add_shortfalls(with_any_server(self.problem.channels[block], self.objective, self.lowest))

    def least_cost(self, band: Band) -> float:
        return sum(least_shortfall(self.problem.channels[block], self.objective, self.lowest) for block in band)


def linear_rows(task: Task) -> Rows:
    """The rows of the task's objective, unless that is more than weights and a `cut_cost`."""
    objective = task.objective
    if isinstance(objective, CoverageObjective) and not objective.is_own:
        return _CountedRows(task.leeway, objective)
    if isinstance(objective, PaperObjective) and not objective.is_own:
        return _ShortfallRows(task.problem, objective)
    raise InputError(
        f"solver=milp cannot optimise {type(objective).__name__}: it needs linear rows, and cannot derive them from "
        "an objective's own __call__ or exact. Use solver=full_sa or gradient, or override only cut_cost."
    )


def _with_servers_unharmed(block: InequalityBlock) -> InequalityBlock:
    return dataclasses.replace(
        block,
        coefficients=np.minimum(block.coefficients, 0),
        constant=block.constant + (block.server != NO_SERVER),
        server=np.full_like(block.server, NO_SERVER),
        audience=None,
    )
