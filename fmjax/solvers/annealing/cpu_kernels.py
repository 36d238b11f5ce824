"""The inner loop's operations, written so that XLA makes fast code of them for a CPU."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any, ClassVar

import jax
import jax.numpy as jnp
import numpy as np
from jax.experimental.xla_metadata import set_xla_metadata
from jaxtyping import Array, Float64, Int32

from fmjax.solvers.annealing.kernels import Kernels, PerLevel, add_item, item

_STRIPS_IN_CACHE = 16  # with all their mixes


def native_loop(turns: Int32[Array, ""] | int, turn: Callable[[Int32[Array, ""], Array], Array], state: Array) -> Array:
    """`fori_loop` from 0, compiled for a CPU into one function. `turn` may hold no scatter.

    XLA otherwise launches each operation of each turn apart, but for loops that it finds tiny and marks as below.
    """
    loop = jax.make_jaxpr(lambda end, state: jax.lax.fori_loop(np.int32(0), end, turn, state))(jnp.int32(turns), state)

    @jax.jit
    def marked(captured: list[Array], end: Array, state: Array) -> Array:
        # XLA aborts if it has simplified an argument away, so each has a part in a condition that never holds.
        corners = sum(array[(0,) * array.ndim].astype(jnp.float32) for array in (*captured, end, state))
        return jax.core.eval_jaxpr(loop.jaxpr, captured, end - (jnp.sin(corners) > 2), state)[0]

    return set_xla_metadata(marked(loop.consts, jnp.int32(turns), state), xla_cpu_small_call="true", inlineable="false")


@dataclass(frozen=True)
class CpuKernels(Kernels):
    """The same results as those of `Kernels`, but for the order of sums."""

    for_gpu: ClassVar[bool] = False

    def sum_rows(self, values: Array) -> Array:
        return values @ jnp.ones(values.shape[-1], values.dtype)  # several times faster than a reduction

    def running_sum(self, values: PerLevel, reverse: bool = False) -> PerLevel:
        last = values.shape[1] - 1

        def carry_on(turn: Int32[Array, ""], sums: Array) -> Array:
            done, level = (last - turn, last - turn - 1) if reverse else (turn, turn + 1)
            return add_item(sums, level, item(sums, done))

        def looped(values: Array) -> Array:
            return native_loop(last, carry_on, values.reshape(-1, last + 1).T).T.reshape(values.shape)

        summed = jax.custom_batching.custom_vmap(looped)
        summed.def_vmap(lambda _, __, values: (looped(values), True))  # vmap's own rule would scatter
        return summed(values)

    def map_strips(self, work: Callable[[Any], Array], strips: Any) -> Array:
        return jax.lax.map(work, strips, batch_size=math.gcd(len(jax.tree.leaves(strips)[0]), _STRIPS_IN_CACHE))

    def _scatter(self, size: int, index: Array, values: Array) -> Float64[Array, " size"]:
        # The condition always holds. It stops XLA from fusing the flattening into the loops that make the operands.
        holds = index[(slice(1),) * index.ndim].sum() < size
        return jax.lax.cond(holds, partial(super()._scatter, size, index, values), lambda: jnp.zeros(size))
