"""Gradient descent on a relaxation that sharpens as it goes, rounded to the step grid at the end."""

from typing import Any, ClassVar

import numpy as np

from fmjax.errors import check_choice, check_range
from fmjax.model.objectives import CoverageObjective, PaperObjective
from fmjax.solvers.base import Found, Solver, Task, refuse_limits
from fmjax.solvers.gradient.descent import OPTIMISERS, SCHEDULES, Descent
from fmjax.solvers.gradient.limited import LimitedDescent
from fmjax.solvers.gradient.own import relax_own
from fmjax.solvers.gradient.relaxation import relax
from fmjax.solvers.incumbent import Incumbent

_FEW_STEPS = 50


class Gradient(Solver):
    """Optax over vmapped restarts. Without `steps`, it fills the time limit, or takes 500 if there is none."""

    name: ClassVar[str] = "gradient"
    handles: ClassVar[tuple[str, ...]] = ("keep_share", "budget", "sectors")
    steps: int | None = None
    restarts: int = 4
    optimiser: str = "adam"
    momentum: float = 0.8
    schedule: str = "cosine"
    rate_start_db: float = 3.0
    rate_end_db: float | None = None  # a tenth of the step
    softness_start_db: float = 30.0
    softness_end_db: float | None = None  # a third of the step

    def __check_init__(self) -> None:
        if self.steps is not None:
            check_range("solver.steps", self.steps, 1)
        check_range("solver.restarts", self.restarts, 1, 1024)
        check_choice("solver.optimiser", self.optimiser, OPTIMISERS)
        check_range("solver.momentum", self.momentum, 0, 0.999)
        check_choice("solver.schedule", self.schedule, SCHEDULES)
        for key in ("rate_start_db", "rate_end_db", "softness_start_db", "softness_end_db"):
            if getattr(self, key) is not None:
                check_range(f"solver.{key}", getattr(self, key), 1e-4, 1000)

    def search(self, task: Task) -> Found:
        descent = self._descent(task)
        if descent is None:
            return Found(np.zeros_like(task.start_db))
        descent.run()
        details: dict[str, Any] = {"steps": descent.steps_taken, "restarts": self.restarts}
        if descent.steps_taken < min(self.steps or _FEW_STEPS, _FEW_STEPS):
            details["note"] = f"The time limit left room for {descent.steps_taken} steps only: allow more time."
        return Found(descent.best.plan, details=details)

    def _descent(self, task: Task) -> Descent | None:
        problem, objective = task.problem, task.objective
        only_callable = objective.is_own or objective.overrides("station_costs")
        if only_callable or not isinstance(objective, CoverageObjective | PaperObjective):
            remedy = "override only cut_cost or row_worth of CoverageObjective"
            refuse_limits(problem, f"solver=gradient with the objective {type(objective).__name__}", remedy)
            return Descent(self, task, relax_own(task), Incumbent(task))
        best = Incumbent(task)
        if problem.limits.in_use and isinstance(objective, CoverageObjective):
            return LimitedDescent(self, task, objective, best)
        relaxation = relax(problem, objective)
        return None if relaxation is None else Descent(self, task, relaxation, best)
