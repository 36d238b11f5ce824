"""The best plan so far of a solver that searches an approximate model."""

import time

import numpy as np
from jaxtyping import Float64, Int64

from fmjax.solvers.base import SavedState, Task

_SAVE_EVERY_S = 10.0


class Incumbent:
    """Scores plans exactly and keeps the best. It begins as the task's start."""

    def __init__(self, task: Task) -> None:
        self.task = task
        self.level = task.problem.limits.level_within(task.start_db)
        self.value = task.history[0].objective
        self.scoring_s = 0.0
        self._saved_s = task.seconds
        # The deepest cuts are as good a first guess as any, and scoring them times the scorer.
        self.offer(task.problem.deepest_level)

    @property
    def reduction_db(self) -> Float64[np.ndarray, " transmitters"]:
        """The best plan."""
        return self.task.problem.limits.levels_db[self.level]

    @property
    def spare_s(self) -> float:
        """Time left for searching, once a last plan has been scored here and again by the driver."""
        return self.task.seconds_left - 3 * self.scoring_s

    @property
    def save_is_due(self) -> bool:
        """Whether a crash would now lose more than a few seconds."""
        return self.task.seconds - self._saved_s > _SAVE_EVERY_S

    def offer(self, level: Int64[np.ndarray, " transmitters"]) -> bool:
        """Keep this plan if it is better, and say whether it was."""
        problem, began_s = self.task.problem, self.task.seconds
        level = np.clip(level, 0, problem.deepest_level)
        value = self.task.objective.exact(problem, problem.limits.levels_db[level])
        self.scoring_s = self.task.seconds - began_s
        if improved := value < self.value:
            self.level, self.value = level, value
        return improved

    def save(self, state: SavedState) -> None:
        """Store the solver's `state` with the best plan and the clock."""
        self._saved_s = self.task.seconds
        if self.task.hooks.store is not None:
            self.task.hooks.store.save(state | {"best_level": self.level, "seconds": np.asarray(self._saved_s)})

    def restore(self) -> SavedState | None:
        """Take up the stored plan and clock, if any, and return the stored state."""
        saved = None if self.task.hooks.store is None else self.task.hooks.store.restore()
        if saved is not None:
            self.offer(np.asarray(saved["best_level"], np.int64))
            self._saved_s = float(saved["seconds"])
            self.task.started = time.perf_counter() - self._saved_s
        return saved
