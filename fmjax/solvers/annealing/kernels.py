"""Array operations of the inner loop. Those in `Kernels` suit a GPU, and cpu_kernels.py has a CPU's."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, ClassVar, TypeVar

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Float32, Float64, Int32

Tree = TypeVar("Tree")  # an array, or several of one shape

PerLevel = Float64[Array, "movers levels"]

COLDEST = 1e-200


def take(arrays: Tree, index: Int32[Array, " *shape"]) -> Tree:
    """Index the first axis without range checks. NOWHERE gives the first item."""
    return jax.tree.map(lambda array: array.at[index].get(mode="clip", wrap_negative_indices=False), arrays)


def item(array: Array, *index: Int32[Array, ""]) -> Array:
    """`array[index]` without range checks."""
    rest = array.shape[len(index) :]
    start: tuple = *(place.astype(np.int32) for place in index), *[np.int32(0)] * len(rest)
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


@dataclass(frozen=True)
class Kernels:
    """With no branch and no loop of traced length, for each of which a GPU would wait for the host."""

    for_gpu: ClassVar[bool] = True

    def sum_rows(self, values: Array) -> Array:
        """Sum the last axis."""
        return values.sum(axis=-1)

    def running_sum(self, values: PerLevel, reverse: bool = False) -> PerLevel:
        """Along the levels."""
        return jax.lax.cumsum(values, 1, reverse)

    def map_strips(self, work: Callable[[Any], Array], strips: Any) -> Array:
        """`vmap` over the first axis."""
        return jax.vmap(work)(strips)

    def draw(
        self, price: PerLevel, temperature: Float64[Array, ""], chance: Float64[Array, " movers"]
    ) -> Int32[Array, " movers"]:
        """A choice for each mover by its Boltzmann weight. At temperature zero, the first of the cheapest."""
        weight = jnp.exp((price.min(axis=1, keepdims=True) - price) / jnp.maximum(temperature, COLDEST))
        chance, cumulative = jnp.where(temperature > 0, chance, 0), self.running_sum(weight)
        # Counting only choices with weight keeps rounding in the sum from ever taking a forbidden one.
        reached = (weight > 0) & (cumulative - weight <= chance[:, None] * cumulative[:, -1:])
        return jnp.where(reached, jnp.arange(price.shape[1], dtype=jnp.int32), 0).max(axis=1)

    def histogram(
        self, size: int, index: Int32[Array, "*shape"], values: Float64[Array, "*shape"]
    ) -> Float64[Array, " size"]:
        """The sum of the values at each index."""

        # Under vmap XLA would scatter by pairs of indices, which is several times slower than one longer histogram.
        def batched(replicas: int, _: list[bool], own_index: Array, values: Array) -> tuple[Array, bool]:
            own_index = own_index + size * jnp.arange(replicas, dtype=index.dtype).reshape(-1, *[1] * index.ndim)
            sums = self._scatter(replicas * size, own_index, jnp.broadcast_to(values, own_index.shape))
            return sums.reshape(replicas, size), True

        single = jax.custom_batching.custom_vmap(lambda index, values: self._scatter(size, index, values))
        single.def_vmap(batched)
        return single(index, values)

    def _scatter(self, size: int, index: Array, values: Array) -> Float64[Array, " size"]:
        return add_at(jnp.zeros(size), index.ravel(), values.ravel())
