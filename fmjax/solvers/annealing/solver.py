"""The two annealing solvers: their settings, and the stages that they run."""

import abc
from typing import ClassVar

import numpy as np
from jaxtyping import Bool

from fmjax.clustering import rank_interferers
from fmjax.errors import InputError, check_choice, check_range
from fmjax.model.objectives import CoverageObjective, PaperObjective
from fmjax.model.problem import Problem
from fmjax.model.settings import REMEDY_KEYS
from fmjax.solvers.annealing.general import build_general_workspace
from fmjax.solvers.annealing.moves import MOVES
from fmjax.solvers.annealing.retuning.phases import Phases
from fmjax.solvers.annealing.schedule import Schedule, Stage
from fmjax.solvers.annealing.search import Search
from fmjax.solvers.annealing.workspace import Workspace, build_workspace
from fmjax.solvers.base import Found, Solver, Task, refuse_limits
from fmjax.solvers.devices import default_replicas, on_cpu

_CYCLE_SWEEPS = 5
# A Metropolis move tries one level where a heat-bath move prices all, so it needs more sweeps.
_METROPOLIS_EFFORT = 5
_REFINEMENT = "refinement"
# Clusters are annealed while the stations in none stand still. The more those are, the worse the polish starts.
_CYCLES_TO_CATCH_UP = 4


class Annealing(Solver):
    """Parallel tempering in stages. A setting left at None is chosen from the problem, the device or the time limit."""

    handles: ClassVar[tuple[str, ...]] = REMEDY_KEYS
    replicas: int | None = None
    sweeps: int | None = None  # in each stage; a sweep offers each transmitter of the stage one move
    t_start: float | None = None  # of the coldest replica
    t_end: float | None = None
    ladder_span: float = 2.0  # the hottest replica's temperature over the coldest's
    exchange_every: int = 5  # sweeps
    move: str = "heat_bath"
    polish: bool = True
    polish_cycles: int | None = None
    retune_trials: int | None = None  # in each search for frequencies
    kernels: str = "auto"  # "gpu" runs a GPU's on the CPU too

    def __check_init__(self) -> None:
        ranges = {
            "replicas": (1, 4096),
            "sweeps": (1, 1e9),
            "t_start": (1e-30, 1e60),
            "t_end": (1e-30, 1e60),
            "ladder_span": (1, 1e12),
            "exchange_every": (1, 1e9),
            "polish_cycles": (1, 1e9),
            "retune_trials": (1, 1e9),
        }
        for key, (lowest, highest) in ranges.items():
            if getattr(self, key) is not None:
                check_range(f"solver.{key}", getattr(self, key), lowest, highest)
        check_choice("solver.move", self.move, tuple(MOVES))
        check_choice("solver.kernels", self.kernels, ("auto", "gpu"))
        if self.t_start is not None and self.t_end is not None and self.t_end > self.t_start:
            raise InputError(f"solver.t_end={self.t_end} is above solver.t_start={self.t_start}: swap them.")

    @abc.abstractmethod
    def stages(self, problem: Problem) -> list[Stage]:
        """The sets of transmitters that are annealed in turn, before any polish."""

    def search(self, task: Task) -> Found:
        if self.move == "metropolis":
            refuse_limits(task.problem, "solver.move=metropolis", "use solver.move=heat_bath")
        if task.problem.limits.retunes:
            return Phases(task, self._anneal, self.retune_trials, self.polish).run()
        return self._anneal(task)

    def _anneal(self, task: Task, polish_only: bool = False) -> Found:
        objective, movable = task.objective, task.leeway.movable
        stages = [Stage(name, members[movable[members]]) for name, members in self.stages(task.problem)]
        stages = [stage for stage in stages if len(stage.members) and not polish_only]
        for_gpu = self.kernels == "gpu" or not on_cpu()
        workspace: Workspace
        if isinstance(objective, CoverageObjective | PaperObjective) and not objective.is_own:
            workspace = build_workspace(
                task.problem, objective, task.leeway, [stage.members for stage in stages], for_gpu
            )
        else:
            workspace = build_general_workspace(task)
        return Search(task, workspace, self._schedule(workspace, stages)).run()

    def _schedule(self, workspace: Workspace, stages: list[Stage]) -> Schedule:
        t_start = self.t_start or max(workspace.hot, self.t_end or 0)
        effort = _METROPOLIS_EFFORT if self.move == "metropolis" else 1
        left_out = sum(len(members) for name, members in stages if name == _REFINEMENT) / len(workspace.movable)
        return Schedule(
            stages=stages,
            replicas=self.replicas or default_replicas(workspace.shared_bytes, workspace.replica_bytes),
            sweeps=self.sweeps,
            t_start=t_start,
            t_end=self.t_end or min(workspace.cold, t_start),
            ladder_span=self.ladder_span,
            exchange_every=self.exchange_every,
            move=self.move,
            polish=self.polish,
            polish_cycles=self.polish_cycles or (None if workspace.kicked_share else workspace.cycles),
            usual_sweeps=effort * workspace.sweeps,
            usual_cycles=workspace.cycles + int(_CYCLES_TO_CATCH_UP * left_out),
            cycle_sweeps=effort * _CYCLE_SWEEPS,
        )


class ClusteredAnnealing(Annealing):
    """The paper's method: each cluster of dominant interferers in turn, then the transmitters in no cluster."""

    name: ClassVar[str] = "clustered_sa"

    def stages(self, problem: Problem) -> list[Stage]:
        ranking, movable = rank_interferers(problem, self.top_k), _offered(problem)
        clusters = [
            Stage(f"cluster {number}", members[movable[members]]) for number, members in enumerate(ranking.clusters, 1)
        ]
        return [*clusters, Stage(_REFINEMENT, np.flatnonzero(movable & (ranking.occurrences == 0)))]


class FullAnnealing(Annealing):
    """All transmitters at once."""

    name: ClassVar[str] = "full_sa"

    def stages(self, problem: Problem) -> list[Stage]:
        return [Stage("full", np.flatnonzero(_offered(problem)))]


def _offered(problem: Problem) -> Bool[np.ndarray, " transmitters"]:
    return (problem.deepest_level > 0) | (problem.scenario.controllable & problem.limits.switch_off)
