"""Array operations written so that XLA vectorises them on the CPU, and needs no help from the host on a GPU."""

from collections.abc import Callable
from typing import TypeVar

import jax
import jax.numpy as jnp
import numpy as np
from jax.experimental.xla_metadata import set_xla_metadata
from jaxtyping import Array, Bool, Float32, Float64, Int32

Tree = TypeVar("Tree")  # an array, or several of one shape

COLDEST = 1e-200


def take(arrays: Tree, index: Int32[Array, " *shape"]) -> Tree:
    """Index the first axis without range checks. NOWHERE gives the first item."""
    return jax.tree.map(lambda array: array.at[index].get(mode="clip", wrap_negative_indices=False), arrays)


def item(array: Array, *index: Int32[Array, ""]) -> Array:
    """`array[index]` without range checks."""
    rest = array.shape[len(index) :]
    start = *index, *[np.int32(0)] * len(rest)
    return jax.lax.dynamic_slice(array, start, (1,) * len(index) + rest, allow_negative_indices=False).reshape(rest)


def add_item(array: Array, index: Int32[Array, ""], values: Array) -> Array:
    """The counterpart of `item` that adds."""
    total = item(array, index) + values
    return jax.lax.dynamic_update_index_in_dim(array, total, index, 0, allow_negative_indices=False)


def add_at(arrays: Tree, index: Int32[Array, " *shape"], values: Tree) -> Tree:
    """The counterpart of `take` that adds. What goes to NOWHERE is dropped, and so queues for no address."""
    return jax.tree.map(
        lambda array, own: array.at[index].add(own, mode="drop", wrap_negative_indices=False), arrays, values
    )


def only(kept: Bool[Array, "*shape"], values: Tree) -> Tree:
    """The values, or zero."""
    return jax.tree.map(lambda array: jnp.where(kept, array, 0), values)


def nearest(values: Float32[Array, "*shape"]) -> Int32[Array, "*shape"]:
    """For magnitudes up to 2**22. A conversion would spend more on its checks than on itself."""
    # Adding 1.5 * 2**23, whose bits are 0x4B400000, rounds to a whole number and leaves it in the low bits.
    return jax.lax.bitcast_convert_type(values + 1.5 * 2**23, jnp.int32) - 0x4B400000


def sum_rows(values: Array) -> Array:
    """Sum the last axis. On a CPU a product is several times faster than a reduction."""
    return jax.lax.platform_dependent(
        cpu=lambda: values @ jnp.ones(values.shape[-1], values.dtype), default=lambda: values.sum(axis=-1)
    )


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


def running_sum(values: Float64[Array, "movers levels"], reverse: bool = False) -> Float64[Array, "movers levels"]:
    """Along the levels."""
    last = values.shape[1] - 1

    def carry_on(turn: Int32[Array, ""], sums: Array) -> Array:
        done, level = (last - turn, last - turn - 1) if reverse else (turn, turn + 1)
        return add_item(sums, level, item(sums, done))

    def looped(values: Array) -> Array:
        return native_loop(last, carry_on, values.reshape(-1, last + 1).T).T.reshape(values.shape)

    on_cpu = jax.custom_batching.custom_vmap(looped)
    on_cpu.def_vmap(lambda _, __, values: (looped(values), True))  # vmap's own rule would scatter
    return jax.lax.platform_dependent(values, cpu=on_cpu, default=lambda own: jax.lax.cumsum(own, 1, reverse))


def draw(
    price: Float64[Array, "movers choices"], temperature: Float64[Array, ""], chance: Float64[Array, " movers"]
) -> Int32[Array, " movers"]:
    """A choice for each mover by its Boltzmann weight. At temperature zero, the first of the cheapest."""
    weight = jnp.exp((price.min(axis=1, keepdims=True) - price) / jnp.maximum(temperature, COLDEST))
    chance, cumulative = jnp.where(temperature > 0, chance, 0), running_sum(weight)
    # Counting only choices with weight keeps rounding in the sum from ever taking a forbidden one.
    reached = (weight > 0) & (cumulative - weight <= chance[:, None] * cumulative[:, -1:])
    return jnp.where(reached, jnp.arange(price.shape[1], dtype=jnp.int32), 0).max(axis=1)


def histogram(size: int, index: Int32[Array, "*shape"], values: Float64[Array, "*shape"]) -> Float64[Array, " size"]:
    """The sum of the values at each index."""

    # Under vmap XLA would scatter by pairs of indices, which is several times slower than one longer histogram.
    def batched(replicas: int, _: list[bool], own_index: Array, values: Array) -> tuple[Array, bool]:
        own_index = own_index + size * jnp.arange(replicas, dtype=index.dtype).reshape(-1, *[1] * index.ndim)
        sums = _scatter(replicas * size, own_index, jnp.broadcast_to(values, own_index.shape))
        return sums.reshape(replicas, size), True

    single = jax.custom_batching.custom_vmap(lambda index, values: _scatter(size, index, values))
    single.def_vmap(batched)
    return single(index, values)


def _scatter(size: int, index: Array, values: Array) -> Float64[Array, " size"]:
    def plain() -> Array:
        return add_at(jnp.zeros(size), index.ravel(), values.ravel())

    # The condition always holds. It stops XLA from fusing the flattening into the loops that make the operands.
    def fenced() -> Array:
        return jax.lax.cond(index[(slice(1),) * index.ndim].sum() < size, plain, lambda: jnp.zeros(size))

    return jax.lax.platform_dependent(cpu=fenced, default=plain)
