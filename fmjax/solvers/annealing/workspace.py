"""Everything that annealing prepares from a problem and an objective before its first move."""

import abc
import math
import statistics
from collections.abc import Sequence
from dataclasses import dataclass
from typing import ClassVar

import jax
import numpy as np
from jaxtyping import Float64, Int64

from fmjax.model.leeway import Leeway, build_leeway
from fmjax.model.objectives import CoverageObjective, PaperObjective
from fmjax.model.problem import Problem
from fmjax.solvers.annealing.coverage_layout import build_coverage_landscape
from fmjax.solvers.annealing.cpu_kernels import CpuKernels
from fmjax.solvers.annealing.ensemble import Ensemble
from fmjax.solvers.annealing.kernels import Kernels
from fmjax.solvers.annealing.landscape import Landscape
from fmjax.solvers.annealing.paper_landscape import build_paper_landscape
from fmjax.solvers.annealing.replicas import Replicas
from fmjax.solvers.annealing.steps import Members, Packing
from fmjax.solvers.annealing.tiles import Tiling
from fmjax.solvers.base import Task

# A small problem gets more sweeps in each stage, and more cycles of polish: so many, over its coefficients.
_STAGE_ENTRIES, _POLISH_ENTRIES = 1.5e8, 3e7
_ENTRIES_A_PATTERN_CELL = 20  # what the search for a pattern takes for each sector and level, in coefficients
_NEGLIGIBLE = 1e-3


@dataclass(frozen=True, eq=False)
class Workspace(abc.ABC):
    """What a search needs to know of an objective, with the temperatures and the effort that suit it."""

    deepest_level: Int64[np.ndarray, " columns"]  # the level past the grid, for a station that may go off
    movable: Int64[np.ndarray, " movable"]  # stations
    hot: float  # about what a typical transmitter has at stake
    cold: float  # well below the smallest thing that the objective counts
    sweeps: int  # heat-bath sweeps that are enough for a stage
    cycles: int  # and cycles for the polish
    note: ClassVar[str | None] = None
    # A polish cycle throws this share of the stations to their far end. Without kicks it is not worth repeating.
    kicked_share: ClassVar[float] = 0.15

    @property
    @abc.abstractmethod
    def shared_bytes(self) -> int:
        """The memory that each device needs once."""

    @property
    @abc.abstractmethod
    def replica_bytes(self) -> int:
        """The memory of one replica."""

    @abc.abstractmethod
    def work(self, members: Int64[np.ndarray, " members"]) -> float:
        """How long a sweep of these stations takes, in any unit."""

    @abc.abstractmethod
    def replicas(self, count: int, move: str, task: Task) -> Replicas:
        """Put so many replicas on the devices."""


@dataclass(frozen=True, eq=False)
class TiledWorkspace(Workspace):
    """A landscape on the host, and the packing of its steps."""

    landscape: Landscape
    packing: Packing

    def work(self, members: Int64[np.ndarray, " members"]) -> float:
        return len(self.packing.steps_of(members))

    def replicas(self, count: int, move: str, task: Task) -> Replicas:
        return Ensemble(self.landscape, self.packing, count, move, task.seed)

    @property
    def shared_bytes(self) -> int:
        return sum(array.nbytes for array in jax.tree.leaves(self.landscape))

    @property
    def replica_bytes(self) -> int:
        # Its margins, an exchange's five changes and mixes, and a step's scratch.
        return 8 * (12 * self.landscape.worth.size + 6 * self.packing.step_tiles * self.landscape.worth.shape[1])


def build_workspace(
    problem: Problem,
    objective: CoverageObjective | PaperObjective,
    leeway: Leeway | None = None,
    stages: Sequence[Members] = (),
    for_gpu: bool = False,
) -> TiledWorkspace:
    """Lay out the objective for a CPU's kernels or a GPU's."""
    leeway = leeway or build_leeway(problem, objective.counts_people)
    movable = np.flatnonzero(leeway.movable)
    kernels = Kernels() if for_gpu else CpuKernels()

    def pack(tiling: Tiling) -> Packing:
        return Packing(tiling, movable, stages, for_gpu)

    if isinstance(objective, CoverageObjective):
        landscape, packing = build_coverage_landscape(leeway, objective, pack, kernels)
        hot, cold = coverage_temperatures(objective, np.asarray(landscape.worth), len(movable))
        entries = packing.length * packing.step_tiles * landscape.worth.shape[1]
        if problem.limits.sectors > 1:
            entries += _ENTRIES_A_PATTERN_CELL * len(movable) * problem.limits.sectors * len(landscape.power)
        # Under limits the stages decide who gets the scarce room, which the polish seldom undoes.
        sweeps = 30 if problem.limits.in_use else int(np.clip(_STAGE_ENTRIES / entries, 10, 30))
        cycles = int(np.clip(_POLISH_ENTRIES / entries, 8, 30))
    else:
        landscape, packing = build_paper_landscape(leeway, objective, pack, kernels)
        min_power = problem.protection.min_power
        cold = 0.01 * _least(objective.foreign * min_power, objective.home * min_power, objective.power)
        hot = 1e-3 * objective.exact(problem, np.zeros(problem.transmitter_count)) / len(movable)
        sweeps, cycles = 6, 2  # this objective is convex but for the choice of servers

    deepest_level = (np.isfinite(landscape.level_cost) * np.arange(len(landscape.power))).max(axis=1)
    return TiledWorkspace(deepest_level, movable, max(hot, 10 * cold), cold, sweeps, cycles, landscape, packing)


def coverage_temperatures(
    objective: CoverageObjective, worth: Float64[np.ndarray, " *rows"], movable: int
) -> tuple[float, float]:
    """The first and last temperature, from the worth of the open rows and the number of transmitters that can move."""
    least = _least(objective.foreign, objective.home, objective.loss, 2 * objective.station, 10 * objective.power)
    worth = worth[worth >= _NEGLIGIBLE * least]
    # The geometric mean, so that one prohibitive weight does not set the scale for all.
    hot = 0.4 * len(worth) / movable * math.exp(np.log(worth).mean()) if len(worth) else 0.0
    return hot, 0.06 * least


def _least(*weights: float) -> float:
    """The smallest weight that is more than a tie-breaker. The greedy sweeps see to those."""
    positive = [weight for weight in weights if weight > 0] or [1.0]
    return min(weight for weight in positive if weight >= _NEGLIGIBLE * statistics.median_low(positive))
