"""The best plan so far of a solver that searches an approximate model."""

import time

import numpy as np
from jaxtyping import Float64, Int64

from fmjax.model.compliance import breaches
from fmjax.model.plan import Plan
from fmjax.solvers.base import SavedState, Task

_SAVE_EVERY_S = 10.0


class Incumbent:
    """Scores plans exactly and keeps the best that obeys the limits. It begins as the task's start."""

    def __init__(self, task: Task) -> None:
        self.task = task
        self.levels = task.problem.limits.levels_of(task.start)  # by sector; `limits.off_level` for a switch-off
        self.value = task.history[0].objective
        self.scoring_s = 0.0
        self._saved_s = task.seconds
        # The deepest cuts are as good a first guess as any, and scoring them times the scorer.
        self.offer(task.problem.deepest_level)

    @property
    def plan(self) -> Plan:
        """The best plan."""
        return self.task.problem.limits.plan_at(self.levels)

    @property
    def level(self) -> Int64[np.ndarray, " transmitters"]:
        """Its level in every direction, which says it all with one sector."""
        return self.levels.min(axis=1)

    @property
    def reduction_db(self) -> Float64[np.ndarray, " transmitters"]:
        """Its plain cuts."""
        return self.plan.reduction_db

    @property
    def spare_s(self) -> float:
        """Time left for searching, once a last plan has been scored here and again by the driver."""
        return self.task.seconds_left - 3 * self.scoring_s

    @property
    def save_is_due(self) -> bool:
        """Whether a crash would now lose more than a few seconds."""
        return self.task.seconds - self._saved_s > _SAVE_EVERY_S

    def offer(self, level: Int64[np.ndarray, "transmitters *sectors"]) -> bool:
        """Keep this plan, clipped to each station's leeway, if it is better and allowed, and say whether it was."""
        problem, objective, leeway = self.task.problem, self.task.objective, self.task.leeway
        limits, began_s = problem.limits, self.task.seconds
        levels = level.reshape(len(level), -1)
        off = leeway.may_switch_off & (levels == limits.off_level).any(axis=1)
        levels = np.where(off[:, None], limits.off_level, np.clip(levels, 0, leeway.deepest_level))
        plan = limits.plan_at(levels)
        value, broken = objective.exact(problem, plan.simplest), breaches(problem, plan, objective.counts_people)
        self.scoring_s = self.task.seconds - began_s
        if improved := value < self.value and not broken:
            self.levels, self.value = levels, value
        return improved

    def save(self, state: SavedState) -> None:
        """Store the solver's `state` with the best plan and the clock."""
        self._saved_s = self.task.seconds
        if self.task.hooks.store is not None:
            best = self.levels if self.task.problem.limits.sectors > 1 else self.level
            self.task.hooks.store.save(state | {"best_level": best, "seconds": np.asarray(self._saved_s)})

    def restore(self) -> SavedState | None:
        """Take up the stored plan and clock, if any, and return the stored state."""
        saved = None if self.task.hooks.store is None else self.task.hooks.store.restore()
        if saved is not None:
            self.offer(np.asarray(saved["best_level"], np.int64))
            self._saved_s = float(saved["seconds"])
            self.task.started = time.perf_counter() - self._saved_s
        return saved
