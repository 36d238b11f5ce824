"""One run of the gradient solver: its schedule, its restarts, its clock and its checkpoints."""

import math
from typing import Any, NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, Int64

from fmjax.solvers.base import Interrupted, Task
from fmjax.solvers.gradient.relaxation import Relaxation
from fmjax.solvers.incumbent import Incumbent

OPTIMISERS = ("adam", "nadam", "adabelief", "rmsprop", "lion")
SCHEDULES = ("cosine", "linear", "exponential", "constant")
_DEFAULT_STEPS = 500
_END = 1 - 1e-9  # of progress, which is a sum of rounded shares
_MILESTONES = 10  # how often the leading restart is rounded and scored exactly


class _Restarts(NamedTuple):
    reduction_db: Float[Array, "restarts transmitters"]
    optimiser_state: Any
    cost: Float[Array, " restarts"]


class Descent:
    """One run. Progress goes from 0 to 1 by steps or by the clock, whichever is faster."""

    def __init__(self, solver: Any, task: Task, relaxation: Any, best: Incumbent) -> None:
        self.solver, self.task, self.relaxation, self.best = solver, task, relaxation, best
        self.step_db = task.problem.limits.step_db
        self.deepest_db = task.problem.limits.levels_db[task.problem.deepest_level].astype(jnp.result_type(float))
        self.progress, self.steps_taken = 0.0, 0
        # The softest steps lead every start to the same plan, so restarts differ in how many of them they skip.
        self.head_start = np.linspace(0, 0.4, solver.restarts)
        self.restarts = self._first_restarts()
        self.rounding_s = 0.0
        if (saved := best.restore()) is not None:
            leaves, tree = jax.tree.flatten(self.restarts)
            leaves = [jnp.asarray(saved[f"leaf_{at}"], leaf.dtype) for at, leaf in enumerate(leaves)]
            self.restarts = jax.tree.unflatten(tree, leaves)
            self.progress, self.steps_taken = float(saved["progress"]), int(saved["steps_taken"])

    def run(self) -> None:
        task, best = self.task, self.best
        steps = self.solver.steps or (_DEFAULT_STEPS if task.time_limit_s is None else math.inf)
        if self._spare_s() > 0:
            with task.compiling():
                self._stepped()
        while self.progress < _END and self._spare_s() > 0:
            if task.hooks.should_stop():
                self._save()
                raise Interrupted
            spare_s, milestone = self._spare_s(), int(self.progress * _MILESTONES)
            self.restarts = self._stepped()
            self.steps_taken += 1
            by_clock = 0 if math.isinf(spare_s) else (spare_s - self._spare_s()) / spare_s
            self.progress += max(1 / steps, (1 - self.progress) * by_clock)
            if milestone < int(self.progress * _MILESTONES) < _MILESTONES:
                self._score(np.argsort(self.restarts.cost)[:1])
            if best.save_is_due:
                self._save()
        if self.steps_taken:
            self._score(np.argsort(self.restarts.cost))

    def _first_restarts(self) -> Any:
        shape = self.solver.restarts, len(self.deepest_db)
        reduction_db = self.deepest_db * np.random.default_rng(self.task.seed).uniform(0.4, 0.8, shape)
        if self.task.start_db.any():
            reduction_db[-1], self.head_start[-1] = self.task.start_db, 0.6
        start = jnp.asarray(reduction_db)
        state = jax.vmap(make_optimiser(self.solver.optimiser, self.solver.momentum).init)(start)
        return _Restarts(start, state, jnp.zeros(len(start)))

    def _rate_and_softness_db(self) -> Float[Array, "restarts 2"]:
        solver, progress = self.solver, self.head_start + (1 - self.head_start) * min(self.progress, 1)
        rate_db = _decay(solver.schedule, solver.rate_start_db, solver.rate_end_db or self.step_db / 10, progress)
        softness_end_db = solver.softness_end_db or self.step_db / 3
        softness_db = _decay("exponential", solver.softness_start_db, softness_end_db, progress)
        return jnp.asarray(np.stack([rate_db, softness_db], axis=1))

    def _stepped(self) -> Any:
        solver, schedule = self.solver, self._rate_and_softness_db()
        stepped = _step(self.relaxation, self.deepest_db, self.restarts, schedule, solver.optimiser, solver.momentum)
        return jax.block_until_ready(stepped)

    def _rounded(self, restart: int) -> Int64[np.ndarray, "transmitters *sectors"]:
        return np.rint(np.asarray(self.restarts.reduction_db)[restart] / self.step_db).astype(np.int64)

    def _score(self, restarts: np.ndarray) -> None:
        for restart in np.asarray(restarts):
            began_s = self.task.seconds
            levels = self._rounded(restart)
            self.rounding_s = self.task.seconds - began_s
            self.best.offer(levels)
            if self.best.spare_s < 0:
                break
        self.task.record("descent", self.progress, self.best.value)

    def _spare_s(self) -> float:
        return self.best.spare_s - min(self.solver.restarts, 4) * (self.best.scoring_s + self.rounding_s)

    def _save(self) -> None:
        leaves = {f"leaf_{at}": np.asarray(leaf) for at, leaf in enumerate(jax.tree.leaves(self.restarts))}
        self.best.save(leaves | {"progress": np.asarray(self.progress), "steps_taken": np.asarray(self.steps_taken)})


@eqx.filter_jit
def _step(
    relaxation: Relaxation,
    deepest_db: Float[Array, " transmitters"],
    restarts: _Restarts,
    rate_and_softness_db: Float[Array, "restarts 2"],
    optimiser: str,
    momentum: float,
) -> _Restarts:
    def step_one(restart: _Restarts, rate_db: Float[Array, ""], softness_db: Float[Array, ""]) -> _Restarts:
        cost, gradient = jax.value_and_grad(relaxation)(restart.reduction_db, softness_db)
        direction, state = make_optimiser(optimiser, momentum).update(gradient, restart.optimiser_state)
        return _Restarts(jnp.clip(restart.reduction_db - rate_db * direction, 0, deepest_db), state, cost)

    return jax.vmap(step_one)(restarts, *rate_and_softness_db.T)


def make_optimiser(name: str, momentum: float) -> Any:
    """An Optax transformation whose steps are of order 1 whatever the gradient's scale, so that rates are in dB."""
    import optax

    tiny = 1e-12
    return {
        "adam": optax.scale_by_adam(momentum, 0.95, tiny),
        "nadam": optax.scale_by_adam(momentum, 0.95, tiny, nesterov=True),
        "adabelief": optax.scale_by_belief(momentum, 0.95, tiny, tiny**2),
        "rmsprop": optax.chain(optax.scale_by_rms(0.95, tiny**2), optax.ema(momentum)),
        "lion": optax.scale_by_lion(momentum, momentum),
    }[name]


def _decay(shape: str, start: float, end: float, progress: np.ndarray) -> np.ndarray:
    if shape == "exponential":
        return start * (end / start) ** progress
    left = {"cosine": (1 + np.cos(np.pi * progress)) / 2, "linear": 1 - progress, "constant": np.ones_like(progress)}
    return end + (start - end) * left[shape]
