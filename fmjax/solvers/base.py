"""What a solver is given, what it returns, and the driver that runs any of them."""

import abc
import math
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, ClassVar, NamedTuple, Protocol

import equinox as eqx
import jax
import numpy as np
from jaxtyping import Float64, Shaped

from fmjax.clustering import DEFAULT_TOP_K
from fmjax.errors import InputError, check_range
from fmjax.jax_rules import usual_jax_rules
from fmjax.model.compliance import breaches, checked, eased
from fmjax.model.leeway import Leeway, build_leeway
from fmjax.model.naming import NAMED_AFTER_THE_CLASS
from fmjax.model.objectives import Objective, PaperObjective
from fmjax.model.plan import Plan, PlanLike, hold_plan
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
    on_note: Callable[[str], None] = lambda note: None


@dataclass(eq=False)
class Task:
    """One call of a solver: its inputs, its clock and its record of progress."""

    problem: Problem
    objective: Objective
    start_db: Float64[np.ndarray, " transmitters"]  # the plain cuts of `start`; may be given as a whole `Plan`
    seed: int
    time_limit_s: float | None
    hooks: Hooks
    history: list[Milestone] = field(default_factory=list)
    compile_seconds: float = 0.0
    started: float = field(default_factory=time.perf_counter)  # a resumed solver moves this back
    start: Plan = field(init=False)  # on the step grid and within the limits

    def __post_init__(self) -> None:
        hold_plan(self, "start_db", "start")

    @cached_property
    def leeway(self) -> Leeway:
        """What the limits leave to each station."""
        return build_leeway(self.problem, self.objective.counts_people)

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

    reduction_db: PlanLike  # a cut for every transmitter, or a whole `Plan`
    bound: float | None = None  # only if no allowed plan is below it
    details: dict[str, Any] = field(default_factory=dict)  # JSON values for the summary; `note` is shown to the user


@dataclass(frozen=True, eq=False)
class Solution:
    """A plan, with its exact objective and how it was found."""

    reduction_db: Float64[np.ndarray, " transmitters"]  # the plain cuts of `remedies`; may be given as a whole `Plan`
    objective: float
    bound: float | None
    history: tuple[Milestone, ...]
    details: dict[str, Any]  # the `solver` block of a summary
    remedies: Plan = field(init=False)

    def __post_init__(self) -> None:
        hold_plan(self, "reduction_db", "remedies")


class Solver(eqx.Module):
    """Frozen settings with a search. `top_k` also sets the ranking that every run reports."""

    name: ClassVar[str] = NAMED_AFTER_THE_CLASS
    # Which of keep_share, budget, sectors, switch_off and retunes the search heeds. A run that sets another is refused.
    handles: ClassVar[tuple[str, ...]] = ()
    uses_device: ClassVar[bool] = True  # False if the search computes without JAX, and so on the CPU
    top_k: int = DEFAULT_TOP_K
    time_limit_s: float | None = None

    def __check_init__(self) -> None:
        check_range("solver.top_k", self.top_k, 1)
        if self.time_limit_s is not None:
            check_range("solver.time_limit_s", self.time_limit_s, 0.001)

    @abc.abstractmethod
    def search(self, task: Task) -> Found:
        """Find a plan on the step grid. Raises `Interrupted` when the hooks ask for a stop."""


@usual_jax_rules()
def run_solver(
    solver: Solver,
    problem: Problem,
    objective: Objective,
    *,
    seed: int = 0,
    start_db: PlanLike | None = None,
    hooks: Hooks | None = None,
) -> Solution:
    """Search from `start_db`, moved onto the step grid, and return an allowed plan that is no worse than that start."""
    check_range("seed", seed, 0, 2**32 - 1)
    _refuse_unhandled(solver, problem, objective)
    by_people = objective.counts_people
    start: Any = eased(problem, checked(problem, problem.deepest_db * 0 if start_db is None else start_db), by_people)
    at_start = objective.exact(problem, start.simplest)
    task = Task(problem, objective, start, seed, solver.time_limit_s, hooks or Hooks())
    task.record("start", 0.0, at_start)
    if (task.leeway.movable | task.leeway.may_retune).any():
        found = solver.search(task)
    else:
        found = Found(start, at_start, {"note": stuck} if (stuck := task.leeway.why_stuck()) else {})

    scored_by_jax = objective.overrides("__call__") and not objective.overrides("exact")
    device = jax.devices()[0].device_kind if solver.uses_device or scored_by_jax else "cpu"
    details = {"name": solver.name, "device": device} | found.details
    plan: Any = checked(problem, found.reduction_db)
    if broken := breaches(problem, plan, by_people):
        eased_note = f"The solver's plan broke limits.{' and limits.'.join(broken)}, and was eased until it fitted."
        details["note"] = " ".join(filter(None, (details.get("note"), eased_note)))
    plan = eased(problem, plan, by_people)
    value = objective.exact(problem, plan.simplest)
    if value >= at_start:
        plan, value = start, at_start
    task.record("end", 1.0, value)
    timing = {"name": solver.name, "seconds": task.seconds, "compile_seconds": task.compile_seconds}
    return Solution(plan, value, found.bound, tuple(task.history), timing | details)


def refuse_limits(problem: Problem, who: str, remedy: str, handled: tuple[str, ...] = ()) -> None:
    """Refuse the limits in use that `who` would not heed, by name."""
    limits = problem.limits
    if unheeded := [f"limits.{key}={str(getattr(limits, key)).lower()}" for key in limits.in_use if key not in handled]:
        raise InputError(f"{who} cannot plan with {' or '.join(unheeded)}: {remedy}, or leave that out.")


def _refuse_unhandled(solver: Solver, problem: Problem, objective: Objective) -> None:
    if isinstance(objective, PaperObjective):
        refuse_limits(problem, "objective=paper", "use objective=coverage")
        if asked := " or ".join(problem.protection.discrimination_in_use):
            raise InputError(f"objective=paper cannot plan with {asked}: use objective=coverage, or leave that out.")
    refuse_limits(problem, f"solver={solver.name}", "use solver=clustered_sa or full_sa", solver.handles)
