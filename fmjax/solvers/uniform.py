"""The naive reference: one cut for all stations."""

import math
from typing import ClassVar

import numpy as np

from fmjax.solvers.base import Found, Interrupted, Solver, Task


class Uniform(Solver):
    """Scores every level of the step grid. A station whose own limit is smaller stops there."""

    name: ClassVar[str] = "uniform"
    uses_device: ClassVar[bool] = False

    def search(self, task: Task) -> Found:
        problem, levels_db = task.problem, task.problem.limits.levels_db
        levels = _coarse_to_fine(int(problem.deepest_level.max()))
        best_level, best, slowest_s = 0, task.objective.exact(problem, np.zeros(problem.transmitter_count)), 0.0
        at_start, details = task.history[0].objective, {}
        for done, level in enumerate(levels, 1):
            if task.hooks.should_stop():
                raise Interrupted
            # The driver needs the time of one more scoring.
            if task.seconds_left < 2 * slowest_s:
                details["note"] = f"The time limit left room for {done - 1} of the {len(levels)} cuts."
                break
            began_s = task.seconds
            value = task.objective.exact(problem, levels_db[np.minimum(level, problem.deepest_level)])
            slowest_s = max(slowest_s, task.seconds - began_s)
            if value < best:
                best_level, best = level, value
            task.record("uniform", done / len(levels), min(best, at_start))
        if at_start <= best and task.start_db.any():
            return Found(task.start_db, details={"note": "No single cut that was tried beats the starting plan."})
        reduction_db = levels_db[np.minimum(best_level, problem.deepest_level)]
        return Found(reduction_db, details={"cut_db": float(levels_db[best_level]), **details})


def _coarse_to_fine(deepest: int) -> list[int]:
    """Levels 1 to `deepest`, so ordered that a search cut short has still seen the whole range."""
    return sorted(range(1, deepest + 1), key=lambda level: -math.gcd(level, 1024))
