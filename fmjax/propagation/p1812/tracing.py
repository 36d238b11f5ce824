"""Profiles from masts to places over a grid of heights, and their geometry.

A profile takes equal steps along the geodesic, with bilinear heights and the zone and clutter of the nearest cell.
"""

from typing import NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, Int, UInt32

from fmjax.geo.relief import COASTAL, INLAND, UNKNOWN, Relief
from fmjax.propagation.p1812.geometry import Geometry, path_geometry
from fmjax.propagation.p1812.stretches import block_bits, stretches_of_blocks
from fmjax.propagation.p1812.survey import BLOCK_POINTS, Ends, Points

_HEIGHT_BITS = 14  # of a cell's 16; the others hold its zone
_HEIGHT_MASK = (1 << _HEIGHT_BITS) - 1


class Ground(eqx.Module):
    """A relief packed so that two look-ups give the heights and zones of the four cells around a point."""

    pairs: UInt32[Array, " cells"]  # each cell with its eastern neighbour
    clutter_m: Float[Array, " cells"] | None
    lowest_m: Float[Array, ""]
    step_m: Float[Array, ""]
    rows: int = eqx.field(static=True)
    columns: int = eqx.field(static=True)

    @staticmethod
    def of(relief: Relief) -> "Ground":
        """Heights are kept to a power of two, a metre at the most, so that whole metres stay exact."""
        lowest_m = np.floor(relief.height_m.min())
        step_m = 2 ** np.ceil(np.log2((relief.height_m.max() - lowest_m + 1) / _HEIGHT_MASK))
        on_land = np.isin(relief.zone, (COASTAL, INLAND))
        zone_bits = (on_land + 2 * np.isin(relief.zone, (INLAND, UNKNOWN))).astype(np.uint32) << _HEIGHT_BITS
        cells = (np.rint((relief.height_m - lowest_m) / step_m).astype(np.uint32) | zone_bits).ravel()
        clutter_m = None if relief.clutter_m is None else jnp.asarray(relief.clutter_m.ravel())
        pairs = jnp.asarray(cells | np.roll(cells, -1) << 16)
        return Ground(pairs, clutter_m, jnp.float32(lowest_m), jnp.float32(step_m), *relief.height_m.shape)


class Tracks(NamedTuple):
    """Paths over the grid. A share t of the way along, a path is at column and row `start + t (heading + t bend)`."""

    start: Float[Array, "*chunks 2 paths"]
    heading: Float[Array, "*chunks 2 paths"]
    bend: Float[Array, "*chunks 2 paths"]
    length_km: Float[Array, "*chunks paths"]
    steps: Float[Array, "*chunks paths"]
    latitude: Float[Array, "*chunks paths"]  # of the centre
    site_m: Float[Array, "*chunks paths"]
    mast_m: Float[Array, "*chunks paths"]
    place_m: Float[Array, "*chunks paths"]  # the ground under the receiver


class _Samples(NamedTuple):
    height_m: Float[Array, "blocks points paths"]
    clutter_m: Float[Array, "blocks points paths"] | None
    zone_bits: Int[Array, "blocks paths"]


class _EqualSteps(NamedTuple):
    samples: _Samples
    length_km: Float[Array, " paths"]
    steps: Float[Array, " paths"]
    step_km: Float[Array, " paths"]
    blocks: Int[Array, ""]

    def block(self, number: Array) -> Points:
        first = (number * BLOCK_POINTS).astype(jnp.float32)
        at_km = [self._at_km(jnp.maximum(first + point, 0)) for point in range(-1, BLOCK_POINTS + 1)]
        return Points(at_km, *jax.tree.map(lambda values: _take(values, number), self.samples[:2]))

    def distances_km(self, number: Array) -> Array:
        return self._at_km(_point_numbers(number))

    def beside(self, at_km: Array) -> tuple[Array, Array]:
        before = jnp.floor(at_km / self.step_km)
        return jnp.clip(before, 1, self.steps - 1) * self.step_km, jnp.clip(
            before + 1, 1, self.steps - 1
        ) * self.step_km

    def _at_km(self, point: Array) -> Array:
        return jnp.where(point < self.steps, point * self.step_km, self.length_km)


def trace(
    ground: Ground, tracks: Tracks, blocks: Int[Array, " chunks"], receiver_m: Array, delta_n: Array, most_blocks: int
) -> Geometry:
    """The geometry of chunks of paths, with a first axis for the chunk. Each is followed for its number of `blocks`."""
    shape = most_blocks, BLOCK_POINTS, tracks.steps.shape[-1]
    heights = jnp.zeros(shape, jnp.float32)
    room = _Samples(heights, None if ground.clutter_m is None else heights, jnp.zeros(shape[::2], jnp.int32))

    def chunk(samples: _Samples, each: tuple[Tracks, Array]) -> tuple[_Samples, Geometry]:
        paths, count = each
        samples = _sampled(ground, paths, count, samples)
        ground_m = jnp.stack([paths.site_m, paths.place_m])
        ends = Ends(paths.length_km, ground_m, jnp.stack([paths.site_m + paths.mast_m, paths.place_m + receiver_m]))
        profiles = _EqualSteps(samples, paths.length_km, paths.steps, paths.length_km / paths.steps, count)
        stretches = stretches_of_blocks(samples.zone_bits, count, paths.steps, profiles.step_km)
        return samples, path_geometry(profiles, ends, stretches, paths.latitude, delta_n)

    return jax.lax.scan(chunk, room, (tracks, blocks))[1]


def _sampled(ground: Ground, paths: Tracks, blocks: Array, samples: _Samples) -> _Samples:
    share_a_step = 1 / paths.steps

    def positions(number: Array) -> list[Array]:
        share = jnp.minimum(_point_numbers(number) * share_a_step, 1)
        return [paths.start[axis] + share * (paths.heading[axis] + share * paths.bend[axis]) for axis in range(2)]

    def corners(number: Array) -> Array:
        column, row = map(_whole, positions(number))
        return jnp.clip(row, 0, ground.rows - 2) * ground.columns + jnp.clip(column, 0, ground.columns - 2)

    # Cells are found a block ahead. Fused with the look-ups, that arithmetic would not be vectorised on a CPU.
    def sample(number: Array, carry: tuple[_Samples, Array]) -> tuple[_Samples, Array]:
        samples, corner = carry
        east, south = (position - jnp.floor(position) for position in positions(number))
        upper, lower = _take(ground.pairs, corner), _take(ground.pairs, corner + ground.columns)
        upper_level, lower_level = (
            _level(pair) + east * (_level(pair >> 16) - _level(pair)) for pair in (upper, lower)
        )
        height_m = ground.lowest_m + ground.step_m * (upper_level + south * (lower_level - upper_level))
        height_m = jnp.where(_point_numbers(number) == 0, paths.site_m, height_m)
        pair = jnp.where(south < 0.5, upper, lower)
        zone = jnp.where(east < 0.5, pair, pair >> 16) >> _HEIGHT_BITS
        nearest = corner + (east >= 0.5) + ground.columns * (south >= 0.5)
        clutter_m = None if ground.clutter_m is None else _take(ground.clutter_m, nearest)
        block = _Samples(height_m, clutter_m, block_bits(zone & 1, zone >> 1 & 1))
        return jax.tree.map(lambda room, rows: _put(room, number, rows), samples, block), corners(number + 1)

    return jax.lax.fori_loop(0, blocks, sample, (samples, corners(jnp.int32(0))))[0]


def _point_numbers(block: Array) -> Float[Array, "points 1"]:
    return (block * BLOCK_POINTS).astype(jnp.float32) + jnp.arange(BLOCK_POINTS, dtype=jnp.float32)[:, None]


def _level(pair: Array) -> Array:
    return (pair & _HEIGHT_MASK).astype(jnp.int32).astype(jnp.float32)


def _whole(position: Array) -> Array:
    """Rounded down. Adding 1.5 * 2**23 leaves the number in the low bits, faster than XLA's own conversion."""
    return jax.lax.bitcast_convert_type(jnp.floor(position) + 1.5 * 2**23, jnp.int32) - 0x4B400000


def _take(values: Array, index: Array) -> Array:
    return values.at[index].get(mode="promise_in_bounds", wrap_negative_indices=False)


def _put(values: Array, index: Array, row: Array) -> Array:
    return jax.lax.dynamic_update_index_in_dim(values, row, index, 0, allow_negative_indices=False)
