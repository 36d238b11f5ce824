"""The passes over a profile's points: everything whose cost grows with the length of a path.

Points come in blocks, with paths along the last axes, so that one compiled program serves every length. Each block is
folded row by row, which XLA fuses into one vectorised loop: three times as fast on a CPU as its own reductions.
Slopes are in m/km, and count from the straight line between the antennas.
"""

from collections.abc import Callable
from functools import reduce
from typing import NamedTuple, Protocol

import jax
import jax.numpy as jnp
from jaxtyping import Array, Float, Int

BLOCK_POINTS = 16
Paths = Float[Array, "*paths"]
BothEnds = Float[Array, "2 *paths"]  # the transmitter's, then the receiver's
Block = Float[Array, "points *paths"]
_HUGE = 1e15  # its square is still a float32
_SAME_POINT_KM = 2e-4


class Points(NamedTuple):
    """Consecutive points of profiles. A profile that has ended repeats its last point."""

    at_km: list[Paths]  # with the point before the block, and the one after it
    height_m: Block
    clutter_m: Block | None


class Profiles(Protocol):
    """The ground under some paths."""

    @property
    def blocks(self) -> int | Int[Array, ""]:
        """How many blocks the longest has."""

    def block(self, number: Int[Array, ""]) -> Points:
        """One block of points."""

    def distances_km(self, number: Int[Array, ""]) -> Block:
        """The distances of that block's own points, as one array."""

    def beside(self, at_km: Array) -> tuple[Array, Array]:
        """The distances of the points on either side of a place, the two ends excepted."""


class Ends(NamedTuple):
    """A path's length, and its ends' heights above the sea."""

    length_km: Paths
    ground_m: BothEnds
    antenna_m: BothEnds


class Skyline(NamedTuple):
    """What stands between the antennas on an Earth of some curvature."""

    outwards: Array  # the steepest slope from the transmitter
    backwards: Array  # and from the receiver
    tightness: Array  # minus the product of a point's two slopes: within sight, it peaks with the Fresnel parameter


class Survey(NamedTuple):
    """What the first pass finds."""

    area: Paths  # under the profile, doubled
    moment: Paths  # of that area about the transmitter, sixfold
    obstacle_m: Paths  # the highest point above the line between the antennas, on a flat Earth
    flat: Skyline
    bare: Skyline  # of the ground alone, in median refraction
    bare_at_km: Skyline  # where those three peak
    cluttered: Skyline  # with a first axis for median and strong refraction


def survey(profiles: Profiles, ends: Ends, bulges: Float[Array, "2 *paths"]) -> Survey:
    """The first pass. `bulges` are the Earth's, in m/km², in median and in strong refraction."""
    zero = jnp.zeros_like(ends.length_km)
    low, pair = zero - _HUGE, jnp.stack([zero, zero])
    skylines = (Skyline(each, each, each) for each in (low, low, zero, pair - _HUGE))
    nothing = Survey._make([zero, zero, low, *skylines])
    return jax.lax.fori_loop(
        0, profiles.blocks, lambda number, so_far: _survey_on(so_far, profiles, number, ends, bulges), nothing
    )


def highest_above(profiles: Profiles, start_m: Paths, slope: Paths, first_km: Paths, last_km: Paths) -> Paths:
    """The second pass: how far the ground rises above a line, from one point to another."""

    def onwards(number: Array, highest_m: Paths) -> Paths:
        points = profiles.block(number)
        for at_km, height_m in zip(points.at_km[1:-1], points.height_m, strict=True):
            within = (at_km > first_km - _SAME_POINT_KM) & (at_km < last_km + _SAME_POINT_KM)
            highest_m = _larger(highest_m, jnp.where(within, height_m - slope * at_km, -_HUGE))
        return highest_m

    return jax.lax.fori_loop(0, profiles.blocks, onwards, jnp.full_like(start_m, -_HUGE)) - start_m


def _survey_on(before: Survey, profiles: Profiles, number: Array, ends: Ends, bulges: Array) -> Survey:
    points, block_km = profiles.block(number), profiles.distances_km(number)
    previous_km, at_km, next_km = points.at_km[:-2], points.at_km[1:-1], points.at_km[2:]
    climb = (ends.antenna_m[1] - ends.antenna_m[0]) / ends.length_km

    def slopes(height_m: Block) -> tuple[Block, Block]:
        above_m, left_km = height_m - ends.antenna_m[0] - climb * block_km, ends.length_km - block_km
        between = (block_km > 0) & (left_km > 0)
        above_m = jnp.where(between, above_m, -_HUGE)
        return above_m / jnp.where(between, block_km, 1), above_m / jnp.where(between, left_km, 1)

    def rows(flat: tuple[Block, Block], bulge: Array | float) -> tuple[list[Array], ...]:
        outwards = [slope + bulge * (ends.length_km - km) for slope, km in zip(flat[0], at_km, strict=True)]
        backwards = [slope + bulge * km for slope, km in zip(flat[1], at_km, strict=True)]
        return outwards, backwards, [-one * other for one, other in zip(outwards, backwards, strict=True)]

    def raised(skyline: Skyline, flat: tuple[Block, Block], bulge: Array | float) -> Skyline:
        return Skyline._make(
            reduce(_larger, each, so_far) for so_far, each in zip(skyline, rows(flat, bulge), strict=True)
        )

    bare = slopes(points.height_m)
    cluttered = raised(
        before.cluttered, bare if points.clutter_m is None else slopes(points.height_m + points.clutter_m), bulges
    )
    # Of equal peaks, the horizons are those nearest to their antennas.
    beats = (jnp.greater, jnp.greater_equal, jnp.greater_equal)
    peaks = zip(before.bare, before.bare_at_km, rows(bare, bulges[0]), beats, strict=True)
    gaps_km = [after - previous for previous, after in zip(previous_km, next_km, strict=True)]
    strips = [gap * height_m for gap, height_m in zip(gaps_km, points.height_m, strict=True)]
    arms_km = map(sum, zip(previous_km, at_km, next_km, strict=True))
    return Survey(
        area=before.area + sum(strips),
        moment=before.moment + sum(strip * arm for strip, arm in zip(strips, arms_km, strict=True)),
        obstacle_m=reduce(_larger, (slope * km for slope, km in zip(bare[0], at_km, strict=True)), before.obstacle_m),
        flat=raised(before.flat, bare, 0.0),
        bare=Skyline._make(each[0] for each in cluttered)
        if points.clutter_m is None
        else raised(before.bare, bare, bulges[0]),
        bare_at_km=Skyline._make(_peak_km(*each, at_km) for each in peaks),
        cluttered=cluttered,
    )


def _larger(one: Array, other: Array) -> Array:
    """One instruction, where `maximum` takes three to pass on NaNs."""
    return jax.lax.select(one > other, one, other)


def _peak_km(
    most: Paths, peak_km: Paths, values: list[Paths], beats: Callable[..., Array], at_km: list[Paths]
) -> Paths:
    for value, km in zip(values, at_km, strict=True):
        most, peak_km = _larger(most, value), jnp.where(beats(value, most), km, peak_km)
    return peak_km
