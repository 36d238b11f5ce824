"""How much of a path is sea, land and inland. A point stands for half of the gap on either side of it."""

from functools import cache, reduce
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, Int32, UInt32

from fmjax.geo.relief import COASTAL, INLAND, SEA
from fmjax.propagation.p1812.survey import BLOCK_POINTS, BothEnds, Paths

_WHOLE_BLOCK = (1 << BLOCK_POINTS) - 1
Flags = UInt32[Array, "points paths"]  # 0 or 1


class Stretches(NamedTuple):
    """Lengths along a path."""

    sea_km: Paths  # NaN if some point has no known zone
    coast_km: BothEnds  # from each end to the nearest point at sea, if there is one
    longest_km: Float[Array, "2 *paths"]  # of unbroken land, and of unbroken inland


def stretches_of(distance_km: Float[Array, " points"], zone: Int32[Array, " points"]) -> Stretches:
    """Of one profile with any steps."""
    edges_km = jnp.append((distance_km[:-1] + distance_km[1:]) / 2, distance_km[-1])
    at_sea, on_land = zone == SEA, (zone == COASTAL) | (zone == INLAND)
    spans_km = jnp.diff(edges_km, prepend=0)
    began_km = jax.lax.cummax(jnp.where(jnp.stack([on_land, zone == INLAND]), 0, edges_km), axis=1)
    from_ends_km = jnp.stack([distance_km, distance_km[-1] - distance_km])
    return Stretches(
        jnp.where(at_sea, spans_km, jnp.where(on_land, 0, jnp.nan)).sum(),
        jnp.where(at_sea, from_ends_km, jnp.inf).min(axis=1),
        (edges_km - began_km).max(axis=1),
    )


def block_bits(on_land: Flags, inland: Flags) -> Int32[Array, " paths"]:
    """A block's zones as one word. A point that is inland but not on land has no known zone."""
    bits = on_land.astype(jnp.int32) | inland.astype(jnp.int32) << BLOCK_POINTS
    return reduce(jnp.bitwise_or, (row << point for point, row in enumerate(bits)))


def stretches_of_blocks(
    words: Int32[Array, "most_blocks paths"], blocks: Array, steps: Paths, step_km: Paths
) -> Stretches:
    """Of profiles with equal steps, counted a block at a time: three times as fast as point by point."""

    def onwards(number: Array, counts: tuple[Array, ...]) -> tuple[Array, ...]:
        sea, first_sea, stretch, longest = counts
        land, inland = words[number] & _WHOLE_BLOCK, words[number] >> BLOCK_POINTS & _WHOLE_BLOCK
        runs = jnp.asarray(_runs()).at[jnp.stack([land, inland])].get(mode="promise_in_bounds")
        leading, inner, trailing, clear = (runs >> 8 * byte & 255 for byte in range(4))
        is_broken = leading < BLOCK_POINTS
        return (
            sea + jnp.where(inland & ~land, jnp.nan, clear[0]),
            jnp.minimum(first_sea, jnp.where(is_broken[0], number * BLOCK_POINTS + leading[0], jnp.inf)),
            jnp.where(is_broken, trailing, stretch + BLOCK_POINTS),
            jnp.where(is_broken, jnp.maximum(longest, jnp.maximum(stretch + leading, inner)), longest),
        )

    # The ends count half, and the last block is filled up with the last point.
    zero, surplus = jnp.zeros((2, *steps.shape), steps.dtype), blocks * BLOCK_POINTS - steps - 0.5
    sea, first_sea, stretch, longest = jax.lax.fori_loop(
        0, blocks, onwards, (zero[0], zero[0] + jnp.inf, zero - 0.5, zero)
    )
    sea -= jnp.where(first_sea == 0, 0.5, 0) + jnp.where(stretch[0] == 0, surplus, 0)
    coast = jnp.stack([first_sea, jnp.maximum(stretch[0] - surplus + 0.5, 0)])
    return Stretches(sea * step_km, coast * step_km, jnp.maximum(longest, stretch - surplus) * step_km)


@cache
def _runs() -> Int32[np.ndarray, " words"]:
    """Four bytes for each block: its leading, longest inner and trailing run of set bits, and its clear bits."""
    words = np.arange(_WHOLE_BLOCK + 1, dtype=np.int32)
    leading, inner, run, clear = np.zeros((4, len(words)), np.int32)
    for point in range(BLOCK_POINTS):
        is_set = words >> point & 1
        inner = np.maximum(inner, run * (clear > 0) * (1 - is_set))
        run, clear = (run + 1) * is_set, clear + 1 - is_set
        leading += clear == 0
    return leading | inner << 8 | run << 16 | clear << 24
