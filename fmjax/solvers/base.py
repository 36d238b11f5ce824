"""What a solver is given, what it returns, and the driver that runs any of them."""

import abc
import math
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any, ClassVar, NamedTuple, Protocol

import equinox as eqx
import jax
import numpy as np
from jaxtyping import Float64, Shaped

from fmjax.clustering import DEFAULT_TOP_K
from fmjax.errors import InputError, check_range
from fmjax.model.objectives import Objective
from fmjax.model.problem import Problem

SavedState = dict[str, Shaped[np.ndarray, "..."]]


class Interrupted(Exception):
    """The run was asked to stop, and has saved what it can."""


class StateStore(Protocol):
    """Where a solver keeps its progress: numeric arrays, none empty, whose shapes may change between saves."""

    def save(self, state: SavedState) -> None:
        """Keep this state, perhaps in the background."""

    def restore(self) -> SavedState | None:
        """The newest whole state, if there is one."""


class Milestone(NamedTuple):
    """The best objective known after some seconds of solving."""

    seconds: float
    objective: float
    stage: str


@dataclass(frozen=True)
class Hooks:
    """A solver's only ties to the outside."""

    on_progress: Callable[[str, float], None] = lambda stage, share_done: None
    should_stop: Callable[[], bool] = lambda: False
    store: StateStore | None = None


@dataclass(eq=False)
class Task:
    """One call of a solver: its inputs, its clock and its record of progress."""

    problem: Problem
    objective: Objective
    start_db: Float64[np.ndarray, " transmitters"]  # on the step grid and within the limits
    seed: int
    time_limit_s: float | None
    hooks: Hooks
    history: list[Milestone] = field(default_factory=list)
    compile_seconds: float = 0.0
    started: float = field(default_factory=time.perf_counter)  # a resumed solver moves this back

    @property
    def seconds(self) -> float:
        """Time spent so far, preparing and compiling included."""
        return time.perf_counter() - self.started

    @property
    def seconds_left(self) -> float:
        """Time until the limit: infinite without one."""
        return math.inf if self.time_limit_s is None else self.time_limit_s - self.seconds

    def record(self, stage: str, share_done: float, best_objective: float) -> None:
        """Note progress, and show it."""
        self.history.append(Milestone(self.seconds, float(best_objective), stage))
        self.hooks.on_progress(stage, min(share_done, 1.0))

    @contextmanager
    def compiling(self) -> Iterator[None]:
        """Count the time spent inside as compilation."""
        began = time.perf_counter()
        yield
        self.compile_seconds += time.perf_counter() - began


@dataclass(frozen=True, eq=False)
class Found:
    """What a search hands back to the driver."""

    reduction_db: Float64[np.ndarray, " transmitters"]
    bound: float | None = None  # only if no allowed plan is below it
    details: dict[str, Any] = field(default_factory=dict)  # JSON values for the summary; `note` is shown to the user


@dataclass(frozen=True, eq=False)
class Solution:
    """A plan, with its exact objective and how it was found."""

    reduction_db: Float64[np.ndarray, " transmitters"]
    objective: float
    bound: float | None
    history: tuple[Milestone, ...]
    details: dict[str, Any]  # the `solver` block of a summary


class Solver(eqx.Module):
    """Frozen settings with a search. `top_k` also sets the ranking that every run reports."""

    name: ClassVar[str]
    top_k: int = DEFAULT_TOP_K
    time_limit_s: float | None = None

    def __check_init__(self) -> None:
        check_range("solver.top_k", self.top_k, 1)
        if self.time_limit_s is not None:
            check_range("solver.time_limit_s", self.time_limit_s, 0.001)

    @abc.abstractmethod
    def search(self, task: Task) -> Found:
        """Find a plan on the step grid. Raises `Interrupted` when the hooks ask for a stop."""


def run_solver(
    solver: Solver,
    problem: Problem,
    objective: Objective,
    *,
    seed: int = 0,
    start_db: Float64[np.ndarray, " transmitters"] | None = None,
    hooks: Hooks | None = None,
) -> Solution:
    """Search from `start_db`, moved onto the step grid, and return a plan that is no worse than that start."""
    check_range("seed", seed, 0, 2**32 - 1)
    start_db = _on_grid(problem, np.zeros(problem.transmitter_count) if start_db is None else start_db)
    at_start = objective.exact(problem, start_db)
    task = Task(problem, objective, start_db, seed, solver.time_limit_s, hooks or Hooks())
    task.record("start", 0.0, at_start)
    found = solver.search(task) if problem.deepest_level.any() else Found(start_db, bound=at_start)

    reduction_db = _on_grid(problem, found.reduction_db)
    value = objective.exact(problem, reduction_db)
    if value >= at_start:
        reduction_db, value = start_db, at_start
    task.record("end", 1.0, value)
    details = {
        "name": solver.name,
        "seconds": task.seconds,
        "compile_seconds": task.compile_seconds,
        "device": jax.devices()[0].device_kind,
    }
    return Solution(reduction_db, value, found.bound, tuple(task.history), details | found.details)


def _on_grid(
    problem: Problem, reduction_db: Float64[np.ndarray, " transmitters"]
) -> Float64[np.ndarray, " transmitters"]:
    reduction_db = np.asarray(reduction_db, np.float64)
    if reduction_db.shape != problem.deepest_db.shape:
        raise InputError(f"The plan has shape {reduction_db.shape}: give {problem.transmitter_count} reductions.")
    outside = np.flatnonzero(~((reduction_db >= 0) & (reduction_db <= problem.deepest_db + 1e-9)))
    if len(outside):
        first = outside[0]
        raise InputError(
            f"The plan cuts {problem.scenario.transmitters['id'].iloc[first]} by {reduction_db[first]:g} dB: "
            f"give a cut from 0 to {problem.deepest_db[first]:g} dB."
        )
    nearest = np.rint(reduction_db / problem.limits.step_db).astype(np.int64)
    return problem.limits.levels_db[np.minimum(nearest, problem.deepest_level)]
