"""Array operations written so that XLA vectorises them on the CPU."""

from collections.abc import Callable

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Float64, Int32

from fmjax.solvers.annealing.steps import Step

TileValues = Float64[Array, "step_tiles strip_rows"]

_LOG2_SERIES = np.polynomial.Chebyshev.interpolate(lambda x: np.log2(1.5 + x), 11, [-0.5, 0.5])
# Marked tiles are worked through in parts of a step this small.
_PARTS = 5
COLDEST = 1e-200


def take(array: Array, index: Int32[Array, " *shape"]) -> Array:
    """Index the first axis without range checks."""
    return array.at[index].get(mode="promise_in_bounds", wrap_negative_indices=False)


def add_at(array: Array, index: Int32[Array, " *shape"], values: Array) -> Array:
    """The counterpart of `take` that adds."""
    return array.at[index].add(values, mode="promise_in_bounds", wrap_negative_indices=False)


def sum_rows(values: Array) -> Array:
    """Sum the last axis. A product is several times faster than a reduction."""
    return values @ jnp.ones(values.shape[-1], values.dtype)


def draw(
    price: Float64[Array, "movers choices"], temperature: Float64[Array, ""], chance: Float64[Array, " movers"]
) -> Int32[Array, " movers"]:
    """A choice for each mover by its Boltzmann weight. At temperature zero, the first of the cheapest."""
    weight = jnp.exp((price.min(axis=1, keepdims=True) - price) / jnp.maximum(temperature, COLDEST))
    chance = jnp.where(temperature > 0, chance, 0)
    cumulative = weight @ jnp.asarray(np.triu(np.ones((price.shape[1],) * 2)))
    # Counting only choices with weight keeps rounding in the product from ever taking a forbidden one.
    choice = jnp.arange(price.shape[1], dtype=jnp.int32)
    return jnp.where((weight > 0) & (cumulative - weight <= chance[:, None] * cumulative[:, -1:]), choice, 0).max(
        axis=1
    )


def log2(values: TileValues) -> TileValues:
    """Good to 1e-10, and about -1000 for anything that is not positive. Float32 would misplace ties."""
    bitcast = jax.lax.bitcast_convert_type
    bits = bitcast(jnp.where(values > 1e-300, values, 1e-300), jnp.int64)
    exponent = bitcast(jax.lax.shift_right_logical(bits, jnp.int64(52)) | 1075 << 52, jnp.float64) - (2**52 + 1023)
    x = bitcast(bits & 2**52 - 1 | 1023 << 52, jnp.float64) - 1.5
    terms = _LOG2_SERIES.convert(kind=np.polynomial.Polynomial).coef.tolist()
    while len(terms) > 1:  # Estrin's scheme, whose short chains keep a core busy
        terms = [terms[at] + terms[at + 1] * x if at + 1 < len(terms) else terms[at] for at in range(0, len(terms), 2)]
        x = x * x
    return exponent + terms[0]


def round_up(values: TileValues) -> Int32[Array, "step_tiles strip_rows"]:
    """For magnitudes below 2**22."""
    # Adding 1.5 * 2**23, whose bits are 0x4B400000, leaves a whole number in the low bits.
    return jax.lax.bitcast_convert_type(jnp.ceil(values).astype(jnp.float32) + 1.5 * 2**23, jnp.int32) - 0x4B400000


def histogram(size: int, index: Int32[Array, "step_tiles strip_rows"], values: TileValues) -> Float64[Array, " size"]:
    """The sum of the values at each index."""

    # Under vmap XLA would scatter by pairs of indices, which is several times slower than one longer histogram.
    def batched(replicas: int, _: list[bool], index: Array, values: Array) -> tuple[Array, bool]:
        index = index + size * jnp.arange(replicas, dtype=index.dtype)[:, None, None]
        return _scatter(replicas * size, index, jnp.broadcast_to(values, index.shape)).reshape(replicas, size), True

    single = jax.custom_batching.custom_vmap(lambda index, values: _scatter(size, index, values))
    single.def_vmap(batched)
    return single(index, values)


def _scatter(size: int, index: Array, values: Array) -> Float64[Array, " size"]:
    def plain() -> Array:
        return add_at(jnp.zeros(size), index.ravel(), values.ravel())

    # The condition always holds. It stops XLA from fusing the flattening into the loops that make the operands.
    def fenced() -> Array:
        return jax.lax.cond(index[(slice(1),) * index.ndim].sum() >= 0, plain, lambda: jnp.zeros(size))

    return jax.lax.platform_dependent(cpu=fenced, default=plain)


def sum_over_marked(
    price: Callable[[Step], Float64[Array, "movers levels"]], step: Step, marked: Bool[Array, "step_tiles strip_rows"]
) -> Float64[Array, "movers levels"]:
    """`price(step)`, for a price that sums over tiles and to which only tiles with a marked row add anything.

    A CPU gathers those tiles and skips the rest. An accelerator is better off with no loop of unknown length.
    """
    size = -(-len(step.tile) // _PARTS)

    def gathered() -> Array:
        needed = sum_rows(marked.astype(jnp.float32)) > 0
        count = jnp.cumsum(needed, dtype=jnp.int32)
        place = jnp.where(needed, count - 1, size * _PARTS)
        tiles = jnp.zeros((size * _PARTS + 1, 3), jnp.int32).at[place].set(jnp.stack(step[1:], axis=1))

        def add(part: Int32[Array, ""], total: Array) -> Array:
            return total + price(Step(step.movers, *jax.lax.dynamic_slice_in_dim(tiles, part * size, size).T))

        return jax.lax.fori_loop(0, (count[-1] + size - 1) // size, add, jnp.zeros(jax.eval_shape(price, step).shape))

    return jax.lax.platform_dependent(cpu=gathered, default=lambda: price(step))
