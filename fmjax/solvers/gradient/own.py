"""The smooth form of any objective, and the check that its gradient tells the truth."""

import dataclasses
from typing import Any

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, Float64

from fmjax.errors import InputError, check_range
from fmjax.model.matrices import Matrices, build_matrices
from fmjax.model.objectives import DevicePlan, Objective
from fmjax.model.smoothing import Softness
from fmjax.solvers.base import Task
from fmjax.solvers.gradient.relaxation import Relaxation

_PROBE_SOFTNESS_DB = 2.0
_PROBE_STRIDES = (32, 256)  # curves and kinks that the first misses shrink under the second, and jumps do not
_MOST_UNSEEN = 0.01
_FLOAT32_NOISE = 2e-7


def smooth_cost(
    objective: Objective, matrices: Matrices, plan: DevicePlan, softness_db: float | Softness = 1.0
) -> Float[Array, ""]:
    """The objective with each threshold blurred over about `softness_db`, which `Gradient` descends.

    It tends to the objective as the softness falls, and works under `jit`, `vmap` and `grad`, over plans and weights.
    """
    if isinstance(softness_db, int | float):
        check_range("softness_db", softness_db, 1e-12)
    softness = jnp.asarray(softness_db, matrices.point_wanted.dtype)
    return objective(dataclasses.replace(matrices, softness_db=softness), plan)


class SoftOwn(Relaxation):
    """An objective of which only a call tells the value."""

    objective: Objective
    matrices: Matrices

    def __call__(self, reduction_db: Float[Array, " transmitters"], softness_db: Softness) -> Float[Array, ""]:
        return smooth_cost(self.objective, self.matrices, _with_finite_slopes(reduction_db), softness_db) / self.unit


def relax_own(task: Task) -> SoftOwn:
    """The relaxation, unless its slopes fail to add up to its changes on the way from today to a random plan."""
    problem, name = task.problem, type(task.objective).__name__
    relaxation = SoftOwn(jnp.ones(()), task.objective, build_matrices(problem))
    end_db = problem.deepest_db * np.random.default_rng(0).uniform(0.5, 1, problem.transmitter_count)
    refusal = f"solver=gradient cannot descend the objective {name}"
    try:
        with task.compiling():
            _value_and_slopes(relaxation, jnp.asarray(end_db))
    except (ValueError, TypeError, NotImplementedError) as error:
        reason = str(error).partition("\n")[0]
        raise InputError(f"{refusal}, which JAX cannot differentiate ({reason}): use solver=full_sa.") from error
    for strides in _PROBE_STRIDES:
        unseen, change = _unseen_change(relaxation, end_db, strides)
        if not np.isfinite(change):
            raise InputError(f"{refusal}, which is not finite for every plan: make it so, or use solver=full_sa.")
        if unseen <= _MOST_UNSEEN * change:
            return dataclasses.replace(relaxation, unit=jnp.asarray((change or 1) / problem.transmitter_count))
    raise InputError(
        f"{refusal}: its gradient is blind to {min(unseen / change, 1):.0%} of how it changes, as with a count or a "
        "threshold. Count with matrices.holds(wanted, needed), put a station's own charges in cut_cost, or use "
        "solver=full_sa."
    )


def _unseen_change(relaxation: SoftOwn, end_db: Float64[np.ndarray, " transmitters"], strides: int) -> tuple[Any, Any]:
    """How much of the change in cost along a straight line the gradient does not foretell, and all of that change."""
    probed = (_value_and_slopes(relaxation, jnp.asarray(at * end_db)) for at in np.linspace(0, 1, 2 * strides + 1))
    value, slope = np.array([(float(value), np.asarray(slopes) @ end_db) for value, slopes in probed]).T
    change, foretold = np.diff(value[::2]), slope[1::2] / strides
    unseen = np.maximum(np.abs(change - foretold) - _FLOAT32_NOISE * np.abs(value[1::2]), 0)
    return unseen.sum(), np.maximum(np.abs(change), np.abs(foretold)).sum()


@eqx.filter_jit
def _value_and_slopes(relaxation: SoftOwn, reduction_db: Float[Array, " transmitters"]) -> Any:
    return jax.value_and_grad(relaxation)(reduction_db, jnp.asarray(_PROBE_SOFTNESS_DB))


@jax.custom_vjp
def _with_finite_slopes(reduction_db: Float[Array, " transmitters"]) -> Float[Array, " transmitters"]:
    """A root or a norm has no slope at 0 dB, where many cuts lie, and one NaN would spread to all."""
    return reduction_db


_with_finite_slopes.defvjp(
    lambda reduction_db: (reduction_db, None), lambda _, slopes: (jnp.where(jnp.isfinite(slopes), slopes, 0),)
)
